"""The plain average."""

import numpy as np

from ..core.arrays import Trials
from ..core.docstrings import fill_doc
from .model_free import ModelFreeEstimator


@fill_doc
class MeanEstimator(ModelFreeEstimator):
    """The same as ``epochs.average()``, with the standard error (ddof=1) as ``std``.

    ``fit`` is optional. After it, a single trial gets the training set's noise as ``std``.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    Examples
    --------
    >>> import numpy as np
    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> evoked = erp.MeanEstimator().predict(trials)
    >>> np.allclose(evoked.data, trials.average().data, atol=1e-12)
    True
    >>> standard_error = trials.get_data().std(axis=0, ddof=1) / np.sqrt(20)
    >>> np.allclose(evoked.std, standard_error, atol=1e-12)
    True
    """

    converges = True

    def _waveform(self, trials: Trials) -> np.ndarray:
        return trials.data.mean(axis=0)
