"""The one array that a p-value, its evidence, its amplitude and its sentence all come from."""

from typing import Any, NamedTuple

import mne
import numpy as np

from ..arrays import Trials
from ..inputs.conditions import Chosen
from ..inputs.fingerprints import find_twins, fingerprint, share_trials, were_seen
from ..inputs.layout import common_layout
from ..inputs.pooling import warn_if_pooled
from ..inputs.recording import Recording, usable_channels
from ..inputs.settings import window_mask
from ..messages import warn
from ..selection.components import Component
from ..selection.sites import Sites
from ..spectrum import find_cosines

FIRST_TRIALS = 10  # set the units and the baseline, so that later trials cannot change them


class Person(NamedTuple):
    """One person's tested trials."""

    data: np.ndarray  # (n_trials, n_sites, n_times) in the window; NaN where a site is missing
    cells: list[np.ndarray]  # the trials of each cell
    position: int  # among those who were given
    recording: Recording  # the same trials on all channels and samples, NaN where missing

    @property
    def name(self) -> str:
        """The subject's name."""
        return self.recording.subject.name


def _has_baseline(trials: Trials) -> bool:
    return bool(find_cosines(trials.data[:FIRST_TRIALS], trials.times, trials.baseline).baseline)


class Sample:
    """People's trials at the tested sites and times: baselined, masked and cropped once.

    Each channel type is at unit scale; ``scales`` turns sites into SI units. With ``rest``,
    trials that have no baseline are taken relative to the time before zero.
    """

    def __init__(
        self,
        chosen: list[Chosen | None],
        component: Component,
        estimator: Any = None,
        rest: bool = False,
    ) -> None:
        self.component, self.rebased = component, False
        given = {position: own for position, own in enumerate(chosen) if own is not None}
        recordings = self._read(list(given.values()), estimator)
        self._check_trials(recordings, list(given.values()), estimator)
        warn_if_pooled(given.values())
        self.all_times = times = recordings[0].trials.times
        self.locked = component.window is None and 0 <= 1e-6 - times[0] < times[-1]
        self.samples = window_mask("window", component.window, times)
        if self.locked:
            self.samples &= times > -1e-6
        self.times = times[self.samples]
        based = rest or _has_baseline(recordings[0].trials)
        self.n_before = int(self.samples.argmax()) * (self.locked and based)  # of a baseline
        if len(self.times) < 2:
            raise ValueError(
                f"window={component.window} holds one sample, and a test needs two. Widen it."
            )
        layout, usable = self.layout, usable_channels(recordings)
        bads = {name for recording in recordings for name in recording.channels.names}
        self.sites = Sites.choose(
            component.channels, layout.ch_names, layout.ch_types, usable.sum(axis=0) > 0, bads
        )
        self.scales = np.array([layout.scales.get(kind, 1.0) for kind in self.sites.types])
        self.same_type = np.array(self.sites.types) == self.sites.types[0]

        self.people: list[Person] = []
        self.excluded = len(chosen) - len(given)
        start, stop = np.flatnonzero(self.samples)[[0, -1]]
        lost, smaller = [], []
        for (position, own), recording, good in zip(
            given.items(), recordings, usable, strict=True
        ):
            sites, trials = self.sites.within(good), recording.trials
            if not sites.members.any():
                lost.append(own.subject.name)
                continue
            if (
                sites.members.any(axis=1) & (sites.members != self.sites.members).any(axis=1)
            ).any():
                smaller.append(own.subject.name)
            if rest:
                self._take_baseline(recording)
            trials.data[:, ~good] = np.nan
            data = sites.of(trials.data[..., start : stop + 1])
            self.people.append(Person(data, own.cells, position, recording))
        self.present = np.array([np.isfinite(person.data[0, :, 0]) for person in self.people])
        self.excluded, self.smaller = self.excluded + len(lost), len(smaller)
        if lost:
            warn(f"Left out, with every tested channel bad: {', '.join(lost)}.")
        if smaller:
            warn(
                f"A region lacks a bad channel in {', '.join(smaller)}, and is the mean of the "
                "others. If that is commoner in one group, it can pass for a difference: "
                "interpolate bad channels first."
            )

    def _read(self, chosen: list[Chosen], estimator: Any) -> list[Recording]:
        subjects, picks = [own.subject for own in chosen], getattr(estimator, "picks", None)
        layout = getattr(estimator, "layout_", None) or common_layout(subjects, picks)
        if not layout.scales:
            first = subjects[0].keep(np.arange(subjects[0].n_trials) < FIRST_TRIALS)
            layout.scales = Recording(first, layout, picks).scales
        # A window's mean may be compared with another program's, to the last digit.
        dtype = np.float32 if self.component.window is None else np.float64
        self.layout, recordings = (
            layout,
            [Recording(s, layout, picks, (), dtype) for s in subjects],
        )
        for recording in recordings:
            recording.check_one_window()
            recording.warn_if_cropped()
            if abs(recording.trials.times[0] - recordings[0].trials.times[0]) * layout.sfreq > 1:
                raise ValueError(
                    f"The trials of {recording.subject.title} start at another time than those "
                    f"of {subjects[0].title}. Cut all epochs alike."
                )
        return recordings

    def _take_baseline(self, recording: Recording) -> None:
        trials = recording.trials
        before = trials.times <= 1e-9
        if 1 < before.sum() < len(before) and not _has_baseline(trials):
            trials.data -= trials.data[..., before].mean(axis=-1, keepdims=True)
            self.rebased = True

    def _check_trials(
        self, recordings: list[Recording], chosen: list[Chosen], estimator: Any
    ) -> None:
        """Refuse trials that would count twice, and warn of differences in preprocessing."""
        prints, trained = [], estimator is not None and estimator.templates() is not None
        steps = [recording.preprocessing() for recording in recordings]
        self.layout.preprocessing = self.layout.preprocessing or steps[0]
        for recording, own, found in zip(recordings, chosen, steps, strict=True):
            trials, subject = recording.trials, recording.subject
            self.layout.compare_preprocessing(found, bool(trials.present.all()), subject.title)
            if share_trials(trials.data, own.cells):
                raise ValueError(
                    f"The same trials of {subject.title} are in two of the conditions. A test "
                    "needs conditions that do not overlap."
                )
            prints.append(fingerprint(trials.data))
            if hasattr(estimator, "fingerprints_"):
                seen = bool(were_seen(prints[-1], estimator.fingerprints_).any())
            else:  # a model of format 1 knows its subjects by name alone
                seen = (
                    trained and not subject.name.isdigit() and subject.name in estimator.subjects_
                )
            if seen:
                raise ValueError(
                    f"The estimator has seen trials of {subject.title} in fit, so it would find "
                    "their noise again. Fit it on other people, or pass estimator=None."
                )
        if trained and not hasattr(estimator, "fingerprints_"):
            warn(
                "This model keeps no record of its trials. The test is valid only if it was "
                "fitted on other people; fit it again to have that checked."
            )
        if (pair := find_twins(prints)) is not None:
            one, other = (recordings[index].subject.title for index in pair)
            warn(
                f"The same trials are in {one} and in {other}. The test takes people as "
                "independent, so its p-value is too small. Pass each person once."
            )

    @property
    def counts(self) -> np.ndarray:
        """The number of trials, shape (n_people, n_cells)."""
        return np.array([[len(cell) for cell in person.cells] for person in self.people])

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last tested time."""
        return float(self.times[0]), float(self.times[-1])

    def cell_means(self) -> np.ndarray:
        """Return plain means in SI units, shape (n_people, n_cells, n_sites, n_times)."""
        means = [[p.data[cell].mean(axis=0, dtype=float) for cell in p.cells] for p in self.people]
        return np.array(means) * self.scales[:, None]

    def frame(self) -> tuple[mne.Info, np.ndarray]:
        """Return the most complete person's info, and its channels' rows in the layout."""
        recordings = [person.recording for person in self.people]
        recording = max(recordings, key=lambda found: int(found.good.sum()))
        info, good = recording.info, recording.good
        return info if good.all() else mne.pick_info(info, np.flatnonzero(good)), recording.rows[
            good
        ]
