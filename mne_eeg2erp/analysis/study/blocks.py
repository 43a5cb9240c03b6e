"""Estimate one subject of a study, whose conditions may be locked to different events."""

from dataclasses import dataclass
from itertools import compress

import mne
import numpy as np

from ...core.messages import collect_warnings
from ...core.notes import Note, anonymous
from ...data.parts import Part
from ...data.settings import By
from ...data.subject import Subject
from ...estimators.base import BaseERPEstimator, picked_for
from ...estimators.prediction import Prediction
from ...evoked import EstimatedEvoked
from .quality import Figures, describe_subject


@dataclass
class Estimates:
    """What estimating a subject gives. It holds no trials, so that a worker sends little back."""

    evokeds: dict[str, EstimatedEvoked]
    averages: dict[str, mne.Evoked]
    figures: Figures  # for the quality table
    network_share: float
    notes: list[Note]


def cut_for(estimator: BaseERPEstimator, subject: Subject, by: By) -> Subject:
    """Return a subject on the channels and samples that are estimated."""
    subject, layout = picked_for(estimator, subject)
    subject = subject.within(layout)
    cut: dict[Part, Part] = {}
    for block in blocks(subject, by):  # without a fit, each has a window of its own
        _, layout = picked_for(estimator, block)
        cut |= zip(block.parts, block.on(layout).parts, strict=True)
    return subject.with_parts(cut[part] for part in subject.parts)


def blocks(subject: Subject, by: By) -> list[Subject]:
    """Sort a subject's parts into those that start at one time, and are estimated together."""
    starts = np.array([part.times[0] for part in subject.parts])
    start_together = np.abs(starts[:, None] - starts) * subject.parts[0].sfreq <= 1  # a sample
    firsts = start_together.argmax(axis=1)
    apart = [
        subject.with_parts(compress(subject.parts, firsts == first)) for first in np.unique(firsts)
    ]
    conditions = [name for block in apart for name in block.groups(by)]
    # One condition at two times has no ERP, which the estimator will say.
    return apart if len(set(conditions)) == len(conditions) else [subject]


def predict_blocks(estimator: BaseERPEstimator, subject: Subject, by: By) -> list[Prediction]:
    """Return a prediction for each block of a subject who was cut for the estimator."""
    return [estimator.estimate(block, by is None, by=by) for block in blocks(subject, by)]


def estimate_subject(estimator: BaseERPEstimator, subject: Subject, by: By) -> Estimates | str:
    """Return a subject's results and a description of their data, or why there are none."""
    try:
        with collect_warnings() as notes:
            predictions = predict_blocks(estimator, subject, by)
    except ValueError as error:
        return str(error)
    evokeds: dict[str, EstimatedEvoked] = {}
    averages: dict[str, mne.Evoked] = {}
    for prediction in predictions:
        evokeds |= zip(prediction.groups, prediction.evokeds(), strict=True)
        averages |= prediction.averages()
    network_share = max(prediction.estimate.network_share for prediction in predictions)
    figures = describe_subject(predictions)
    return Estimates(evokeds, averages, figures, network_share, list(map(anonymous, notes)))


def has_lone_condition(estimator: BaseERPEstimator, subject: Subject, by: By) -> bool:
    """Tell whether any of a subject's conditions would be estimated on its own."""
    try:
        of_subject = blocks(cut_for(estimator, subject.each_once(by), by), by)
    except ValueError:  # nothing of this subject will be estimated
        return False
    return any(
        len(block.groups(by)) == 1 or block.share_trials(list(block.groups(by).values()))
        for block in of_subject
    )
