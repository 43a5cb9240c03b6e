"""Check a training set once, then read it one subject at a time."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Trials
from .channels import check_same_unit
from .fingerprints import fingerprint, index_fingerprints
from .layout import MAX_CONDITIONS, common_layout, too_many_conditions
from .outlines import Outlines
from .positions import recorded_places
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


class Study:
    """The subjects passed to ``fit``. Every fault in them is raised before any training."""

    def __init__(self, subjects: list[Subject], picks: Any) -> None:
        self._subjects = subjects
        self._picks = picks
        self.layout = layout = common_layout(subjects, picks)
        layout.places = max((recorded_places(s.parts[0].epochs.info) for s in subjects), key=len)
        self.names = [subject.name for subject in subjects]
        self.conditions = list(layout.tmins)
        if len(self.conditions) > MAX_CONDITIONS:
            raise too_many_conditions(len(self.conditions))
        self.shape = len(layout.ch_names), layout.n_times
        self.sfreq = layout.sfreq

        self.outlines = Outlines.for_layout(layout)
        scales, steps, complete, prints, outlines = zip(*map(self._survey, subjects), strict=True)
        self.fingerprints = index_fingerprints(list(prints))
        self.outlines.blocks = list(outlines)
        for kind in dict.fromkeys(layout.ch_types):
            if values := [sizes[kind] for sizes in scales if kind in sizes]:
                layout.scales[kind] = float(np.median(values))
        if not layout.scales:
            raise ValueError("All channels of the training data are flat. Check the recordings.")
        for name in self.conditions:
            # Only a subject with all channels shows an average reference for certain.
            seen = [
                of_subject[name] for of_subject in compress(steps, complete) if name in of_subject
            ]
            seen = seen or [of_subject[name] for of_subject in steps if name in of_subject]
            commonest = Counter(map(repr, seen)).most_common(1)[0][0]
            layout.preprocessing[name] = next(s for s in seen if repr(s) == commonest)
        for subject, scale, of_subject, whole in zip(
            subjects, scales, steps, complete, strict=True
        ):
            check_same_unit(scale, layout.scales, subject.title)
            layout.compare_preprocessing(of_subject, whole, subject.title)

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
