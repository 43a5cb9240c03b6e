"""Find whom ``exclude`` means."""

import difflib
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from ...data.settings import value_name
from .folders import named_by, stem_of
from .names import composed
from .participants import name_key

ExcludeLike: TypeAlias = str | int | Iterable[str | int] | Mapping[str, str] | None


def exclusion_reasons(exclude: ExcludeLike) -> dict[str, str]:
    """Return the reason for each name, which is empty where none is given."""
    if exclude is None:
        return {}
    if isinstance(exclude, Mapping):
        pairs = list(exclude.items())
    elif isinstance(exclude, Iterable) and not isinstance(exclude, str):
        pairs = [(name, "") for name in exclude]
    else:
        pairs = [(exclude, "")]
    for name, reason in pairs:
        is_name = isinstance(name, str | Integral) and not isinstance(name, bool)
        if not is_name or not isinstance(reason, str):
            raise TypeError(
                "Subjects are excluded by a list of their names, or by a mapping from each name "
                f"to its reason as text; got {exclude!r}."
            )
    return {composed(value_name(name)): reason.strip().rstrip(".") for name, reason in pairs}


def _keys(file: Path) -> set[str]:
    """Return the keys of all the names by which a user may mean a file."""
    return set(map(name_key, (file.name, file.stem, stem_of(file), named_by(file))))


def subject_called(name: str, subjects: Mapping[str, list[Path]]) -> str:
    """Look for the name itself, then for another spelling of it, then for a file's name."""
    if name in subjects:
        return name
    key = name_key(name)
    fitting = [subject for subject in subjects if name_key(subject) == key]
    if not fitting:  # the name of one file among several is not the subject's
        fitting = [
            subject
            for subject, files in subjects.items()
            if all(key in _keys(file) for file in files)
        ]
    if len(fitting) > 1:
        raise ValueError(
            f"exclude names {name!r}, which fits {' and '.join(fitting)}. Write one of those."
        )
    if not fitting:
        closest = difflib.get_close_matches(name, list(subjects), n=5, cutoff=0)
        raise ValueError(
            f"exclude names {name!r}, but nobody who was read is called so. The closest names "
            f"are {', '.join(closest)}."
        )
    return fitting[0]
