"""Translate EEGLAB's and ERPLAB's epoched sets."""

import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.io

from ..inputs.layout import MAX_TIMES
from ..inputs.settings import value_name
from .eeglab_events import translate_events
from .matlab import read_matlab, rows, scalar
from .names import companion, numbered
from .trial_file import NotTrials, Segments


def read_eeglab(path: Path) -> Segments:
    """Read a ``.set`` file, with its data inside or in a ``.fdt`` beside it."""
    eeg = read_matlab(path)
    while isinstance(eeg.get("EEG"), dict):
        eeg = eeg["EEG"]
    if "ALLEEG" in eeg and "data" not in eeg:
        raise NotTrials("it holds several data sets. Save each on its own with pop_saveset.")
    eeg |= {name: float(scalar(eeg[name])) for name in ("pnts", "srate", "xmin")}
    shape = int(scalar(eeg["nbchan"])), int(eeg["pnts"]), int(scalar(eeg.get("trials")) or 1)
    epoched = shape[2] > 1 or rows(eeg.get("epoch"), "eventtype", 1)
    if not epoched and (eeg["xmin"] >= 0 or shape[1] > MAX_TIMES):
        raise NotTrials("it is a continuous recording. Cut it into epochs first.")
    channels = rows(eeg.get("chanlocs"), "labels", shape[0])
    named = ("subject", "group", "condition", "session", "task", "run")  # as a STUDY knows them
    return Segments(
        _data(eeg["data"], path, shape),
        eeglab_info(eeg, channels, shape[0]),
        eeg["xmin"],
        *translate_events(eeg, shape[2]),
        [str(scalar(channel.get("type")) or "") for channel in channels],
        {name: value_name(v) for name in named if (v := scalar(eeg.get(name))) is not None},
    )


def _data(data: Any, path: Path, shape: tuple[int, int, int]) -> np.ndarray:
    """Return (n_trials, n_channels, n_times) in volts."""
    if isinstance(data, str):
        # A renamed or copied set still names its old data file, so its own name comes first.
        stated = [data] if data.lower().endswith(".fdt") else []
        data = np.fromfile(companion(path, f"{path.stem}.fdt", *stated), "<f4")
    if np.size(data) != np.prod(shape):
        raise ValueError(
            f"it holds {np.size(data)} values, where {shape[0]} channels, {shape[1]} samples and "
            f"{shape[2]} trials need {np.prod(shape)}. Copy the set and its .fdt again."
        )
    return np.reshape(data, shape, order="F").transpose(2, 0, 1).astype(float) * 1e-6


def _struct(table: list[dict[str, Any]], fields: tuple[str, ...]) -> np.ndarray:
    struct = np.zeros((1, len(table)), [(name, object) for name in fields])
    for name in fields:
        values = [scalar(row.get(name)) for row in table]
        struct[name][0] = [np.nan if value is None else value for value in values]
    return struct


def eeglab_info(eeg: dict[str, Any], channels: list[dict[str, Any]], n_channels: int) -> mne.Info:
    """Let MNE turn the channels' names, types, positions and landmarks into an info.

    Its reader of epochs refuses many valid sets, so it is shown one without trials or events.
    """
    stub: dict[str, Any] = dict(nbchan=n_channels, pnts=2, trials=1, srate=eeg["srate"], xmin=0.0)
    stub |= dict(data=np.zeros((n_channels, 2)), event=np.zeros(0), chanlocs=np.zeros(0))
    labels = [
        value_name(scalar(c.get("labels")) or f"EEG {n:03d}") for n, c in enumerate(channels)
    ]
    known = mne.io.get_channel_type_constants()
    kinds = [str(scalar(channel.get("type"))).lower() for channel in channels]
    channels = [
        channel | {"labels": label, "type": kind if kind in known else "eeg"}
        for channel, label, kind in zip(channels, numbered(labels), kinds, strict=True)
    ]
    if channels:
        placed = any(scalar(channel.get("X")) is not None for channel in channels)
        stub["chanlocs"] = _struct(channels, ("labels", "type", *("XYZ" if placed else "")))
    details = eeg.get("chaninfo")
    landmarks = rows(details.get("nodatchans"), "X") if isinstance(details, dict) else []
    if len(landmarks) > 1:
        stub["chaninfo"] = {"nodatchans": _struct(landmarks, ("type", "description", *"XYZ"))}
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(Path(folder) / "channels.set", stub, appendmat=False)
        return mne.io.read_raw_eeglab(Path(folder) / "channels.set", preload=True).info
