"""Weight a new subject's trials by their own noise."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.arrays import POWER_FLOOR, fill_missing, weighted_sum
from ...core.noise import PRIOR_OBSERVATIONS
from .prior import Head, Prior

_GROSS = 10.0  # times the median trial's power

_Members = np.ndarray | slice  # the trials of a group


@dataclass
class Observation:
    """The weighted mean of each group of trials, as flattened coefficients."""

    means: np.ndarray  # (n_groups, n_coefficients)
    noise: np.ndarray  # their variances
    weights: list[np.ndarray]  # per group, each trial's overall weight
    level: float  # the subject's noise deviation relative to the training set's
    # Gives, for each temporal filter, how much noisier the trials are than ``noise`` says.
    misfit: Callable[[], np.ndarray]

    def count(self, mixing: np.ndarray) -> float:
        """Return the number of trials whose mean is as noisy as a weighted sum of the groups'."""
        pairs = zip(mixing.tolist(), self.weights, strict=True)
        return 1 / sum(share * share / len(trial_weights) for share, trial_weights in pairs)

    def combined(self, mixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a weighted sum of the groups' means, and its noise."""
        if len(mixing) == 1:
            return self.means[0], self.noise[0]
        mixing = mixing.astype(np.float32)
        return mixing @ self.means, mixing**2 @ self.noise


def observe(
    prior: Prior, data: np.ndarray, live: np.ndarray, groups: list[np.ndarray]
) -> Observation:
    """Average each group, with weights that vary by trial, spatial pattern and frequency."""
    data = np.asarray(fill_missing(data, live, prior.covariance), np.float32)
    head = prior.head
    basis = prior.basis
    width = head.noise.shape[1]
    trials = basis.encode(data, stop=width)
    # A slice copies nothing.
    members: Sequence[_Members] = [slice(None)] if len(groups) == 1 else groups

    squares = _squared_noise(head, prior.specific[:, :width], trials, members)
    power, typical = _trial_power(head, squares)
    by_band = _noise_by_band(head, squares / head.noise, np.maximum(power / typical, 1))
    by_filter = by_band.reshape(-1, by_band.shape[-1]) @ head.bands.T
    precision = 1 / by_filter.reshape(trials.shape)

    means, variances = np.empty((2, len(groups), *prior.noise.shape), np.float32)
    weights = []
    for mean, variance, index in zip(means, variances, members, strict=True):
        of_group = precision[index]
        inverse = 1 / of_group.sum(axis=0)
        mean[:, :width] = np.einsum("kct,kct->ct", of_group, trials[index]) * inverse
        variance[:, :width] = head.noise * inverse
        importance = (head.importance * inverse).ravel()
        overall = (of_group.reshape(len(of_group), -1) @ importance).astype(float)
        weights.append(overall / overall.sum())
        if width < data.shape[2]:  # the weak rest takes each trial's overall weight
            average = weighted_sum(weights[-1].astype(np.float32), data[index])
            mean[:, width:] = basis.encode(average, width)
            levels = weights[-1] ** 2 @ (by_band[index] @ head.rest_bands)
            variance[:, width:] = prior.noise[:, width:] * levels[:, None]
    flat_shape = len(groups), -1

    @cache
    def misfit() -> np.ndarray:
        row = max(range(len(groups)), key=lambda row: len(groups[row]))
        largest_group = data[groups[row]]
        if len(largest_group) < 2:
            return np.full(data.shape[2], np.inf)
        scatter = basis.encode(largest_group).var(axis=0, ddof=1) / len(groups[row])
        return np.mean(scatter / variances[row], axis=0)

    return Observation(
        means=means.reshape(flat_shape),
        noise=variances.reshape(flat_shape),
        weights=weights,
        level=typical**0.5,
        misfit=misfit,
    )


def _squared_noise(
    head: Head, specific: np.ndarray, trials: np.ndarray, members: Sequence[_Members]
) -> np.ndarray:
    """Return each trial's expected squared noise. A first guess at the ERP lets even one show it.

    The template enters all groups alike. Otherwise a small group's weights would favour trials
    that resemble it, which passes for an effect.
    """
    residuals = trials - head.template
    trust = _trust(head, residuals)

    def explain(index: _Members, variance: np.ndarray) -> np.ndarray:
        """Take a guess at their ERP out of some residuals, and return that guess's variance."""
        count = trust[index].sum()
        noise = head.noise / count
        gain = variance / (variance + noise)
        residuals[index] -= gain * weighted_sum(trust[index] / count, residuals[index])
        return gain * noise

    uncertain = explain(slice(None), head.variance)
    if len(members) > 1:
        for index in members:
            uncertain_in_group = explain(index, specific) * (1 - 1 / len(members))
            residuals[index] = np.sqrt(residuals[index] ** 2 + uncertain_in_group)
    return residuals * residuals + uncertain


def _trial_power(head: Head, squares: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each trial's power relative to a typical subject's noise, and the median."""
    power = squares.reshape(len(squares), -1) @ head.power.ravel()
    return power, statistics.median(power.tolist()) + POWER_FLOOR


def _trust(head: Head, deviations: np.ndarray) -> np.ndarray:
    """Return one for an ordinary trial, and next to nothing for one with a gross artifact.

    In the first guess at the ERP, such a trial would make all the others look noisy.
    """
    power, typical = _trial_power(head, deviations * deviations)
    return np.maximum(power / (_GROSS * typical), 1) ** -2


def _noise_by_band(head: Head, excess: np.ndarray, outlying: np.ndarray) -> np.ndarray:
    """Return the noise relative to a typical subject's, (n_trials, n_patterns, n_bands).

    It is the product of the subject's spectrum, each pattern's departure from that, each
    trial's, and what an artifact adds to one pattern of one trial (7).
    """
    n_trials, n_patterns, width = excess.shape
    sizes = head.bands.sum(axis=0)
    sums = (excess.reshape(-1, width) @ head.bands).reshape(n_trials, n_patterns, -1)
    depth = n_patterns**0.5  # patterns are far from independent
    # Trials far noisier than the rest are scaled down, or they would set the spectrum.
    pooled = weighted_sum(1 / outlying / n_trials, sums)
    spectrum = _pool(pooled.sum(axis=0) / n_patterns, sizes, n_trials * depth)
    field = spectrum * _pool(pooled / spectrum, sizes, n_trials, parent=1.0)
    by_trial = _pool(head.pattern_shares @ (sums / field), sizes, depth)
    expected = field * by_trial[:, None]
    return expected * np.maximum(_pool(sums / expected, sizes, 0.5, parent=1.0), 1)


def _pool(
    sums: np.ndarray, sizes: np.ndarray, depth: float, parent: float | None = None
) -> np.ndarray:
    """Turn sums by band into means, pulled toward ``parent`` or the mean of all bands."""
    expected = sums.sum(axis=-1, keepdims=True) / sizes.sum() if parent is None else parent
    return (depth * sums + PRIOR_OBSERVATIONS * expected) / (depth * sizes + PRIOR_OBSERVATIONS)
