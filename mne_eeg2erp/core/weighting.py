"""The weight of a whole trial, for every method and test that gives trials one."""

import numpy as np

from .arrays import weighted_sum

_MAX_CHANNELS = 16  # more would tell little more about a trial's fast waves


def _power(data: np.ndarray) -> np.ndarray:
    rows = data.reshape(len(data), -1)
    return np.vecdot(rows, rows).astype(float) / max(rows.shape[1], 1) + 1e-20


def robust_residuals(data: np.ndarray) -> np.ndarray:
    """Take from (n_trials, n_channels, n_times) a mean that a gross artifact has no say in.

    One or two trials are returned as they are: most of them is noise.
    """
    if len(data) <= 2:
        return data
    trust = 1 / np.maximum(power := _power(data), np.median(power))
    return data - weighted_sum((trust / trust.sum()).astype(data.dtype), data)


def trial_precisions(noise: np.ndarray) -> np.ndarray:
    """Return one over each trial's noise variance, pulled halfway to the median trial's.

    This is equation 3 of docs/method.rst. The power of slow waves is itself noisy, so that of
    fast ones counts as much.
    """
    whole = _power(noise)
    fast = _power(np.diff(noise[:, :: -(-noise.shape[1] // _MAX_CHANNELS)], axis=2))
    typical = np.median(whole)
    return 2 / typical / (np.sqrt(whole / typical * fast / np.median(fast)) + 1)
