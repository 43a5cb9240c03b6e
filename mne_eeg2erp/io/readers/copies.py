"""Find trials that two files both hold, and that would count twice."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...core.arrays import Trials
from ...core.notes import Note
from ...data.channels import DATA_TYPES, NoGoodChannel, pick_channels
from ...data.fingerprints import (
    MIN_SHARED_SAMPLES,
    N_FINGERPRINT_CHANNELS,
    find_twins,
    fingerprint,
)
from ...data.layout import common_layout
from ...data.outlines import CERTAIN, Outlines
from ...data.recording import Recording
from ...data.subjects import Part, Subject
from .bids import entities
from .folders import bids_subject, stem_of

_RECORDING = ("session", "task", "run")  # entities that two copies cannot differ in
_N_EXAMPLES = 32  # trials of one file that are looked for in another
_N_REMEMBERED = 32  # files; one person has fewer
_SAME_TIME = 1e-6  # seconds; times that differ by less differ by rounding


class _Outlined(NamedTuple):
    """A file, to be looked in and to be looked for."""

    outlines: Outlines
    examples: Trials
    ch_types: list[str]


def refuse_twins(files: dict[Path, mne.BaseEpochs]) -> None:
    """Raise if two files hold the same trial, in the channels and times that they share."""
    good_rows = {}
    for path, epochs in files.items():
        try:
            good_rows[path] = _good_data_rows(epochs.info)
        except NoGoodChannel:  # an analysis leaves that person out, and names them
            continue
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    files = {path: files[path] for path in good_rows}
    n_files_having = Counter(name for rows in good_rows.values() for name in rows)
    if not n_files_having:
        return
    commonest_first = sorted(n_files_having, key=lambda name: (-n_files_having[name], name))
    names = commonest_first[:N_FINGERPRINT_CHANNELS]
    start = max(epochs.tmin for epochs in files.values()) - _SAME_TIME
    n_times = min(int(np.sum(epochs.times >= start)) for epochs in files.values())

    fingerprints = []
    for path, epochs in files.items():
        rows = good_rows[path]
        data = epochs.get_data(copy=False)[:, [rows.get(name, 0) for name in names]]
        if n_times > MIN_SHARED_SAMPLES:  # with less in common, whole trials are compared
            data = data[..., epochs.times >= start][..., :n_times]
        has_channel = np.array([name in rows for name in names])
        fingerprints.append(fingerprint(data * has_channel[:, None]))
    if (pair := find_twins(fingerprints)) is not None:
        paths = list(files)
        raise ValueError(
            f"{paths[pair[0]]} and {paths[pair[1]]} hold the same trials, which would count "
            "twice. Pass only one."
        )


def _good_data_rows(info: mne.Info) -> dict[str, int]:
    """Return the row of each good data channel, by its casefolded name."""
    channels = pick_channels(info, "all", None, "the file")
    usable = channels.good & np.isin(channels.types, list(DATA_TYPES))
    return {channels.names[i].casefold(): channels.rows[i] for i in np.flatnonzero(usable)}


def processed_copies(files: Mapping[Path, mne.BaseEpochs]) -> list[Note]:
    """Say which files of related names hold the same trials, though not the same numbers."""
    stems = {path: stem_of(path).casefold() for path in files}
    subjects = {path: bids_subject(path) for path in files}
    recordings = {path: entities(path) for path in files}

    @lru_cache(_N_REMEMBERED)
    def outlined(path: Path) -> _Outlined | None:
        return _outlined(files[path])

    notes = []
    for one, other in combinations(files, 2):
        if subjects[one] or subjects[other]:
            is_one_person = subjects[one] == subjects[other]
            is_related = is_one_person and not _differ(recordings[one], recordings[other])
        else:
            is_related = _extends(stems[one], stems[other]) or _extends(stems[other], stems[one])
        if is_related and _same_trials(outlined(one), outlined(other)):
            notes.append(Note("file_processed_twice", one=one, other=other))
    return notes


def _differ(one: Mapping[str, str], other: Mapping[str, str]) -> bool:
    """Tell whether two files' BIDS entities show that they are different recordings."""
    return any(one[key] != other[key] for key in _RECORDING if key in one and key in other)


def _extends(longer: str, shorter: str) -> bool:
    """Tell "p1_filt" and "fp1", which may come from "p1", from "p10"."""
    _, is_inside, after = longer.partition(shorter)
    return bool(is_inside) and not after[:1].isdigit()


def _same_trials(one: _Outlined | None, other: _Outlined | None) -> bool:
    if one is None or other is None:
        return False
    likeness = one.outlines.compare(other.examples, other.ch_types, same_reference=True)
    return likeness.chance < CERTAIN


def _outlined(epochs: mne.BaseEpochs) -> _Outlined | None:
    subject = Subject("", [Part(epochs, np.arange(len(epochs)))], "the file")
    try:
        recording = Recording(subject, common_layout([subject], None))
    except ValueError:  # whoever uses such a file is told what is wrong with it
        return None
    trials = recording.trials
    outlines = Outlines.for_layout(recording.layout)
    outlines.blocks.append(outlines.draw(trials))
    step = math.ceil(len(trials) / _N_EXAMPLES)
    examples = trials[np.arange(0, len(trials), step)]
    return _Outlined(outlines, examples, recording.layout.ch_types)
