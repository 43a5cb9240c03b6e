"""What is known about one waveform after its trials are seen, and how such beliefs mix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import View

NEGLIGIBLE = 1e-3  # the probability below which a hypothesis is not worth computing
_LEAST_LOG = -60  # below the best score; smaller exponentials are slow, and count for nothing

_LEAST_SHARE = 0.19  # of the generic posterior beside averages; twice that on one channel


class Belief(NamedTuple):
    """The posterior of one waveform."""

    mean: np.ndarray  # (n_channels, n_times)
    variance: np.ndarray  # like mean
    # Errors, shape (n_draws, *mean.shape); or in a view, as for Estimate.draw_in_view.
    draw: Callable[[int, np.random.Generator, View | None], np.ndarray]
    gain: float = 1.0  # of the trials' mean, averaged over coefficients
    p_generic: float = np.nan  # that the generic prior alone applies
    p_atypical: float = np.nan  # that it applies alone, or on top of a template

    def widened(self, extra: float) -> "Belief":
        """Add an error that grows with how far the trials were believed (12)."""
        factor = np.hypot(1, extra * self.gain).item()
        return self._replace(
            variance=self.variance * factor**2,
            draw=lambda n_draws, rng, view: self.draw(n_draws, rng, view) * factor,
        )

    def on_all_channels(self, is_kept: np.ndarray) -> "Belief":
        """Add zeros for the channels that a mask left out."""
        if is_kept.all():
            return self

        def padded(waves: np.ndarray) -> np.ndarray:
            full = np.zeros((*waves.shape[:-2], len(is_kept), waves.shape[-1]), waves.dtype)
            full[..., is_kept, :] = waves
            return full

        def draw(n_draws: int, rng: np.random.Generator, view: View | None) -> np.ndarray:
            if view is None:
                return padded(self.draw(n_draws, rng, None))
            return self.draw(n_draws, rng, view._replace(sites=view.sites[:, is_kept]))

        return self._replace(mean=padded(self.mean), variance=padded(self.variance), draw=draw)

    def mixed(self, other: "Belief", share: float) -> "Belief":
        """Return the mixture in which ``other`` has the probability ``share``."""
        gap = other.mean - self.mean

        def draw(n_draws: int, rng: np.random.Generator, view: View | None) -> np.ndarray:
            shift = gap if view is None else view.of(gap)
            is_other = rng.random(n_draws) < share
            n_other = int(is_other.sum())
            errors = np.empty((n_draws, *shift.shape), np.float32)
            errors[is_other] = other.draw(n_other, rng, view) + (1 - share) * shift
            errors[~is_other] = self.draw(n_draws - n_other, rng, view) - share * shift
            return errors

        variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
        return self._replace(mean=self.mean + share * gap, variance=variance, draw=draw)


def site_noise(
    patterns: np.ndarray, variance: np.ndarray, n_draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw what independent (n_patterns, n_filters) errors give at (n_sites, n_patterns).

    A site's sum over patterns is one Gaussian for each filter, so only that is drawn. The result
    has the shape (n_draws, n_sites, n_filters).
    """
    white = rng.standard_normal((n_draws, 1, variance.shape[1]), np.float32)
    return np.sqrt(patterns**2 @ variance) * white


def softmax(scores: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Normalise log scores; SciPy's version costs more than the sums at these sizes."""
    weights = np.exp(np.maximum(scores - scores.max(axis, keepdims=True), _LEAST_LOG))
    return weights / weights.sum(axis, keepdims=True)


def log_sum(scores: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the log of the summed exponentials."""
    top = scores.max(axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(np.maximum(scores - top, _LEAST_LOG)).sum(axis))


class Doubt(NamedTuple):
    """The way from the evidence to the generic posterior's share of an estimate."""

    prior: float  # the probability that an ERP owes nothing to the training set
    threshold: float  # the posterior one up to which the generic posterior has no share
    evidence_weight: float = 1.0

    def p_generic(self, log_ratio: float) -> float:
        """Return the posterior probability, from the log likelihood ratio in its favour."""
        return float(special.expit(self.evidence_weight * log_ratio + special.logit(self.prior)))

    def share(self, p_generic: float) -> float:
        """Return the generic posterior's share of the estimate, if that is positive."""
        return (p_generic - self.threshold) / (1 - self.threshold)


# Below this threshold, the generic posterior is not worth computing.
DOUBT_OF_TRIALS = Doubt(prior=0.15, threshold=0.05)


def doubt_of_averages(n_channels: int) -> Doubt:
    """Return the doubt of a model that has seen no trial (25).

    Averages often come from another study, and the evidence for them rests on the noise of a few
    trials. So the generic posterior always keeps a share, the more so if channels are few. Nor did
    that noise shape the basis, whose patterns are therefore far from independent witnesses.
    """
    evidence_weight = n_channels**-0.5
    least_share = _LEAST_SHARE * (1 + evidence_weight)
    return Doubt(0.5, -least_share / (1 - least_share), evidence_weight)
