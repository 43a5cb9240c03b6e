"""What an estimator knows of the trials and the subjects that it was fitted on."""

import copy
import os
import re
from enum import Enum, auto
from typing import TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from ..core.arrays import Trials
from ..core.messages import warn
from ..data.cautions import preprocessing_differences
from ..data.cohort import Cohort
from ..data.fingerprints import fingerprint, index_fingerprints, were_seen
from ..data.outlines import CERTAIN, SUSPICIOUS, Outlines
from ..data.subject import Subject
from ..data.trials import read_trials

Estimator = TypeVar("Estimator", bound=BaseEstimator)

_RECORDS = ("fingerprints_", "outlines_")  # the attributes that recognise training trials


class Seen(Enum):
    """What can be said."""

    YES = auto()
    PERHAPS = auto()
    CANNOT_TELL = auto()
    NO = auto()


def training_record(cohort: Cohort) -> tuple[np.ndarray, Outlines]:
    """Return the two records by which a model recognises its training trials."""
    outlines = Outlines.for_layout(cohort.layout)
    prints = []
    for subject in cohort.subjects:
        trials = read_trials(subject, cohort.layout)
        prints.append(fingerprint(trials.data))
        outlines.blocks.append(outlines.draw(trials))
    return index_fingerprints(prints), outlines


def was_seen(estimator: BaseEstimator, subject: Subject, trials: Trials, thorough: bool) -> Seen:
    """Look for exact copies of a subject's trials in a model's record, and then for changed ones.

    A fingerprint finds a single trial at little cost, but only as the model had it. Unless the
    search is ``thorough``, outlines are consulted only where the trials may have been changed.
    """
    fingerprints = getattr(estimator, "fingerprints_", None)
    outlines = getattr(estimator, "outlines_", None)
    is_printed = False
    if fingerprints is not None:
        prints = fingerprint(trials.data)
        if were_seen(prints, fingerprints).any():
            return Seen.YES
        is_printed = bool(np.isfinite(prints).any())
    if outlines is None:
        return Seen.NO if is_printed else Seen.CANNOT_TELL

    layout = estimator.layout_
    is_alike = not preprocessing_differences(subject, layout)
    # One custom reference looks like another.
    is_custom = any(part.preprocessing.reference == "custom" for part in subject.parts)
    if is_printed and is_alike and not is_custom and not thorough:
        return Seen.NO
    could_rereference = is_custom and outlines.ch_types.count("eeg") > 1
    same_reference = is_alike and not could_rereference
    likeness = outlines.compare(trials, layout.ch_types, same_reference)
    if likeness.chance < CERTAIN:
        return Seen.YES
    if likeness.chance < SUSPICIOUS:
        return Seen.PERHAPS
    is_unchanged = is_printed and same_reference
    return Seen.NO if likeness.conclusive or is_unchanged else Seen.CANNOT_TELL


def warn_if_seen(estimator: BaseEstimator, subject: Subject, trials: Trials) -> None:
    """Warn if an estimator has, or may have, been fitted on the trials that it is to estimate."""
    verdict = was_seen(estimator, subject, trials, thorough=False)
    if verdict in (Seen.YES, Seen.PERHAPS):
        warn("trials_seen" if verdict is Seen.YES else "trials_perhaps_seen")
    if learned_from_averages(estimator) and namesakes(estimator, subject):
        warn("namesake_in_averages")


def has_record(estimator: BaseEstimator) -> bool:
    """Tell whether an estimator can recognise any training trial."""
    return any(hasattr(estimator, name) for name in _RECORDS)


def namesakes(estimator: BaseEstimator, subject: Subject) -> list[str]:
    """Return the training subjects that this one, or its file, is named after."""
    names = {subject.given_name}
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
