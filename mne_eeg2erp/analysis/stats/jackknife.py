"""Area latencies from grand averages that each leave out one subject."""

import numpy as np
from scipy import stats

from ..measures.waveforms import AREA_LATENCY, SIGNS, measure_array
from .effects import Plain
from .result import LEVEL
from .terms import BetweenModel

_CLEAR_MEAN = 0.01  # the p-value of a window's mean
_N_ALIGNMENTS = 4  # each takes out most of what the last one left of a slope


def jackknife(
    waves: np.ndarray, between: BetweenModel, times: np.ndarray, window: np.ndarray, polarity: str
) -> np.ndarray:
    """Return a value for each subject and cell, from (n_subjects, n_cells, n_times).

    The values are linear in small shifts alone, and a covariate may spread latencies widely. So
    the waves are first moved to where their slopes put them at the covariates' means, and each
    value gets back what such a move does to the grand average. ``window`` is a mask of the times.
    """
    inside = times[window]
    values = _pseudovalues(waves[..., window], between.strata, inside, polarity)
    if not between.covariates:
        return values
    slopes = slice(-len(between.covariates), None)
    to_shifts = between.matrix[:, slopes] @ np.linalg.pinv(between.matrix)[slopes]
    reach = np.ptp(inside) / 2

    def latencies(of_cells: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        later = _advanced(np.broadcast_to(of_cells, waves.shape), times, -shifts)
        return measure_array(later[..., window], inside, polarity)[..., AREA_LATENCY]

    for _ in range(_N_ALIGNMENTS):
        shifts = np.clip(to_shifts @ np.nan_to_num(values), -reach, reach)
        aligned = _advanced(waves, times, shifts)
        # A wave that is wider than the window changes its latency by less than it is moved.
        grand = aligned.mean(axis=0)
        changes = latencies(grand, shifts) - latencies(grand, 0 * shifts)
        values = changes + _pseudovalues(aligned[..., window], between.strata, inside, polarity)
    return values


def _advanced(waves: np.ndarray, times: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Make each of (n_subjects, n_cells, n_times) earlier by its shift in seconds."""
    moved = np.empty(waves.shape)
    for index, shift in np.ndenumerate(shifts):
        moved[index] = np.interp(times + shift, times, waves[index])
    return moved


def _pseudovalues(
    waves: np.ndarray, strata: np.ndarray, times: np.ndarray, polarity: str
) -> np.ndarray:
    """Measure each group's average without each subject; NaN where that has no area.

    The latencies are turned into values whose ordinary test is Ulrich and Miller's corrected one
    (Smulders, 2010).
    """
    values = np.empty(waves.shape[:2])
    for stratum in np.unique(strata):
        members = strata == stratum
        n_members = members.sum()
        sums_of_others = waves[members].sum(axis=0) - waves[members]
        left_out = measure_array(sums_of_others, times, polarity)[..., AREA_LATENCY]
        values[members] = n_members * left_out.mean(axis=0) - (n_members - 1) * left_out
    return values


def has_component(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Tell for each cell of (n_subjects, n_cells, n_times) whether its mean stands out of noise.

    The energy of that polarity is set against the squared standard errors. The threshold is that
    of a single sample, which noise passes less often the more it varies within the window. Where
    latencies differ much, those errors are large, and a clear mean amplitude will do too.
    """
    mean = waves.mean(axis=0)
    heights = np.maximum(SIGNS[polarity] * mean, 0) if SIGNS[polarity] else mean
    energy = np.sum(heights**2, axis=-1)
    noise = np.sum(waves.var(axis=0, ddof=1), axis=-1) / len(waves)
    means = Plain([waves.mean(axis=2)], np.ones(1))
    has_mean = (means.p_value < _CLEAR_MEAN) & (SIGNS[polarity] * means.mean >= 0)
    return has_mean | (energy > stats.f.isf(LEVEL, 1, len(waves) - 1) * noise)
