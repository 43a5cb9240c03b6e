"""Notice when one ERP is made of several sessions or tasks."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.messages import plural, warn
from .fingerprints import trial_keys
from .geometry import head_movement_words
from .subjects import Subject

POOLED = "are pooled"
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


def pooling_words(column: str) -> tuple[str, str]:
    """Say that the values of a column are pooled, and how to keep them apart."""
    return (
        f"Trials of several values of {column!r} {POOLED} into one ERP.",
        f"To keep them apart, pass by={column!r} (--by {column}), or "
        f"by=[{column!r}, 'event_name'].",
    )


def repeated_trials_words(subject: Subject) -> tuple[str, str] | None:
    """Say that several Epochs of one subject hold the same trials under one name, if they do."""
    if len(subject.parts) < 2:
        return None
    earlier: set[tuple[str, bytes | None]] = set()
    n_repeated = 0
    for part in subject.parts:
        keys = zip(part.labels, trial_keys(part.get_data()), strict=True)
        trials = [(label, key) for label, key in keys if key is not None]
        n_repeated += sum(trial in earlier for trial in trials)
        earlier.update(trials)
    if not n_repeated:
        return None
    return (
        f"The Epochs of {subject.title} repeat {plural(n_repeated, 'trial')}. A trial that counts "
        "twice makes errors, intervals and p-values too small.",
        "Pass each recording once.",
    )


def warn_if_pooled(subject: Subject, groups: Iterable[np.ndarray]) -> None:
    """Warn if one person's groups of trials, as the package joined them, are so made."""
    groups = list(groups)
    if words := head_movement_words(part.epochs.info for part in subject.parts):
        warn(" ".join(words))
    if words := repeated_trials_words(subject):
        warn(" ".join(words))
    if not was_joined(subject):
        return
    for column in APART:
        if mixes(subject, column, groups):
            warn(" ".join(pooling_words(column)))
