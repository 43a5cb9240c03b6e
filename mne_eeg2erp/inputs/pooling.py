"""Notice when one ERP is made of several sessions or tasks."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..messages import warn
from .subjects import Subject

POOLED = "are pooled"
_COLUMNS = ("session", "task", "file_session", "file_task")


def mixes(subject: Subject, column: str, groups: Iterable[np.ndarray] | None = None) -> bool:
    """Tell whether a group of trials, by default an event name's, has several values."""
    parts = [part.column(column) for part in subject.parts]
    if all(values is None for values in parts):
        return False
    codes = pd.factorize(subject.metadata()[column])[0]
    chosen = subject.groups().values() if groups is None else groups
    return any(len(set(codes[index])) > 1 for index in chosen)


def pooled_columns(people: Iterable[tuple[Subject, Iterable[np.ndarray]]]) -> list[str]:
    """Return what anybody's groups of trials, as they were read from files, hold several of."""
    read = [(s, list(groups)) for s, groups in people if s.parts[0].column("file") is not None]
    return [
        column
        for column in _COLUMNS
        if any(mixes(subject, column, groups) for subject, groups in read)
    ]


def pooling_words(column: str) -> tuple[str, str]:
    """Say that the values of a column are pooled, and how to keep them apart."""
    return (
        f"Trials of several values of {column!r} {POOLED} into one ERP.",
        f"To keep them apart, pass by={column!r} (--by {column}), or "
        f"by=[{column!r}, 'event_name'].",
    )


def warn_if_pooled(subject: Subject, groups: Iterable[np.ndarray]) -> None:
    """Warn if one person's groups of trials are so made."""
    for column in pooled_columns([(subject, groups)]):
        warn(" ".join(pooling_words(column)))
