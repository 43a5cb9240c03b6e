"""Read the people of a test onto common channels and samples."""

from typing import Any

import mne
import numpy as np

from ..analysis.sites import Sites
from ..arrays import weighted_sum
from ..bayes.spectrum import find_cosines
from ..inputs.fingerprints import find_twins, fingerprint, share_trials, were_seen
from ..inputs.layout import common_layout
from ..inputs.recording import Recording
from ..inputs.settings import window_mask
from ..inputs.subjects import Subject
from ..messages import warn
from .weighting import Person


def with_conditions(subjects: list[Subject], names: list[str], by: str | None) -> list[Subject]:
    """Keep the trials of some conditions, and the people who have them all."""
    kept, lacking = [], []
    known: dict[str, np.ndarray] = {}
    for subject in subjects:
        subject = subject.with_values(by)
        known |= (groups := subject.groups(by))
        if all(name in groups for name in names):
            kept.append(subject.keep_at([groups[name] for name in names]))
        else:
            lacking.append(subject.name)
    if not kept:
        raise ValueError(f"Nobody has trials of all of {names}. Choose from {list(known)}.")
    if lacking:
        warn(f"Left out of the test for lack of trials of {names}: {', '.join(lacking)}.")
    return kept


class Sample:
    """The trials that a test is made on. ``names`` None takes all of them as one condition."""

    def __init__(
        self,
        subjects: list[Subject],
        names: list[str] | None,
        by: str | None,
        estimator: Any,
        trained: bool,
        window: Any,
        channels: Any,
    ) -> None:
        picks = getattr(estimator, "picks", None)
        self.layout = layout = getattr(estimator, "layout_", None) or common_layout(
            subjects, picks
        )
        if not layout.scales:
            layout.scales = Recording(subjects[0], layout, picks).scales
        self.recordings = [Recording(s, layout, picks, dtype=np.float32) for s in subjects]
        self.times = self.recordings[0].trials.times
        self.groups = []
        for recording in self.recordings:
            recording.check_one_window()
            recording.warn_if_cropped()
            if abs(recording.trials.times[0] - self.times[0]) * layout.sfreq > 1:
                raise ValueError(
                    f"The trials of {recording.subject.title} start at another time than those "
                    f"of {subjects[0].title}. Cut all epochs alike."
                )
            found = recording.subject.groups(by)
            everything = [np.arange(len(recording.trials))]
            self.groups.append(everything if names is None else [found[name] for name in names])
        self._check_trials(estimator, trained)
        first = self.recordings[0].trials
        self.baselined = find_cosines(first.data, first.times, first.baseline).baseline is not None
        self.samples = window_mask("window", window, self.times)
        if self.samples.sum() < 2:
            raise ValueError(f"window={window} holds one sample, and a test needs two. Widen it.")
        self.present = np.array([recording.trials.present for recording in self.recordings])
        self.sites = Sites.choose(
            channels, layout.ch_names, layout.ch_types, self.present.sum(axis=0) > 0
        )

    def _check_trials(self, estimator: Any, trained: bool) -> None:
        """Refuse trials that would count twice, and warn of differences in preprocessing."""
        prints = []
        steps = [recording.preprocessing() for recording in self.recordings]
        self.layout.preprocessing = self.layout.preprocessing or steps[0]
        for recording, groups, found in zip(self.recordings, self.groups, steps, strict=True):
            trials, title = recording.trials, recording.subject.title
            self.layout.compare_preprocessing(found, bool(trials.present.all()), title)
            if share_trials(trials.data, groups):
                raise ValueError(
                    f"The same trials of {title} are in two of the conditions. A test needs "
                    "conditions that do not overlap."
                )
            prints.append(fingerprint(trials.data))
            if hasattr(estimator, "fingerprints_"):
                seen = bool(were_seen(prints[-1], estimator.fingerprints_).any())
            else:  # a model of format 1 knows its subjects by name alone
                seen = (
                    trained
                    and not recording.subject.name.isdigit()
                    and recording.subject.name in estimator.subjects_
                )
            if seen:
                raise ValueError(
                    f"The estimator has seen trials of {title} in fit, so it would find their "
                    "noise again. Fit it on other people, or pass estimator=None."
                )
        if trained and not hasattr(estimator, "fingerprints_"):
            warn(
                "This model keeps no record of its trials. The test is valid only if it was "
                "fitted on other people; fit it again to have that checked."
            )
        if (pair := find_twins(prints)) is not None:
            one, other = (self.recordings[index].subject.title for index in pair)
            warn(
                f"The same trials are in {one} and in {other}. The test takes people as "
                "independent, so its p-value is too small. Pass each person once."
            )

    def people(self, rest: bool) -> list[Person]:
        """Return the data that are searched. With ``rest``, they are relative to the baseline."""
        people, before = [], self.times <= 0
        start, stop = np.flatnonzero(self.samples)[[0, -1]]
        for recording, groups in zip(self.recordings, self.groups, strict=True):
            trials = recording.trials
            data = trials.data
            if rest and before.sum() > 1 and not before.all():
                if find_cosines(data, trials.times, trials.baseline).baseline is None:
                    data = data - data[..., before].mean(axis=-1, keepdims=True)
            whole = self.sites.mixing @ ~trials.present == 0
            data = self.sites.of(data[..., start : stop + 1])
            people.append(Person(data if whole.all() else data * whole[:, None], groups))
        return people

    def plain(self, index: int) -> list[np.ndarray]:
        """Return one person's trials by condition, with NaN in the channels that they lack."""
        trials = self.recordings[index].trials
        data = np.where(trials.present[:, None], trials.data, np.nan)
        return [data[group] for group in self.groups[index]]

    def mean(self, index: int, contrast: np.ndarray) -> np.ndarray:
        """Return one person's contrast of plain means, with NaN in the channels they lack."""
        trials = self.recordings[index].trials
        mixing = np.zeros(len(trials), np.float32)
        for group, weight in zip(self.groups[index], contrast, strict=True):
            mixing[group] = weight / len(group)
        return np.where(trials.present[:, None], weighted_sum(mixing, trials.data), np.nan)

    def frame(self) -> tuple[mne.Info, np.ndarray]:
        """Return the most complete person's info, and its channels' rows in the layout."""
        recording = self.recordings[self.present.sum(axis=1).argmax()]
        rows = recording.rows[recording.good]
        info = recording.info
        return (
            info if recording.good.all() else mne.pick_info(info, np.flatnonzero(recording.good))
        ), rows
