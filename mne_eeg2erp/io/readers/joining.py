"""Join the files of one subject, where that loses nothing."""

from collections.abc import Hashable

import mne
import numpy as np
import pandas as pd

from ...core.notes import Note
from ...data.cautions import mixes
from ...data.epochs import make_epochs
from ...data.geometry import head_movements
from ...data.parts import Part
from ...data.subject import APART, Subject

_DECIMALS = 4  # of times and frequencies; beyond these, files differ by how they were saved


def _frame(epochs: mne.BaseEpochs) -> Hashable:
    """Return what must be equal for two files to become one Epochs object."""
    info = epochs.info
    channels = zip(map(str.casefold, epochs.ch_names), epochs.get_channel_types(), strict=True)
    rates_and_start = [info["sfreq"], info["highpass"], info["lowpass"], epochs.tmin]
    return (
        tuple(sorted(channels)),
        tuple(np.round(rates_and_start, _DECIMALS)),
        len(epochs.times),
        None if epochs.baseline is None else tuple(np.round(epochs.baseline, _DECIMALS)),
        bool(info["custom_ref_applied"]),
        epochs.compensation_grade,
        tuple((proj["active"], proj["data"]["data"].tobytes()) for proj in info["projs"]),
    )


def join_epochs(files: list[mne.BaseEpochs]) -> tuple[list[mne.BaseEpochs], list[Note]]:
    """Return as few Epochs as can hold these, and notes on what that involved."""
    alike: dict[Hashable, list[mne.BaseEpochs]] = {}
    for epochs in files:
        alike.setdefault(_frame(epochs), []).append(epochs)
    joined = [same[0] if len(same) == 1 else _stack(same) for same in alike.values()]
    notes = []
    if len(joined) > 1:
        notes.append(Note("files_stay_apart"))
    if len(files) > 1:
        subjects = [Subject("", [Part.whole(epochs)]) for epochs in joined]
        for column in ("condition", *APART):
            if any(mixes(subject, column) for subject in subjects):
                notes.append(Note("files_share_events", column=column))
    return joined, notes


def meg_differences(files: list[mne.BaseEpochs], title: str) -> list[Note]:
    """Say why the same sensor does not measure the same in all of a subject's runs."""
    notes = head_movements([epochs.info for epochs in files], title)
    grades = {epochs.compensation_grade for epochs in files} - {None}
    if len(grades) > 1:
        notes.append(Note("compensation_pooled", title=title, grades=sorted(grades)))
    return notes


def _stack(files: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Match channels and conditions by name, which ``mne.concatenate_epochs`` does not."""
    first = files[0]
    blocks = []
    for epochs in files:
        rows = {name.casefold(): row for row, name in enumerate(epochs.ch_names)}
        order = [rows[name.casefold()] for name in first.ch_names]
        blocks.append(epochs.get_data(copy=False)[:, order])
    labels = np.concatenate([Part.whole(epochs).labels for epochs in files])
    metadata = pd.concat([epochs.metadata for epochs in files], ignore_index=True)
    rejected = [reasons for epochs in files for reasons in epochs.drop_log if reasons]
    data = np.concatenate(blocks)
    joined = make_epochs(data, first.info, first.tmin, labels, metadata, rejected=rejected)
    bads = {name.casefold() for epochs in files for name in epochs.info["bads"]}
    joined.info["bads"] = [name for name in first.ch_names if name.casefold() in bads]
    joined.baseline = first.baseline
    joined.filename = first.filename
    return joined
