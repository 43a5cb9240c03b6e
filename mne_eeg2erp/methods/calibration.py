"""Learn the size and the correlation of errors from left-out trials."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import POWER_FLOOR

Z95 = 1.959964  # standard deviations on either side that hold 95 % of a Gaussian
UPPER_QUANTILE = 0.975  # of a two-sided 95 % interval
LOWER_QUANTILE = 0.025

_COUNTS = (1, 3, 9, 27, 81)  # of the trials that a probe estimates from
_OUTLIER = 6.0  # deviations
_FADE = 100  # times the largest count probed; there a prior has dropped out, and its faults too
_N_MATCHING_STEPS = 30  # of the fixed-point iteration for a band's factor


@dataclass
class ByCount:
    """A quantity measured at some trial counts and interpolated between them."""

    counts: np.ndarray
    values: np.ndarray

    @classmethod
    def constant(cls, value: float) -> "ByCount":
        """Return the same value for every count."""
        return cls(np.ones(1), np.array([value], float))

    def fading(self) -> "ByCount":
        """Continue a factor so that it goes to zero far beyond the counts that were measured."""
        return ByCount(np.r_[self.counts, _FADE * self.counts[-1]], np.r_[self.values, 0])

    def __call__(self, count: float) -> float:
        """Interpolate on a logarithmic axis; the ends are held."""
        return float(np.interp(np.log(count), np.log(self.counts), self.values))


@dataclass
class Probe:
    """Some trials to estimate from, and the mean of all the others to compare with."""

    inputs: np.ndarray  # trial indices
    target: np.ndarray  # (n_channels, n_times)
    noise: np.ndarray  # variance of the target, like it


def probe_counts(n_trials: int) -> list[int]:
    """Return those of 1, 3, 9, ... inputs that leave at least half of the trials as target."""
    return [count for count in _COUNTS if n_trials - count >= max(count, 2)]


def probes(data: np.ndarray, n_rounds: int, rng: np.random.Generator) -> Iterator[Probe]:
    """Split one condition's trials at every such count, in each round."""
    return probes_at(data, [probe_counts(len(data))] * n_rounds, rng)


def probes_at(
    data: np.ndarray, rounds: list[list[int]], rng: np.random.Generator
) -> Iterator[Probe]:
    """Split one condition's trials at some counts in each round, which shuffles them anew."""
    centre = data.mean(axis=0, dtype=np.float64)
    residuals = data - centre
    squares = np.einsum("kct,kct->ct", residuals, residuals)
    for counts in rounds:
        order = rng.permutation(len(data))
        for count in counts:
            n_target = len(data) - count
            inputs = residuals[order[:count]]
            # The target's mean and scatter follow from those of all trials, without the inputs'.
            offset = -inputs.sum(axis=0) / n_target
            scatter = squares - np.einsum("kct,kct->ct", inputs, inputs) - n_target * offset**2
            noise = np.maximum(scatter, 0) / (n_target - 1) / n_target
            yield Probe(order[:count], centre + offset, noise)


class Calibration:
    """Find, for each trial count, the factor on ``std`` that matches the errors made."""

    _N_POINTS = 400  # kept from each probe

    def __init__(self) -> None:
        self._points: dict[int, list[np.ndarray]] = defaultdict(list)
        self._rng = np.random.default_rng(0)

    def add(self, probe: Probe, mean: np.ndarray, std: np.ndarray, rows: np.ndarray) -> None:
        """Record how far an estimate lay from a probe's target on the given channels."""
        channels = np.flatnonzero(rows)
        channel = channels[self._rng.integers(len(channels), size=self._N_POINTS)]
        sample = self._rng.integers(mean.shape[1], size=self._N_POINTS)
        squared_error = (mean[channel, sample] - probe.target[channel, sample]) ** 2
        variance = std[channel, sample] ** 2 + POWER_FLOOR
        noise = probe.noise[channel, sample]
        typical_noise = probe.noise.mean(axis=1)[channel]
        points = np.array([squared_error, variance, noise, typical_noise])
        self._points[len(probe.inputs)].append(points)

    def factors(self, lowest: float, tails: float = 1.02) -> ByCount:
        """Return the factors. ``lowest`` bounds them where the target's noise hides all error.

        Errors have heavier tails than a Gaussian, so 95 % of them need ``tails`` times the room.
        """
        counts = sorted(self._points)
        if not counts:
            return ByCount.constant(1.0)
        factors = []
        for count in counts:
            squared_error, variance, noise, typical_noise = np.hstack(self._points[count])
            factor = _matching_factor(squared_error, variance, noise, typical_noise, lowest)
            factors.append(tails * factor)
        return ByCount(np.array(counts, float), np.array(factors))


def _matching_factor(
    squared_error: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    typical_noise: np.ndarray,
    lowest: float,
) -> float:
    """Match the variance to squared errors from which the target's noise is taken out."""
    factor = 1.0
    for _ in range(_N_MATCHING_STEPS):
        # Weighting by each point's own noise estimate would favour those that are too low.
        weights = 1 / (factor**2 * variance + typical_noise)
        # An artifact in a target should not widen everybody's bands.
        excess = np.minimum(squared_error, _OUTLIER**2 * (factor**2 * variance + noise)) - noise
        factor = np.sqrt(max(weights @ excess / (weights @ variance), lowest**2))
    return float(factor)


@dataclass
class ErrorShape:
    """The correlation of errors between channels and between samples."""

    space: np.ndarray  # (n_channels, rank), rows of unit length
    time: np.ndarray  # (n_times, rank), rows of unit length

    @classmethod
    def from_examples(cls, errors: np.ndarray) -> "ErrorShape":
        """Learn from examples of shape (n_examples, n_channels, n_times)."""
        return cls(_unit_root(spatial_gram(errors)), _unit_root(temporal_gram(errors)))

    def draw(self, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return errors of unit variance, shape (n_draws, n_channels, n_times)."""
        white = rng.standard_normal((n_draws, self.space.shape[1], self.time.shape[1]))
        return self.space @ white @ self.time.T


def _unit_root(gram: np.ndarray, max_rank: int = 128) -> np.ndarray:
    """Return rows of unit length whose products are the correlations of a Gram matrix."""
    power, vectors = np.linalg.eigh(gram)
    root = (vectors * np.sqrt(np.maximum(power, 0)))[:, -max_rank:]
    root[np.linalg.norm(root, axis=1) == 0, -1] = 1
    return (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)


def spatial_gram(data: np.ndarray) -> np.ndarray:
    """Sum channel-by-channel products over (n, n_channels, n_times)."""
    rows = data.transpose(1, 0, 2).reshape(data.shape[1], -1)
    return (rows @ rows.T).astype(np.float64)


def temporal_gram(data: np.ndarray) -> np.ndarray:
    """Sum sample-by-sample products over (..., n_times)."""
    rows = data.reshape(-1, data.shape[-1])
    return (rows.T @ rows).astype(np.float64)
