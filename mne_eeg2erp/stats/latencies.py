"""The 50 % area latency of grand averages, by jackknife."""

import numpy as np
from scipy import stats

from .result import LEVEL


def _heights(waves: np.ndarray, polarity: str) -> np.ndarray:
    if polarity == "abs":
        return np.abs(waves)
    return np.maximum(waves if polarity == "pos" else -waves, 0)


def area_latency(waves: np.ndarray, times: np.ndarray, polarity: str) -> np.ndarray:
    """Return when half the area of (..., n_times) has passed, between samples; NaN if none."""
    heights = _heights(waves, polarity)
    areas = heights[..., 1:] + heights[..., :-1]
    before = np.cumsum(areas, axis=-1) - areas
    half = areas.sum(axis=-1, keepdims=True) / 2
    passed = np.clip((half - before) / (areas + np.finfo(float).tiny), 0, 1).sum(axis=-1)
    return np.where(half[..., 0] > 0, times[0] + passed * (times[1] - times[0]), np.nan)


def jackknifed_latencies(
    waves: np.ndarray, strata: np.ndarray, times: np.ndarray, polarity: str
) -> np.ndarray:
    """Return a latency for each person and cell, from (n_people, n_cells, n_times).

    It is measured on the group's grand average without that person, and turned back into a
    value whose ordinary test is Ulrich and Miller's corrected one (Smulders, 2010). It is NaN
    where such an average has no area.
    """
    latencies = np.empty(waves.shape[:2])
    for members in (strata == stratum for stratum in np.unique(strata)):
        others = area_latency(waves[members].sum(axis=0) - waves[members], times, polarity)
        latencies[members] = members.sum() * others.mean(axis=0) - (members.sum() - 1) * others
    return latencies


def has_component(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Tell for each cell of (n_people, n_cells, n_times) whether its mean stands out of noise.

    The energy of that polarity is set against the squared standard errors. The threshold is that
    of a single sample, which noise passes less often the more it varies within the window.
    """
    energy = np.sum(_heights(waves.mean(axis=0), polarity) ** 2, axis=-1)
    noise = np.sum(waves.var(axis=0, ddof=1), axis=-1) / len(waves)
    return energy > stats.f.isf(LEVEL, 1, len(waves) - 1) * noise
