"""Recognise exact copies of trials, from twelve numbers or a hash for each."""

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

TOLERANCE = 5e-5  # allows for a file that kept the trials in single precision
_N_KEY_CHANNELS = 8  # that are enough to tell trials apart


@lru_cache(8)
def _projections(n_times: int) -> np.ndarray:
    """Return fixed chirps of zero mean. Saved models depend on them."""
    samples = np.arange(n_times)[:, None]
    chirps = np.sin((samples + 1) ** 2 * np.sqrt([2, 3, 5, 7]))
    return chirps - chirps.mean(axis=0)


def fingerprint(data: np.ndarray) -> np.ndarray:
    """Reduce (n_trials, n_channels, n_times) to (3, n_trials, 4), for three of the channels.

    Any one of them identifies a trial, whatever its scale and baseline. A flat one gives NaN.
    """
    rows = data[:, [0, data.shape[1] // 2, -1]].swapaxes(0, 1)
    values = (rows - rows[..., :1]) @ _projections(data.shape[2])
    norms = np.sqrt(np.einsum("ckp,ckp->ck", values, values))[..., None]
    return (values / np.where(norms > 0, norms, np.nan)).astype(np.float32)


def were_seen(prints: np.ndarray, index: np.ndarray) -> bool:
    """Tell whether any trial is among the fingerprints that a file of format 2 to 4 holds."""
    for pair in zip(prints, index, strict=True):
        asked, known = (one[np.isfinite(one[:, 0])] for one in pair)  # cdist puts NaN at zero
        if (cdist(asked, known, "chebyshev") < TOLERANCE).any():
            return True
    return False


def trial_hashes(data: np.ndarray, rows: Sequence[int]) -> list[bytes | None]:
    """Return what is equal for exact copies of a trial alone; None for one that is flat."""
    some = data[:, rows[:: math.ceil(len(rows) / _N_KEY_CHANNELS)]]
    some[np.isnan(some)] = 0  # a bad channel may hold anything
    varies = (some != some[..., :1]).any(axis=(1, 2)).tolist()
    return [
        hashlib.sha1(trial.tobytes(), usedforsecurity=False).digest() if is_varying else None
        for trial, is_varying in zip(some, varies, strict=True)
    ]
