"""What is known about one waveform after its trials are seen, and how such beliefs mix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Belief:
    """The posterior of one waveform."""

    mean: np.ndarray  # (n_channels, n_times)
    variance: np.ndarray  # like mean
    data_share: float
    draw: Callable[[int, np.random.Generator], np.ndarray]  # errors, (n_draws, *mean.shape)
    p_generic: float = np.nan  # that the generic prior alone applies
    p_atypical: float = np.nan  # that it applies alone, or on top of a template

    def widened(self, factor: np.ndarray) -> "Belief":
        """Multiply the errors by a factor like ``mean``."""
        return Belief(
            self.mean,
            self.variance * factor**2,
            self.data_share,
            lambda n_draws, rng: self.draw(n_draws, rng) * factor,
            self.p_generic,
            self.p_atypical,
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

        return Belief(
            self.mean + share * gap,
            (1 - share) * (self.variance + share * gap**2) + share * other.variance,
            (1 - share) * self.data_share + share * other.data_share,
            draw,
            self.p_generic,
            self.p_atypical,
        )


def softmax(scores: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Normalise log scores; SciPy's version costs more than the sums at these sizes."""
    weights = np.exp(np.maximum(scores - scores.max(axis, keepdims=True), -60))
    return weights / weights.sum(axis, keepdims=True)


def log_sum(scores: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the log of the summed exponentials."""
    top = scores.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(np.maximum(scores - top, -60)).sum(axis))
