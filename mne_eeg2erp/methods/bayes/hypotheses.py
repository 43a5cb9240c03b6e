"""What kind of ERP a subject may have: which template, how late, how large and how unusual.

Numbers in brackets are the equations of docs/method.rst.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ...core.arrays import DIVISOR_FLOOR, Trials
from ...core.noise import Cosines, find_cosines
from .belief import log_sum
from .families import make_families, size_prior
from .prior import Prior

# Most subjects are a little smaller than the template, which a few large ERPs lift. The kinds
# whose template is absent or inverted are atypical.
KINDS = np.rec.fromrecords(
    [
        # amplitude, spread, generic share, prior probability
        (0.05, 0.30, 0.08, 0.020),
        (0.55, 0.55, 0.08, 0.110),
        (0.78, 0.75, 0.08, 0.270),
        (0.97, 0.95, 0.08, 0.330),
        (1.17, 1.25, 0.08, 0.190),
        (1.50, 1.70, 0.08, 0.050),
        (2.30, 2.70, 0.08, 0.020),
        (0.00, 1.10, 1.00, 0.004),
        (-1.0, 1.10, 1.00, 0.004),
        (-1.8, 2.70, 0.08, 0.002),
    ],
    dtype=[(name, np.float32) for name in ("amplitude", "spread", "generic", "chance")],
)
_TIMINGS = (
    # stretch, delay as a share of the epoch, prior probability
    (1.00, 0.00, 0.92),
    (1.00, 0.05, 0.02),
    (1.00, 0.10, 0.02),
    (1.20, 0.00, 0.02),
    (1.45, 0.00, 0.02),
)
_GAIN = 0.2  # deviation of the gain on a whole template, and on each stretch of it
_N_STRETCHES = 4
_IN_BAND = 0.15  # the share of the noise's power that the generic sizes refer to
_MIXED_PRIOR = 0.1  # that trials mix conditions, or are of none seen in training
_NO_EFFECT_PRIOR = 0.3  # that a condition does not depart from the others
_LEAST_WEIGHT = 1e-6  # of a row, so that the option of no effect has the rows' mean scale
_LIKELY_FAMILY = 3  # times less likely than the best, at most, to count in the generic evidence


class Options(NamedTuple):
    """The templates that a waveform may follow, on the leading coefficients."""

    mixing: np.ndarray  # (n_options, n_rows) weights on the rows of the bank
    templates: np.ndarray  # (n_options, n_leading)
    factors: np.ndarray  # (n_options, n_factors, n_leading) what a unit of each gain adds
    scales: np.ndarray  # (n_options,) on the variance between subjects
    log_prior: np.ndarray  # (n_options,)


class Hypotheses:
    """What a prior offers for epochs of one window. None of it depends on the subject."""

    def __init__(self, prior: Prior, cosines: Cosines, times: np.ndarray, sfreq: float) -> None:
        self._prior = prior
        # (n_rows, n_coefficients): each condition's template, then each late form of them
        self.bank, self._factors = _timed_templates(prior, cosines, times)

        # One group follows one template, or their mean, at one of the timings.
        n_conditions = len(prior.templates)
        each_template = np.eye(n_conditions)
        mean_template = np.full((1, n_conditions), 1 / n_conditions)
        mixing = np.kron(np.eye(len(_TIMINGS)), np.r_[each_template, mean_template])
        chances = np.r_[np.full(n_conditions, (1 - _MIXED_PRIOR) / n_conditions), _MIXED_PRIOR]
        timing_chances = np.array([chance for _, _, chance in _TIMINGS])
        self.single = self.options(mixing, np.kron(timing_chances, chances))

        # Several groups together are far more likely to follow the mean.
        only_the_mean = np.r_[np.zeros(n_conditions), 1]
        pooled_chances = np.kron(timing_chances, (chances + only_the_mean) / 2)
        self.pooled = self.single._replace(log_prior=np.log(pooled_chances))

        # A departure may be any condition's, with either sign: labels never choose the sign.
        unit_length = np.sqrt(n_conditions / max(n_conditions - 1, 1))
        effects = (each_template - 1 / n_conditions) * unit_length
        no_effect = np.zeros((1, n_conditions))
        n_effects = 2 * n_conditions
        self.departure = self.options(
            np.concatenate([effects, -effects, no_effect]),
            np.r_[np.full(n_effects, (1 - _NO_EFFECT_PRIOR) / n_effects), _NO_EFFECT_PRIOR],
        )

        self._temporal = _generic_in_time(prior, cosines, float(times[0]), sfreq)
        self._size_generic(_generic_in_space(prior))

    def for_noise(self, power: np.ndarray) -> "Hypotheses":
        """Return these hypotheses for a subject whose noise has this power in each pattern."""
        resized = copy(self)
        resized._size_generic(_IN_BAND * power)
        return resized

    def _size_generic(self, spatial: np.ndarray) -> None:
        temporal = self._temporal
        space, time = np.unravel_index(self._prior.leading, self._prior.variance.shape)
        self._families = (spatial[space] * temporal[:, time]).astype(np.float32)
        # The generic variance of each coefficient, at size one.
        self.generic = np.outer(spatial, temporal.mean(axis=0)).ravel().astype(np.float32)

    @classmethod
    def of(cls, prior: Prior, trials: Trials) -> "Hypotheses":
        """Return the hypotheses for these trials' window, made once for each prior."""
        cosines = find_cosines(trials.data, trials.times, trials.baseline)
        key = cosines, round(trials.times[0] * trials.sfreq, 2)
        if key not in prior.by_window:
            prior.by_window[key] = cls(prior, cosines, trials.times, trials.sfreq)
        return prior.by_window[key]

    def options(self, mixing: np.ndarray, chances: np.ndarray) -> Options:
        """Return weighted sums of the bank's first rows, with their prior probabilities."""
        prior = self._prior
        mixing = mixing.astype(np.float32)
        rows = slice(mixing.shape[1])
        sizes = np.abs(mixing) + _LEAST_WEIGHT
        row_scales = np.resize(1 if prior.scales is None else prior.scales, mixing.shape[1])
        return Options(
            mixing=mixing,
            templates=mixing @ self.bank[rows, prior.leading],
            factors=np.ascontiguousarray((mixing @ self._factors[:, rows]).swapaxes(0, 1)),
            scales=(sizes @ row_scales / sizes.sum(axis=1)).astype(np.float32),
            log_prior=np.log(chances),
        )

    def generic_evidence(
        self, values: np.ndarray, noise: np.ndarray, level: float, departure: bool
    ) -> float:
        """Return the log probability of the leading coefficients under the generic prior (2)."""
        sizes = size_prior(departure)
        total = (level**2 * sizes.variances)[:, None, None] * self._families + noise
        scores = sizes.log_prior[:, None] - np.sum(values**2 / total + np.log(total), axis=2) / 2
        return float(log_sum(scores) - np.log(len(self._families)))


