"""The channels and time window that a model is fitted on."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..core.arrays import MAX_CHANNELS, MAX_CONDITIONS, MAX_TIMES
from ..core.messages import warn
from ..core.notes import Note
from .channels import Channels, Picks, pick_channels
from .preprocessing import Preprocessing
from .subjects import Part, Subject

_SAME_RATE = 1e-5  # a file keeps the rate in single precision
_ADAPT = " Or carry a Bayes or ERP model over, by adapt(epochs.info, epochs.times) or --adapt."

Value = TypeVar("Value")


def same_rate(sfreq: float, other: float) -> bool:
    """Tell whether two sampling rates differ by rounding alone."""
    return abs(sfreq / other - 1) <= _SAME_RATE


def too_many_conditions(count: int) -> ValueError:
    """Return the error for more conditions than a laptop can hold."""
    return ValueError(
        f"There are {count} conditions; the limit is {MAX_CONDITIONS}. Merge them with "
        "mne.epochs.combine_event_ids, or pass some of them at a time."
    )


@dataclass
class Layout:
    """What all trials given to one model have in common."""

    ch_names: list[str]  # sorted, so that no result depends on the input's order
    ch_types: list[str]
    sfreq: float
    n_times: int
    tmins: dict[str, float]  # by condition; response-locked ones may start elsewhere
    scales: dict[str, float] = field(default_factory=dict)  # typical deviation by channel type
    preprocessing: dict[str, Preprocessing] = field(default_factory=dict)  # by condition
    places: dict[str, list[float]] = field(default_factory=dict)  # of EEG channels, from format 3
    # Of an adapted model, from format 4: the channels and the window that it was trained on.
    trained_channels: list[str] | None = None
    trained_window: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        """Refuse sizes that would exhaust a laptop."""
        if self.n_times > MAX_TIMES:
            raise ValueError(
                f"The epochs have {self.n_times} samples; the limit is {MAX_TIMES}. Low-pass "
                f"filter, then use epochs.decimate({math.ceil(self.n_times / MAX_TIMES)}) or crop."
            )
        if len(self.ch_names) > MAX_CHANNELS:
            raise ValueError(
                f"The epochs have {len(self.ch_names)} data channels; the limit is "
                f"{MAX_CHANNELS}. Decimate the sensor array with epochs.pick."
            )

    @property
    def channel_scales(self) -> np.ndarray:
        """Each channel's scale in SI units, shape (n_channels,)."""
        return np.array([self.scales.get(kind, 1.0) for kind in self.ch_types])

    def match_channels(self, channels: Channels, title: str) -> np.ndarray:
        """Return the model's row for each channel, or -1 for a bad one."""
        known = {name.casefold(): row for row, name in enumerate(self.ch_names)}
        rows = np.array([known.get(name.casefold(), -1) for name in channels.names])
        unseen = [channels.names[index] for index in np.flatnonzero(channels.good & (rows < 0))]
        if unseen:
            raise ValueError(
                f"Channel(s) {unseen} of {title} were missing or bad in all data seen in fit. "
                f"Drop them with epochs.drop_channels({unseen}), or fit on data that has them."
                + _ADAPT
            )
        rows[~channels.good] = -1
        for row, name, kind in zip(rows.tolist(), channels.names, channels.types, strict=True):
            if row >= 0 and kind != self.ch_types[row]:
                raise ValueError(
                    f"Channel {name!r} of {title} is of type {kind}, but {self.ch_types[row]} "
                    "in the training data. Correct it with epochs.set_channel_types."
                )
        return rows

    def match_window(self, part: Part, labels: np.ndarray, title: str) -> slice:
        """Return the samples of the model's window in these epochs."""
        sfreq = part.epochs.info["sfreq"]
        times = part.epochs.times
        if not same_rate(sfreq, self.sfreq):
            raise ValueError(
                f"The sampling rate of {title} is {sfreq:g} Hz, but the model's is "
                f"{self.sfreq:g} Hz. Use epochs.resample({self.sfreq:g}).{_ADAPT}"
            )
        tmins = [self.tmins[name] for name in set(labels) if name in self.tmins]
        tmins = sorted(set(tmins or self.tmins.values()), key=lambda tmin: abs(tmin - times[0]))
        for tmin in tmins:
            start = round((tmin - times[0]) * sfreq)
            if start >= 0 and start + self.n_times <= len(times):
                return slice(start, start + self.n_times)
        tmin = tmins[0]
        tmax = tmins[0] + (self.n_times - 1) / self.sfreq
        raise ValueError(
            f"The window of {title}, {times[0]:.4g} to {times[-1]:.4g} s, is shorter than or "
            f"offset from the model's, {tmin:.4g} to {tmax:.4g} s. Cut the trials again with "
            f"mne.Epochs(raw, events, tmin={tmin:.4g}, tmax={tmax:.4g}), or fit on data cut with "
            f"epochs.crop({max(tmin, times[0]):.4g}, {min(tmax, times[-1]):.4g}).{_ADAPT}"
        )

    def preprocessing_differences(
        self, by_condition: dict[str, Preprocessing], complete: bool
    ) -> list[Note]:
        """Describe each way in which a subject's preprocessing differs from the training set's."""
        fitted = self.preprocessing
        differences: dict[Note, None] = {}
        for name, steps in by_condition.items():
            options = [fitted[name]] if name in fitted else fitted.values()
            by_option = [steps.differences(option, self.sfreq, complete) for option in options]
            nearest = min(by_option, key=len)
            differences |= dict.fromkeys(nearest)
        return list(differences)

    def compare_preprocessing(
        self, by_condition: dict[str, Preprocessing], complete: bool, title: str
    ) -> None:
        """Warn of those differences."""
        if differences := self.preprocessing_differences(by_condition, complete):
            by_reference = any(note.kind == "other_reference" for note in differences)
            kind = "reference_unlike_training" if by_reference else "preprocessing_unlike_training"
            warn(kind, title=title, differences=differences)


