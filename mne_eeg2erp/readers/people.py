"""Take people in any of the forms that a study may come in."""

import os
from collections.abc import Mapping
from typing import Any

from ..inputs.subjects import Subject, split_subjects
from .subjects import read_subjects


def is_path(subjects: Any) -> bool:
    """Tell a path, or a list of paths, from trials."""
    listed = subjects if isinstance(subjects, list | tuple) else [subjects]
    return len(listed) > 0 and all(isinstance(item, str | os.PathLike) for item in listed)


def gather_subjects(subjects: Any, empty: dict[str, int] | None = None) -> list[Subject]:
    """Sort Epochs, a dict of them by name, or the files at a path into people."""
    if is_path(subjects):
        subjects = read_subjects(subjects, on_error="warn")
    if isinstance(subjects, Mapping):
        return split_subjects(list(subjects.values()), list(subjects), empty)
    return split_subjects(subjects, None, empty)
