"""Notice when one ERP is made of several sessions or tasks."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.messages import announce, warn
from ..core.notes import Note
from .fingerprints import trial_keys
from .geometry import head_movements
from .subjects import Subject

# Columns whose values are seldom one ERP.
APART = (
    "session",
    "task",
    "acquisition",
    "file_session",
    "file_task",
    "file_acquisition",
    "file_label",
)


def mixes(subject: Subject, column: str, groups: Iterable[np.ndarray] | None = None) -> bool:
    """Tell whether a group of trials, by default an event name's, has several values."""
    parts = [part.column(column) for part in subject.parts]
    if all(values is None for values in parts):
        return False
    codes, _ = pd.factorize(subject.metadata()[column])
    chosen = subject.groups().values() if groups is None else groups
    return any(len(set(codes[index])) > 1 for index in chosen)


def was_joined(subject: Subject) -> bool:
    """Tell whether the package may have put a person's trials together, and not the user."""
    return len(subject.parts) > 1 or subject.parts[0].column("file") is not None


def repeated_trials(subject: Subject) -> list[Note]:
    """Say that several Epochs of one subject hold the same trials under one name, if they do."""
    if len(subject.parts) < 2:
        return []
    earlier: set[tuple[str, bytes | None]] = set()
    n_repeated = 0
    for part in subject.parts:
        keys = zip(part.labels, trial_keys(part.get_data()), strict=True)
        trials = [(label, key) for label, key in keys if key is not None]
        n_repeated += sum(trial in earlier for trial in trials)
        earlier.update(trials)
    return [Note("trials_repeated", title=subject.title, count=n_repeated)] if n_repeated else []


def warn_if_pooled(subject: Subject, groups: Iterable[np.ndarray]) -> None:
    """Warn if one person's groups of trials, as the package joined them, are so made."""
    groups = list(groups)
    announce(head_movements([part.epochs.info for part in subject.parts], subject.title))
    announce(repeated_trials(subject))
    if not was_joined(subject):
        return
    for column in APART:
        if mixes(subject, column, groups):
            warn("column_pooled", column=column)
