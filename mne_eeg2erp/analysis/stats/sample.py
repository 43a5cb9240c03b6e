"""A selection's trials as arrays on common channels and times, for tests of waveforms."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import mne
import numpy as np

from ...core.messages import collect_warnings, warn
from ...core.notes import Note
from ...data.channels import Picks
from ...data.layout import Layout, common_layout
from ...data.recording import Recording
from ...data.subjects import Subject
from ...estimators.base import BaseERPEstimator
from ...estimators.training_record import (
    Seen,
    has_record,
    learned_from_averages,
    namesakes,
    was_seen,
)
from ..selection.entries import Entry
from ..selection.selection import Selection
from ..selection.site_means import SiteRows
from ..selection.times import FIRST_TRIALS, Timing, has_baseline, is_locked

_WHOLE_CAP = 16  # channels, from which the others can be interpolated


class PersonTrials(NamedTuple):
    """One person's tested trials."""

    data: np.ndarray  # (n_trials, n_sites, n_times) in the window; NaN where a site is missing
    bins: list[np.ndarray]  # the trials of each bin
    entry: Entry
    recording: Recording  # the same trials on all channels and samples, NaN where not good


class Sample:
    """The selected trials, with each channel type at unit scale.

    Attributes
    ----------
    people : list of PersonTrials
        Each subject's trials.
    present : array, shape (n_people, n_sites)
        Who has which site.
    types, scales : array, shape (n_sites,)
        Each site's channel type, and the factor that gives SI units.
    all_times, times : array
        The times of the epoch, and the tested ones.
    samples, baseline : array
        Masks of ``all_times``: the tested samples, and those that a baseline is taken from.
    rebased : bool
        Whether such a baseline was subtracted from anybody's trials.
    locked : bool
        Whether the tested times start with the event.
    n_before : int
        The samples before those, if they are a baseline.
    """

    def __init__(
        self, selection: Selection, picks: Picks = None, estimator: BaseERPEstimator | None = None
    ) -> None:
        self.selection = selection
        self.component = selection.component
        self.sites = selection.sites
        entries = selection.entries
        subjects = [entry.person.subject.keep_at(entry.bins) for entry in entries]
        model_layout: Layout | None = getattr(estimator, "layout_", None)
        self.layout = model_layout or _shared_layout(entries, subjects, picks)
        # A window's mean may be compared with another program's, to the last digit.
        dtype = np.float32 if self.component.window is None else np.float64
        recordings = [Recording(subject, self.layout, picks, (), dtype) for subject in subjects]
        if estimator is not None and hasattr(estimator, "layout_"):
            with collect_warnings() as messages:
                _check_against_model(recordings, estimator)
            selection.notes.keep(*messages)

        self.all_times = recordings[0].trials.times
        timing = Timing(self.component.window)
        self.samples = timing.samples(self.all_times)
        self.times = self.all_times[self.samples]
        self.baseline = timing.baseline(self.all_times)
        self.rebased = any(entry.rebased for entry in entries)
        self.locked = self.component.window is None and is_locked(self.all_times)
        follows_baseline = self.locked and (self.rebased or has_baseline(entries[0]))
        self.n_before = int(self.samples.argmax()) if follows_baseline else 0

        self.rows = SiteRows.find(list(self.sites.channels.values()), self.layout.ch_names)
        if estimator is not None and estimator.templates() is not None:
            tested = np.array(self.layout.ch_names)[self.rows.members.any(axis=0)].tolist()
            selection.notes.keep(*_beyond_training(self.layout, tested, self.times))
        self.types = np.array(list(self.sites.types.values()))
        self.scales = np.array([self.layout.scales.get(kind, 1.0) for kind in self.types])
        self.people = [
            self._person(entry, recording)
            for entry, recording in zip(entries, recordings, strict=True)
        ]
        self.present = np.array([np.isfinite(person.data[0, :, 0]) for person in self.people])

    def _person(self, entry: Entry, recording: Recording) -> PersonTrials:
        """Rebase a recording and blank its bad channels, in place, and take the tested part."""
        data = recording.trials.data
        ch_names = self.layout.ch_names
        keys = [name.casefold() for name in ch_names]
        is_good = np.array([key in entry.person.good for key in keys])
        if entry.rebased:
            baselines = self.selection.baselines(entry, list(compress(keys, is_good)))
            data[:, is_good] -= (baselines / self.layout.channel_scales[is_good])[..., None]
        data[:, ~is_good] = np.nan
        start, stop = np.flatnonzero(self.samples)[[0, -1]]
        at_sites = self.selection.rows(entry, ch_names).of(data[..., start : stop + 1])
        is_unscanned = [site in self.sites.unscanned for site in self.sites.names]
        at_sites[:, is_unscanned] = np.nan
        return PersonTrials(at_sites, entry.places, entry, recording)

    @property
    def counts(self) -> np.ndarray:
        """The number of trials, shape (n_people, n_bins)."""
        return np.array([[len(trials) for trials in person.bins] for person in self.people])

    def whole_epochs(self, person: PersonTrials) -> np.ndarray:
        """Return a person's trials at the sites over all samples, like ``person.data``."""
        rows = self.selection.rows(person.entry, self.layout.ch_names)
        return rows.of(person.recording.trials.data)

    def bin_means(self) -> np.ndarray:
        """Return plain averages in SI units, shape (n_people, n_bins, n_sites, n_times)."""
        means = [
            [person.data[trials].mean(axis=0, dtype=float) for trials in person.bins]
            for person in self.people
        ]
        return np.array(means) * self.scales[:, None]

    def frame(self) -> tuple[mne.Info, np.ndarray]:
        """Return the most complete person's info, and its channels' rows in the layout."""
        recordings = [person.recording for person in self.people]
        recording = max(recordings, key=lambda candidate: int(candidate.good.sum()))
        info = recording.info
        is_good = recording.good
        if not is_good.all():
            info = mne.pick_info(info, np.flatnonzero(is_good))
        return info, recording.rows[is_good]


