"""Robust averaging by rank."""

import numpy as np

from ..core.arrays import Trials
from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..data.channels import Picks
from ..data.settings import check_number
from .model_free import ModelFreeEstimator


def rank_weights(n_trials: int, slope: float, offset: float) -> np.ndarray:
    """Return the weight of each rank, from the lowest value to the highest."""
    ranks = np.arange(1, n_trials + 1)
    depth = np.minimum(ranks, ranks[::-1])
    weights = np.maximum(np.tanh(slope * depth) - offset, 0)
    if not weights.any():  # the offset trims every trial; the limit is the median
        weights = (depth == depth.max()).astype(float)
    return weights / weights.sum()


@fill_doc
class TanhEstimator(ModelFreeEstimator):
    """A mean that down-weights extreme values [1]_.

    At each channel and sample, rank i of K gets the weight
    ``max(tanh(slope * min(i, K + 1 - i)) - offset, 0)``. ``fit`` is optional.

    Parameters
    ----------
    slope : float
        Large values approach the plain average; small ones weight by distance from the extremes.
    offset : float
        From 0 to 1. Above 0, the most extreme values are trimmed.
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(leonowicz2005)s

    Examples
    --------
    A trial with a large artifact gets the least weight:

    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> trials.get_data(copy=False)[3] *= 20
    >>> evoked = erp.TanhEstimator().predict(trials)
    >>> int(evoked.trial_weights.argmin())
    3
    """

    def __init__(
        self,
        *,
        slope: float = 0.1,
        offset: float = 0.0,
        picks: Picks = None,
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
