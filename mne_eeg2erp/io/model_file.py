"""An estimator as one file. The format is described in docs/model_file.rst."""

from typing import Any

import numpy as np

import mne_eeg2erp

from ..core.files import PathLike
from ..core.formats import damaged, read_container, write_container
from ..data.layout import Layout
from ..data.preprocessing import Preprocessing
from ..data.recognition import TrialRecord
from ..estimators.base import BaseERPEstimator, fitted_state, is_fitted_name, restore
from ..methods.bayes.model import BayesModel
from ..methods.bayes.prior import Basis, Prior
from ..methods.bayes.tuning import Tuning
from ..methods.calibration import ByCount, ErrorShape
from ..methods.network.config import Architecture
from .migrations import (
    RETIRED_CLASSES,
    upgrade_state,
    with_later_parameters,
    without_retired_fields,
)

# The only classes that a file may ask for. Their names and fields are part of the format.
SAVED_CLASSES = (
    Architecture,
    Basis,
    BayesModel,
    ByCount,
    ErrorShape,
    Layout,
    Preprocessing,
    Prior,
    TrialRecord,
    Tuning,
)


def estimator_classes() -> dict[str, type[BaseERPEstimator]]:
    """Return the package's estimators by class name."""
    names = [name for name in dir(mne_eeg2erp) if name.endswith("Estimator")]
    return {name: getattr(mne_eeg2erp, name) for name in names if not name.startswith("Base")}


def build_saved_class(class_name: str, fields: dict[str, Any]) -> object:
    """Make one of the ``SAVED_CLASSES`` from what a file holds of it."""
    if class_name in RETIRED_CLASSES:
        return None
    by_name = {cls.__name__: cls for cls in SAVED_CLASSES}
    return by_name[class_name](**without_retired_fields(class_name, fields))


def write_estimator(estimator: BaseERPEstimator, fname: PathLike, overwrite: bool) -> None:
    """Write an estimator's parameters and fitted state; see its ``save``."""
    class_name = type(estimator).__name__
    if not type(estimator).__module__.startswith(f"{mne_eeg2erp.__name__}."):
        raise TypeError(
            f"Only mne_eeg2erp's own estimators can be saved. Pickle your {class_name}."
        )
    state = fitted_state(estimator)
    # A file is made to be shared, so it names nobody, and keeps no older file's sums of a trial.
    state.pop("fingerprints_", None)
    positions = {name: str(index) for index, name in enumerate(state.get("subjects_", ()))}
    for key in {"subjects_", "validation_subjects_"} & set(state):
        state[key] = [positions[name] for name in state[key]]
    params = estimator.get_params(deep=False)
    if np.ndim(params.get("validation")):
        params["validation"] = [positions.get(str(name)) for name in params["validation"]]
    content = {
        "estimator": class_name,
        "written_by": mne_eeg2erp.__version__,
        "params": params,
        "state": state,
    }
    write_container(fname, content, overwrite, SAVED_CLASSES)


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

    Examples
    --------
    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> erp.BayesEstimator().fit(train).save("model.eeg2erp")
    >>> estimator = erp.read_estimator("model.eeg2erp")
    >>> estimator.predict(new["target"][:5]).nave
    5
    """
    content = read_container(fname, build_saved_class)
    try:
        return _build_estimator(content)
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None


def _build_estimator(content: dict[str, Any]) -> BaseERPEstimator:
    class_name = content["estimator"]
    classes = estimator_classes()
    if class_name not in classes:
        raise ValueError(f"This version has no {class_name}; upgrading may help.")
    estimator = classes[class_name](**with_later_parameters(class_name, content["params"]))
    state = content["state"]
    if not all(map(is_fitted_name, state)):
        raise ValueError("It holds attributes that no fit makes.")
    return restore(estimator, upgrade_state(estimator, state, content["format"]))
