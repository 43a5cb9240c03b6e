"""The default network's front end: from trials to a few hundred coefficients, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import FLAT_POWER, Trials, fill_missing, weighted_sum
from ..bayes.prior import LEVEL_EXPONENT, Prior
from .examples import Query

_MAX_PATTERNS = 32
_MAX_FILTERS = 64


@dataclass
class Front:
    """The leading spatial patterns and temporal filters of the training subjects' ERPs.

    Coefficients are (n_patterns, n_filters), in units of a typical trial's noise.
    """

    prior: Prior

    @cached_property
    def shape(self) -> tuple[int, int]:
        """How many patterns and filters are kept."""
        n_channels = len(self.prior.noise)
        n_filters = len(self.prior.basis.time_patterns)
        return min(n_channels, _MAX_PATTERNS), min(n_filters, _MAX_FILTERS)

    def kept(self, values: np.ndarray) -> np.ndarray:
        """Cut the prior's (..., n_channels, n_times) down to what the network sees."""
        return values[..., : self.shape[0], : self.shape[1]]

    @cached_property
    def deviation(self) -> np.ndarray:
        """The unit of each coefficient."""
        return np.sqrt(self.kept(self.prior.noise))

    @cached_property
    def templates(self) -> np.ndarray:
        """Each condition's template, shape (n_conditions, n_patterns, n_filters)."""
        return self.kept(self.prior.templates) / self.deviation

    @cached_property
    def centre(self) -> np.ndarray:
        """The mean template."""
        return self.templates.mean(axis=0)

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance between subjects."""
        return self.kept(self.prior.variance) / self.deviation**2

    @cached_property
    def energy(self) -> np.ndarray:
        """Each coefficient's share of the noise's energy at the sensors."""
        energy = self.kept(self.prior.basis.energy) * self.deviation**2
        return energy / energy.sum()

    def encode(self, trials: Trials) -> np.ndarray:
        """Return each trial's coefficients."""
        data = fill_missing(trials.data, trials.live, self.prior.covariance)
        return self.kept(self.prior.basis.encode(data, stop=self.shape[1])) / self.deviation

    def summarize(self, trials: np.ndarray) -> Query:
        """Reduce trials' coefficients to their weighted mean, above the variance of their noise.

        Both are scaled to the size that this much noise lets one expect of the ERP.
        """
        rest = trials - self.centre
        power = (rest * rest).reshape(len(rest), -1) @ self.energy.ravel() + FLAT_POWER
        median_power = np.sort(power)[(len(power) - 1) // 2]  # the lower one, of an even count
        weights = 1 / np.maximum(power, median_power)
        weights /= weights.sum()
        count = 1 / float(weights @ weights)
        mean = weighted_sum(weights, rest)
        # What the mean has beyond the template shows noise too, so even one trial has a level.
        noise = weighted_sum(weights, (rest - mean) ** 2) + mean**2 / (1 + count * self.variance)
        unit = float(np.vdot(noise, self.energy) + FLAT_POWER) ** (LEVEL_EXPONENT / 2)
        inputs = np.concatenate([(mean + self.centre) / unit, noise / unit**2])
        return Query(inputs, count, self.centre, unit)

    def queries(self, trials: Trials) -> list[Query]:
        """Return what the network should see of one group's trials."""
        return [self.summarize(self.encode(trials))]

    def restore(
        self, query: Query, mean: np.ndarray, scale: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn the network's output into an ERP and its deviation. The rest keeps its prior."""
        erp = self.prior.templates.mean(axis=0)
        variance = self.prior.variance.copy()
        self.kept(erp)[:] = mean * self.deviation
        self.kept(variance)[:] = (scale * self.deviation) ** 2
        basis = self.prior.basis
        return query.unit * basis.decode(erp), query.unit * basis.decode_variance(variance) ** 0.5
