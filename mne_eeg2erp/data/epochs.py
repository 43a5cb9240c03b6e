"""Sort the Epochs that a user passes into subjects, and make Epochs from arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from .parts import Part
from .subject import Subject

SUBJECT_COLUMN = "subject"
HELPER_EVENTS = {"998", "999"}  # as create_eog_epochs and create_ecg_epochs name theirs
OF_ANYBODY = "OF_ANY_SUBJECT"  # the reason of a trial that left a file of several subjects
NO_TRIALS = (
    "has no trials left: all were rejected or none was selected. See epochs.drop_log, and loosen "
    "reject or leave this recording out."
)

EpochsLike: TypeAlias = mne.BaseEpochs | Iterable[mne.BaseEpochs]
# The subject of each Epochs object, or of each trial.
GroupsLike: TypeAlias = Iterable[object] | None

_ON_THE_GRID = 0.01  # of a sample; a start that lies this close to MNE's grid is left there

# Events that were never meant to be trials, or that another trial at the same time stands for.
_NO_TRIAL = {"IGNORED", "EQUALIZED_COUNT", "MERGE DUPLICATE", "DROP DUPLICATE"}


def split_subjects(
    epochs: EpochsLike | list[Subject],
    groups: GroupsLike = None,
    allow_empty: bool = False,
) -> list[Subject]:
    """Tell subjects apart by ``groups``, else by metadata, else by list item.

    An item without trials is an error, or with ``allow_empty`` a subject without parts.
    """
    if isinstance(epochs, list) and epochs and all(isinstance(item, Subject) for item in epochs):
        return epochs  # sorted already, by a study
    items = _as_list(epochs)
    given_names = _given_names(items, groups)
    is_taken_apart = all(len(item.events) == 1 for item in items)
    # By whether the name is a mere position, and the name, since a named subject may be "0" too.
    subjects: dict[tuple[bool, str], Subject] = {}
    for position, (item, names) in enumerate(zip(items, given_names, strict=True)):
        file = _file_note(item)
        settled = _settle(item)
        if not len(settled.events):
            if not allow_empty:
                title = f"Item {position}{file}" if len(items) > 1 else f"The input{file}"
                raise ValueError(f"{title} {NO_TRIALS}")
            subjects[True, f"item {position}"] = Subject(f"item {position}{file}", [])
            continue
        if names is None:
            name = "0" if is_taken_apart else str(position)
            indices = {name: np.arange(len(settled.events))}
        else:
            if len(names) != len(settled.events):
                names = names[np.isin(item.selection, settled.selection)]
            indices = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names)}
        for name, index in indices.items():
            is_alone = names is None and (is_taken_apart or len(items) == 1)
            title = f"the subject{file}" if is_alone else f"subject {name}{file}"
            fresh = Subject(name, [], None if names is None else name)
            subject = subjects.setdefault((names is None, name), fresh)
            subject.parts.append(Part(settled, index, subject.title if subject.parts else title))
    for (is_unnamed, name), subject in subjects.items():
        if is_unnamed and (False, name) in subjects:
            subject.name = f"item {name}"
    return list(subjects.values())


def single_subject(epochs: EpochsLike | Subject) -> Subject:
    """Return the one subject whose trials these are."""
    subjects = [epochs] if isinstance(epochs, Subject) else split_subjects(epochs)
    if len(subjects) > 1:
        names = [subject.name for subject in subjects]
        raise ValueError(
            f"These trials come from {len(subjects)} subjects ({names}), but an ERP is "
            "estimated for one subject at a time. Make one call for each subject."
        )
    return subjects[0]


def _as_list(epochs: EpochsLike) -> list[mne.BaseEpochs]:
    if isinstance(epochs, Mapping):
        raise TypeError(
            "Expected mne.Epochs or a list of them, got a dict. Pass its values(), and name the "
            "subjects with groups or a subject metadata column."
        )
    is_numbers = isinstance(epochs, np.ndarray) and epochs.dtype != object
    is_single = is_numbers or isinstance(epochs, mne.BaseEpochs | mne.io.BaseRaw | str | bytes)
    items = [epochs] if is_single or not isinstance(epochs, Iterable) else list(epochs)
    if not items:
        raise ValueError("The list of Epochs is empty. Pass at least one subject's trials.")
    for item in items:
        if not isinstance(item, mne.BaseEpochs):
            raise TypeError(
                f"Expected mne.Epochs or a list of them, got {type(item).__name__}. "
                + _remedy(item)
            )
    return items


def _remedy(item: object) -> str:
    if isinstance(item, mne.io.BaseRaw):
        return "Cut it into trials first, with mne.Epochs(raw, events)."
    if isinstance(item, mne.Evoked):
        return "Pass the Epochs that it was averaged from."
    if isinstance(item, str | os.PathLike):
        return "Read the file first, with mne.read_epochs(path) or read_subjects(path)."
    if isinstance(item, np.ndarray):
        return "Wrap the array with mne.EpochsArray(data, info)."
    return "Pass one Epochs object for each subject."


def _file_note(epochs: mne.BaseEpochs) -> str:
    fname = getattr(epochs, "filename", None)
    return f" ({os.path.basename(fname)})" if fname else ""


def _settle(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Apply pending rejection on a copy, since reading would change the caller's object."""
    if not epochs.preload and len(epochs.events):
        epochs = epochs.copy()
        epochs.drop_bad(verbose="error")  # which in MNE 1.10 may return None
    return epochs


