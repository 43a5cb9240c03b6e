"""Translate EEGLAB's and ERPLAB's epoched sets."""

import tempfile
from pathlib import Path

import mne
import numpy as np
import scipy.io

from ...core.arrays import MAX_TIMES
from ...core.words import MICROVOLT
from ...data.settings import value_name
from .contents import NotTrials, Segments
from .eeglab_events import translate_events
from .matlab import Struct, read_matlab, rows, scalar
from .names import companion, numbered

_STUDY_FIELDS = ("subject", "group", "condition", "session", "task", "run")  # as a STUDY has them


def read_eeglab(path: Path) -> Segments:
    """Read a ``.set`` file, with its data inside or in a ``.fdt`` beside it."""
    eeg = read_matlab(path)
    while isinstance(eeg.get("EEG"), dict):
        eeg = eeg["EEG"]
    if "ALLEEG" in eeg and "data" not in eeg:
        raise NotTrials("it holds several data sets. Save each on its own with pop_saveset.")
    eeg |= {name: float(scalar(eeg[name])) for name in ("pnts", "srate", "xmin")}
    n_channels = int(scalar(eeg["nbchan"]))
    n_times = int(eeg["pnts"])
    n_trials = int(scalar(eeg.get("trials")) or 1)
    is_epoched = n_trials > 1 or rows(eeg.get("epoch"), "eventtype", 1)
    if not is_epoched and (eeg["xmin"] >= 0 or n_times > MAX_TIMES):
        raise NotTrials("it is a continuous recording. Cut it into epochs first.")
    channels = rows(eeg.get("chanlocs"), "labels", n_channels)
    data = _trials_in_volts(eeg["data"], path, (n_channels, n_times, n_trials))
    info = eeglab_info(eeg, channels, n_channels)
    events, marks = translate_events(eeg, n_trials)
    study_fields = {name: scalar(eeg.get(name)) for name in _STUDY_FIELDS}
    constants = {
        name: value_name(value) for name, value in study_fields.items() if value is not None
    }
    return Segments(data, info, eeg["xmin"], events, marks, stated_types(channels), constants)


def stated_types(channels: list[Struct]) -> list[str]:
    """Return each channel's type in the file's own words, which may be none."""
    return [str(scalar(channel.get("type")) or "") for channel in channels]


def _trials_in_volts(
    data: str | np.ndarray, path: Path, shape: tuple[int, int, int]
) -> np.ndarray:
    """Return (n_trials, n_channels, n_times), from the set's values or the name of their file."""
    if isinstance(data, str):
        # A renamed or copied set still names its old data file, so its own name comes first.
        stated = [data] if data.lower().endswith(".fdt") else []
        data = np.fromfile(companion(path, f"{path.stem}.fdt", *stated), "<f4")
    if np.size(data) != np.prod(shape):
        raise ValueError(
            f"it holds {np.size(data)} values, where {shape[0]} channels, {shape[1]} samples and "
            f"{shape[2]} trials need {np.prod(shape)}. Copy the set and its .fdt again."
        )
    return np.reshape(data, shape, order="F").transpose(2, 0, 1).astype(float) * MICROVOLT


def _struct_array(table: list[Struct], fields: tuple[str, ...]) -> np.ndarray:
    """Return some fields in the form that SciPy saves as a struct array."""
    struct = np.zeros((1, len(table)), [(name, object) for name in fields])
    for name in fields:
        values = [scalar(row.get(name)) for row in table]
        struct[name][0] = [np.nan if value is None else value for value in values]
    return struct


def eeglab_info(eeg: Struct, channels: list[Struct], n_channels: int) -> mne.Info:
    """Let MNE turn the channels' names, types, positions and landmarks into an info.

    Its reader of epochs refuses many valid sets, so it is shown one without trials or events.
    """
    stub: Struct = dict(nbchan=n_channels, pnts=2, trials=1, srate=eeg["srate"], xmin=0.0)
    stub |= dict(data=np.zeros((n_channels, 2)), event=np.zeros(0), chanlocs=np.zeros(0))
    if channels:
        is_placed = any(scalar(channel.get("X")) is not None for channel in channels)
        fields = ("labels", "type", "X", "Y", "Z") if is_placed else ("labels", "type")
        stub["chanlocs"] = _struct_array(_as_mne_accepts(channels), fields)
    details = eeg.get("chaninfo")
    landmarks = rows(details.get("nodatchans"), "X") if isinstance(details, dict) else []
    if len(landmarks) > 1:
        fields = ("type", "description", "X", "Y", "Z")
        stub["chaninfo"] = {"nodatchans": _struct_array(landmarks, fields)}
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(Path(folder) / "channels.set", stub, appendmat=False)
        return mne.io.read_raw_eeglab(Path(folder) / "channels.set", preload=True).info


def _as_mne_accepts(channels: list[Struct]) -> list[Struct]:
    """Give each channel a label of its own, and a type that MNE knows."""
    labels = [
        value_name(scalar(channel.get("labels")) or f"EEG {row:03d}")
        for row, channel in enumerate(channels)
    ]
    known_types = mne.io.get_channel_type_constants()
    accepted = []
    for channel, label in zip(channels, numbered(labels), strict=True):
        kind = str(scalar(channel.get("type"))).lower()
        accepted.append(
            channel | {"labels": label, "type": kind if kind in known_types else "eeg"}
        )
    return accepted
