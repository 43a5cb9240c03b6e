"""What an estimator knows of the trials and the subjects that it was fitted on."""

import copy
import os
import re
from typing import TypeVar

from sklearn.base import BaseEstimator

from ..core.messages import warn
from ..inputs.recording import Recording
from ..inputs.seen import Seen, recognise
from ..inputs.subjects import Subject

Estimator = TypeVar("Estimator", bound=BaseEstimator)

_RECORDS = ("fingerprints_", "outlines_")  # the attributes that recognise training trials


def was_seen(estimator: BaseEstimator, recording: Recording, thorough: bool) -> Seen:
    """Look for some trials in whatever record an estimator keeps of its training set."""
    fingerprints = getattr(estimator, "fingerprints_", None)
    outlines = getattr(estimator, "outlines_", None)
    return recognise(recording, fingerprints, outlines, thorough)


def warn_if_seen(estimator: BaseEstimator, recording: Recording) -> None:
    """Warn if an estimator has, or may have, been fitted on the trials that it is to estimate."""
    verdict = was_seen(estimator, recording, thorough=False)
    if verdict in (Seen.YES, Seen.PERHAPS):
        verb = "were" if verdict is Seen.YES else "seem to have been"
        warn(
            f"Some of these trials {verb} seen in fit, so the estimate is pulled toward their own "
            "noise and its std is too small. Fit on other subjects, or let estimate_study leave "
            "each subject out."
        )
    if learned_from_averages(estimator) and namesakes(estimator, recording.subject):
        warn(
            "The model was fitted on the averages of somebody with this subject's name. If "
            "that is the same subject, the estimate is pulled toward their own average and its "
            "std is too small. Fit on other subjects."
        )


def has_record(estimator: BaseEstimator) -> bool:
    """Tell whether an estimator can recognise any training trial."""
    return any(hasattr(estimator, name) for name in _RECORDS)


def namesakes(estimator: BaseEstimator, subject: Subject) -> list[str]:
    """Return the training subjects that this one, or its file, is named after."""
    names = {subject.name}
    for part in subject.parts:
        file_name = os.path.basename(getattr(part.epochs, "filename", None) or "")
        names |= {file_name[: gap.start()] for gap in re.finditer(r"_|-epo\.", file_name)}
    # A mere number may be a position in a list.
    return [name for name in estimator.subjects_ if name in names and not name.isdigit()]


def learned_from_averages(estimator: BaseEstimator) -> bool:
    """Tell whether an estimator was fitted on averages, and so has never seen a trial."""
    model = getattr(estimator, "model_", None)
    return getattr(model, "from_averages", False)


def without_record(estimator: Estimator) -> Estimator:
    """Return the same model for trials that are known to be new, so that it need not look."""
    bare = copy.copy(estimator)
    for name in _RECORDS:
        if hasattr(bare, name):
            delattr(bare, name)
    return bare