def common_layout(subjects: list[Subject], picks: Picks) -> Layout:
    """Take every good channel and the commonest rate and window. No data is read."""
    names, types = _good_channels(subjects, picks)
    parts = [part for subject in subjects for part in subject.parts]
    sfreq = _commonest(float(part.epochs.info["sfreq"]) for part in parts)

    windows = []  # each the first time and the number of samples
    windows_by_condition = defaultdict(list)
    for part in parts:
        if same_rate(part.epochs.info["sfreq"], sfreq):
            window = float(part.epochs.times[0]), len(part.epochs.times)
            windows.append(window)
            for name in set(part.labels):
                windows_by_condition[name].append(window)
    tmin, n_times = _commonest(windows)
    tmins = {}
    for name in sorted(windows_by_condition):
        condition_tmin, condition_length = _commonest(windows_by_condition[name])
        tmins[name] = condition_tmin if condition_length == n_times else tmin
    return Layout(names, types, sfreq, n_times, tmins)


def _good_channels(subjects: list[Subject], picks: Picks) -> tuple[list[str], list[str]]:
    """Return the names and types of the channels that are good in anybody, sorted."""
    by_key: dict[str, tuple[str, str]] = {}
    first_names = None  # picks by position mean these in all later recordings
    for subject in subjects:
        for part in subject.parts:
            channels = pick_channels(part.epochs.info, picks, first_names, subject.title)
            first_names = first_names or channels.names
            for index in np.flatnonzero(channels.good):
                name = channels.names[index]
                by_key.setdefault(name.casefold(), (name, channels.types[index]))
    names, types = zip(*(by_key[key] for key in sorted(by_key)), strict=True)
    return list(names), list(types)


def _commonest(values: Iterable[Value]) -> Value:
    ((commonest, _),) = Counter(values).most_common(1)
    return commonest
