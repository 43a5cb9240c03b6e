"""What is known about an ERP before its trials are seen, and the basis it is held in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

# A subject's ERP is expected to grow with this power of the subject's noise level.
LEVEL_EXPONENT = 0.5
_N_LEADING = 150
_HEAD_VALUES = 3000  # below this many coefficients, the head is the whole


@dataclass
class Basis:
    """A separable change of coordinates: spatial and temporal filters with their patterns."""

    space_filters: np.ndarray  # (n_channels, n_channels)
    space_patterns: np.ndarray
    time_filters: np.ndarray  # (n_times, n_times)
    time_patterns: np.ndarray

    def encode(self, data: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Turn (..., n_channels, n_times) into coefficients, for some or all temporal filters."""
        return _sandwich(self.space_filters, data, self.time_filters[:, columns])

    def decode(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn coefficients back into signals."""
        return _sandwich(self.space_patterns, coefficients, self.time_patterns)

    def decode_variance(self, variance: np.ndarray) -> np.ndarray:
        """Turn the variances of independent coefficients into those of the signal."""
        return _sandwich(self._squares[0], variance, self._squares[1])

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        return self.space_patterns**2, self.time_patterns**2

    @cached_property
    def energy(self) -> np.ndarray:
        """The signal energy of a unit coefficient, shape (n_channels, n_times)."""
        return np.outer(self._squares[0].sum(axis=0), self._squares[1].sum(axis=1))


def _sandwich(left: np.ndarray, data: np.ndarray, right: np.ndarray) -> np.ndarray:
    rows = np.asarray(data, np.float32).reshape(-1, data.shape[-1])
    return left @ (rows @ right).reshape(*data.shape[:-1], -1)


class Head(NamedTuple):
    """The prior on the strongest temporal filters, where single trials are examined."""

    template: np.ndarray  # (n_channels, width), as are the next four
    variance: np.ndarray
    noise: np.ndarray
    power: np.ndarray  # turns squared coefficients into power relative to that noise
    importance: np.ndarray
    pattern_shares: np.ndarray  # (n_channels,) how much each pattern says about a trial's noise
    bands: np.ndarray  # (width, n_bands)
    rest_bands: np.ndarray  # (n_bands,) the mean membership of the other filters


@dataclass
class Prior:
    """What is known about an ERP before its trials are seen. Variances are by coefficient."""

    basis: Basis
    templates: np.ndarray  # (n_conditions, n_channels, n_times)
    variance: np.ndarray  # (n_channels, n_times) between subjects
    specific: np.ndarray  # the part of that which a subject's conditions do not share
    effect: np.ndarray  # allowed beyond that, where the templates differ
    noise: np.ndarray  # of one trial of a typical subject
    level: float  # that subject's noise deviation
    bands: np.ndarray  # (n_times, n_bands) how each temporal coefficient spreads over frequency
    covariance: np.ndarray  # (n_channels, n_channels) of the noise, to fill in missing channels

    @cached_property
    def importance(self) -> np.ndarray:
        """Each coefficient's share of the differences between people, flattened."""
        energy = ((self.variance + self.effect) * self.basis.energy).ravel()
        return energy / energy.sum()

    @cached_property
    def head(self) -> Head:
        """The part that holds nearly all signal; a quarter of the filters in a large array."""
        n_channels, n_times = self.noise.shape
        width = max(n_times // 4, _HEAD_VALUES // n_channels, 32)
        noise, energy = self.noise[:, :width].copy(), self.basis.energy[:, :width]
        importance = self.importance.reshape(n_channels, n_times)[:, :width]
        importance = importance / importance.sum()
        return Head(
            template=self.templates[..., :width].mean(axis=0),
            variance=self.variance[:, :width].copy(),
            noise=noise,
            power=energy / np.vdot(energy, noise),
            importance=importance,
            # A blink or a drift lies in few patterns, so those with most signal count most.
            pattern_shares=(importance.sum(axis=1) + 1 / n_channels) / 2,
            bands=self.bands[:width],
            rest_bands=self.bands[width:].sum(axis=0) / max(n_times - width, 1),
        )

    @cached_property
    def leading(self) -> np.ndarray:
        """The coefficients that hypotheses are judged on.

        The many weak ones are nearly pure noise, and small errors in their noise model would
        add up to outvote the signal.
        """
        return np.sort(np.argsort(self.importance)[-_N_LEADING:])

    @cached_property
    def leading_templates(self) -> np.ndarray:
        """The templates on those coefficients, shape (n_conditions, n_leading)."""
        return self.templates.reshape(len(self.templates), -1)[:, self.leading]

    @cached_property
    def shared(self) -> np.ndarray:
        """The variance between subjects that a subject's conditions share."""
        return self.variance - self.specific

    @cached_property
    def _leading_patterns(self) -> tuple[np.ndarray, ...]:
        """Return the patterns that leading coefficients use, and their places in that grid."""
        space, time = np.unravel_index(self.leading, self.variance.shape)
        space, rows = np.unique(space, return_inverse=True)
        time, columns = np.unique(time, return_inverse=True)
        return self.basis.space_patterns[:, space], self.basis.time_patterns[time], rows, columns

    def decode_leading(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn (n_groups, n_leading) into signals, faster than through the whole basis."""
        space, time, rows, columns = self._leading_patterns
        grid = np.zeros((len(coefficients), space.shape[1], len(time)), np.float32)
        grid[:, rows, columns] = coefficients
        return _sandwich(space, grid, time)


def fill_missing(data: np.ndarray, live: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Predict the channels that carry no signal from those that do."""
    if live.all() or not live.any():
        return data
    known = covariance[np.ix_(live, live)]
    ridge = (1e-3 * np.trace(known) / len(known) + 1e-12) * np.eye(len(known))
    regression = np.linalg.solve(known + ridge, covariance[np.ix_(live, ~live)]).T
    filled = data.copy()
    filled[..., ~live, :] = regression @ data[..., live, :]
    return filled
