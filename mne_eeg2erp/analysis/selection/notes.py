"""What a selection decided, as data: a call warns of it, a result keeps it, a report prints it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.messages import warn, with_detail

ON_PURPOSE = "on purpose"


class Note(NamedTuple):
    """One thing that was dropped, pooled or assumed."""

    fact: str
    advice: str = ""  # what the user can do about it
    warns: bool = False
    whose: str = ""  # the results that it holds for, where those are not all of a call's
    stated: str = ""  # how a paper says what was done; nothing for a doubt or a matter of course

    @property
    def text(self) -> str:
        """The fact with its advice."""
        text = f"{self.fact} {self.advice}".strip()
        return f"{self.whose}: {text}" if self.whose else text


class Absence(NamedTuple):
    """Why a person is out."""

    reason: str  # continues "Left out ...", as in "for lack of trials"
    detail: str = ""  # what this person lacks
    warns: bool = True
    is_file: bool = False  # one that cannot be read, whose subject may be in by other files

    @property
    def text(self) -> str:
        """The reason with its detail."""
        return with_detail(self.reason, self.detail)


@dataclass
class Notes:
    """Who is out and why, and all else that was decided."""

    absences: dict[str, Absence] = field(default_factory=dict)
    others: dict[str, Note] = field(default_factory=dict)  # by their facts
    said: frozenset[str] = frozenset()  # warnings that an earlier call gave for these people

    def copy(self) -> "Notes":
        """Return notes that can be added to without changing these."""
        return Notes(dict(self.absences), dict(self.others), self.said)

    def leave_out(self, name: str, reason: str, detail: str = "", warns: bool = True) -> None:
        """Record that a person is out."""
        self.absences.setdefault(name, Absence(reason, detail, warns))

    def leave_out_file(self, name: str, error: str, warns: bool = True) -> None:
        """Record that a file cannot be read."""
        absence = Absence("for a file that cannot be read", error.rstrip("."), warns, is_file=True)
        self.absences.setdefault(name, absence)

    def add(self, fact: str, advice: str = "", warns: bool = True, stated: str = "") -> None:
        """Record a decision. One that is already known stays as it is."""
        is_new = Note(fact, advice).text not in self.said
        note = Note(fact, advice, warns=warns and is_new, stated=stated)
        self.others.setdefault(fact, note)

    def state(self, fact: str, advice: str = "", warns: bool = True) -> None:
        """Record a decision that a paper should state in these words."""
        self.add(fact, advice, warns, stated=fact)

    def remark(self, fact: str) -> None:
        """Record a decision that is what a user expects, and so needs no warning."""
        self.add(fact, warns=False)

    @property
    def left_out(self) -> dict[str, str]:
        """The reason of each person who is out."""
        return {name: f"Left out {absence.text}." for name, absence in self.absences.items()}

    def absences_text(self) -> str:
        """Say who is out and why."""
        return " ".join(note.fact for note in Notes(self.absences).listed())

    def listed(self) -> list[Note]:
        """Return a note for each reason to be out, and then the others."""
        by_reason: dict[tuple[str, bool], dict[str, str]] = {}
        for name, absence in self.absences.items():
            details = by_reason.setdefault((absence.reason, absence.warns), {})
            details[name] = absence.detail
        on_people = [
            Note(f"Left out {reason}: {people_text(details)}.", warns=warns)
            for (reason, warns), details in by_reason.items()
        ]
        return on_people + list(self.others.values())


def people_text(details: Mapping[str, str]) -> str:
    """Name every person, each with their detail."""
    return ", ".join(with_detail(name, details[name]) for name in sorted(details))


def merge_notes(by_title: Mapping[str, list[Note]]) -> list[Note]:
    """Join the notes of several results. One that does not hold for all says whose it is."""
    titles: dict[Note, list[str]] = {}
    for title, notes in by_title.items():
        for note in notes:
            titles.setdefault(note, []).append(title)
    merged = []
    for note, concerned in titles.items():
        if len(concerned) < len(by_title):
            note = note._replace(whose="; ".join(concerned))
        merged.append(note)
    return merged


def announce(notes: Iterable[Note]) -> None:
    """Give the warnings of a call."""
    for note in notes:
        if note.warns:
            warn(note.text, same_as=note._replace(whose="").text)


def on_purpose(reasons: Mapping[str, str]) -> dict[str, Absence]:
    """Return the absences of those whom the user named."""
    return {name: Absence(ON_PURPOSE, reason, warns=False) for name, reason in reasons.items()}