def _given_names(items: list[mne.BaseEpochs], groups: GroupsLike) -> list[np.ndarray | None]:
    """Return each trial's subject name, for the items that have any."""
    counts = [len(item.events) for item in items]
    if groups is None:
        return [_names_in_metadata(item) for item in items]
    if isinstance(groups, Iterable) and not isinstance(groups, str):
        groups = list(groups)
    names = as_names(np.asarray(groups, dtype=object).ravel(), "groups")
    if len(names) == len(items):
        names = np.repeat(names, counts)
    if len(names) != sum(counts):
        raise ValueError(
            f"groups has {len(names)} entries. Give one for each Epochs object ({len(items)}) "
            f"or one for each trial ({sum(counts)})."
        )
    return list(np.split(names, np.cumsum(counts)[:-1]))


def _names_in_metadata(epochs: mne.BaseEpochs) -> np.ndarray | None:
    if epochs.metadata is None or SUBJECT_COLUMN not in epochs.metadata:
        return None
    return as_names(epochs.metadata[SUBJECT_COLUMN].values, "The subject metadata column")


def as_names(values: np.ndarray, source: str) -> np.ndarray:
    """Return the names of subjects as text; ``source`` says where they came from."""
    values = np.asarray(values)
    if pd.isna(values).any():
        raise ValueError(f"{source} has missing values. Name the subject of every trial.")
    return np.array(list(map(str, values)), dtype=object)


def make_epochs(
    data: np.ndarray,
    info: mne.Info,
    tmin: float,
    labels: Sequence[str] | np.ndarray,
    metadata: pd.DataFrame | None = None,
    names: Sequence[str] | None = None,
    rejected: Sequence[tuple[str, ...]] = (),
) -> mne.BaseEpochs:
    """Wrap (n_trials, n_channels, n_times). ``names`` orders the events; None is by first use.

    ``rejected`` gives the reasons of each trial that was left out, for the ``drop_log``.
    """
    ordered_names = names or dict.fromkeys(labels)
    event_id = {str(name): code for code, name in enumerate(ordered_names, start=1)}
    codes = np.array([event_id[name] for name in labels])
    sfreq = info["sfreq"]
    onsets = np.arange(len(codes)) * data.shape[2]
    events = np.c_[onsets, np.zeros_like(codes), codes]
    # MNE rounds both ends to its sample grid, and loses a sample if they lie midway.
    snapped = round(tmin * sfreq) / sfreq
    epochs = mne.EpochsArray(
        data,
        info,
        events,
        snapped,
        event_id,
        proj=False,
        metadata=metadata,
        drop_log=((),) * len(codes) + tuple(rejected),
        verbose="warning",
    )
    if abs(snapped - tmin) * sfreq > _ON_THE_GRID:
        epochs.shift_time(tmin, relative=False)
    return epochs


def rejections(drop_log: Iterable[tuple[str, ...]]) -> list[bool]:
    """Tell of each trial that was wanted whether it was rejected."""
    return [bool(reasons) for reasons in drop_log if not _NO_TRIAL & set(reasons)]
