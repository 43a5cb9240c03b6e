"""Build an estimator from its file."""

from typing import Any

import numpy as np

import mne_eeg2erp

from ..base import BaseERPEstimator, restore
from ..uncertainty import ByCount
from .atomic import PathLike
from .records import damaged, read_record


def estimator_classes() -> dict[str, type[BaseERPEstimator]]:
    """Return the package's estimators by class name."""
    names = [name for name in dir(mne_eeg2erp) if name.endswith("Estimator")]
    return {name: getattr(mne_eeg2erp, name) for name in names if not name.startswith("Base")}


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    """Return a saved state as this version keeps it."""
    state = content["state"]
    if content["format"] == 1 and state.get("model_") is None:
        # Results from these files were published without the baseline applied, and stay exact.
        state["obeys_baseline_"] = False
    if content["format"] < 3 and state.get("model_") is not None:
        # Its factors scaled the whole band, by about 1.2. Ours size an added error, which for a
        # model fitted today is about 4 at one trial and falls with the root of the count.
        old = state["model_"].tuning.factors
        added = old.values / 1.2 * 4 / np.sqrt(old.counts) * (len(old.counts) > 1)
        state["model_"].tuning.factors = ByCount(old.counts, added).fading()
    return state


def _params(content: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters, and for those that a file lacks, the values it was made with."""
    params = content["params"]
    if content["estimator"] == "ERPEstimator":
        # Before format 3, a network alone was the published one.
        return {"published": not params["anchor"]} | params
    if content["estimator"] == "WoodyEstimator":
        return {"shrink_lags": False} | params
    return params


def read_estimator(fname: PathLike) -> BaseERPEstimator:
    """Read a saved estimator. No code from the file is run.

    Parameters
    ----------
    fname : path-like
        A file from ``estimator.save``.

    Returns
    -------
    estimator : BaseERPEstimator
        The estimator, ready to predict.
    """
    content = read_record(fname)
    try:
        if content["estimator"] not in estimator_classes():
            raise ValueError(f"This version has no {content['estimator']}; upgrading may help.")
        estimator = estimator_classes()[content["estimator"]](**_params(content))
        if not all(key.endswith("_") and not key.startswith("_") for key in content["state"]):
            raise ValueError("It holds attributes that no fit makes.")
        restore(estimator, _migrated(content))
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None
    return estimator