def _timed_templates(
    prior: Prior, cosines: Cosines, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the templates at each timing, and what a unit of each gain adds to them.

    The shapes are (n_rows, n_coefficients) and (n_gains, n_rows, n_leading).
    """
    waves = prior.basis.decode(prior.templates)
    whole_epoch = np.ones((1, len(times)))
    gains = _GAIN * np.r_[whole_epoch, _stretches(len(times))]
    bank = []
    factors = []
    for stretch, delay, _ in _TIMINGS:
        is_on_time = (stretch, delay) == (1, 0)
        moved = waves if is_on_time else _late(waves, times, cosines, stretch, delay)
        bank.append(prior.basis.encode(moved).reshape(len(waves), -1))
        factors.append(prior.encode_leading(moved, gains))
    return np.concatenate(bank), np.concatenate(factors, axis=1)


def _generic_in_time(prior: Prior, cosines: Cosines, tmin: float, sfreq: float) -> np.ndarray:
    """Return the likely families' variance by temporal coefficient, (n_families, n_times)."""
    families = make_families(cosines, tmin, sfreq)
    chances = np.exp(families.log_prior)
    likely = families.roots[chances > chances.max() / _LIKELY_FAMILY]
    return np.sum(prior.basis.encode_time(cosines.decode(likely)) ** 2, axis=1)


def _generic_in_space(prior: Prior) -> np.ndarray:
    """Return a typical subject's noise power in the band of ERPs, by spatial pattern."""
    filters = prior.basis.space_filters
    spatial = np.sum((filters @ prior.covariance) * filters, axis=1)
    total_power = max(np.trace(prior.covariance), DIVISOR_FLOOR)
    spatial *= _IN_BAND * prior.level**2 * len(filters) / total_power
    return spatial


def _stretches(n_times: int) -> np.ndarray:
    """Return overlapping bumps whose squares sum to one, shape (n_stretches, n_times)."""
    place = np.linspace(0, _N_STRETCHES - 1, n_times)
    bumps = np.exp(-((place - np.arange(_N_STRETCHES)[:, None]) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)


def _late(
    waves: np.ndarray, times: np.ndarray, cosines: Cosines, stretch: float, delay: float
) -> np.ndarray:
    """Return the waveforms of someone whose components come late."""
    source = times / stretch - delay * (times[-1] - times[0])
    place = np.interp(source, times, np.arange(len(times)))
    left = place.astype(int)
    right = np.minimum(left + 1, len(times) - 1)
    weight = (place - left).astype(np.float32)
    moved = waves[..., left] * (1 - weight) + waves[..., right] * weight
    return cosines.decode(cosines.encode(moved))
