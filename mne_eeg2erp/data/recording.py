"""Read one subject's trials into the layout of a model."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
import pandas as pd

from ..core.arrays import Trials
from ..core.messages import warn
from .channels import Channels, Picks, channel_spread, check_same_unit, pick_channels, type_scales
from .layout import Layout
from .preprocessing import Preprocessing, describe_preprocessing, find_baseline, removed_directions
from .settings import By
from .subjects import Part, Subject

FLAT = 1e-9  # of a channel type's usual deviation, below which a channel only holds rounding error


@dataclass
class _Match:
    """Where one part's channels and samples lie in the layout."""

    part: Part
    labels: np.ndarray
    channels: Channels
    rows: np.ndarray
    window: slice


class Recording:
    """One subject's checked trials, with the way back to the input's channels and units."""

    def __init__(
        self,
        subject: Subject,
        layout: Layout,
        picks: Picks = None,
        columns: tuple[str, ...] = (),
        dtype: type = np.float64,
    ) -> None:
        self.subject = subject
        self.layout = layout
        self._matches = [self._match(part, picks) for part in subject.parts]
        present = np.ones(len(layout.ch_names), bool)
        for match in self._matches:
            good_rows = match.rows[match.rows >= 0]
            present &= np.bincount(good_rows, minlength=len(present)) > 0
        if not present.any():
            raise ValueError(f"No channel is good in all Epochs of {subject.title}. Check bads.")
        data, spread = self._read(present, dtype)
        self.scales = type_scales(spread, layout.ch_types, subject.title)
        check_same_unit(self.scales, layout.scales, subject.title)
        scales = self.scales | layout.scales
        self._scales = np.array([scales.get(kind, 1.0) for kind in layout.ch_types])
        if (self._scales != layout.channel_scales).any():
            data *= (layout.channel_scales / self._scales).astype(dtype)[:, None]
        first = self._matches[0]
        self.trials = Trials(
            data=data,
            labels=np.concatenate([match.labels for match in self._matches]),
            present=present,
            flat=present & (spread <= FLAT * self._scales),
            ch_names=layout.ch_names,
            times=first.part.epochs.times[first.window],
            sfreq=layout.sfreq,
            columns=self._columns(columns),
        )
        self.trials.baseline = find_baseline(data, self.trials.times, first.part.epochs.baseline)
        self.epochs: mne.BaseEpochs = first.part.epochs
        self.channels = first.channels
        # For each channel of the input: its row in the layout, and whether it is estimated.
        self.rows = first.rows
        self.good = (first.rows >= 0) & present[first.rows]

    @property
    def windows(self) -> list[slice]:
        """The samples that were read, of each of the subject's parts."""
        return [match.window for match in self._matches]

    def _match(self, part: Part, picks: Picks) -> _Match:
        title = self.subject.title
        labels = part.labels
        window = self.layout.match_window(part, labels, title)
        channels = pick_channels(part.epochs.info, picks, self.layout.ch_names, title)
        return _Match(part, labels, channels, self.layout.match_channels(channels, title), window)

    def _read(self, present: np.ndarray, dtype: type) -> tuple[np.ndarray, np.ndarray]:
        n_trials = sum(len(match.labels) for match in self._matches)
        data: np.ndarray = np.empty((n_trials, len(present), self.layout.n_times), dtype)
        units = 1 / self.layout.channel_scales[:, None]
        spread = np.zeros(len(present))
        start = 0
        for match in self._matches:
            source = np.zeros(len(present), int)
            is_good = match.rows >= 0
            source[match.rows[is_good]] = match.channels.rows[is_good]  # the input's row for each
            ch_names = match.part.epochs.ch_names
            names = [ch_names[row] for row in source.tolist()]
            values = match.part.get_data()
            if np.iscomplexobj(values):
                raise ValueError(
                    f"The trials of {self.subject.title} are complex. Pass real data."
                )
            block = data[start : start + len(values)]
            start = start + len(values)
            with np.errstate(over="ignore", invalid="ignore"):  # a bad channel may hold anything
                for trial, out in zip(values, block, strict=True):  # one stays in the CPU's cache
                    in_window = trial[:, match.window].astype(dtype, copy=False)
                    in_window.take(source, axis=0, out=out, mode="clip")  # any other mode buffers
                block *= units.astype(dtype)
            block[:, ~present] = 0
            of_part = channel_spread(block, names, match.part.index, self.subject.title)
            spread += len(block) * of_part
        return data, spread / n_trials / units[:, 0]

    def _columns(self, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        """Read metadata columns as numbers, with NaN for trials that have none."""
        columns = {}
        for name in names:
            tables = [(part.epochs.metadata, part.index) for part in self.subject.parts]
            if any(table is not None and name in table for table, _ in tables):
                by_part = [_numbers(table, name, index) for table, index in tables]
                columns[name] = np.concatenate(by_part)
        return columns

    @cached_property
    def preprocessing(self) -> dict[str, Preprocessing]:
        """How each condition's trials were preprocessed."""
        eeg = self.trials.present & (np.array(self.layout.ch_types) == "eeg")
        flat = [self.layout.ch_names[row] for row in np.flatnonzero(eeg & self.trials.flat)]
        by_condition: dict[str, Preprocessing] = {}
        start = 0
        for match in self._matches:
            if new := sorted(set(match.labels) - set(by_condition)):
                steps = describe_preprocessing(
                    match.part.epochs, self.trials.data[start], eeg, flat
                )
                by_condition |= dict.fromkeys(new, steps)
            start += len(match.labels)
        return by_condition

    def warn_if_cropped(self) -> None:
        """Say when samples outside the model's window were left out."""
        for match in self._matches:
            times = match.part.epochs.times
            if len(times) > self.layout.n_times:
                kept = times[match.window]
                warn(
                    "cropped_to_model",
                    title=self.subject.title,
                    start=times[0],
                    stop=times[-1],
                    new_start=kept[0],
                    new_stop=kept[-1],
                )
                return

    def check_one_window(self) -> None:
        """Refuse to estimate from trials that are locked to different times."""
        starts = [match.part.epochs.times[match.window.start] for match in self._matches]
        if (max(starts) - min(starts)) * self.layout.sfreq > 1:
            raise ValueError(
                f"The trials of {self.subject.title} start at different times "
                f"({min(starts):.4g} and {max(starts):.4g} s). Make one call for each window."
            )

    def groups(self, grouped: bool, by: By = None) -> dict[str, np.ndarray]:
        """Return the trials of each ERP, under the comment that ``average`` would give it."""
        if grouped:
            return self.subject.groups(by)
        labels = self.trials.labels
        counts = Counter(self.trials.labels)
        names = dict.fromkeys(name for part in self.subject.parts for name in part.epochs.event_id)
        if len(names) == 1:
            (comment,) = names
        else:
            comment = " + ".join(f"{counts[name] / len(labels):.2f} × {name}" for name in names)
        return {comment: np.arange(len(labels))}

    @cached_property
    def _removed(self) -> np.ndarray | None:
        live = np.flatnonzero(self.trials.live).tolist()
        if len(live) < 2:
            return None
        data = self.trials.data
        names = self.layout.ch_names
        types = self.layout.ch_types
        data = data if len(live) == len(names) else data[:, live]
        return removed_directions(
            data, self.epochs.info, [names[row] for row in live], [types[row] for row in live]
        )

    def constrain(self, values: np.ndarray) -> np.ndarray:
        """Make (..., n_channels, n_times) obey the reference and projectors of the trials."""
        values = np.array(values, dtype=np.float64)
        if self._removed is not None:
            live = values[..., self.trials.live, :]
            values[..., self.trials.live, :] = live - self._removed @ (self._removed.T @ live)
        if self.trials.flat.any():
            values[..., self.trials.flat, :] = self.trials.data[:, self.trials.flat].mean(axis=0)
        return values

    def projector(self) -> np.ndarray:
        """Return what ``constrain`` does to an error, shape (n_channels, n_channels)."""
        live = self.trials.live
        matrix = np.diag(live.astype(float))
        if self._removed is not None:
            matrix[np.ix_(live, live)] -= self._removed @ self._removed.T
        return matrix

    def to_input(self, values: np.ndarray) -> np.ndarray:
        """Put (..., n_channels, n_times) into the input's order and units; bad rows are zero."""
        factors = self._scales[self.rows] * self.good
        return values.take(self.rows, axis=-2) * factors[:, None]

    def bad_trials(self) -> np.ndarray:
        """Return what the channels that are not estimated recorded, NaN where nothing."""
        names = [name.casefold() for name in np.array(self.channels.names)[~self.good]]
        blocks = []
        for match in self._matches:
            rows = {name.casefold(): row for row, name in enumerate(match.part.epochs.ch_names)}
            block = match.part.get_data()[:, [rows.get(name, 0) for name in names], match.window]
            block[:, [name not in rows for name in names]] = np.nan
            blocks.append(np.where(np.isfinite(block), block, np.nan))
        return np.concatenate(blocks)

    def narrow(self, info: mne.Info) -> mne.Info:
        """Turn a copy of the input's info into that of a result, in place."""
        if len(self.channels.rows) < info["nchan"]:
            mne.pick_info(info, self.channels.rows.tolist(), copy=False)
        if (self.channels.good & ~self.good).any():  # bad or missing in a later part
            info["bads"] = np.array(self.channels.names)[~self.good].tolist()
        return info

    @cached_property
    def info(self) -> mne.Info:
        """The measurement info of a result."""
        return self.narrow(self.epochs.info.copy())


def _numbers(table: pd.DataFrame | None, name: str, index: np.ndarray) -> np.ndarray:
    if table is None or name not in table:
        return np.full(len(index), np.nan)
    try:
        values = pd.to_numeric(table[name].iloc[index].replace("n/a", np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"The metadata column {name!r} must hold numbers: {error}.") from None
    return values.to_numpy(dtype=float, na_value=np.nan)
