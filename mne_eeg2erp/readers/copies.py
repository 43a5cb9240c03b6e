"""Find trials that two files both hold, and that would count twice."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..core.arrays import Trials
from ..inputs.channels import DATA_TYPES, NoGoodChannel, pick_channels
from ..inputs.fingerprints import find_twins, fingerprint
from ..inputs.layout import common_layout
from ..inputs.outlines import CERTAIN, Outlines
from ..inputs.recording import Recording
from ..inputs.subjects import Part, Subject
from .bids import entities
from .folders import bids_subject, stem_of

_RECORDING = ("session", "task", "run")  # entities that two copies cannot differ in
_N_EXAMPLES = 32
_N_REMEMBERED = 32  # files; one person has fewer


class _Outlined(NamedTuple):
    """A file, to be looked in and to be looked for."""

    outlines: Outlines
    examples: Trials
    ch_types: list[str]


def refuse_twins(files: dict[Path, mne.BaseEpochs]) -> None:
    """Raise if two files hold the same trial, in the channels and times that they share."""
    good = {}
    for path, epochs in files.items():
        try:
            channels = pick_channels(epochs.info, "all", None, "the file")
        except NoGoodChannel:  # an analysis leaves that person out, and names them
            continue
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        usable = channels.good & (np.isin(channels.types, list(DATA_TYPES)))
        good[path] = {
            channels.names[i].casefold(): channels.rows[i] for i in np.flatnonzero(usable)
        }
    if not (files := {path: files[path] for path in good}):
        return
    counts = Counter(name for rows in good.values() for name in rows)
    names = sorted(counts, key=lambda name: (-counts[name], name))[:3]
    start = max(epochs.tmin for epochs in files.values())
    n_times = min(int(np.sum(e.times >= start - 1e-6)) for e in files.values())
    prints = []
    for path, epochs in files.items() if names else ():
        data = epochs.get_data(copy=False)[:, [good[path].get(name, 0) for name in names]]
        if n_times > 8:
            data = data[..., epochs.times >= start - 1e-6][..., :n_times]
        prints.append(fingerprint(data * np.array([[name in good[path]] for name in names])))
    if prints and (pair := find_twins(prints)) is not None:
        one, other = (list(files)[index] for index in pair)
        raise ValueError(
            f"{one} and {other} hold the same trials, which would count twice. Pass only one."
        )


def processed_copies(files: Mapping[Path, mne.BaseEpochs]) -> list[str]:
    """Say which files of related names hold the same trials, though not the same numbers."""
    stems = {path: stem_of(path).casefold() for path in files}
    subjects = {path: bids_subject(path) for path in files}
    recordings = {path: entities(path) for path in files}
    outlined = lru_cache(_N_REMEMBERED)(lambda path: _outlined(files[path]))
    messages = []
    for one, other in combinations(files, 2):
        if subjects[one] or subjects[other]:
            is_related = subjects[one] == subjects[other] and not _other_recordings(
                recordings[one], recordings[other]
            )
        else:
            is_related = _extends(stems[one], stems[other]) or _extends(stems[other], stems[one])
        if is_related and _same_trials(outlined(one), outlined(other)):
            messages.append(
                f"{one} and {other} hold the same trials at two stages of processing, so those "
                "count twice and p-values are too small. Pass only one of them."
            )
    return messages


def _other_recordings(one: Mapping[str, str], other: Mapping[str, str]) -> bool:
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
    examples = trials[np.arange(0, len(trials), -(-len(trials) // _N_EXAMPLES))]
    return _Outlined(outlines, examples, recording.layout.ch_types)
