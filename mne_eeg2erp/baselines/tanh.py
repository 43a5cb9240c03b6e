"""Robust averaging by rank."""

from typing import Any

import numpy as np

from ..core.arrays import Trials
from ..core.messages import Verbose
from ..inputs.settings import check_number
from .model_free import ModelFreeEstimator


def rank_weights(n_trials: int, slope: float, offset: float) -> np.ndarray:
    """Return the weight of each rank, from the lowest value to the highest."""
    ranks = np.arange(1, n_trials + 1)
    depth = np.minimum(ranks, ranks[::-1])
    weights = np.maximum(np.tanh(slope * depth) - offset, 0)
    if not weights.any():  # the offset trims every trial; the limit is the median
        weights = (depth == depth.max()).astype(float)
    return weights / weights.sum()


class TanhEstimator(ModelFreeEstimator):
    """A mean that down-weights extreme values (Leonowicz, Karvanen and Shishkin, 2005).

    At each channel and sample, rank i of K gets the weight
    ``max(tanh(slope * min(i, K + 1 - i)) - offset, 0)``. ``fit`` is optional.

    Parameters
    ----------
    slope : float
        Large values approach the plain mean; small ones weight by distance from the extremes.
    offset : float
        From 0 to 1. Above 0, the most extreme values are trimmed.
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls.
    """

    def __init__(
        self,
        *,
        slope: float = 0.1,
        offset: float = 0.0,
        picks: Any = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.slope = slope
        self.offset = offset

    def _check_params(self) -> None:
        check_number("slope", self.slope)
        check_number("offset", self.offset, zero=True, below=1)

    def _waveform(self, trials: Trials) -> np.ndarray:
        weights = rank_weights(len(trials), self.slope, self.offset)
        return np.tensordot(weights, np.sort(trials.data, axis=0), 1)

    def _trial_weights(self, trials: Trials) -> np.ndarray | None:
        if not trials.live.any():
            return None
        ranks = trials.data[:, trials.live].argsort(axis=0).argsort(axis=0)
        return rank_weights(len(trials), self.slope, self.offset)[ranks].mean(axis=(1, 2))
