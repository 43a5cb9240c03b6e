"""The channels and time window that a model is fitted on."""

import math
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ..core.arrays import MAX_CHANNELS, MAX_CONDITIONS, MAX_TIMES
from .channels import Channels
from .preprocessing import Preprocessing
from .settings import check_limit

_SAME_RATE = 1e-5  # a file keeps the rate in single precision
_ADAPT = " Or carry a Bayes or ERP model over, by adapt(epochs.info, epochs.times) or --adapt."


def same_rate(sfreq: float, other: float) -> bool:
    """Tell whether two sampling rates differ by rounding alone."""
    return abs(sfreq / other - 1) <= _SAME_RATE


def few_samples(n_times: int) -> int:
    """Return by how many samples at each end epochs may differ, as they do between programs."""
    return min(max(2, n_times // 50), n_times // 8)


def check_conditions(count: int) -> None:
    """Refuse more conditions than a laptop can hold."""
    remedy = "Merge them with mne.epochs.combine_event_ids, or pass some of them at a time."
    check_limit(count, MAX_CONDITIONS, "conditions", remedy)


def check_size(n_channels: int, n_times: int) -> None:
    """Refuse trials that would exhaust a laptop."""
    remedy = (
        f"Low-pass filter, then use epochs.decimate({math.ceil(n_times / MAX_TIMES)}) or crop."
    )
    check_limit(n_times, MAX_TIMES, "samples in a trial", remedy)
    remedy = "Decimate the sensor array with epochs.pick."
    check_limit(n_channels, MAX_CHANNELS, "data channels", remedy)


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
        check_size(len(self.ch_names), self.n_times)

    @property
    def channel_scales(self) -> np.ndarray:
        """Each channel's scale in SI units, shape (n_channels,)."""
        return np.array([self.scales.get(kind, 1.0) for kind in self.ch_types])

    @property
    def keys(self) -> list[str]:
        """The channels' names as they are matched, without letter case."""
        return [name.casefold() for name in self.ch_names]

    def check_channels(self, channels: Channels, title: str) -> None:
        """Refuse a good channel that the model lacks, or has as another type."""
        known = dict(zip(self.keys, self.ch_types, strict=True))
        good = dict(compress(zip(channels.names, channels.types, strict=True), channels.good))
        if unseen := [name for name in good if name.casefold() not in known]:
            raise ValueError(
                f"Channel(s) {unseen} of {title} were missing or bad in all data seen in fit. "
                f"Drop them with epochs.drop_channels({unseen}), or fit on data that has them."
                + _ADAPT
            )
        for name, kind in good.items():
            if kind != known[name.casefold()]:
                raise ValueError(
                    f"Channel {name!r} of {title} is of type {kind}, but {known[name.casefold()]} "
                    "in the training data. Correct it with epochs.set_channel_types."
                )

    def match_window(
        self, times: np.ndarray, sfreq: float, labels: np.ndarray, title: str
    ) -> slice:
        """Return the samples of the model's window in epochs with some event names."""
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
