"""How far one person lies from controls, in deviations that allow for the person's own noise."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...methods.calibration import UPPER_QUANTILE
from .effects import Plain

MIN_CONTROLS = 5
_N_DRAWS = 20000  # behind the interval of a percentile
_N_REWEIGHTINGS = 3  # the weights and the variance between controls depend on each other
_TINY = 1e-100  # stands in for a variance of zero, in any unit
# A few trials often look quieter than they are. For the degrees of freedom their variance is
# taken at the upper bound that misses it this often, which holds the level from two trials on.
_QUIET_BY_CHANCE = 0.3


class _ControlSpread(NamedTuple):
    """How the controls' measurements differ."""

    observed: np.ndarray  # their variance
    noise: np.ndarray  # the part of it that is measurement error
    dof: np.ndarray


def _control_spread(means: np.ma.MaskedArray, errors: np.ma.MaskedArray) -> _ControlSpread:
    """Weight the controls by their precision (DerSimonian and Kacker, 2007).

    Otherwise one control's large error would be taken out of everybody's variance. Those who are
    no noisier than the median count alike, so that looking quiet by chance earns nothing.
    """
    is_present = ~np.ma.getmaskarray(means)
    values = np.ma.filled(means, 0)
    median_error = np.ma.filled(np.ma.median(errors, axis=0), 0)
    variances = np.where(np.ma.getmaskarray(errors), median_error, np.ma.filled(errors, 0))
    true_variance = np.zeros(np.shape(median_error))
    with np.errstate(invalid="ignore", divide="ignore"):  # where fewer than two have a value
        for _ in range(_N_REWEIGHTINGS):
            weights = is_present / (true_variance + np.maximum(variances, median_error) + _TINY)
            weights /= weights.sum(axis=0)
            freedom = weights * (1 - weights)
            squares = (values - np.sum(weights * values, axis=0)) ** 2
            observed = np.sum(weights * squares, axis=0) / freedom.sum(axis=0)
            noise = np.sum(freedom * variances, axis=0) / freedom.sum(axis=0)
            true_variance = np.maximum(observed - noise, 0)
        n_effective = 1 / np.sum(weights**2, axis=0)
    return _ControlSpread(observed, noise, n_effective - 1)


