"""The size of an effect in plain averages, with its error. Nothing here is weighted or shrunk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...methods.calibration import UPPER_QUANTILE

_TINY_ERROR = 1e-300  # gives units that are all zero a t of zero, in any unit
_DOF_DECIMALS = 9  # degrees of freedom that agree to these differ by rounding alone


class _Moments(NamedTuple):
    """Of each sample, along the first axis."""

    counts: np.ndarray  # NaN for none
    means: np.ndarray
    variances: np.ndarray


@dataclass
class Plain:
    """A weighted sum of the plain averages of independent samples, in which NaN is missing."""

    samples: list[np.ndarray]  # each (n_units, ...)
    factors: np.ndarray  # (n_samples,)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Plain":
        """Apply a function to the units of all samples together."""
        edges = np.cumsum([len(values) for values in self.samples])[:-1]
        mapped = function(np.concatenate(self.samples))
        return Plain(np.split(mapped, edges), self.factors)

    @cached_property
    def _moments(self) -> _Moments:
        by_sample = []
        with np.errstate(invalid="ignore", divide="ignore"):
            for values in self.samples:
                count = np.isfinite(values).sum(axis=0)
                mean = np.nansum(values, axis=0, dtype=float) / count
                variance = np.nansum((values - mean) ** 2, axis=0) / (count - 1)
                by_sample.append((count, mean, variance))
        counts, means, variances = np.array(by_sample, float).swapaxes(0, 1)
        return _Moments(np.where(counts > 0, counts, np.nan), means, variances)

    @property
    def counts(self) -> np.ndarray:
        """The units of each sample, along the first axis; NaN for none."""
        return self._moments.counts

    @cached_property
    def parts(self) -> np.ndarray:
        """What each sample adds to the variance of the sum, along the first axis."""
        counts, _, variances = self._moments
        return ((variances / counts).T * self.factors**2).T

    @property
    def mean(self) -> np.ndarray:
        """The weighted sum."""
        return np.tensordot(self.factors, self._moments.means, 1)

    @property
    def error(self) -> np.ndarray:
        """Its standard error."""
        return np.sqrt(self.parts.sum(axis=0))

    @property
    def dof(self) -> np.ndarray:
        """Welch and Satterthwaite's degrees of freedom."""
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = self.parts / self.parts.sum(axis=0)
            dof = 1 / np.sum(shares**2 / (self.counts - 1), axis=0)
        return np.where(self.error == 0, 1, dof)

    @property
    def t(self) -> np.ndarray:
        """Student's or Welch's t."""
        return self.mean / (self.error + _TINY_ERROR)

    @property
    def p_value(self) -> np.ndarray:
        """The two-sided p-value of ``t``."""
        return 2 * stats.t.sf(np.abs(self.t), self.dof)

    @property
    def cohens_d(self) -> np.ndarray:
        """The sum over the pooled standard deviation of the units."""
        counts, _, variances = self._moments
        with np.errstate(invalid="ignore", divide="ignore"):
            pooled = np.nansum((counts - 1) * variances, axis=0) / np.sum(counts - 1, axis=0)
            return self.mean / np.sqrt(pooled)

    def margin(self) -> np.ndarray:
        """Return half the width of the 95 % interval."""
        # The quantile is slow, and most points share their degrees of freedom.
        dof = self.dof
        distinct_dofs, places = np.unique(np.round(dof, _DOF_DECIMALS), return_inverse=True)
        quantiles = stats.t.ppf(UPPER_QUANTILE, distinct_dofs)
        return quantiles[places].reshape(np.shape(dof)) * self.error

    def interval(self) -> tuple[float, float]:
        """Return the 95 % interval of a single value."""
        return float(self.mean - self.margin()), float(self.mean + self.margin())
