"""What is known about one waveform after its trials are seen, and how such beliefs mix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

NEGLIGIBLE = 1e-3  # the probability below which a hypothesis is not worth computing


class Belief(NamedTuple):
    """The posterior of one waveform."""

    mean: np.ndarray  # (n_channels, n_times)
    variance: np.ndarray  # like mean
    draw: Callable[[int, np.random.Generator], np.ndarray]  # errors, (n_draws, *mean.shape)
    gain: float = 1.0  # of the trials' mean, averaged over coefficients
    p_generic: float = np.nan  # that the generic prior alone applies
    p_atypical: float = np.nan  # that it applies alone, or on top of a template

    def widened(self, extra: float) -> "Belief":
        """Add an error that grows with how far the trials were believed (12)."""
        factor = np.hypot(1, extra * self.gain).item()
        return self._replace(
            variance=self.variance * factor**2, draw=lambda n, rng: self.draw(n, rng) * factor
        )

    def mixed(self, other: "Belief", share: float) -> "Belief":
        """Return the mixture in which ``other`` has the probability ``share``."""
        gap = other.mean - self.mean

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            second = rng.random(n_draws) < share
            errors = np.empty((n_draws, *gap.shape), np.float32)
            errors[second] = other.draw(int(second.sum()), rng) + (1 - share) * gap
            errors[~second] = self.draw(int((~second).sum()), rng) - share * gap
            return errors

        variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
        return self._replace(mean=self.mean + share * gap, variance=variance, draw=draw)


def softmax(scores: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Normalise log scores; SciPy's version costs more than the sums at these sizes."""
    weights = np.exp(np.maximum(scores - scores.max(axis, keepdims=True), -60))
    return weights / weights.sum(axis, keepdims=True)


def log_sum(scores: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the log of the summed exponentials."""
    top = scores.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(np.maximum(scores - top, -60)).sum(axis))
