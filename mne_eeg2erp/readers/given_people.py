"""Take people in any of the forms that a study may come in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeGuard

from ..core.messages import collect_warnings
from ..inputs.channels import Picks
from ..inputs.subjects import Subject, split_subjects
from ..io.atomic import PathLike
from .excluded import ExcludeLike
from .subject_files import EXCLUDED, Subjects, read_subjects


def is_path(subjects: object) -> TypeGuard[PathLike | Sequence[PathLike]]:
    """Tell a path, or a list of paths, from trials."""
    listed = subjects if isinstance(subjects, list | tuple) else [subjects]
    return len(listed) > 0 and all(isinstance(item, str | os.PathLike) for item in listed)


class People(NamedTuple):
    """Everybody who was given."""

    subjects: list[Subject]
    empty: dict[str, int]  # those without a trial, with their positions among the items
    unreadable: dict[str, str]  # the error of each file that could not be read, by its name
    warnings: list[str]  # of reading files, apart from those errors; they were not given yet
    reading_notes: list[str]
    excluded: dict[str, str]  # with the user's reasons


def read_people(subjects: object) -> People:
    """Sort Epochs, a dict of them by name, or the files at a path into people."""
    messages: list[str] = []
    if is_path(subjects):
        subjects, messages = read_quietly(subjects)
    empty: dict[str, int] = {}
    if isinstance(subjects, Mapping):
        names = list(subjects)
        people = split_subjects(list(subjects.values()), names, empty)
        empty = {str(names[position]): position for position in empty.values()}
    else:
        people = split_subjects(subjects, None, empty)
    unreadable = {path.name: why for path, why in getattr(subjects, "failed", {}).items()}
    notes = [note for note in getattr(subjects, "notes", ()) if not note.startswith(EXCLUDED)]
    excluded = dict(getattr(subjects, "excluded", {}))
    for person in people:  # who may have been put back into the list
        excluded.pop(person.name, None)
    return People(people, empty, unreadable, messages, notes, excluded)


def read_quietly(
    paths: PathLike | Iterable[PathLike],
    picks: Picks = None,
    participants: PathLike | None = None,
    exclude: ExcludeLike = None,
) -> tuple[Subjects, list[str]]:
    """Read every file that can be read, and return the warnings that ``failed`` does not hold."""
    with collect_warnings() as messages:
        subjects = read_subjects(
            paths, picks=picks, participants=participants, exclude=exclude, on_error="warn"
        )
    failures = tuple(f"{path} is left out" for path in subjects.failed)
    return subjects, [message for message in messages if not message.startswith(failures)]
