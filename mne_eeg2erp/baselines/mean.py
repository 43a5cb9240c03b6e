"""The plain average."""

import numpy as np

from ..core.arrays import Trials
from .model_free import ModelFreeEstimator


class MeanEstimator(ModelFreeEstimator):
    """The same as ``epochs.average()``, with the standard error (ddof=1) as ``std``.

    ``fit`` is optional. After it, a single trial gets the training set's noise as ``std``.

    Parameters
    ----------
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls.
    """

    converges = True

    def _waveform(self, trials: Trials) -> np.ndarray:
        return trials.data.mean(axis=0)
