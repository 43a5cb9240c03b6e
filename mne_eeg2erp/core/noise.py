"""The noise of trials, learned from those trials alone: its spectrum, and each trial's weight."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .arrays import DIVISOR_FLOOR, POWER_FLOOR, weighted_sum

_SMOOTHING = 0.55  # in log frequency
PRIOR_OBSERVATIONS = 8.0  # that it takes to outweigh what is expected of any noise spectrum
_PEAK_PRIOR = 100.0  # and to outweigh a smooth spectrum, as at the alpha or mains frequency
_STOPBAND = 0.03  # of the power that 1/f would leave; less than that was filtered out
_BASELINED = 0.03  # of the variance of a whole trial's mean
N_SMOOTH = 256  # cosines that are rotated, or placed in time; each higher one is taken alone
_TIME_ZERO = 1e-9  # seconds; a sample that rounding has put just after zero still counts as zero
_SPECTRUM_FLOOR = 1e-9  # of the mean power, so that no cosine is taken to be free of noise
_PASSBAND_CHANNELS = 8  # that suffice to show a filter, since all channels went through it
_PASSBAND_DOF = 100.0  # so many that the smoothed spectrum keeps the filter's edge
_HANN_POWER = 1.5  # of the window that ``taper`` applies before it rescales

_MAX_CHANNELS = 16  # more would tell little more about a trial's fast waves


@dataclass(frozen=True)
class Cosines:
    """Coordinates in which stationary noise is independent, even after baseline correction.

    A baseline changes only the constant term of the cosine transform. The mean over the
    baseline takes that term's place, so the correction leaves it at zero and touches no other.
    """

    n_times: int
    baseline: tuple[int, int] | None  # the first sample, and one past the last

    def encode(self, data: np.ndarray) -> np.ndarray:
        """Turn (..., n_times) into as many coefficients."""
        coefficients = fft.dct(data, norm="ortho")
        if self.baseline is not None:
            coefficients[..., 0] = 0
        return coefficients

    def decode(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn the first coefficients, or all, back into signals."""
        data = fft.idct(coefficients, n=self.n_times, norm="ortho")
        if self.baseline is not None:
            data -= data[..., slice(*self.baseline)].mean(axis=-1, keepdims=True)
        return data

    def decode_variance(self, variance: np.ndarray) -> np.ndarray:
        """Turn the variances of independent coefficients into those of the signal."""
        rest = variance[..., N_SMOOTH:].sum(axis=-1, keepdims=True) / self.n_times
        return variance[..., :N_SMOOTH] @ self._squares + rest

    @cached_property
    def _squares(self) -> np.ndarray:
        return self.decode(np.eye(min(self.n_times, N_SMOOTH), dtype=np.float32)) ** 2


_cosines = lru_cache(8)(Cosines)


def find_cosines(data: np.ndarray, times: np.ndarray, baseline: tuple[int, int] | None) -> Cosines:
    """Return the basis for (..., n_times). Files often lose the record of their baseline."""
    n_before = int(np.searchsorted(times, _TIME_ZERO))
    if baseline is None and 1 < n_before < len(times):
        mean_before = data[..., :n_before].sum(axis=-1) / n_before
        mean_of_all = data.sum(axis=-1) / len(times)
        if np.vdot(mean_before, mean_before) < _BASELINED * np.vdot(mean_of_all, mean_of_all):
            baseline = 0, n_before
    return _cosines(len(times), baseline)


class _Bins(NamedTuple):
    """Narrow bins of neighbouring cosines, in which spectra are smoothed."""

    starts: np.ndarray  # (n_bins,) the first cosine of each
    sizes: np.ndarray  # (n_bins,) how many cosines each holds
    pink: np.ndarray  # (n_bins,) the power of 1/f noise in each
    kernel: np.ndarray  # (n_bins, n_bins) weights that smooth over them


@lru_cache(8)
def _bins(n_times: int) -> _Bins:
    """Return bins that hold one cosine each at first, and widen with frequency."""
    ranks = np.arange(n_times)
    widest = max(2 / n_times, 1 / 128)  # as a share of all cosines
    widening = 12 * np.log1p(ranks / 12) + ranks / n_times / widest / 2
    bin_of_cosine = np.maximum.accumulate(np.minimum(ranks, widening.astype(int)))
    _, starts, sizes = np.unique(bin_of_cosine, return_index=True, return_counts=True)
    centres = starts + (sizes - 1) / 2 + 1.0
    place = np.log(centres + 1) + 3 * centres / n_times  # a low-pass falls within an octave
    kernel = np.exp(-0.5 * ((place[:, None] - place) / _SMOOTHING) ** 2) * sizes
    return _Bins(starts, sizes, 1 / centres, kernel)


