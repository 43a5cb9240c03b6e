"""Bring what earlier releases saved up to the current formats. No new fit comes through here.

Where a format has merely added a field, the field's default says what older files mean by it.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Estimate, Trials
from ..core.messages import collect_warnings
from ..methods.calibration import ByCount

if TYPE_CHECKING:  # reading a result or a table of scores should not wait for scikit-learn
    from mne import Evoked

    from ..estimators.base import BaseERPEstimator

RETIRED_CLASSES = ("Outlines",)  # of format 4, from which trials could be rebuilt
_RETIRED_FIELDS = {"Tuning": ("surprise_limit", "relief")}  # of formats 1 and 2
_OLD_TYPICAL_FACTOR = 1.2  # by which formats 1 and 2 scaled the whole band
_ADDED_ERROR_AT_ONE_TRIAL = 4  # in a model that is fitted today


def without_retired_fields(class_name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Drop the fields of a saved class that nothing reads any more."""
    retired = _RETIRED_FIELDS.get(class_name, ())
    return {name: value for name, value in fields.items() if name not in retired}


def upgrade_state(
    estimator: "BaseERPEstimator", state: dict[str, Any], file_format: int
) -> dict[str, Any]:
    """Return the state in a file of some format, as this version gives it to the estimator."""
    model = state.get("model_")
    state.pop("obeys_baseline_", None)  # which a model of format 1 got when it was saved again
    state.pop("outlines_", None)
    if file_format < 3 and model is not None:
        model.tuning.factors = _as_added_error(model.tuning.factors)
    # An anchored network stays one when it is saved again, so it may be in any format.
    if "network_" in state and state["network_"]["architecture"].anchored:
        from ..methods.network.anchored import anchored_runner

        state["_runner"] = anchored_runner(state.pop("network_"), partial(_anchor, estimator))
    return state


def _as_added_error(factors: ByCount) -> ByCount:
    """Turn factors on the whole band into those that size an added error, by a rule of thumb.

    That error falls with the root of the trial count. A model that was never calibrated has one
    count, and gets none.
    """
    if len(factors.counts) == 1:
        return ByCount(factors.counts, np.zeros(1)).fading()
    relative = factors.values / _OLD_TYPICAL_FACTOR
    added = relative * _ADDED_ERROR_AT_ONE_TRIAL / np.sqrt(factors.counts)
    return ByCount(factors.counts, added).fading()


def with_later_parameters(class_name: str, params: dict[str, Any]) -> dict[str, Any]:
    """Add each missing parameter, with the value that gives what the estimator gave."""
    if class_name == "ERPEstimator":
        # Before format 3, a network alone was the published one.
        return {"published": not params["anchor"]} | params
    if class_name == "WoodyEstimator":
        # Before format 4, every lag was taken as it was found.
        return {"shrink_lags": False} | params
    return params


def looks_untouched(evoked: "Evoked", error: "Evoked") -> bool:
    """Look for the traces that most changes to a whole file leave in its standard errors."""
    is_baselined = error.baseline is not None
    has_negative_values = (error.data < 0).any()
    return evoked.comment == error.comment and not (is_baselined or has_negative_values)


def _anchor(estimator: "BaseERPEstimator", trials: Trials) -> Estimate:
    """Make the estimator's own Bayesian estimate again, so that it need not know of anchors."""
    with collect_warnings():  # the estimator gives them
        return estimator.model_.estimate(trials, [np.arange(len(trials))], estimator.use_labels)


def upgrade_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Tell from their names which methods converge, in scores that version 0.1 saved."""
    if "converges" in scores:
        return scores
    names = scores["estimator"].str.lower().str.removesuffix("estimator")
    converges = names.map({"mean": "mean", "bayes": "yes", "erp": "yes"}).fillna("no")
    return scores.assign(converges=converges)
