"""The 50 % area latency of grand averages, by jackknife."""

import numpy as np
from scipy import stats

from .result import LEVEL


def _heights(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Return how far waveforms reach to the side of a polarity."""
    if polarity == "abs":
        return np.abs(waves)
    return np.maximum(waves if polarity == "pos" else -waves, 0)


def area_latency(waves: np.ndarray, times: np.ndarray, polarity: str) -> np.ndarray:
    """Return when half the area of (..., n_times) has passed, between samples; NaN if none."""
    heights = _heights(waves, polarity)
    areas = heights[..., 1:] + heights[..., :-1]  # of each step from one sample to the next
    area_before = np.cumsum(areas, axis=-1) - areas
    half_area = areas.sum(axis=-1, keepdims=True) / 2
    share_passed = (half_area - area_before) / (areas + np.finfo(float).tiny)
    n_steps = np.clip(share_passed, 0, 1).sum(axis=-1)
    latencies = times[0] + n_steps * (times[1] - times[0])
    return np.where(half_area[..., 0] > 0, latencies, np.nan)


def jackknifed_latencies(
    waves: np.ndarray, strata: np.ndarray, times: np.ndarray, polarity: str
) -> np.ndarray:
    """Return a latency for each person and cell, from (n_people, n_cells, n_times).

    It is measured on the group's grand average without that person, and turned back into a
    value whose ordinary test is Ulrich and Miller's corrected one (Smulders, 2010). It is NaN
    where such an average has no area.
    """
    latencies = np.empty(waves.shape[:2])
    for stratum in np.unique(strata):
        members = strata == stratum
        n_members = members.sum()
        sums_of_others = waves[members].sum(axis=0) - waves[members]
        left_out = area_latency(sums_of_others, times, polarity)
        latencies[members] = n_members * left_out.mean(axis=0) - (n_members - 1) * left_out
    return latencies


def has_component(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Tell for each cell of (n_people, n_cells, n_times) whether its mean stands out of noise.

    The energy of that polarity is set against the squared standard errors. The threshold is that
    of a single sample, which noise passes less often the more it varies within the window.
    """
    energy = np.sum(_heights(waves.mean(axis=0), polarity) ** 2, axis=-1)
    noise = np.sum(waves.var(axis=0, ddof=1), axis=-1) / len(waves)
    return energy > stats.f.isf(LEVEL, 1, len(waves) - 1) * noise
