"""Recognise trials that were seen before, from twelve numbers for each."""

import math
from functools import lru_cache

import numpy as np

N_FINGERPRINT_CHANNELS = 3  # the first, the middle and the last
MIN_SHARED_SAMPLES = 8  # fewer cannot tell a copy of a trial from a chance likeness

_TOLERANCE = 5e-5  # allows for a file that kept the trials in single precision
_REACH = np.array([[-_TOLERANCE], [_TOLERANCE]], np.float32)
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


def index_fingerprints(prints: list[np.ndarray]) -> np.ndarray:
    """Join fingerprints, sorted for ``were_seen``."""
    joined = np.concatenate(prints, axis=1)
    return np.take_along_axis(joined, np.argsort(joined[..., :1], axis=1), axis=1)


def were_seen(prints: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return which trials, shape (n_trials,), are in an index."""
    seen = np.zeros(prints.shape[1], bool)
    for asked, known in zip(prints, index, strict=True):
        starts, stops = known[:, 0].searchsorted(asked[:, 0] + _REACH)
        for trial in np.flatnonzero(stops > starts):
            gaps = np.abs(known[starts[trial] : stops[trial]] - asked[trial]).max(axis=1)
            seen[trial] |= (gaps < _TOLERANCE).any()
    return seen


def trial_keys(data: np.ndarray) -> list[bytes | None]:
    """Return what is equal for exact copies of a trial alone; None for a trial that is flat."""
    channel_step = math.ceil(data.shape[1] / _N_KEY_CHANNELS)
    rows = data[:, ::channel_step]
    if np.isnan(rows).any():  # a bad channel may hold anything
        rows = np.nan_to_num(rows)
    varies = (rows != rows[..., :1]).any(axis=(1, 2)).tolist()
    return [
        row.tobytes() if is_varying else None for row, is_varying in zip(rows, varies, strict=True)
    ]


def share_trials(data: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Tell whether one trial is in two groups, as it is when ERPLAB's bins overlap."""
    if len(groups) < 2:
        return False
    keys = trial_keys(data)
    keys_by_group = [{keys[trial] for trial in index.tolist()} - {None} for index in groups]
    all_keys = set().union(*keys_by_group)
    return sum(map(len, keys_by_group)) > len(all_keys)


def find_twins(prints: list[np.ndarray]) -> tuple[int, int] | None:
    """Return the positions of two sets of trials that have one in common, if any do."""
    owners = np.repeat(np.arange(len(prints)), [of_set.shape[1] for of_set in prints])
    for values in np.concatenate(prints, axis=1):
        order = np.argsort(values[:, 0])
        values = values[order]
        sorted_owners = owners[order]
        for step in range(1, len(values)):
            gaps = np.abs(values[step:] - values[:-step])
            if not (gaps[:, 0] < _TOLERANCE).any():
                break
            has_other_owner = sorted_owners[step:] != sorted_owners[:-step]
            is_twin = (gaps.max(axis=1) < _TOLERANCE) & has_other_owner
            if is_twin.any():
                first = is_twin.argmax()
                one, other = sorted(sorted_owners[[first, first + step]].tolist())
                return one, other
    return None
