"""Who is who among the files: whom ``exclude`` means, and who may have been sorted wrongly."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from ...core.notes import Note
from ...data.settings import value_name
from .folders import bids_subject, named_by, stem_of
from .names import any_subject_folder, composed
from .participants import name_key

ExcludeLike: TypeAlias = str | int | Iterable[str | int] | Mapping[str, str] | None

Files = Mapping[str, list[Path]]  # of each subject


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


def doubtful_identities(files: Files) -> list[Note]:
    """Say where several subjects seem to have become one, or one several."""
    return [*_merged(files), *_spelled_twice(files), *_split(files)]


def _merged(files: Files) -> Iterator[Note]:
    """Find a subject whose files are named like several."""
    for name, paths in files.items():
        subjects = set(map(bids_subject, paths)) - {None}
        # As S01.set and S02.set, if both still call their subject S01.
        pattern = re.sub(r"\d+", r"\\d+", re.escape(name))
        matches = [re.match(pattern, stem_of(path)) for path in paths]
        namesakes = {name_key(match[0]) for match in matches if match}
        if len(subjects) > 1 or len(namesakes) > 1:
            yield Note("subjects_merged", [name], files=[path.name for path in paths])


def _spelled_twice(files: Files) -> Iterator[Note]:
    spellings: dict[str, list[str]] = {}
    for name in files:
        spellings.setdefault(name_key(name), []).append(name)
    for names in spellings.values():
        if len(names) > 1:
            yield Note("subject_spelled_twice", names)


def _split(files: Files) -> Iterator[Note]:
    """Find several subjects in each of several sub- folders. One such folder may be a study's."""
    subjects_in: dict[Path, set[str]] = {}
    for name, paths in files.items():
        for path in paths:
            if folder := any_subject_folder(path):
                subjects_in.setdefault(folder, set()).add(name)
    crowded = [folder.name for folder, names in subjects_in.items() if len(names) > 1]
    if crowded and len(subjects_in) > 1:
        yield Note("subject_split", folders=crowded)
