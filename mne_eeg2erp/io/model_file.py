"""Build an estimator from its file."""

import mne_eeg2erp

from ..base import BaseERPEstimator
from .atomic import PathLike
from .records import damaged, read_record


def estimator_classes() -> dict[str, type[BaseERPEstimator]]:
    """Return the package's estimators by class name."""
    names = [name for name in dir(mne_eeg2erp) if name.endswith("Estimator")]
    return {name: getattr(mne_eeg2erp, name) for name in names if not name.startswith("Base")}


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
        estimator = estimator_classes()[content["estimator"]](**content["params"])
        if not all(key.endswith("_") and not key.startswith("_") for key in content["state"]):
            raise ValueError("It holds attributes that no fit makes.")
        estimator._set_state(content["state"])
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None
    return estimator
