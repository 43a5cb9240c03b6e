"""Everybody who was given, before anything is chosen."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from ...core.files import PathLike
from ...core.notes import Notes, on_purpose
from ...data.channels import NoGoodChannel, Picks, check_same_unit, pick_channels
from ...data.fingerprints import (
    MIN_SHARED_SAMPLES,
    N_FINGERPRINT_CHANNELS,
    find_twins,
    fingerprint,
    index_fingerprints,
    were_seen,
)
from ...data.layout import Layout
from ...data.subjects import NO_TRIALS, Part, Subject
from ...io.readers.subject_files import read_people
from .person import Person, Piece

SubjectsLike: TypeAlias = (
    mne.BaseEpochs
    | Iterable[mne.BaseEpochs]
    | Mapping[str, mne.BaseEpochs]
    | PathLike
    | Sequence[PathLike]
)


@dataclass
class Roster:
    """The people who can be selected, and notes on those who cannot."""

    people: list[Person]
    notes: Notes = field(default_factory=Notes)
    picks: Picks = None

    @classmethod
    def gather(
        cls, subjects: SubjectsLike, picks: Picks = None, layout: Layout | None = None
    ) -> "Roster":
        """Survey what a user passes, on a model's channels and samples if there is a layout."""
        given_people = read_people(subjects)
        if not given_people.subjects:
            raise ValueError(f"The input {NO_TRIALS}")
        roster = cls([], Notes(on_purpose(given_people.excluded)), picks)
        for name, error in given_people.unreadable.items():
            roster.notes.leave_out(name, "unreadable", error.rstrip("."))
        for name in given_people.empty:
            roster.notes.leave_out(name, "no_trials_left")
        roster.notes.keep(*given_people.warnings)
        for subject in given_people.subjects:
            windows = [_model_window(part, layout, subject.title) for part in subject.parts]
            try:
                roster.add(subject, windows, layout)
            except NoGoodChannel:
                if len(given_people.subjects) == 1:
                    raise
                roster.notes.leave_out(subject.name, "all_channels_bad")
        if not roster.people:
            raise ValueError(
                f"Nobody can be measured. {roster.notes.absences_text()} Check the recordings."
            )
        roster.refuse_wrong_units()
        return roster

    @classmethod
    def of_labels(cls, subjects: Sequence[Subject]) -> "Roster":
        """Take people for their conditions and metadata alone, without reading a trial."""
        return cls([Person(subject.name, subject, [], {}, {}) for subject in subjects])

    def add(self, subject: Subject, windows: list[slice], layout: Layout | None) -> None:
        """Survey one more person."""
        model_channels = None if layout is None else layout.ch_names
        channels = [
            pick_channels(part.epochs.info, self.picks, model_channels, subject.title)
            for part in subject.parts
        ]
        self.people.append(Person.survey(subject, channels, windows))

    @property
    def names(self) -> list[str]:
        """The names of the people."""
        return [person.name for person in self.people]

    @property
    def n_given(self) -> int:
        """How many went in."""
        return len(self.people) + len(self.notes.absences)

    def wrong_units(self) -> dict[str, str]:
        """Say whose data are so far from the others' in size that the unit must differ."""
        scales_by_type: dict[str, list[float]] = {}
        for person in self.people:
            for piece in person.pieces:
                for ch_type, scale in piece.scales.items():
                    scales_by_type.setdefault(ch_type, []).append(scale)
        usual_scales = {
            ch_type: statistics.median_low(scales) for ch_type, scales in scales_by_type.items()
        }
        messages = {}
        for person in self.people:
            try:
                for piece in person.pieces:
                    check_same_unit(piece.scales, usual_scales, person.subject.title, "the others")
            except ValueError as error:
                messages[person.name] = str(error)
        return messages

    def refuse_wrong_units(self) -> None:
        """Raise for the first of them."""
        if messages := list(self.wrong_units().values()):
            raise ValueError(messages[0])

    def in_name_order(self) -> "Roster":
        """Sort named people, so that random arrangements do not depend on a list's order."""
        if not all(person.subject.named for person in self.people):
            return self
        return replace(self, people=sorted(self.people, key=lambda person: person.name))

    def only(self, names: Iterable[str]) -> "Roster":
        """Return the roster of some people, whether they are in or out."""
        wanted_names = set(names)
        absences = {
            name: absence for name, absence in self.notes.absences.items() if name in wanted_names
        }
        people = [person for person in self.people if person.name in wanted_names]
        return Roster(people, replace(self.notes.copy(), absences=absences), self.picks)

    @cached_property
    def has_twins(self) -> bool:
        """Whether any two people have a trial in common."""
        return bool(self._fingerprints) and find_twins(self._fingerprints) is not None

    def copies_of(self, person: Person) -> list[Person]:
        """Return the others who have any of a person's trials."""
        if not self._fingerprints:
            return []
        index = index_fingerprints([self._fingerprints[self.people.index(person)]])
        return [
            other
            for other, prints in zip(self.people, self._fingerprints, strict=True)
            if other is not person and were_seen(prints, index).any()
        ]

    @cached_property
    def _fingerprints(self) -> list[np.ndarray]:
        """Each person's, on channels and times that people share; none if those are too few."""
        counts = Counter(key for person in self.people for key in person.unmarked)
        commonest_first = sorted(counts, key=lambda key: (-counts[key], key))
        keys = commonest_first[:N_FINGERPRINT_CHANNELS]
        pieces = [piece for person in self.people for piece in person.pieces]
        start = max(piece.times[0] for piece in pieces)
        n_times = min(len(piece.times) - _nearest_sample(piece, start) for piece in pieces)
        if len(self.people) < 2 or not keys or n_times < MIN_SHARED_SAMPLES:
            return []
        by_person = []
        for person in self.people:
            by_piece = [_piece_fingerprint(piece, keys, start, n_times) for piece in person.pieces]
            by_person.append(np.concatenate(by_piece, axis=1))
        return by_person