@dataclass
class Departure:
    """One person against the controls, at each of some values (20)."""

    person: Plain
    means: np.ma.MaskedArray  # of each control, along the first axis
    errors: np.ma.MaskedArray  # their variances
    trial_variances: np.ndarray  # (n_bins, ...) the controls' median, times the squared weights

    @classmethod
    def of(cls, people: Iterable[Plain]) -> "Departure":
        """Compare everybody's weighted sum of bins. The first is the person's."""
        in_turn = iter(people)  # so that the controls' trials are not all held at once
        person = next(in_turn)
        controls = [(one.mean, one.error**2, one.parts * one.counts) for one in in_turn]
        means, errors, of_trials = map(np.ma.masked_invalid, zip(*controls, strict=True))
        return cls(person, means, errors, np.ma.filled(np.ma.median(of_trials, axis=0), 0))

    @cached_property
    def size(self) -> np.ndarray:
        """The number of controls; NaN where there are too few."""
        count = self.means.count(axis=0)
        return np.where(count >= MIN_CONTROLS, count, np.nan)

    @cached_property
    def centre(self) -> np.ndarray:
        """The controls' mean."""
        return np.ma.filled(self.means.mean(axis=0), np.nan)

    @cached_property
    def spread(self) -> _ControlSpread:
        """How the controls differ."""
        return _control_spread(self.means, self.errors)

    @property
    def gap(self) -> np.ndarray:
        """The person minus the controls' mean."""
        return self.person.mean - self.centre

    @cached_property
    def _centre_variance(self) -> np.ndarray:
        """The variance of the controls' mean."""
        return np.ma.filled(self.means.var(axis=0, ddof=1), np.nan) / self.size

    @cached_property
    def _typical_variance(self) -> np.ndarray:
        """The variance of a typical person's true amplitude around that mean."""
        return np.maximum(self.spread.observed - self.spread.noise, 0) + self._centre_variance

    @property
    def variance(self) -> np.ndarray:
        """The variance of the gap for a typical person who is measured as this one is."""
        return self._typical_variance + self.person.error**2 + _TINY

    def _dof(self, others: np.ndarray, estimated: np.ndarray) -> np.ndarray:
        """Return Satterthwaite's degrees of freedom of the person's variance plus ``others``.

        ``estimated`` is the part of the controls' variance that ``others`` rests on. The
        person's trials count as no quieter than the controls', since of many values some look
        quiet by chance.
        """
        counts = self.person.counts
        # The quantile is slow, and most values share their degrees of freedom.
        distinct_dofs, places = np.unique(counts - 1, return_inverse=True)
        to_upper_bound = distinct_dofs / stats.chi2.ppf(_QUIET_BY_CHANCE, distinct_dofs)
        parts = self.person.parts * to_upper_bound[places].reshape(counts.shape)
        parts = np.maximum(parts, self.trial_variances / counts)
        total = others + parts.sum(axis=0) + _TINY
        doubt_of_controls = (estimated / total) ** 2 / self.spread.dof
        doubt_of_person = np.sum((parts / total) ** 2 / (counts - 1), axis=0)
        return np.maximum(1 / (doubt_of_controls + doubt_of_person + _TINY), 1)

    @cached_property
    def dof(self) -> np.ndarray:
        """The degrees of freedom of ``variance``."""
        return self._dof(self._typical_variance, self.spread.observed + self._centre_variance)

    @property
    def t(self) -> np.ndarray:
        """The gap in those deviations."""
        return self.gap / np.sqrt(self.variance)

    @property
    def p_value(self) -> np.ndarray:
        """Its two-sided p-value; one where the person or the controls lack the value."""
        return np.nan_to_num(2 * stats.t.sf(np.abs(self.t), self.dof), nan=1)

    @property
    def z_score(self) -> np.ndarray:
        """The normal deviate that has that p-value."""
        tail = np.maximum(self.p_value / 2, np.finfo(float).tiny)
        return -np.sign(self.gap) * special.ndtri(tail)

    @property
    def percentile(self) -> np.ndarray:
        """The percentage of typical people, measured as this one is, who lie lower."""
        return 100 * special.ndtr(self.z_score)

    @property
    def half_range(self) -> np.ndarray:
        """Half the width of the range that 95 % of those people lie in."""
        return stats.t.ppf(UPPER_QUANTILE, self.dof) * np.sqrt(self.variance)

    @property
    def margin(self) -> np.ndarray:
        """Half the width of the 95 % interval on the true gap."""
        dof = self._dof(self._centre_variance, self._centre_variance)
        error = np.sqrt(self.person.error**2 + self._centre_variance)
        return stats.t.ppf(UPPER_QUANTILE, dof) * error

    def percentile_interval(self, rng: np.random.Generator) -> tuple[float, float]:
        """Bound the percentile of a single true amplitude, by pivots of the three unknowns.

        Far out in a tail the pivots leave out ``percentile``, so the interval reaches to it.
        """
        spread = self.spread
        variance_factors = spread.dof / rng.chisquare(spread.dof, _N_DRAWS)
        gaps = self.gap + self.person.error * rng.standard_t(self.person.dof, _N_DRAWS)
        gaps += np.sqrt(variance_factors * self._centre_variance) * rng.standard_normal(_N_DRAWS)
        true_variances = np.maximum(variance_factors * spread.observed - spread.noise, _TINY)
        draws = 100 * special.ndtr(gaps / np.sqrt(true_variances))
        low, high = np.percentile(draws, [2.5, 97.5])
        return float(min(low, self.percentile)), float(max(high, self.percentile))
