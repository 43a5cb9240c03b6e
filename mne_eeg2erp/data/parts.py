"""The trials that a subject has in one Epochs object, and what they show."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import mne
import numpy as np

from .channels import DATA_TYPES, Channels, Picks, deviations_in_time, pick_channels, type_scales
from .fingerprints import trial_hashes
from .layout import Layout
from .preprocessing import (
    AVERAGE,
    NO_EEG,
    Preprocessing,
    Reference,
    describe_preprocessing,
    find_baseline,
    opposite_pair,
    sums_to_nothing,
)

# So many show whether a baseline was subtracted.
BASELINE_TRIALS = 40
_BASELINE_CHANNELS = 16
# Of a channel type's usual deviation, below which a channel only holds rounding error.
_FLAT = 1e-9
# Of that deviation too: how far from zero baselined trials lie before the event, and their mean.
_LEFT_IN_TRIALS = 0.1
_LEFT_IN_MEAN = 0.025
_ROUNDING = 1e-8  # of a trial's deviation; those of copies differ by less


class Survey(NamedTuple):
    """What one pass over some trials keeps of the channels that are not marked bad."""

    deviations: np.ndarray  # (n_trials, n_rows) in time; NaN where a trial has a gap
    example: np.ndarray  # (n_rows, n_times) one trial, which shows the reference


@dataclass(eq=False)
class Part:
    """Some trials of an Epochs object whose rejection is settled.

    The trials are surveyed when that is first needed, and a selection of them keeps the result.
    Channels go by their keys, which are casefolded names.
    """

    epochs: mne.BaseEpochs
    index: np.ndarray
    title: str = "the subject"  # how messages refer to whose trials these are
    window: slice = field(default_factory=lambda: slice(None))  # a model may have fewer samples
    _channels: Channels | None = None
    _survey: Survey | None = None

    @classmethod
    def whole(cls, epochs: mne.BaseEpochs, title: str = "the subject") -> "Part":
        """Take all trials of loaded Epochs."""
        return cls(epochs, np.arange(len(epochs)), title)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each trial's condition name. Codes decide, so "face" leaves out "face/new"."""
        names = {code: name for name, code in reversed(self.epochs.event_id.items())}
        return np.array([names[code] for code in self.epochs.events[self.index, 2]], dtype=object)

    def column(self, name: str) -> np.ndarray | None:
        """Each trial's value in a metadata column, or None if there is no such column.

        As in MNE's own metadata, ``event_name`` is the event's name.
        """
        table = self.epochs.metadata
        if table is not None and name in table:
            return table[name].to_numpy()[self.index]
        return self.labels if name == "event_name" else None

    def keep(self, mask: np.ndarray) -> "Part":
        """Keep the trials that a mask marks."""
        if mask.all():
            return self
        survey = self._survey and self._survey._replace(deviations=self._survey.deviations[mask])
        return replace(self, index=self.index[mask], _survey=survey)

    def picked(self, picks: Picks, fitted: list[str] | None) -> "Part":
        """Keep the channels that ``pick_channels`` gives."""
        channels = pick_channels(self.epochs.info, picks, fitted, self.title)
        if self._channels is not None and self._channels.names == channels.names:
            return self
        return replace(self, _channels=channels, _survey=None)

    def cropped(self, layout: Layout) -> "Part":
        """Keep the samples of a model's window."""
        times = self.epochs.times
        window = layout.match_window(times, self.sfreq, self.labels, self.title)
        if window.indices(len(times)) == self.window.indices(len(times)):
            return self
        return replace(self, window=window, _survey=None)

    def in_copy(self, epochs: mne.BaseEpochs) -> "Part":
        """Return this part in Epochs that hold its trials alone, with other values."""
        return replace(self, epochs=epochs, index=np.arange(len(self.index)), _survey=None)

    def isolated(self) -> "Part":
        """Return these trials for another thread or process to use alone.

        MNE's methods change an object while they run, and an open file cannot be shared.
        """
        if not self.epochs.preload:
            with mne.use_log_level("warning"):
                epochs = self.epochs[self.index].load_data()
            return replace(self, epochs=epochs, index=np.arange(len(self.index)))
        epochs = copy.copy(self.epochs)  # the trials themselves are only read
        epochs.info = epochs.info.copy()
        return replace(self, epochs=epochs)

    @property
    def times(self) -> np.ndarray:
        """The times of the samples in the window."""
        return self.epochs.times[self.window]

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return float(self.epochs.info["sfreq"])

    @property
    def channels(self) -> Channels:
        """The picked channels, which are those of data unless others were asked for."""
        if self._channels is None:
            self._channels = pick_channels(self.epochs.info, None, None, self.title)
        return self._channels

    @cached_property
    def rows(self) -> dict[str, int]:
        """The row in the Epochs of each picked channel that is not marked bad, by sorted key."""
        channels = self.channels
        keys = map(str.casefold, channels.names)
        return dict(
            sorted(compress(zip(keys, channels.rows.tolist(), strict=True), channels.good))
        )

    def survey(self, loaded: np.ndarray | None = None) -> Survey:
        """Go over the trials, once. ``loaded`` is what ``get_data`` gives, if it is at hand."""
        if self._survey is None:
            data = (self.get_data() if loaded is None else loaded)[..., self.window]
            if np.iscomplexobj(data):
                raise ValueError(f"The trials of {self.title} are complex. Pass real data.")
            rows = list(self.rows.values())
            example = data[0, rows]
            example[~np.isfinite(example)] = 0
            self._survey = Survey(deviations_in_time(data, rows), example)
        return self._survey

    @cached_property
    def types(self) -> dict[str, str]:
        """The type of each picked channel, bad ones too."""
        return dict(zip(map(str.casefold, self.channels.names), self.channels.types, strict=True))

    @cached_property
    def scales(self) -> dict[str, float]:
        """The typical deviation of each channel type."""
        return type_scales(
            self.survey().deviations, [self.types[key] for key in self.rows], self.title
        )

    @cached_property
    def flat(self) -> dict[str, np.ndarray]:
        """For each channel that is constant in some trials, their mask."""
        scales = np.array([self.scales.get(self.types[key], 0.0) for key in self.rows])
        is_flat = self.survey().deviations <= _FLAT * scales
        keys = list(self.rows)
        return {keys[column]: is_flat[:, column] for column in np.flatnonzero(is_flat.any(axis=0))}

    @property
    def dead(self) -> set[str]:
        """The channels that are flat in every trial."""
        return {key for key, mask in self.flat.items() if mask.all()}

    @property
    def eeg(self) -> dict[str, np.ndarray]:
        """One trial of each EEG channel, which shows the reference."""
        waves = zip(self.rows, self.survey().example, strict=True)
        return {key: wave for key, wave in waves if self.types[key] == "eeg"}

    @cached_property
    def preprocessing(self) -> Preprocessing:
        """How the trials were referenced, filtered and baselined."""
        eeg = self.eeg
        return describe_preprocessing(self.epochs, np.array([*eeg.values()]), self.dead & set(eeg))

    @cached_property
    def reference(self) -> Reference:
        """The electrodes of the EEG reference where the trials show them, and else its kind."""
        steps = self.preprocessing
        if steps.reference in (AVERAGE, NO_EEG):
            return steps.reference
        eeg = self.eeg
        if len(eeg) < list(self.types.values()).count("eeg"):  # it may hold ones marked bad since
            rows = self.channels.rows[np.array(self.channels.types) == "eeg"]
            (trial,) = self.epochs.get_data(item=self.index[:1], verbose="error")
            if sums_to_nothing(trial[rows]):
                return AVERAGE
        pair = np.array(list(eeg))[opposite_pair(np.array([*eeg.values()]))].tolist()
        return tuple(pair or steps.zero_channels) or steps.reference

    def has_baseline(self, trials: np.ndarray | slice = slice(BASELINE_TRIALS)) -> bool:
        """Tell from some trials whether a baseline was subtracted, on record or not."""
        if self.epochs.baseline is not None and self.epochs.baseline[1] <= self.times[0]:
            return True  # and cropped away since
        keys = list(self.rows)[:: math.ceil(len(self.rows) / _BASELINE_CHANNELS)]
        scales = np.array([self.scales.get(self.types[key], 1.0) for key in keys])
        data = self.read(keys, trials, strict=False) / scales[:, None]
        if find_baseline(data, self.times, self.epochs.baseline) is not None:
            return True
        is_before = self.times < 0.5 / self.sfreq
        if not 1 < is_before.sum() < len(is_before):
            return False
        # Filtering or decimating after a baseline leaves a little in each trial.
        rest = data[..., is_before].mean(axis=2)
        in_trials, in_mean = (np.sqrt(np.mean(one**2)) for one in (rest, rest.mean(axis=0)))
        return bool(in_trials < _LEFT_IN_TRIALS and in_mean < _LEFT_IN_MEAN)

    def may_repeat(self) -> bool:
        """Tell whether a trial may be here twice. A survey acquits most at no cost."""
        if self._survey is None:
            return True
        sizes = np.sort(self._survey.deviations.sum(axis=1))
        return not (np.diff(sizes) > _ROUNDING * sizes[1:]).all()

    @cached_property
    def hashes(self) -> list[bytes | None]:
        """What is equal for exact copies of a trial alone, whatever is picked; None if flat."""
        info = self.epochs.info
        rows = sorted(range(info["nchan"]), key=lambda row: info["ch_names"][row].casefold())
        data_rows = [row for row in rows if mne.channel_type(info, row) in DATA_TYPES]
        return trial_hashes(self.get_data(), data_rows or rows)

    def read(
        self,
        keys: list[str],
        trials: np.ndarray | slice = slice(None),
        samples: np.ndarray | None = None,
        strict: bool = True,
    ) -> np.ndarray:
        """Return a copy, (n_trials, n_keys, n_samples) in SI units. ``samples`` masks ``times``.

        NaN and infinity are refused, or without ``strict`` become zero.
        """
        index = self.index[trials]
        rows = np.array([self.rows[key] for key in keys], int)
        stretch = self.window
        if samples is not None:
            positions = np.arange(len(self.epochs.times))[self.window][samples]
            stretch = slice(positions[0], positions[-1] + 1)
        if self.epochs.preload:
            data = self.epochs.get_data(copy=False)[..., stretch][np.ix_(index, rows)]
        else:
            data = self.epochs.get_data(item=index, verbose="error")[:, rows, stretch]
        if strict:
            self.refuse_gaps(data.sum(axis=2), keys, index)
        else:
            data[~np.isfinite(data)] = 0
        return data

    def refuse_gaps(self, summary: np.ndarray, keys: list[str], index: np.ndarray) -> None:
        """Name the first trial and channel at which (n_trials, n_keys) is NaN or infinite."""
        if not np.isfinite(summary).all():
            trial, column = np.argwhere(~np.isfinite(summary))[0]
            name = self.epochs.ch_names[self.rows[keys[column]]]
            raise ValueError(
                f"Trial {index[trial]} of {self.title} holds NaN or infinity in channel {name!r}. "
                f"Drop the trial with epochs.drop([{index[trial]}]), or add the channel to "
                "info['bads']."
            )

    def get_data(self) -> np.ndarray:
        """Return the trials on all channels; this may be the caller's own memory."""
        if not self.epochs.preload:
            return self.epochs.get_data(item=self.index, verbose="error")
        data = self.epochs.get_data(copy=False)
        return data if len(self.index) == len(data) else data[self.index]

    def get_epochs(self) -> mne.BaseEpochs:
        """Return the trials as Epochs, in the window."""
        is_whole = len(self.index) == len(self.epochs.events)
        epochs = self.epochs if is_whole else self.epochs[self.index]
        if len(self.times) < len(epochs.times):
            with mne.use_log_level("error"):
                epochs = epochs.copy().load_data().crop(self.times[0], self.times[-1])
        return epochs
