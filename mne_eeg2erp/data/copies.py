"""Find the recordings that hold the same trials, exactly or after further processing."""

from collections import Counter
from itertools import compress

import numpy as np
from scipy import interpolate, spatial

from .fingerprints import TOLERANCE, fingerprint
from .parts import Part

_N_CHANNELS = 3  # that are compared
_MIN_SHARED_SAMPLES = 8  # fewer cannot tell a copy of a trial from a chance likeness
_DISTINCT = 100  # tolerances by which a trial with noise differs from its recording's others
_N_COMPARED = 12  # first trials, which are looked for after processing
_N_STRETCHES = 24  # of the epoch, whose means a filter or another rate hardly changes
# So many of those trials are so alike by chance in under one of a billion pairs of recordings.
_N_ALIKE = 6
_ALIKE = 0.8
_RANK = 1e-5  # of the largest singular value; a smaller one is rounding error


def find_copies(parts: list[Part]) -> list[tuple[Part, Part]]:
    """Return each two parts with trials in common, in the channels and times that most have."""
    if len(parts) < 2:
        return []
    counts = Counter(key for part in parts for key in part.rows)
    keys = sorted(counts, key=lambda key: (-counts[key], key))[:_N_CHANNELS]
    start = max(part.times[0] for part in parts)
    stop = min(part.times[-1] for part in parts)
    firsts = [int(np.abs(part.times - start).argmin()) for part in parts]
    n_times = min(len(part.times) - first for part, first in zip(parts, firsts, strict=True))

    prints = []
    patterns = []
    for part, first in zip(parts, firsts, strict=True):
        data = np.zeros((len(part.index), len(keys), len(part.times)))
        has_key = [key in part.rows for key in keys]
        data[:, has_key] = part.read(list(compress(keys, has_key)), strict=False)
        if n_times >= _MIN_SHARED_SAMPLES:  # with less in common, whole trials count
            patterns.append(_patterns(_first_distinct(data), part.times, start, stop))
            data = data[..., first : first + n_times]
        prints.append(fingerprint(data))
    pairs = _exact_copies(prints) | _processed_copies(patterns)
    return [(parts[one], parts[other]) for one, other in sorted(pairs)]


def _exact_copies(prints: list[np.ndarray]) -> set[tuple[int, int]]:
    """Return the positions of each two sets of fingerprints that have one in common."""
    pairs: set[tuple[int, int]] = set()
    for of_channel in zip(*prints, strict=True):
        distinct = list(map(_distinct, of_channel))
        owners = np.repeat(np.arange(len(prints)), list(map(len, distinct)))
        tree = spatial.KDTree(np.concatenate(distinct))
        close = tree.query_pairs(TOLERANCE, np.inf, output_type="ndarray")
        pairs |= set(map(tuple, owners[close].tolist()))
    return {(one, other) for one, other in pairs if one != other}


def _distinct(prints: np.ndarray) -> np.ndarray:
    """Return one channel's fingerprints, without those that have too little noise to be unique."""
    prints = prints[np.isfinite(prints[:, 0])]
    if len(np.unique(prints[:, 0].round(2))) >= _N_COMPARED:
        return prints  # also if each is repeated, as in several bins
    gaps, _ = spatial.KDTree(prints).query(prints, [2])  # the nearest is the trial itself
    return prints[gaps[:, 0] > _DISTINCT * TOLERANCE]


def _first_distinct(data: np.ndarray) -> np.ndarray:
    """Return the first trials, each once, though it may stand in several bins."""
    _, firsts = np.unique(np.abs(data).sum(axis=(1, 2)), return_index=True)
    return data[np.sort(firsts)[:_N_COMPARED]]


def _patterns(data: np.ndarray, times: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Return orthonormal rows, each as near as can be to the slow waves of one trial.

    That gives an ERP, a drift or an alpha rhythm no more weight than any other direction.
    """
    if data.shape[1] > 1:
        data = np.diff(data, axis=1)  # which no reference changes
    integral = interpolate.make_interp_spline(times, np.cumsum(data, axis=2) - data / 2, 1, axis=2)
    means = np.diff(integral(np.linspace(start, stop, _N_STRETCHES + 1)))
    rows = (means - means.mean(axis=2, keepdims=True)).reshape(len(data), -1)
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    patterns = np.zeros((_N_COMPARED, rows.shape[1]), np.float32)
    patterns[: len(rows)] = left * (sizes > _RANK * sizes[0]) @ right
    return patterns


def _processed_copies(patterns: list[np.ndarray]) -> set[tuple[int, int]]:
    """Return the positions of each two sets of patterns of which many are alike."""
    stacked = np.array(patterns)
    pairs: set[tuple[int, int]] = set()
    for one, rows in enumerate(stacked[:-1]):
        n_alike = np.sum(stacked[one + 1 :] @ rows.T > _ALIKE, axis=(1, 2))
        pairs |= {(one, one + 1 + later) for later in np.flatnonzero(n_alike >= _N_ALIKE).tolist()}
    return pairs
