"""One person of a study, whose conditions may be locked to different events."""

from contextlib import suppress
from dataclasses import dataclass, replace

import mne
import numpy as np

from ...data.layout import common_layout
from ...data.settings import By
from ...data.subjects import Subject
from ...estimators.base import BaseERPEstimator
from ...estimators.prediction import Prediction
from ...evoked import EstimatedEvoked
from .quality import Figures, describe_person


@dataclass
class Estimates:
    """What estimating a person gives. It holds no trials, so that a worker sends little back."""

    evokeds: dict[str, EstimatedEvoked]
    averages: dict[str, mne.Evoked]
    figures: Figures  # for the quality table
    windows: list[slice]  # the samples that were estimated, of each of the subject's parts
    network_share: float


@dataclass
class Member:
    """A person with their model and their estimates."""

    estimator: BaseERPEstimator
    working: BaseERPEstimator  # the same for this person, who may be known to be new to it
    subject: Subject  # the trials that were used
    estimates: Estimates


def estimate_person(estimator: BaseERPEstimator, subject: Subject, by: By) -> Estimates:
    """Estimate a person's conditions: those that start at one time together."""
    blocks = _blocks(estimator, subject, by)
    predictions = [_predict(estimator, subject, block, by) for block in blocks]
    evokeds: dict[str, EstimatedEvoked] = {}
    averages: dict[str, mne.Evoked] = {}
    windows: dict[int, slice] = {}
    for block, prediction in zip(blocks, predictions, strict=True):
        evokeds |= dict(zip(prediction.groups, prediction.evokeds(), strict=True))
        averages |= prediction.averages()
        windows |= dict(zip(block, prediction.recording.windows, strict=True))
    return Estimates(
        evokeds,
        averages,
        describe_person(predictions),
        [windows[position] for position in sorted(windows)],
        max(prediction.estimate.network_share for prediction in predictions),
    )


def predict_blocks(estimator: BaseERPEstimator, subject: Subject, by: By) -> list[Prediction]:
    """Return a prediction for each set of conditions that start at one time."""
    return [_predict(estimator, subject, block, by) for block in _blocks(estimator, subject, by)]


def has_lone_condition(estimator: BaseERPEstimator, subject: Subject, by: By) -> bool:
    """Tell whether any of a person's conditions would be estimated on its own."""
    try:
        subject = subject.with_values(by, quiet=True)
        blocks = [_with_parts(subject, block) for block in _blocks(estimator, subject, by)]
        return any(len(block.groups(by)) == 1 or _has_copies(block) for block in blocks)
    except ValueError:  # nothing of this person will be estimated
        return False


def _has_copies(subject: Subject) -> bool:
    """Tell whether a trial is there twice. Conditions that share one are not taken together.

    Unlike ``share_trials``, this needs no common array of the parts, and so can be asked before
    a model has cropped them. It also counts a copy within one condition.
    """
    keys = [key for key in subject.trial_keys() if key is not None]
    return len(set(keys)) < len(keys)


def _predict(
    estimator: BaseERPEstimator, subject: Subject, block: list[int], by: By
) -> Prediction:
    return estimator.estimate(_with_parts(subject, block), by is None, by=by)


def _with_parts(subject: Subject, positions: list[int]) -> Subject:
    return replace(subject, parts=[subject.parts[position] for position in positions])


def _blocks(estimator: BaseERPEstimator, subject: Subject, by: By) -> list[list[int]]:
    """Sort a subject's parts by when they start, once the estimator has cropped them."""
    one_block = [list(range(len(subject.parts)))]
    if len(subject.parts) == 1:
        return one_block
    layout = getattr(estimator, "layout_", None) or common_layout([subject], estimator.picks)
    starts = np.array([part.epochs.times[0] for part in subject.parts])
    for position, part in enumerate(subject.parts):
        with suppress(ValueError):  # it is estimated apart, or refused when it is read
            window = layout.match_window(part, part.labels, subject.title)
            starts[position] = part.epochs.times[window.start]
    start_together = np.abs(starts[:, None] - starts) * layout.sfreq <= 1  # within a sample
    firsts = start_together.argmax(axis=1)
    blocks = [np.flatnonzero(firsts == first).tolist() for first in np.unique(firsts)]
    conditions = [name for block in blocks for name in _with_parts(subject, block).groups(by)]
    # One condition at two times has no ERP, which the estimator will say.
    return blocks if len(set(conditions)) == len(conditions) else one_block
