"""Bring the fitted state in a model file up to the current format."""

from typing import Any

import numpy as np

from ..base import BaseERPEstimator
from ..uncertainty import ByCount

_RETIRED_FIELDS = {"Tuning": ("surprise_limit", "relief")}  # of formats 1 and 2
_OLD_TYPICAL_FACTOR = 1.2  # by which formats 1 and 2 scaled the whole band
_ADDED_ERROR_AT_ONE_TRIAL = 4  # in a model that is fitted today


def without_retired_fields(class_name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Drop the fields of a saved class that nothing reads any more."""
    retired = _RETIRED_FIELDS.get(class_name, ())
    return {name: value for name, value in fields.items() if name not in retired}


def upgrade_state(
    estimator: BaseERPEstimator, state: dict[str, Any], file_format: int
) -> dict[str, Any]:
    """Return the state in a file of some format, as this version gives it to the estimator."""
    model = state.get("model_")
    state.pop("obeys_baseline_", None)  # which a model of format 1 got when it was saved again
    if file_format < 3 and model is not None:
        model.tuning.factors = _as_added_error(model.tuning.factors)
    # An anchored network stays one when it is saved again, so it may be in any format.
    if "network_" in state and state["network_"]["architecture"].anchored:
        from .anchored_network import anchored_runner

        state["_runner"] = anchored_runner(state.pop("network_"), estimator)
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
