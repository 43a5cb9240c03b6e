"""Keep with each trial where it came from, so that nothing is pooled beyond recovery."""

from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...core.notes import Note
from ...data.epochs import OF_ANYBODY, SUBJECT_COLUMN, rejections
from ...data.settings import value_name
from .contents import TrialFile
from .folders import bids_subject
from .names import composed, entities, rest_of_name


def file_labels(names: Mapping[Path, str]) -> dict[Path, str]:
    """Return what else tells a BIDS subject's files apart, if anybody's differ in more.

    ``names`` are distinct. Labels are for every file or for none, so that they can be a factor.
    """
    labels = {path: rest_of_name(name) for path, name in names.items()}
    by_subject: dict[str, set[str]] = {}
    for path, label in labels.items():
        if subject := bids_subject(path):
            by_subject.setdefault(subject, set()).add(label)
    if all(len(of_subject) == 1 for of_subject in by_subject.values()):
        return {}
    return {path: label or "none" for path, label in labels.items()}


def by_subject(
    file: TrialFile, path: Path, name: str, label: str | None = None
) -> dict[str, mne.BaseEpochs]:
    """Add each trial's subject and origin to the metadata, and split a file of several subjects.

    ``name`` is one that no other file has. A column that the file already has stays as it is.
    """
    epochs = file.epochs
    file_subject = bids_subject(path) or file.subject
    if epochs.metadata is None:
        table = pd.DataFrame(index=range(len(epochs)))
    else:
        table = epochs.metadata.copy()
    if not file.metadata_is_users and file_subject and SUBJECT_COLUMN in table:
        if table[SUBJECT_COLUMN].nunique() == 1:  # often a number that the experiment asked for
            table = table.rename(columns={SUBJECT_COLUMN: f"event_{SUBJECT_COLUMN}"})

    origin = {"file": name} | entities(path)
    if label:
        origin["file_label"] = label
    for column, value in origin.items():
        if column not in table:
            table[column] = value
        elif (table[column].map(value_name) != value).any():
            table[f"file_{column}"] = value

    fallback = file_subject or name
    stated = table[SUBJECT_COLUMN] if SUBJECT_COLUMN in table else [None] * len(table)
    owners = [fallback if pd.isna(value) else value_name(value) for value in stated]
    names = np.array([composed(owner) for owner in owners])
    with mne.use_log_level("warning"):
        epochs.metadata = table.assign(**{SUBJECT_COLUMN: names})
    if len(set(names)) == 1:
        return {str(names[0]): epochs}
    # Nothing says whose the rejected trials were.
    epochs.drop_log = tuple(
        (OF_ANYBODY,) if any(rejections([reasons])) else reasons for reasons in epochs.drop_log
    )
    return {subject: epochs[names == subject] for subject in dict.fromkeys(names.tolist())}


def add_columns(epochs: mne.BaseEpochs, participants: pd.DataFrame) -> list[Note]:
    """Give a subject's trials their row of a table, and note the columns that it replaces."""
    table = epochs.metadata.copy()
    notes = []
    name = table[SUBJECT_COLUMN].iloc[0]
    for column, values in participants.items():
        value = values[name]
        if column == SUBJECT_COLUMN:
            column = f"participant_{column}"
        if column in table and pd.isna(value):
            continue
        if column in table and (table[column].map(value_name) != value_name(value)).any():
            table[f"file_{column}"] = table[column]
            notes.append(Note("column_replaced", column=column))
        table[column] = values[[name] * len(table)].array  # which keeps any categories
    with mne.use_log_level("warning"):
        epochs.metadata = table
    return notes
