"""A note is data: a call warns of it, a result keeps it, and a report prints it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias, TypedDict

import numpy as np

from .catalogue import CATALOGUE, detail_text, fill
from .words import with_detail

# The names of subjects. Each may have a detail, such as the channels that it lacks.
Concerned: TypeAlias = Iterable[str] | Mapping[str, Any]


class NoteFields(TypedDict):
    """A note as JSON can hold it."""

    kind: str
    subjects: dict[str, Any]
    values: dict[str, Any]
    warns: bool


class Note:
    """One thing that was dropped, pooled, assumed or doubted. Its kind has its words.

    Two values may go with any kind, and start its text: ``whose`` names the results that it holds
    for, where those are not all of a call's, and ``source`` the file that it is about.
    """

    def __init__(
        self, kind: str, subjects: Concerned = (), *, warns: bool | None = None, **values: Any
    ) -> None:
        self._wording = CATALOGUE[kind]
        self.kind = kind
        self.subjects = (
            dict(subjects) if isinstance(subjects, Mapping) else dict.fromkeys(subjects)
        )
        self.values = values
        self.warns = self._wording.warns if warns is None else bool(warns)

    @classmethod
    def of(cls, fields: NoteFields) -> "Note":
        """Undo ``as_fields``."""
        return cls(fields["kind"], fields["subjects"], warns=fields["warns"], **fields["values"])

    def as_fields(self) -> NoteFields:
        """Return the note in plain lists, dicts, numbers and texts."""
        subjects = _plain(self.subjects)
        return NoteFields(
            kind=self.kind, subjects=subjects, values=_plain(self.values), warns=self.warns
        )

    def but(self, **changes: Any) -> "Note":
        """Return the note with other ``subjects``, ``warns`` or values."""
        fields: dict[str, Any] = (
            {"subjects": self.subjects, "warns": self.warns} | self.values | changes
        )
        return Note(self.kind, **fields)

    @cached_property
    def fact(self) -> str:
        """What happened."""
        return self._filled(self._wording.fact)

    @cached_property
    def text(self) -> str:
        """The fact with what the user can do about it."""
        text = f"{self.fact} {self._filled(self._wording.advice)}".strip()
        starts = [str(self.values[key]) for key in ("whose", "source") if self.values.get(key)]
        return ": ".join([*starts, text])

    @property
    def stated(self) -> str:
        """How a paper says what was done; nothing for a doubt or a matter of course."""
        stated = self._wording.stated
        return self.fact if stated is True else self._filled(stated or "")

    @property
    def doubt(self) -> str:
        """What the quality table says of it, if anything."""
        return self._filled(self._wording.doubt)

    @property
    def detail(self) -> str:
        """Of an absence: what its one subject lacks."""
        (detail,) = self.subjects.values()
        return detail_text(detail)

    @property
    def reason(self) -> str:
        """Of an absence: the words that continue "left out"."""
        return with_detail(self._filled(self._wording.reason), self.detail)

    @property
    def topic(self) -> tuple[object, ...]:
        """What is equal in notes that differ in their subjects and their figures alone."""
        return self.kind, *map(_topic, self.values.values())

    def _filled(self, template: str) -> str:
        return fill(template, subjects=self.subjects, **self.values)

    def __str__(self) -> str:
        """Return the text."""
        return self.text

    def __eq__(self, other: object) -> bool:
        """Compare notes by what they say."""
        return isinstance(other, Note) and (self.text, self.warns) == (other.text, other.warns)

    def __hash__(self) -> int:
        """Hash what the note says."""
        return hash(self.text)


def _topic(value: object) -> object:
    if isinstance(value, Note):
        return value.topic
    if isinstance(value, list | tuple):
        return tuple(map(_topic, value))
    return value if isinstance(value, str) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return list(map(_plain, value))
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, int | float | None) else str(value)


def note_texts(notes: Iterable[Note]) -> list[str]:
    """Return what a user reads of some notes."""
    return [note.text for note in notes]


def anonymous(note: Note) -> Note:
    """Take a subject's own title and file out of a note, so that those of several are one."""
    return note.but(title="the subject", source="")


@dataclass
class Notes:
    """Who is out and why, and all else that was decided."""

    absences: dict[str, Note] = field(default_factory=dict)  # by subject
    others: dict[str, Note] = field(default_factory=dict)  # by their facts
    said: frozenset[Note] = frozenset()  # what an earlier call has warned of

    def copy(self) -> "Notes":
        """Return notes that can be added to without changing these."""
        return Notes(dict(self.absences), dict(self.others), self.said)

    def leave_out(self, name: str, kind: str, detail: object = None, **values: Any) -> None:
        """Record that a subject is out."""
        self.absences.setdefault(name, Note(kind, {name: detail}, **values))

    def add(self, kind: str, subjects: Concerned = (), **values: Any) -> None:
        """Record a decision."""
        self.keep(Note(kind, subjects, **values))

    def keep(self, *notes: Note) -> None:
        """Record notes. One that is already known stays as it is."""
        for note in notes:
            key = f"{note.values.get('source', '')}{note.fact}"
            self.others.setdefault(key, note.but(warns=False) if note in self.said else note)

    @property
    def left_out(self) -> dict[str, str]:
        """The reason of each subject who is out."""
        return {name: f"Left out {absence.reason}." for name, absence in self.absences.items()}

    def absences_text(self) -> str:
        """Say who is out and why."""
        return " ".join(note.fact for note in Notes(self.absences).listed())

    def listed(self) -> list[Note]:
        """Return a note for each reason to be out, and then the others."""
        by_reason: dict[Note, dict[str, object]] = {}
        for name, absence in self.absences.items():
            (detail,) = absence.subjects.values()
            by_reason.setdefault(absence.but(subjects=()), {})[name] = detail
        absences = [reason.but(subjects=details) for reason, details in by_reason.items()]
        return absences + list(self.others.values())


def merge_notes(by_title: Mapping[str, list[Note]]) -> list[Note]:
    """Join the notes of several results. One that does not hold for all says whose it is."""
    titles: dict[Note, list[str]] = {}
    for title, notes in by_title.items():
        for note in notes:
            titles.setdefault(note, []).append(title)
    return [
        note.but(whose="; ".join(concerned)) if len(concerned) < len(by_title) else note
        for note, concerned in titles.items()
    ]


def merge_subjects(by_subject: Mapping[str, list[Note]]) -> list[Note]:
    """Join the notes of several subjects. Those that differ in their figures alone are one."""
    by_topic: dict[object, dict[str, Note]] = {}
    for name, notes in by_subject.items():
        for note in notes:
            by_topic.setdefault(note.topic, {}).setdefault(name, note)
    merged = []
    for by_name in by_topic.values():
        name, note = next(iter(by_name.items()))
        if len(set(by_name.values())) > 1:
            note = Note("figures_of_first", [name], note=note)
        merged.append(Note("of_subjects", list(by_name), note=note))
    return merged
