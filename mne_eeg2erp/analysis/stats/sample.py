"""A selection's trials as arrays on common channels and times, for tests of waveforms."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import mne
import numpy as np

from ...core.arrays import Trials
from ...core.notes import Note
from ...data.cautions import check_one_window, unlike_training
from ...data.cohort import Cohort
from ...data.layout import Layout
from ...data.subject import Subject
from ...data.trials import Output, read_trials
from ...estimators.average_record import recognises
from ...estimators.base import BaseERPEstimator
from ...estimators.training_record import learned_from_averages, namesakes, was_seen
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from ..selection.site_means import SiteRows
from ..selection.times import FIRST_TRIALS, Timing, has_baseline, is_locked

_WHOLE_CAP = 16  # channels, from which the others can be interpolated


class TestedTrials(NamedTuple):
    """One subject's tested trials."""

    data: np.ndarray  # (n_trials, n_sites, n_times) in the window; NaN where a site is missing
    bins: list[np.ndarray]  # the trials of each bin
    selected: SelectedSubject
    epochs: np.ndarray  # like data, over all samples
    labels: np.ndarray  # each trial's event name
    read_whole: Callable[[], Trials]  # on all channels and samples, NaN where not good


class Sample:
    """The selected trials, with each channel type at unit scale.

    Attributes
    ----------
    subjects : list of TestedTrials
        Each subject's trials.
    present : array, shape (n_subjects, n_sites)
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

    def __init__(self, selection: Selection, estimator: BaseERPEstimator | None = None) -> None:
        self.selection = selection
        self.component = selection.component
        self.sites = selection.sites
        subjects = selection.subjects
        tested = [subject.keep_at(subject.bins) for subject in subjects]
        model_layout: Layout | None = getattr(estimator, "layout_", None)
        self.layout = model_layout or _shared_layout(tested)
        tested = [subject.on(self.layout) for subject in tested]
        self._fullest = max(tested, key=lambda subject: len(subject.unmarked))
        self.recorded_baseline = tested[0].parts[0].epochs.baseline
        if estimator is not None and model_layout is not None:
            selection.notes.keep(*_check_against_model(tested, estimator, subjects))

        self.all_times = tested[0].parts[0].times
        self.baseline = Timing(self.component.window).baseline(self.all_times)
        self.rebased = any(subject.rebased for subject in subjects)
        self._place_window()

        self.rows = SiteRows.find(list(self.sites.channels.values()), self.layout.ch_names)
        if estimator is not None and estimator.templates() is not None:
            channels = np.array(self.layout.ch_names)[self.rows.members.any(axis=0)].tolist()
            selection.notes.keep(*_beyond_training(self.layout, channels, self.times))
        self.types = np.array(list(self.sites.types.values()))
        self.scales = np.array([self.layout.scales.get(kind, 1.0) for kind in self.types])
        self.subjects = list(map(self._tested, subjects, tested))
        self.present = np.array([np.isfinite(subject.data[0, :, 0]) for subject in self.subjects])

    def _place_window(self) -> None:
        self.samples = Timing(self.component.window).samples(self.all_times)
        self.times = self.all_times[self.samples]
        self.locked = self.component.window is None and is_locked(self.all_times)
        first = self.selection.subjects[0]
        follows_baseline = self.locked and (self.rebased or has_baseline(first))
        self.n_before = int(self.samples.argmax()) if follows_baseline else 0

    def without_window(self) -> "Sample":
        """Return the times that a scan would search; ``subjects`` still hold the window's."""
        whole = copy.copy(self)
        whole.component = replace(self.component, window=None)
        whole._place_window()
        return whole

    def _read(self, subject: SelectedSubject, tested: Subject) -> Trials:
        """Read the tested trials, rebase them and blank their bad channels."""
        # A window's mean may be compared with another program's, to the last digit.
        dtype = np.float32 if self.component.window is None else np.float64
        whole = read_trials(tested, self.layout, dtype)
        data = whole.data
        keys = self.layout.keys
        is_good = np.array([key in subject.good for key in keys])
        if subject.rebased:
            baselines = self.selection.baselines(subject, list(compress(keys, is_good)))
            data[:, is_good] -= (baselines / self.layout.channel_scales[is_good])[..., None]
        data[:, ~is_good] = np.nan
        return whole

    def _tested(self, subject: SelectedSubject, tested: Subject) -> TestedTrials:
        """Take a subject's trials at the sites."""
        read = partial(self._read, subject, tested)
        epochs = self.selection.rows(subject, self.layout.ch_names).of(read().data)
        start, stop = np.flatnonzero(self.samples)[[0, -1]]
        at_sites = epochs[..., start : stop + 1].copy()
        is_unscanned = [site in self.sites.unscanned for site in self.sites.names]
        at_sites[:, is_unscanned] = np.nan
        return TestedTrials(at_sites, subject.places, subject, epochs, tested.labels, read)

    @property
    def counts(self) -> np.ndarray:
        """The number of trials, shape (n_subjects, n_bins)."""
        return np.array([[len(trials) for trials in subject.bins] for subject in self.subjects])

    def bin_means(self, whole: bool = False) -> np.ndarray:
        """Return plain averages in SI units, shape (n_subjects, n_bins, n_sites, n_times).

        The times are the tested ones, or those of the ``whole`` epoch.
        """
        means = []
        for subject in self.subjects:
            data = subject.epochs if whole else subject.data
            means.append([data[trials].mean(axis=0, dtype=float) for trials in subject.bins])
        return np.array(means) * self.scales[:, None]

    def frame(self) -> tuple[mne.Info, np.ndarray]:
        """Return the most complete subject's info, and its channels' rows in the layout."""
        output = Output(self._fullest, self.layout)
        info = output.info
        if not output.good.all():
            info = mne.pick_info(info, np.flatnonzero(output.good))
        return info, output.rows[output.good]


