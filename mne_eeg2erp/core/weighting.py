"""The weight of a whole trial, for every method and test that gives trials one."""

import math

import numpy as np

from .arrays import weighted_sum
from .floors import POWER_FLOOR

_MAX_CHANNELS = 16  # more would tell little more about a trial's fast waves


def _power(data: np.ndarray) -> np.ndarray:
    rows = data.reshape(len(data), -1)
    return np.vecdot(rows, rows).astype(float) / max(rows.shape[1], 1) + POWER_FLOOR


def robust_residuals(data: np.ndarray) -> np.ndarray:
    """Take from (n_trials, n_channels, n_times) a mean that a gross artifact has no say in.

    One or two trials are returned as they are: most of them is noise.
    """
    if len(data) <= 2:
        return data
    power = _power(data)
    trust = 1 / np.maximum(power, np.median(power))
    weights = (trust / trust.sum()).astype(data.dtype)
    return data - weighted_sum(weights, data)


def trial_precisions(noise: np.ndarray) -> np.ndarray:
    """Return one over each trial's noise variance, pulled halfway to the median trial's.

    This is equation 3 of docs/method.rst. The power of slow waves is itself noisy, so that of
    fast ones counts as much.
    """
    whole_power = _power(noise)
    channel_step = math.ceil(noise.shape[1] / _MAX_CHANNELS)
    fast_power = _power(np.diff(noise[:, ::channel_step], axis=2))
    typical = np.median(whole_power)
    relative_power = np.sqrt(whole_power / typical * fast_power / np.median(fast_power))
    return 2 / typical / (relative_power + 1)
