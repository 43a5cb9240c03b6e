"""Read EEGLAB's and ERPLAB's epoched sets."""

import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np
import scipy.io

from ..inputs.layout import MAX_TIMES
from ..inputs.settings import value_name
from .eeglab_events import describe_trials
from .matlab import read_matlab, rows, scalar
from .trial_file import NotTrials, TrialFile, make_trial_file


def read_eeglab(path: Path) -> TrialFile:
    """Read a ``.set`` file, with its data inside or in a ``.fdt`` beside it."""
    eeg = read_matlab(path)
    while isinstance(eeg.get("EEG"), dict):
        eeg = eeg["EEG"]
    if "ALLEEG" in eeg and "data" not in eeg:
        raise ValueError("it holds several data sets. Save each on its own with pop_saveset.")
    eeg |= {name: float(scalar(eeg[name])) for name in ("pnts", "srate", "xmin")}
    shape = int(scalar(eeg["nbchan"])), int(eeg["pnts"]), int(scalar(eeg.get("trials")) or 1)
    epoched = shape[2] > 1 or rows(eeg.get("epoch"), "eventtype", 1)
    if not epoched and (eeg["xmin"] >= 0 or shape[1] > MAX_TIMES):
        raise NotTrials("it is a continuous recording. Cut it into epochs first.")
    names, faults, metadata = describe_trials(eeg, shape[2])
    for name in ("group", "condition", "session"):  # what a STUDY tells data sets apart by
        if (value := scalar(eeg.get(name))) is not None and name not in metadata:
            metadata[name] = value_name(value)
    data, info = _data(eeg["data"], path, shape), _info(eeg, shape[0])
    found = make_trial_file(
        data, info, eeg["xmin"], names, faults, metadata if metadata.size else None
    )
    if (subject := scalar(eeg.get("subject"))) is not None:
        found.subject = value_name(subject)
    return found


def _data(data: Any, path: Path, shape: tuple[int, int, int]) -> np.ndarray:
    """Return (n_trials, n_channels, n_times) in volts."""
    if isinstance(data, str):
        # A renamed or copied set still names its old data file, so its own name comes first.
        options = path.with_suffix(".fdt"), path.with_name(PureWindowsPath(data).name)
        source = next((option for option in options if option.is_file()), None)
        if source is None or source.suffix.lower() != ".fdt":
            raise ValueError(f"its data file {options[0].name} is missing. Put it beside the set.")
        data = np.fromfile(source, "<f4")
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


def _info(eeg: dict[str, Any], n_channels: int) -> mne.Info:
    """Let MNE turn the channels' names, types, positions and landmarks into an info.

    Its reader of epochs refuses many valid sets, so it is shown one without trials or events.
    """
    channels = rows(eeg.get("chanlocs"), "labels", n_channels)
    stub: dict[str, Any] = dict(nbchan=n_channels, pnts=2, trials=1, srate=eeg["srate"], xmin=0.0)
    stub |= dict(data=np.zeros((n_channels, 2)), event=np.zeros(0), chanlocs=np.zeros(0))
    for number, channel in enumerate(channels):
        channel["labels"] = value_name(scalar(channel.get("labels")) or f"EEG {number:03d}")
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
