"""Reduce each training subject to means and noise covariances, in one pass."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Trials, weighted_sum
from ...core.noise import N_SMOOTH, robust_residuals, trial_precisions
from ..calibration import spatial_gram, temporal_gram

_MAX_NOISE_TRIALS = 128  # for each subject; more would sharpen the covariances very little
_BAND_WIDTH = 0.4  # in log frequency
_FLAT_POWER = 1e-10  # stands in for that of a flat trial


def frequency_bands(n_times: int, sfreq: float) -> np.ndarray:
    """Return the band of each cosine-transform coefficient, shape (n_times,)."""
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    steps = (np.log1p(freqs / 2) / _BAND_WIDTH).astype(int)
    _, bands = np.unique(steps, return_inverse=True)  # numbered without gaps
    return bands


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
    has_repeats = any(len(index) > 1 for index in cells.values())
    quota = max(_MAX_NOISE_TRIALS // len(cells), 2)
    erps = []
    trial_weights = {}
    noise_powers = {}
    unit_residuals = []
    for name, index in cells.items():
        n_trials = len(index)
        recorded = trials.data[index]
        data = recorded if live.all() else recorded * live[:, None]
        precisions = trial_precisions(robust_residuals(data))
        trial_weights[name] = precisions / precisions.sum()
        erps.append(weighted_sum(trial_weights[name].astype(np.float32), recorded))
        if n_trials > 1:
            residuals = (data - data.mean(axis=0)) * (n_trials / (n_trials - 1)) ** 0.5
        elif has_repeats:
            continue  # other conditions show the noise better
        else:
            residuals = data  # a lone trial has to stand for its own noise
        n_values = max(live.sum(), 1) * data.shape[2]
        power = np.einsum("kct,kct->k", residuals, residuals) / n_values
        noise_powers[name] = np.maximum(power, _FLAT_POWER)
        chosen = canonical_order(residuals)[:: math.ceil(n_trials / quota)]
        deviations = np.sqrt(noise_powers[name][chosen]).astype(residuals.dtype)
        unit_residuals.append(residuals[chosen] / deviations[:, None, None])

    typical_power = np.median(np.concatenate(list(noise_powers.values())))
    erp_noise = [
        trial_weights[name] ** 2 @ noise_powers.get(name, [typical_power]) for name in cells
    ]
    means = SubjectMeans(
        conditions=np.array([conditions.index(name) for name in cells]),
        erps=np.array(erps),
        noise=np.array(erp_noise),
        level=float(typical_power) ** 0.5,
        live=live,
    )
    return means, _noise_sums(np.concatenate(unit_residuals), live, trials.sfreq)


def _noise_sums(residuals: np.ndarray, live: np.ndarray, sfreq: float) -> NoiseSums:
    """Sum the products of (n_trials, n_channels, n_times) residuals of unit power."""
    spectra = fft.dct(residuals, norm="ortho")
    bands = frequency_bands(residuals.shape[2], sfreq)
    band_starts = np.flatnonzero(np.diff(bands)) + 1
    in_bands = np.split(spectra, band_starts, axis=2)
    high_cosines = spectra[..., N_SMOOTH:]
    return NoiseSums(
        space=np.array([spatial_gram(block) for block in in_bands]),
        pairs=len(residuals) * np.outer(live, live),
        time=temporal_gram(coarse(residuals)),
        high=np.einsum("kcf,kcf->f", high_cosines, high_cosines).astype(float),
    )