def _shared_layout(entries: list[Entry], subjects: list[Subject], picks: Picks) -> Layout:
    """Take every channel that anybody has, and the samples that all have."""
    layout = common_layout(subjects, picks)
    pieces = []
    for entry in entries:
        for piece, _ in entry.pieces():
            pieces.append(piece)
            if not np.isclose(piece.sfreq, layout.sfreq):
                raise ValueError(
                    f"The sampling rate of {entry.person.subject.title} is {piece.sfreq:g} Hz, "
                    f"but the others' is {layout.sfreq:g} Hz. Use "
                    f"epochs.resample({layout.sfreq:g})."
                )
    start = max(float(piece.times[0]) for piece in pieces)
    n_times = min(int(np.sum(piece.times > start - 0.5 / piece.sfreq)) for piece in pieces)
    layout = replace(layout, n_times=n_times, tmins=dict.fromkeys(layout.tmins, start))
    first_trials = subjects[0].keep(np.arange(subjects[0].n_trials) < FIRST_TRIALS)
    # Those set the scales. A channel type that they lack takes its scale from another person.
    scales: dict[str, float] = {}
    for piece in pieces:
        scales |= piece.scales
    layout.scales = scales | Recording(first_trials, layout, picks).scales
    return layout


def _check_against_model(recordings: list[Recording], estimator: BaseERPEstimator) -> None:
    """Refuse trials that the model has seen, and warn of how they differ from its own."""
    layout = estimator.layout_
    for recording in recordings:
        trials = recording.trials
        subject = recording.subject
        recording.check_one_window()
        recording.warn_if_cropped()
        if abs(trials.times[0] - recordings[0].trials.times[0]) * layout.sfreq > 1:
            raise ValueError(
                f"The trials of {subject.title} start at another time than those of "
                f"{recordings[0].subject.title}. Cut all epochs alike."
            )
        is_complete = bool(trials.present.all())
        layout.compare_preprocessing(recording.preprocessing, is_complete, subject.title)
    if has_record(estimator):
        _refuse_seen_trials(recordings, estimator)
    elif learned_from_averages(estimator):
        _warn_of_averages(recordings, estimator)
    elif estimator.templates() is not None:
        _refuse_seen_names(recordings, estimator)


def _beyond_training(layout: Layout, tested: list[str], times: np.ndarray) -> Iterator[Note]:
    """Say where a test lies mostly outside what an adapted model was trained on."""
    if layout.trained_channels is None or layout.trained_window is None:
        return
    trained_keys = {name.casefold() for name in layout.trained_channels}
    unseen = [name for name in tested if name.casefold() not in trained_keys]
    if len(trained_keys) < _WHOLE_CAP and 2 * len(unseen) >= len(tested):
        yield Note(
            "test_beyond_trained_channels", trained=layout.trained_channels, channels=unseen
        )
    start, stop = layout.trained_window
    if np.mean((times < start) | (times > stop)) >= 0.5:
        yield Note("test_beyond_trained_times", start=start, stop=stop)


def _seen_error(subject: Subject) -> ValueError:
    return ValueError(
        f"The estimator has seen trials of {subject.title} in fit, so it would find their noise "
        "again. Fit it on other subjects, or pass estimator=None."
    )


def _refuse_seen_trials(recordings: list[Recording], estimator: BaseERPEstimator) -> None:
    titles: dict[Seen, list[str]] = {}
    for recording in recordings:
        verdict = was_seen(estimator, recording, thorough=True)
        if verdict is Seen.YES:
            raise _seen_error(recording.subject)
        titles.setdefault(verdict, []).append(recording.subject.title)
    if Seen.PERHAPS in titles:
        warn("test_trials_perhaps_seen", titles=titles[Seen.PERHAPS])
    if Seen.CANNOT_TELL in titles:
        warn("test_trials_unrecognisable", titles=titles[Seen.CANNOT_TELL])


def _refuse_seen_names(recordings: list[Recording], estimator: BaseERPEstimator) -> None:
    """Go by names alone, for a model from an old file."""
    for recording in recordings:
        name = recording.subject.name
        if not name.isdigit() and name in estimator.subjects_:
            raise _seen_error(recording.subject)
    warn("model_without_record")


def _warn_of_averages(recordings: list[Recording], estimator: BaseERPEstimator) -> None:
    """Warn and do not refuse, since two studies may well number their people alike."""
    names = [name for recording in recordings for name in namesakes(estimator, recording.subject)]
    warn("model_of_namesakes" if names else "model_of_averages", names)
