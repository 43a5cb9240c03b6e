"""Reduce each training subject to means and noise covariances, in one pass."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.arrays import Trials, weighted_sum
from ..core.spectrum import N_SMOOTH
from ..core.weighting import robust_residuals, trial_precisions
from ..uncertainty import spatial_gram, temporal_gram

_MAX_NOISE_TRIALS = 128  # for each subject; more would sharpen the covariances very little
_BAND_WIDTH = 0.4  # in log frequency


def frequency_bands(n_times: int, sfreq: float) -> np.ndarray:
    """Return the band of each cosine-transform coefficient, shape (n_times,)."""
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    return np.unique((np.log1p(freqs / 2) / _BAND_WIDTH).astype(int), return_inverse=True)[1]


def resampled(data: np.ndarray, n_times: int) -> np.ndarray:
    """Keep the lowest cosines of (..., n) on another number of samples, and their energy."""
    if data.shape[-1] == n_times:
        return data
    return fft.idct(fft.dct(data, norm="ortho"), n=n_times, norm="ortho")


def coarse(data: np.ndarray) -> np.ndarray:
    """Reduce long epochs to the part in which temporal filters are learned."""
    return resampled(data, min(data.shape[-1], N_SMOOTH))


@dataclass
class SubjectMeans:
    """One subject's ERPs."""

    conditions: np.ndarray  # (n_cells,) indices into the study's conditions
    erps: np.ndarray  # (n_cells, n_channels, n_times)
    noise: np.ndarray  # (n_cells,) the noise power left in each ERP
    level: float  # the deviation of a typical trial's noise
    live: np.ndarray  # (n_channels,)


@dataclass
class NoiseSums:
    """Products of residuals of unit power, summed over trials."""

    space: np.ndarray  # (n_bands, n_channels, n_channels)
    pairs: np.ndarray  # (n_channels, n_channels) trials in which both channels were live
    time: np.ndarray  # (n_smooth, n_smooth) of the ``coarse`` residuals
    high: np.ndarray  # (n_times - n_smooth,) the power of each higher cosine

    @property
    def by_band(self) -> np.ndarray:
        """The covariance of the channels in each band, like ``space``."""
        return self.space / np.maximum(self.pairs, 1)

    def __add__(self, other: "NoiseSums") -> "NoiseSums":
        """Pool two sets of subjects."""
        return NoiseSums(
            self.space + other.space,
            self.pairs + other.pairs,
            self.time + other.time,
            self.high + other.high,
        )


def canonical_order(data: np.ndarray) -> np.ndarray:
    """Order trials by content, so that a fit does not depend on the order they came in."""
    return np.argsort(data[:, :, data.shape[2] // 2].sum(axis=1), kind="stable")


def summarize_subject(trials: Trials, conditions: list[str]) -> tuple[SubjectMeans, NoiseSums]:
    """Average each condition with noisy trials down-weighted, and sum up the residuals."""
    cells = trials.conditions()
    live = trials.live
    repeated = any(len(index) > 1 for index in cells.values())
    quota = max(_MAX_NOISE_TRIALS // len(cells), 2)
    powers = {}
    kept = []
    erps = []
    mixings = {}
    for name, index in cells.items():
        recorded = trials.data[index]
        data = recorded if live.all() else recorded * live[:, None]
        weights = trial_precisions(robust_residuals(data))
        mixings[name] = weights / weights.sum()
        erps.append(weighted_sum(mixings[name].astype(np.float32), recorded))
        if len(index) > 1:  # a lone trial has to stand for its own noise
            data = (data - data.mean(axis=0)) * (len(index) / (len(index) - 1)) ** 0.5
        if len(index) > 1 or not repeated:
            power = np.einsum("kct,kct->k", data, data) / (max(live.sum(), 1) * data.shape[2])
            powers[name] = np.maximum(power, 1e-10)
            chosen = canonical_order(data)[:: -(-len(index) // quota)]
            deviations = np.sqrt(powers[name][chosen]).astype(data.dtype)
            kept.append(data[chosen] / deviations[:, None, None])
    typical = np.median(np.concatenate(list(powers.values())))
    noise = [mixings[name] ** 2 @ powers.get(name, [typical]) for name in cells]
    indices = np.array([conditions.index(name) for name in cells])
    means = SubjectMeans(indices, np.array(erps), np.array(noise), float(typical) ** 0.5, live)

    unit = np.concatenate(kept)
    spectra = fft.dct(unit, norm="ortho")
    bands = frequency_bands(unit.shape[2], trials.sfreq)
    in_bands = np.split(spectra, np.flatnonzero(np.diff(bands)) + 1, axis=2)
    space = np.array([spatial_gram(block) for block in in_bands])
    high = np.einsum("kcf,kcf->f", spectra[..., N_SMOOTH:], spectra[..., N_SMOOTH:])
    pairs = len(unit) * np.outer(live, live)
    return means, NoiseSums(space, pairs, temporal_gram(coarse(unit)), high.astype(float))