def smooth_spectrum(power: np.ndarray, dof: float, cosines: Cosines) -> np.ndarray:
    """Steady a periodogram, shape (n_times,), that is the mean of ``dof`` of them (4)."""
    starts, sizes, pink, kernel = _bins(len(power))
    raw = np.add.reduceat(power.astype(float), starts) / sizes / pink
    if cosines.baseline is not None and len(raw) > 1:
        kernel = kernel * (starts > 0)
    mass = kernel.sum(axis=1)
    smooth = kernel @ raw / mass
    # Few observations fall at the lowest frequencies, so those lean on the ones above them.
    level = np.average(smooth, weights=sizes * pink)
    is_passed = smooth > _STOPBAND * level
    lean = PRIOR_OBSERVATIONS / (PRIOR_OBSERVATIONS + dof * mass) * is_passed
    smooth += lean * (level - smooth)
    # Given enough observations, a bin's own power is believed, so that a narrow peak survives.
    trust = dof * sizes / (dof * sizes + _PEAK_PRIOR)
    if cosines.baseline is not None:
        trust[0] = 0  # the baseline has taken that term's place
    spectrum = np.repeat((smooth + trust * (raw - smooth)) * pink, sizes)
    return (spectrum + _SPECTRUM_FLOOR * spectrum.mean() + DIVISOR_FLOOR).astype(np.float32)


def relative_spectra(ratios: np.ndarray, dof: float) -> np.ndarray:
    """Smooth each row's power relative to a common spectrum, and pull it toward its own mean."""
    starts, sizes, pink, kernel = _bins(ratios.shape[1])
    raw = np.add.reduceat(ratios, starts, axis=1) / sizes
    level = raw @ (sizes * pink)[:, None] / (sizes @ pink)
    total = dof * raw @ kernel.T + PRIOR_OBSERVATIONS * level
    smooth = total / (dof * kernel.sum(axis=1) + PRIOR_OBSERVATIONS)
    return np.repeat(smooth.astype(np.float32), sizes, axis=1)


def passband(spectrum: np.ndarray) -> np.ndarray:
    """Return the gain of the low-pass that the noise went through, and so the ERP too."""
    starts, sizes, pink, kernel = _bins(len(spectrum))
    flattened = spectrum[starts] / pink
    ceiling = np.maximum.accumulate(kernel @ flattened / kernel.sum(axis=1))
    return np.repeat(np.minimum(flattened / (_STOPBAND * ceiling), 1), sizes)


def taper(coefficients: np.ndarray) -> np.ndarray:
    """Multiply signals by a Hann window of unit power, given and returned as cosines."""
    tapered = coefficients.copy()
    tapered[..., 2:] -= coefficients[..., :-2] / 2
    tapered[..., :-2] -= coefficients[..., 2:] / 2
    return tapered / _HANN_POWER**0.5


def within_passband(waves: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Put (..., n_times) through the low-pass that some trials went through."""
    cosines = _cosines(data.shape[-1], None)
    channel_step = math.ceil(data.shape[1] / _PASSBAND_CHANNELS)
    coefficients = cosines.encode(data[:, ::channel_step])
    power = np.mean(coefficients**2, axis=(0, 1)) + POWER_FLOOR
    gain = passband(smooth_spectrum(power, _PASSBAND_DOF, cosines))
    return cosines.decode(cosines.encode(waves) * gain)


def _power(data: np.ndarray) -> np.ndarray:
    rows = data.reshape(len(data), -1)
    return np.vecdot(rows, rows).astype(float) / max(rows.shape[1], 1) + POWER_FLOOR


def robust_residuals(data: np.ndarray) -> np.ndarray:
    """Take from (n_trials, n_channels, n_times) a mean that a gross artifact has no say in.

    One or two trials are returned as they are: most of them is noise.
    """
    if len(data) <= 2:
        return data
    power = _power(data)
    trust = 1 / np.maximum(power, np.median(power))
    weights = (trust / trust.sum()).astype(data.dtype)
    return data - weighted_sum(weights, data)


def trial_precisions(noise: np.ndarray) -> np.ndarray:
    """Return one over each trial's noise variance, pulled halfway to the median trial's.

    This is equation 3 of docs/method.rst. The power of slow waves is itself noisy, so that of
    fast ones counts as much.
    """
    whole_power = _power(noise)
    channel_step = math.ceil(noise.shape[1] / _MAX_CHANNELS)
    fast_power = _power(np.diff(noise[:, ::channel_step], axis=2))
    typical = np.median(whole_power)
    relative_power = np.sqrt(whole_power / typical * fast_power / np.median(fast_power))
    return 2 / typical / (relative_power + 1)
