"""Find trials that two files both hold, and that would count twice."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...core.arrays import Trials
from ...core.notes import Note
from ...data.channels import NoGoodChannel
from ...data.cohort import Cohort
from ...data.outlines import CERTAIN, Outlines
from ...data.parts import Part
from ...data.subject import Subject
from ...data.trials import read_trials
from .folders import bids_subject, stem_of
from .names import entities

_RECORDING = ("session", "task", "run")  # entities that two copies cannot differ in
_N_EXAMPLES = 32  # trials of one file that are looked for in another
_N_REMEMBERED = 32  # files; one subject has fewer


class _Outlined(NamedTuple):
    """A file, to be looked in and to be looked for."""

    outlines: Outlines
    examples: Trials
    ch_types: list[str]


def refuse_twins(files: dict[Path, mne.BaseEpochs]) -> None:
    """Raise if two files hold the same trial, in the channels and times that they share."""
    subjects = []
    for path, epochs in files.items():
        with suppress(NoGoodChannel):  # an analysis leaves that subject out, and names them
            subjects.append(Subject(str(path), [Part.whole(epochs, str(path))]).picked(None))
    if twins := Cohort(subjects).twins:
        one, other = twins[0]
        raise ValueError(
            f"{one} and {other} hold the same trials, which would count twice. Pass only one."
        )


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
            is_one_subject = subjects[one] == subjects[other]
            is_related = is_one_subject and not _differ(recordings[one], recordings[other])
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
    subject = Subject("", [Part.whole(epochs)])
    try:
        layout = Cohort([subject]).layout
        trials = read_trials(subject, layout)
    except ValueError:  # whoever uses such a file is told what is wrong with it
        return None
    outlines = Outlines.for_layout(layout)
    outlines.blocks.append(outlines.draw(trials))
    step = math.ceil(len(trials) / _N_EXAMPLES)
    examples = trials[np.arange(0, len(trials), step)]
    return _Outlined(outlines, examples, layout.ch_types)
