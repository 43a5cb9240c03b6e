"""A subject's trials as arrays in a model's layout, and the way back to the input's channels."""

from functools import cached_property

import mne
import numpy as np
import pandas as pd

from ..core.arrays import Trials
from .channels import check_same_unit
from .layout import Layout
from .parts import Part
from .preprocessing import find_baseline, removed_directions
from .subject import Subject


def read_trials(
    subject: Subject, layout: Layout, dtype: type = np.float64, columns: tuple[str, ...] = ()
) -> Trials:
    """Read a subject who is ``on`` a layout, with some metadata ``columns``."""
    keys = layout.keys
    data: np.ndarray = np.empty((subject.n_trials, len(keys), layout.n_times), dtype)
    present = np.array([key in subject.unmarked for key in keys])
    with np.errstate(over="ignore", invalid="ignore"):  # a bad channel may hold anything
        start = 0
        for part in subject.parts:
            values = part.get_data()
            part.survey(values)
            rows = np.array([part.rows.get(key, 0) for key in keys])
            for trial, out in zip(values, data[start:], strict=False):  # one stays in the cache
                in_window = trial[:, part.window].astype(dtype, copy=False)
                in_window.take(rows, axis=0, out=out, mode="clip")  # any other mode buffers
            start += len(values)
        check_same_unit(subject.scales, layout.scales, subject.title)
        data *= (1 / _channel_scales(subject, layout)).astype(dtype)[:, None]
    data[:, ~present] = 0

    first = subject.parts[0]
    dead = set.intersection(*(part.dead for part in subject.parts))
    return Trials(
        data=data,
        labels=subject.labels,
        present=present,
        flat=np.array([key in dead for key in keys]),
        ch_names=layout.ch_names,
        times=first.times,
        sfreq=layout.sfreq,
        columns={
            name: np.concatenate([_numbers(part, name) for part in subject.parts])
            for name in columns
            if any(part.column(name) is not None for part in subject.parts)
        },
        baseline=find_baseline(data, first.times, first.epochs.baseline),
    )


def _channel_scales(subject: Subject, layout: Layout) -> np.ndarray:
    """Return the model's scale of each channel, or the subject's own where it has none."""
    scales = subject.scales | layout.scales
    return np.array([scales.get(kind, 1.0) for kind in layout.ch_types])


def _numbers(part: Part, name: str) -> np.ndarray:
    """Read a metadata column as numbers, with NaN for trials that have none."""
    table = part.epochs.metadata
    if table is None or name not in table:
        return np.full(len(part.index), np.nan)
    try:
        values = pd.to_numeric(table[name].iloc[part.index].replace("n/a", np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"The metadata column {name!r} must hold numbers: {error}.") from None
    return values.to_numpy(dtype=float, na_value=np.nan)


class Output:
    """The channels of a subject's results, which are those of the first Epochs in their order."""

    def __init__(self, subject: Subject, layout: Layout) -> None:
        first = subject.parts[0]
        self._subject = subject
        self.epochs: mne.BaseEpochs = first.epochs
        self.channels = first.channels
        self.scales = _channel_scales(subject, layout)  # by the layout's rows
        # For each of the channels: its row in the layout, and whether it is estimated.
        known = {key: row for row, key in enumerate(layout.keys)}
        self.rows = np.array([known.get(key, -1) for key in first.types])
        self.good = np.array([key in subject.unmarked for key in first.types])

    def of(self, values: np.ndarray) -> np.ndarray:
        """Put (..., n_channels, n_times) into the input's order and units; bad rows are zero."""
        factors = self.scales[self.rows] * self.good
        return values.take(self.rows, axis=-2) * factors[:, None]

    def bad_trials(self) -> np.ndarray:
        """Return what the channels that are not estimated recorded, NaN where nothing."""
        names = [name.casefold() for name in np.array(self.channels.names)[~self.good]]
        blocks = []
        for part in self._subject.parts:
            rows = {name.casefold(): row for row, name in enumerate(part.epochs.ch_names)}
            block = part.get_data()[:, [rows.get(name, 0) for name in names], part.window]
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


class Constraint:
    """What a reference, projectors and flat channels leave possible in some trials."""

    def __init__(self, trials: Trials, info: mne.Info, ch_types: list[str]) -> None:
        self._trials = trials
        self._removed = None
        live = np.flatnonzero(trials.live).tolist()
        if len(live) > 1:
            data = trials.data if len(live) == len(ch_types) else trials.data[:, live]
            names = [trials.ch_names[row] for row in live]
            self._removed = removed_directions(data, info, names, [ch_types[row] for row in live])

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Make (..., n_channels, n_times) obey it."""
        trials = self._trials
        values = np.array(values, dtype=np.float64)
        if self._removed is not None:
            live = values[..., trials.live, :]
            values[..., trials.live, :] = live - self._removed @ (self._removed.T @ live)
        if trials.flat.any():
            values[..., trials.flat, :] = trials.data[:, trials.flat].mean(axis=0)
        return values

    def projector(self) -> np.ndarray:
        """Return what ``apply`` does to an error, shape (n_channels, n_channels)."""
        live = self._trials.live
        matrix = np.diag(live.astype(float))
        if self._removed is not None:
            matrix[np.ix_(live, live)] -= self._removed @ self._removed.T
        return matrix
