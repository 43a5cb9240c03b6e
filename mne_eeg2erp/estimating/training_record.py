"""What an estimator knows of the trials and the subjects that it was fitted on."""

import copy
import os
import re
from typing import TypeVar

from sklearn.base import BaseEstimator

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
    return getattr(getattr(estimator, "model_", None), "from_averages", False)


def without_record(estimator: Estimator) -> Estimator:
    """Return the same model for trials that are known to be new, so that it need not look."""
    bare = copy.copy(estimator)
    for name in _RECORDS:
        if hasattr(bare, name):
            delattr(bare, name)
    return bare
