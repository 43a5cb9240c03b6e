"""What is known about an ERP before its trials are seen, and the basis it is held in."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

# A subject's ERP is expected to grow with this power of the subject's noise level.
LEVEL_EXPONENT = 0.5
ALL_SAMPLES = slice(None)
_N_LEADING = 150  # coefficients that hypotheses are judged on
_HEAD_VALUES = 3000  # below this many coefficients, the head is the whole


@dataclass
class _Cached:
    """A record that keeps what it derives from its fields."""

    def __getstate__(self) -> dict[str, object]:
        """Leave what is derived out of a pickle."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass
class Basis(_Cached):
    """A separable change of coordinates: spatial and temporal filters with their patterns.

    Long epochs have fewer temporal filters than samples. Those span the lowest cosines, and
    each higher cosine is a coefficient of its own, so nothing is lost.
    """

    space_filters: np.ndarray  # (n_channels, n_channels)
    space_patterns: np.ndarray
    time_filters: np.ndarray  # (n_times, n_filters)
    time_patterns: np.ndarray  # (n_filters, n_times)

    def filters_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the filters that give some temporal coefficients, shape (n, n_times)."""
        n_times, n_filters = self.time_filters.shape
        is_cosine = positions >= n_filters
        filters = self.time_filters.T[np.where(is_cosine, 0, positions)]
        if is_cosine.any():
            units = positions[is_cosine, None] == np.arange(n_times)
            filters[is_cosine] = fft.idct(units.astype(np.float32), norm="ortho")
        return filters

    def encode_time(self, data: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Turn (..., n_times) into temporal coefficients; ``stop`` lies within the filters."""
        data = np.asarray(data, np.float32)
        n_times, n_filters = self.time_filters.shape
        coefficients = _product(data, self.time_filters[:, start:stop])
        if stop is not None or n_filters == n_times:
            return coefficients
        return np.concatenate(
            [coefficients, fft.dct(data, norm="ortho")[..., n_filters:]], axis=-1
        )

    def encode(self, data: np.ndarray, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Turn (..., n_channels, n_times) into coefficients, for some or all temporal filters."""
        return self.space_filters @ self.encode_time(data, start, stop)

    def decode_time(self, coefficients: np.ndarray) -> np.ndarray:
        """Undo ``encode_time``."""
        coefficients = np.asarray(coefficients, np.float32)
        n_filters = len(self.time_patterns)
        data = _product(coefficients[..., :n_filters], self.time_patterns)
        if n_filters < data.shape[-1]:
            high = np.arange(data.shape[-1]) >= n_filters
            data += fft.idct(coefficients * high, norm="ortho")
        return data

    def decode_samples(self, coefficients: np.ndarray, samples: slice) -> np.ndarray:
        """Return some samples of ``decode_time``."""
        if len(self.time_patterns) < coefficients.shape[-1]:
            return self.decode_time(coefficients)[..., samples]
        return _product(coefficients, np.ascontiguousarray(self.time_patterns[:, samples]))

    def decode(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn coefficients back into signals."""
        return self.space_patterns @ self.decode_time(coefficients)

    def decode_variance(self, variance: np.ndarray, samples: slice = ALL_SAMPLES) -> np.ndarray:
        """Turn the variances of independent coefficients into those of the signal."""
        n_times, n_filters = self.time_filters.shape
        in_time = variance[:, :n_filters] @ self.time_patterns[:, samples] ** 2
        if n_filters < n_times:
            in_time += variance[:, n_filters:].sum(axis=1, keepdims=True) / n_times
        return self.space_patterns**2 @ in_time

    @cached_property
    def energy(self) -> np.ndarray:
        """The signal energy of a unit coefficient, shape (n_channels, n_times)."""
        time = np.ones(len(self.time_filters), np.float32)
        time[: len(self.time_patterns)] = np.sum(self.time_patterns**2, axis=1)
        return np.outer(np.sum(self.space_patterns**2, axis=0), time)


def _product(data: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply on the last axis in one call, which is quicker than a stack of products."""
    return (data.reshape(-1, len(matrix)) @ matrix).reshape(*data.shape[:-1], matrix.shape[1])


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
class Prior(_Cached):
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
    scales: np.ndarray | None = None  # (n_conditions,) on the variance; None before format 3
    # Whether the first pattern is the wave that all EEG channels share; from format 4.
    common_first: bool = False

    def with_variances(
        self, variance: np.ndarray, specific: np.ndarray, noise: np.ndarray
    ) -> "Prior":
        """Return this prior for one subject. The same coefficients lead, as hypotheses need."""
        changed = replace(self, variance=variance, specific=specific, noise=noise)
        for name in ("importance", "leading", "centre", "_leading_patterns"):
            setattr(changed, name, getattr(self, name))
        return changed

    @cached_property
    def importance(self) -> np.ndarray:
        """Each coefficient's share of the differences between subjects, flattened."""
        energy = ((self.variance + self.effect) * self.basis.energy).ravel()
        return energy / energy.sum()

    @cached_property
    def centre(self) -> np.ndarray:
        """The mean template, as a signal."""
        return self.basis.decode(self.templates.mean(axis=0))

    @cached_property
    def head(self) -> Head:
        """The part that holds nearly all signal; a quarter of the filters in a large array."""
        n_channels, n_times = self.noise.shape
        n_filters = len(self.basis.time_patterns)
        width = min(max(n_filters // 4, _HEAD_VALUES // n_channels, 32), n_filters)
        noise = self.noise[:, :width].copy()
        energy = self.basis.energy[:, :width]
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
        """The coefficients that hypotheses are judged on, strongest first.

        The many weak ones are nearly pure noise, and small errors in their noise model would
        add up to outvote the signal.
        """
        return np.argsort(-self.importance)[:_N_LEADING].copy()  # or all would be kept

    @cached_property
    def by_window(self) -> dict[Any, Any]:
        """What has been derived from this prior for each window of time."""
        return {}

    def sum_variance(self, inflation: float, length: float, departure: bool) -> np.ndarray:
        """Return the variance of a sum of conditions whose squared weights sum to ``length``.

        The weights sum to one, or to zero in a departure, where what is shared drops out.
        """
        if departure:
            return (np.float32(length * inflation) * self.specific + self.effect).ravel()
        variance = np.float32(inflation) * self.variance + np.float32(length**2) * self.effect
        if length != 1:
            variance += np.float32((length - 1) * inflation) * self.specific
        return variance.ravel()

    @cached_property
    def _leading_patterns(self) -> tuple[np.ndarray, ...]:
        """Return the patterns that leading coefficients use, and their places in that grid."""
        space, time = np.unravel_index(self.leading, self.variance.shape)
        space, rows = np.unique(space, return_inverse=True)
        time, columns = np.unique(time, return_inverse=True)
        units = time[:, None] == np.arange(self.variance.shape[1])
        return self.basis.space_patterns[:, space], self.basis.decode_time(units), rows, columns

    def encode_leading(self, waves: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Encode (n, n_channels, n_times) under each of (n_gains, n_times) gains over time.

        The result has the shape (n_gains, n, n_leading).
        """
        space, time = np.unravel_index(self.leading, self.variance.shape)
        patterns, rows = np.unique(space, return_inverse=True)
        terms = (self.basis.space_filters[patterns] @ waves.astype(np.float32))[:, rows]
        terms *= self.basis.filters_at(time)
        return np.moveaxis(terms @ gains.T.astype(np.float32), -1, 0)

    def decode_leading(self, coefficients: np.ndarray, samples: slice = ALL_SAMPLES) -> np.ndarray:
        """Turn (n, n_leading) into signals, faster than through the whole basis."""
        space, time, rows, columns = self._leading_patterns
        grid = np.zeros((len(coefficients), space.shape[1], len(time)), np.float32)
        grid[:, rows, columns] = coefficients
        return space @ _product(grid, np.ascontiguousarray(time[:, samples]))
