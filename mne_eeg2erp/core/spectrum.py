"""The noise of trials in a cosine basis, learned from those trials alone."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

_SMOOTHING = 0.55  # in log frequency
PRIOR_OBSERVATIONS = 8.0  # that it takes to outweigh what is expected of any noise spectrum
_PEAK_PRIOR = 100.0  # and to outweigh a smooth spectrum, as at the alpha or mains frequency
_STOPBAND = 0.03  # of the power that 1/f would leave; less than that was filtered out
_BASELINED = 0.03  # of the variance of a whole trial's mean
N_SMOOTH = 256  # cosines that are rotated, or placed in time; each higher one is taken alone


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
    n_before = int(np.searchsorted(times, 1e-9))
    if baseline is None and 1 < n_before < len(times):
        before, whole = (data[..., :stop].sum(axis=-1) / stop for stop in (n_before, len(times)))
        if np.vdot(before, before) < _BASELINED * np.vdot(whole, whole):
            baseline = 0, n_before
    return _cosines(len(times), baseline)


@lru_cache(8)
def _bins(n_times: int) -> tuple[np.ndarray, ...]:
    """Return narrow bins' starts and sizes, 1/f in each, and a kernel that smooths over them."""
    ranks = np.arange(n_times)
    step = max(2 / n_times, 1 / 128)  # bins widen with frequency, up to this share of all
    index = np.maximum.accumulate(
        np.minimum(ranks, (12 * np.log1p(ranks / 12) + ranks / n_times / step / 2).astype(int))
    )
    _, starts, sizes = np.unique(index, return_index=True, return_counts=True)
    centres = starts + (sizes - 1) / 2 + 1.0
    place = np.log(centres + 1) + 3 * centres / n_times  # a low-pass falls within an octave
    kernel = np.exp(-0.5 * ((place[:, None] - place) / _SMOOTHING) ** 2) * sizes
    return starts, sizes, 1 / centres, kernel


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
    lean = PRIOR_OBSERVATIONS / (PRIOR_OBSERVATIONS + dof * mass) * (smooth > _STOPBAND * level)
    smooth += lean * (level - smooth)
    trust = dof * sizes / (dof * sizes + _PEAK_PRIOR)
    trust[0] *= cosines.baseline is None
    spectrum = np.repeat((smooth + trust * (raw - smooth)) * pink, sizes)
    return (spectrum + 1e-9 * spectrum.mean() + 1e-30).astype(np.float32)


def relative_spectra(ratios: np.ndarray, dof: float) -> np.ndarray:
    """Smooth each row's power relative to a common spectrum, and pull it toward its own mean."""
    starts, sizes, pink, kernel = _bins(ratios.shape[1])
    raw = np.add.reduceat(ratios, starts, axis=1) / sizes
    level = raw @ (sizes * pink)[:, None] / (sizes @ pink)
    smooth = (dof * raw @ kernel.T + PRIOR_OBSERVATIONS * level) / (
        dof * kernel.sum(axis=1) + PRIOR_OBSERVATIONS
    )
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
    return tapered / 1.5**0.5


def within_passband(waves: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Put (..., n_times) through the low-pass that some trials went through."""
    cosines = _cosines(data.shape[-1], None)
    power = np.mean(cosines.encode(data[:, :: -(-data.shape[1] // 8)]) ** 2, axis=(0, 1)) + 1e-20
    gain = passband(smooth_spectrum(power, 100.0, cosines))
    return cosines.decode(cosines.encode(waves) * gain)