def _nearest_sample(piece: Piece, time: float) -> int:
    return int(np.abs(piece.times - time).argmin())


def _piece_fingerprint(piece: Piece, keys: list[str], start: float, n_times: int) -> np.ndarray:
    """Fingerprint trials from ``start`` seconds on. A channel that they lack counts as zeros."""
    first = _nearest_sample(piece, start) + (piece.window.start or 0)
    rows = [piece.rows.get(key, 0) for key in keys]
    data = piece.part.read(rows, slice(first, first + n_times))
    is_lacking = [key not in piece.rows for key in keys]
    data[:, is_lacking] = 0
    return fingerprint(np.nan_to_num(data, posinf=0, neginf=0))


def join_sides(sides: Mapping[str, Roster]) -> tuple[Roster, pd.DataFrame]:
    """Return one roster of several groups, and a table of who is in which.

    Names that do not tell the groups apart, such as positions in two lists, get the group's.
    """
    name_counts = Counter(
        name for side in sides.values() for name in (*side.names, *side.notes.absences)
    )
    first_side = next(iter(sides.values()))
    joined = Roster([], picks=first_side.picks)
    groups = {}
    for group, side in sides.items():
        for person in side.people:
            if name_counts[person.name] > 1 or not person.subject.named:
                whose = person.name if person.subject.named else f"item {person.name}"
                name = group if side.n_given == 1 else f"{whose} of {group}"
                person = replace(person, name=name)
            joined.people.append(person)
            groups[person.name] = group
        for name, absence in side.notes.absences.items():
            unique_name = f"{name} of {group}" if name_counts[name] > 1 else name
            joined.notes.absences[unique_name] = absence
        joined.notes.others |= side.notes.others
        joined.notes.said |= side.notes.said
    joined.refuse_wrong_units()
    column = pd.Categorical(list(groups.values()), list(sides))
    return joined, pd.DataFrame({"group": column}, list(groups))


def _model_window(part: Part, layout: Layout | None, title: str) -> slice:
    """Return the samples that a model covers, or all of them."""
    if layout is None:
        return slice(None)
    try:
        return layout.match_window(part, part.labels, title)
    except ValueError:  # raised again if these trials are tested
        return slice(None)
