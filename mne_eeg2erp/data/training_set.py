"""Check a training set once, then read it one subject at a time."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from ..core.arrays import MAX_CONDITIONS, Trials
from .channels import Picks, check_same_unit
from .fingerprints import fingerprint, index_fingerprints
from .geometry import recorded_places
from .layout import common_layout, too_many_conditions
from .outlines import Outlines
from .preprocessing import Preprocessing
from .recording import Recording
from .subjects import Subject


class _Survey(NamedTuple):
    """What one subject's trials show."""

    scales: dict[str, float]
    steps: dict[str, Preprocessing]  # by condition
    complete: bool  # no channel is missing
    fingerprints: np.ndarray
    outlines: np.ndarray


def _usual_preprocessing(surveys: list[_Survey], condition: str) -> Preprocessing:
    """Return how most subjects' trials of a condition were preprocessed."""
    with_condition = [survey for survey in surveys if condition in survey.steps]
    # Only a subject with all channels shows an average reference for certain.
    voters = [survey for survey in with_condition if survey.complete] or with_condition
    votes = [survey.steps[condition] for survey in voters]
    ((commonest, _),) = Counter(map(repr, votes)).most_common(1)
    return next(steps for steps in votes if repr(steps) == commonest)


class Study:
    """The subjects passed to ``fit``. Every fault in them is raised before any training."""

    def __init__(self, subjects: list[Subject], picks: Picks) -> None:
        self._subjects = subjects
        self._picks = picks
        layout = common_layout(subjects, picks)
        caps = [recorded_places(subject.parts[0].epochs.info) for subject in subjects]
        layout.places = max(caps, key=len)
        self.layout = layout
        self.names = [subject.name for subject in subjects]
        self.conditions = list(layout.tmins)
        if len(self.conditions) > MAX_CONDITIONS:
            raise too_many_conditions(len(self.conditions))
        self.shape = len(layout.ch_names), layout.n_times
        self.sfreq = layout.sfreq

        self.outlines = Outlines.for_layout(layout)
        surveys = [self._survey(subject) for subject in subjects]
        self.fingerprints = index_fingerprints([survey.fingerprints for survey in surveys])
        self.outlines.blocks = [survey.outlines for survey in surveys]
        for kind in dict.fromkeys(layout.ch_types):
            if scales := [survey.scales[kind] for survey in surveys if kind in survey.scales]:
                layout.scales[kind] = float(np.median(scales))
        if not layout.scales:
            raise ValueError("All channels of the training data are flat. Check the recordings.")
        for name in self.conditions:
            layout.preprocessing[name] = _usual_preprocessing(surveys, name)
        for subject, survey in zip(subjects, surveys, strict=True):
            check_same_unit(survey.scales, layout.scales, subject.title)
            layout.compare_preprocessing(survey.steps, survey.complete, subject.title)

    def _survey(self, subject: Subject) -> _Survey:
        recording = Recording(subject, self.layout, self._picks)  # float32 cannot square a tesla
        recording.warn_if_cropped()
        trials = recording.trials
        return _Survey(
            recording.scales,
            recording.preprocessing,
            bool(trials.present.all()),
            fingerprint(trials.data),
            self.outlines.draw(trials),
        )

    def isolated(self) -> "Study":
        """Return this training set for a parallel task."""
        apart = copy(self)
        apart._subjects = [subject.isolated() for subject in self._subjects]
        return apart

    def __len__(self) -> int:
        """Return the number of subjects."""
        return len(self._subjects)

    def __iter__(self) -> Iterator[Trials]:
        """Read each subject in turn."""
        return map(self.read, range(len(self)))

    def read(self, index: int, conditions: list[str] | None = None) -> Trials:
        """Read one subject as float32, or some of that subject's conditions."""
        subject = self._subjects[index]
        if conditions is not None:
            subject = subject.select(conditions)
        return Recording(subject, self.layout, self._picks, dtype=np.float32).trials
