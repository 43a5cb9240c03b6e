"""What an estimator knows of the trials and the subjects that it was fitted on."""

import copy
import os
import re
from typing import TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from ..core.arrays import Trials
from ..core.messages import warn
from ..data.cautions import preprocessing_differences
from ..data.cohort import Cohort
from ..data.fingerprints import fingerprint, were_seen
from ..data.recognition import Traces, TrialRecord
from ..data.subject import Subject

Estimator = TypeVar("Estimator", bound=BaseEstimator)

_RECORDS = ("trial_records_", "fingerprints_")  # the second is that of formats 2 to 4


def trial_records(cohort: Cohort) -> list[TrialRecord]:
    """Return, for each subject, what a model recognises their trials by."""
    pairs = zip(cohort.subjects, cohort, strict=True)
    return [Traces(*pair, cohort.layout.ch_types).record() for pair in pairs]


def was_seen(
    estimator: BaseEstimator, subject: Subject, trials: Trials, thorough: bool
) -> bool | None:
    """Tell whether a model was fitted on any of these trials; None if that cannot be told.

    Unless the search is ``thorough``, changed trials are looked for only if there is a sign of a
    change.
    """
    if not any(hasattr(estimator, name) for name in _RECORDS):
        return None
    layout = estimator.layout_
    is_alike = layout.trained_window is None and not preprocessing_differences(subject, layout)
    # One custom reference looks like another.
    is_custom = any(part.preprocessing.reference == "custom" for part in subject.parts)
    if hasattr(estimator, "fingerprints_"):
        prints = fingerprint(trials.data)
        if were_seen(prints, estimator.fingerprints_):
            return True
        may_be_rereferenced = is_custom and layout.ch_types.count("eeg") > 1
        is_unchanged = is_alike and not may_be_rereferenced and np.isfinite(prints).any()
        return False if is_unchanged else None
    traces = Traces(subject, trials, layout.ch_types)
    if traces.have_copy_in(estimator.trial_records_):
        return True
    if (thorough or is_custom or not is_alike) and traces.are_in(estimator.trial_records_):
        return True
    n_channels = len(layout.trained_channels or layout.ch_names)
    is_one_rereferenced = is_custom and trials.present.sum() == 1 < n_channels
    if not thorough or (is_alike and not is_one_rereferenced):
        return False
    return False if traces.would_show_in(estimator.trial_records_, n_channels) else None


def warn_if_seen(estimator: BaseEstimator, subject: Subject, trials: Trials) -> None:
    """Warn if an estimator has, or may have, been fitted on the trials that it is to estimate."""
    if was_seen(estimator, subject, trials, thorough=False):
        warn("trials_seen")
    if learned_from_averages(estimator) and namesakes(estimator, subject):
        warn("namesake_in_averages")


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
