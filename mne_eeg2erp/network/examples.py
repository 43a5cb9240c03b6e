"""Make inputs and targets from disjoint trials."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Trials, shift, weighted_sum
from ..bayes.model import Anchor
from .cells import Cell
from .config import Architecture

_SIZE_SPREAD = 0.15  # of augmented subjects, in log amplitude
_LATENCY_SPREAD = 0.006  # seconds


@dataclass
class Scaler:
    """The training set's mean and deviation of each channel, shape (n_channels, 1)."""

    offset: np.ndarray
    scale: np.ndarray

    @classmethod
    def from_cells(cls, cells: list[Cell]) -> "Scaler":
        """Measure the channels where they carry a signal."""
        count, total, squares = np.zeros((3, len(cells[0].trials.live)))
        for cell in cells:
            data, live = cell.trials.data, cell.trials.live
            count += live * data.shape[0] * data.shape[2]
            total += live * data.sum(axis=(0, 2), dtype=np.float64)
            squares += live * np.einsum("kct,kct->c", data, data, dtype=np.float64)
        mean = total / np.maximum(count, 1)
        variance = squares / np.maximum(count, 1) - mean**2
        scale = np.sqrt(np.where(variance > 1e-12, variance, 1))
        return cls(mean[:, None].astype(np.float32), scale[:, None].astype(np.float32))


class Query(NamedTuple):
    """What the network sees. The estimate is ``base + scaler.scale * unit * output``."""

    inputs: np.ndarray  # (n_inputs, n_times), standardised
    n_trials: int
    base: np.ndarray
    unit: float


class Example(NamedTuple):
    """A query and what the network should add to its base, standardised."""

    inputs: np.ndarray
    n_trials: int
    target: np.ndarray
    unit: float
    target_count: int


def plain_query(scaler: Scaler, average: np.ndarray, count: int, live: np.ndarray) -> Query:
    """Show the network an average. A channel without a signal sits at its mean."""
    return Query(
        (average - scaler.offset) / scaler.scale * live[:, None], count, scaler.offset, 1.0
    )


def anchored_query(scaler: Scaler, trials: Trials, anchor: Anchor) -> Query:
    """Show the network a posterior and what it left of the weighted average.

    The correction is in units of the posterior's deviation, so it fades as trials are added.
    """
    data, (mean, std, weights) = trials.data, anchor
    rest = (weighted_sum(weights.astype(data.dtype), data) - mean) * trials.live[:, None]
    inputs = np.concatenate([2 * (mean - scaler.offset) / scaler.scale, rest / scaler.scale])
    return Query(inputs, len(data), mean, float(np.sqrt(np.mean((std / scaler.scale) ** 2))))


def draw_count(n_available: int, rng: np.random.Generator) -> int:
    """Draw a trial count k from 1 to ``n_available`` with probability proportional to 1/k."""
    cumulative = np.cumsum(1 / np.arange(1, n_available + 1))
    return int(np.searchsorted(cumulative, rng.random() * cumulative[-1])) + 1


class ExampleMaker:
    """Draw training examples from cells."""

    def __init__(
        self,
        cells: list[Cell],
        scaler: Scaler,
        architecture: Architecture,
        use_labels: bool,
        seed: int,
    ) -> None:
        self.cells, self.scaler, self.architecture = cells, scaler, architecture
        self.use_labels = use_labels
        rng = np.random.default_rng(seed)
        self._orders = [rng.permutation(len(cell.trials)) for cell in cells]

    def choose(self, index: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the trial indices of an input and of its target."""
        order = self._orders[index]
        half = len(order) // 2
        count = 1 if self.architecture.single_trial else draw_count(half, rng)
        if self.architecture.anchored:
            # A posterior takes its trials as distinct, so they are not bootstrapped.
            order = rng.permutation(order)
            return order[:count], order[count:]
        return rng.choice(order[:half], count), rng.choice(order[half:], len(order) - half)

    def make(self, index: int, rng: np.random.Generator) -> Example:
        """Draw one example of a cell."""
        cell, (chosen, held_out) = self.cells[index], self.choose(index, rng)
        data, live = cell.trials.data, cell.trials.live
        target = _average(data, held_out)
        if cell.model is None:
            average = _average(data, chosen)
            query = plain_query(self.scaler, average, len(chosen), live)
            if self.architecture.plain:
                target = average
        else:
            # A lab has too few subjects for a network, so each example is a scaled, shifted one.
            trials, size = cell.trials[chosen], np.float32(rng.lognormal(0, _SIZE_SPREAD))
            lag = round(rng.normal(0, _LATENCY_SPREAD) * trials.sfreq)
            trials.data = size * shift(trials.data, np.full(len(chosen), lag))
            target = size * shift(target, np.array([lag]))[0]
            query = anchored_query(self.scaler, trials, cell.model.anchor(trials, self.use_labels))
        target = (target - query.base) / self.scaler.scale
        return Example(query.inputs, query.n_trials, target, query.unit, len(held_out))


def _average(data: np.ndarray, index: np.ndarray) -> np.ndarray:
    if 4 * len(index) < len(data):
        return data[index].mean(axis=0)
    weights = (np.bincount(index, minlength=len(data)) / len(index)).astype(data.dtype)
    return np.einsum("k,kct->ct", weights, data)