def _shared_layout(subjects: list[Subject]) -> Layout:
    """Take every channel that anybody has, and the samples that all have."""
    layout = Cohort(subjects).layout
    parts = [part for subject in subjects for part in subject.parts]
    for part in parts:
        if not np.isclose(part.sfreq, layout.sfreq):
            raise ValueError(
                f"The sampling rate of {part.title} is {part.sfreq:g} Hz, but the others' is "
                f"{layout.sfreq:g} Hz. Use epochs.resample({layout.sfreq:g})."
            )
    start = max(float(part.times[0]) for part in parts)
    n_times = min(int(np.sum(part.times > start - 0.5 / part.sfreq)) for part in parts)
    layout = replace(layout, n_times=n_times, tmins=dict.fromkeys(layout.tmins, start))
    # The first trials set the scales. A channel type that they lack takes another subject's.
    first_trials = subjects[0].keep(np.arange(subjects[0].n_trials) < FIRST_TRIALS)
    for part in parts:
        layout.scales |= part.scales
    layout.scales |= first_trials.on(layout).scales
    return layout


def _check_against_model(
    subjects: list[Subject], estimator: BaseERPEstimator, given: Sequence[Subject]
) -> list[Note]:
    """Refuse trials that the model has seen, and note how they differ from its own.

    ``given`` are the same subjects with their untested trials too.
    """
    notes = []
    start = subjects[0].parts[0].times[0]
    for subject in subjects:
        check_one_window(subject)
        if abs(subject.parts[0].times[0] - start) * estimator.layout_.sfreq > 1:
            raise ValueError(
                f"The trials of {subject.title} start at another time than those of "
                f"{subjects[0].title}. Cut all epochs alike."
            )
        notes += unlike_training(subject, estimator.layout_)

    if learned_from_averages(estimator):
        notes += _refuse_seen_averages(given, estimator)
    elif hasattr(estimator, "trial_records_") or estimator.templates() is not None:
        notes += _refuse_seen_trials(subjects, estimator)
    return notes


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


def _refuse_seen_averages(subjects: Sequence[Subject], estimator: BaseERPEstimator) -> list[Note]:
    """Raise if the model was fitted on these subjects, and note if that cannot be ruled out."""
    names = [name for subject in subjects for name in namesakes(estimator, subject)]
    if hasattr(estimator, "average_record_"):
        is_seen = recognises(estimator.average_record_, subjects, estimator.subjects_)
    else:  # an old file has only names, though two studies may number their subjects alike
        is_seen = True if names else None
    if is_seen:
        raise ValueError(
            "The estimator has seen the averages of some of these subjects in fit, so it would "
            "find their noise again. Fit it on other subjects, or pass estimator=None."
        )
    if names:
        return [Note("model_of_namesakes", names)]
    return [Note("model_of_averages")] if is_seen is None else []


def _refuse_seen_trials(subjects: list[Subject], estimator: BaseERPEstimator) -> list[Note]:
    """Raise if the model was fitted on these trials, and note where that cannot be ruled out."""
    is_old = not hasattr(estimator, "trial_records_")  # then names are all that is left to go by
    unsure = []
    for subject in subjects:
        trials = read_trials(subject, estimator.layout_)
        is_seen = was_seen(estimator, subject, trials, thorough=True)
        if is_seen or (is_seen is None and is_old and namesakes(estimator, subject)):
            raise ValueError(
                f"The estimator has seen trials of {subject.title} in fit, so it would find their "
                "noise again. Fit it on other subjects, or pass estimator=None."
            )
        if is_seen is None:
            unsure.append(subject.title)
    kind = "model_without_record" if is_old else "test_trials_unrecognisable"
    return [Note(kind, titles=unsure)] if unsure else []
