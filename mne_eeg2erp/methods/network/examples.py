"""Make inputs and targets from disjoint trials."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .config import Architecture
from .training_cells import Cell

_FLAT_VARIANCE = 1e-12  # below which a channel is left at its scale


@dataclass
class Scaler:
    """The training set's mean and deviation of each channel, shape (n_channels, 1)."""

    offset: np.ndarray
    scale: np.ndarray

    @classmethod
    def from_cells(cls, cells: list[Cell]) -> "Scaler":
        """Measure the channels where they carry a signal."""
        n_channels = len(cells[0].trials.live)
        count = np.zeros(n_channels)
        total = np.zeros(n_channels)
        squares = np.zeros(n_channels)
        for cell in cells:
            data = cell.trials.data
            live = cell.trials.live
            count += live * data.shape[0] * data.shape[2]
            total += live * data.sum(axis=(0, 2), dtype=np.float64)
            squares += live * np.einsum("kct,kct->c", data, data, dtype=np.float64)
        mean = total / np.maximum(count, 1)
        variance = squares / np.maximum(count, 1) - mean**2
        scale = np.sqrt(np.where(variance > _FLAT_VARIANCE, variance, 1))
        return cls(mean[:, None].astype(np.float32), scale[:, None].astype(np.float32))

    def restore(
        self, query: "Query", mean: np.ndarray, scale: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn the network's output into an ERP and its deviation."""
        return query.base + self.scale * query.unit * mean, self.scale * scale


class Query(NamedTuple):
    """What a network sees, and what turns its output into an estimate."""

    inputs: np.ndarray  # (n_inputs, n_times), standardised
    n_trials: float
    base: np.ndarray
    unit: float


class Example(NamedTuple):
    """An input and its target, standardised."""

    inputs: np.ndarray
    n_trials: float
    target: np.ndarray
    target_count: int


def plain_query(scaler: Scaler, average: np.ndarray, count: int, live: np.ndarray) -> Query:
    """Show the network an average. A channel without a signal sits at its mean."""
    inputs = (average - scaler.offset) / scaler.scale * live[:, None]
    return Query(inputs, count, base=scaler.offset, unit=1.0)


def draw_count(n_available: int, rng: np.random.Generator) -> int:
    """Draw a trial count k from 1 to ``n_available`` with probability proportional to 1/k."""
    cumulative = np.cumsum(1 / np.arange(1, n_available + 1))
    return int(np.searchsorted(cumulative, rng.random() * cumulative[-1])) + 1


class ExampleMaker:
    """Draw the paper's training examples from cells."""

    def __init__(
        self, cells: list[Cell], scaler: Scaler, architecture: Architecture, seed: int
    ) -> None:
        self.cells = cells
        self.scaler = scaler
        self.architecture = architecture
        rng = np.random.default_rng(seed)
        self._orders = [rng.permutation(len(cell.trials)) for cell in cells]

    def make(self, index: int, rng: np.random.Generator) -> Example:
        """Bootstrap an input from one fixed half of a cell, and its target from the other."""
        trials = self.cells[index].trials
        order = self._orders[index]
        half = len(order) // 2
        count = 1 if self.architecture.single_trial else draw_count(half, rng)
        average = _average(trials.data, rng.choice(order[:half], count))
        target = _average(trials.data, rng.choice(order[half:], len(order) - half))
        query = plain_query(self.scaler, average, count, trials.live)
        if self.architecture.plain:  # a plain autoencoder reconstructs its input
            target = average
        return Example(
            query.inputs, count, (target - query.base) / self.scaler.scale, len(order) - half
        )


def _average(data: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Average a bootstrap sample. A large one is weighted instead, which copies no trial."""
    if 4 * len(index) < len(data):
        return data[index].mean(axis=0)
    weights = (np.bincount(index, minlength=len(data)) / len(index)).astype(data.dtype)
    return np.einsum("k,kct->ct", weights, data)
