"""The method that ``BayesEstimator`` and ``ERPEstimator`` share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import clone

from ...base import BaseERPEstimator
from ...core.parallel import one_thread
from ..model import BayesModel
from .setup import adapt_model, same_reference, same_samples


class Adaptable(BaseERPEstimator):
    """An estimator whose Bayesian model can be carried to another set-up."""

    model_: BayesModel | None  # None in a network without its anchor

    def adapt(
        self, info: mne.Info, times: np.ndarray, *, reference: str | Sequence[str] | None = None
    ) -> Self:
        """Return this model for another cap, sampling rate, time range or reference.

        The prior is resampled and cropped, and carried to other electrodes by their standard
        names or positions. What it never saw gets a generic prior. A network cannot follow, and
        has no share afterwards. The paradigm and the high-pass should be the model's. It
        goes on recognising its training trials.

        Parameters
        ----------
        info : Info
            That of the new recordings.
        times : ndarray, shape (n_times,)
            Their times in seconds.
        reference : "average" | "same" | str | list of str | None
            Their EEG reference: the average, the model's own, or the names of electrodes. None
            takes the model's, unless ``info`` shows that it differs.

        Returns
        -------
        estimator : estimator
            A new, fitted estimator, which can be saved. This one is unchanged.

        Examples
        --------
        A model of eight channels at 128 Hz, for a lab that records twelve at 100 Hz:

        >>> import mne_eeg2erp as erp
        >>> their_subjects = erp.datasets.simulate_study(10, 20, n_channels=8).epochs
        >>> model = erp.BayesEstimator().fit(their_subjects)
        >>> ours = erp.datasets.simulate_study(1, 20, n_channels=12, sfreq=100, random_state=1)
        >>> epochs = ours.epochs[0]
        >>> evoked = model.adapt(epochs.info, epochs.times).predict(epochs[:5])
        >>> evoked.data.shape
        (12, 101)
        """
        self._check_fitted()
        if self.model_ is None:
            raise ValueError("A network alone cannot be adapted. Fit with anchor=True.")
        with one_thread():
            model, layout = adapt_model(
                self.model_, self.layout_, info, times, reference, self.picks
            )
        state = BaseERPEstimator._get_state(self) | {"model_": model, "layout_": layout}
        if not same_samples(layout, self.layout_):
            state.pop("fingerprints_", None)  # the outlines hold for any set-up
        if "outlines_" in state and not same_reference(layout, self.layout_, reference):
            state["outlines_"] = replace(self.outlines_, rereferenced=True)
        adapted = clone(self)
        adapted._set_state(self._without_network(state))
        return adapted

    def _without_network(self, state: dict[str, Any]) -> dict[str, Any]:
        return state
