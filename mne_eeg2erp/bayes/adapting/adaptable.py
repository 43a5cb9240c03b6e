"""The method that ``BayesEstimator`` and ``ERPEstimator`` share."""

from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import clone

from ...base import BaseERPEstimator
from ...core.parallel import one_thread
from .setup import adapt_model, same_reference, same_samples


class Adaptable(BaseERPEstimator):
    """An estimator whose Bayesian model can be carried to another set-up."""

    model_: Any

    def adapt(self, info: mne.Info, times: np.ndarray, *, reference: Any = None) -> Self:
        """Return this model for another cap, sampling rate, window or reference.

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
