"""The one collection of subjects. It knows what is usual among them, whatever their order."""

import copy
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..core.arrays import Trials
from ..core.messages import announce
from ..core.notes import Note, Notes
from ..core.words import some_text
from .cautions import unlike_training
from .channels import Picks, check_same_unit
from .copies import find_copies
from .geometry import recorded_places
from .layout import Layout, check_conditions, few_samples, same_rate
from .parts import Part
from .preprocessing import Preprocessing
from .subject import Subject
from .trials import read_trials

_Windows = dict[str, dict[int, list[tuple[int, float]]]]  # by condition and subject
Value = TypeVar("Value", float, tuple[int, float])


@dataclass(eq=False)
class Cohort:
    """Subjects, and notes on those who are out. ``for_fit`` makes it a ``TrainingSet``."""

    subjects: list[Subject]
    notes: Notes = field(default_factory=Notes)
    reading_notes: list[Note] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The names of the subjects."""
        return [subject.name for subject in self.subjects]

    @property
    def n_given(self) -> int:
        """How many went in."""
        return len(self.subjects) + len(self.notes.absences)

    def __len__(self) -> int:
        """Return the number of subjects."""
        return len(self.subjects)

    def without(self, absences: Mapping[str, Note]) -> "Cohort":
        """Leave some subjects out, each for the reason in a note."""
        notes = self.notes.copy()
        notes.absences |= absences
        subjects = [subject for subject in self.subjects if subject.name not in absences]
        return replace(self, subjects=subjects, notes=notes)

    def only(self, names: Iterable[str]) -> "Cohort":
        """Return the cohort of some subjects, whether they are in or out."""
        wanted = set(names)
        notes = self.notes.copy()
        notes.absences = {name: note for name, note in notes.absences.items() if name in wanted}
        return Cohort([subject for subject in self.subjects if subject.name in wanted], notes)

    def in_name_order(self) -> "Cohort":
        """Sort named subjects, so that random arrangements do not depend on a list's order."""
        if not all(subject.given_name for subject in self.subjects):
            return self
        return replace(self, subjects=sorted(self.subjects, key=lambda subject: subject.name))

    # What is usual. Each subject has one vote, however many files they have.

    @cached_property
    def spellings(self) -> dict[str, str]:
        """The commonest spelling of each channel, or a statistics program would see several."""
        counts: Counter[str] = Counter()
        for subject in self.subjects:
            counts.update({name for part in subject.parts for name in part.channels.names})
        rarest_first = sorted(counts, key=lambda name: (-counts[name], name.swapcase()))[::-1]
        return {name.casefold(): name for name in rarest_first}

    @cached_property
    def layout(self) -> Layout:
        """Every channel that is good in anybody, and the usual rate and window.

        No data is read. A tie goes to the lower rate or the shorter window, which the others can
        be brought to. The window gives up the few samples at its ends that some epochs lack.
        """
        sfreq = _usual([part.sfreq for part in subject.parts] for subject in self.subjects)
        at_rate = [
            [part for part in subject.parts if same_rate(part.sfreq, sfreq)]
            for subject in self.subjects
        ]
        n_times, tmin = _usual(list(map(_window, parts)) for parts in at_rate)

        windows: _Windows = {}
        for position, parts in enumerate(at_rate):
            for part in parts:
                for name in set(part.labels):
                    windows.setdefault(name, {}).setdefault(position, []).append(_window(part))
        tmins = {}
        for name in sorted(windows):
            condition_length, condition_tmin = _usual(windows[name].values())
            tmins[name] = condition_tmin if condition_length == n_times else tmin

        n_late, n_early = _shortfall(windows, tmins, n_times, sfreq)
        tmins = {name: start + n_late / sfreq for name, start in tmins.items()}
        n_times -= n_late + n_early

        parts = [part for subject in self.subjects for part in subject.parts]
        counts = Counter((key, part.types[key]) for part in parts for key in part.rows)
        types = dict(sorted(counts, key=lambda pair: (pair[0], counts[pair], pair[1])))
        return Layout(
            [self.spellings[key] for key in types], list(types.values()), sfreq, n_times, tmins
        )

    def usual_preprocessing(self, channels: set[str]) -> Preprocessing:
        """Return how most subjects were preprocessed. ``channels`` are all that anybody has."""
        by_subject = [subject.parts for subject in self.subjects]
        # Only a recording with all channels shows an average reference for certain.
        complete = [
            [part for part in parts if channels <= part.rows.keys()] for parts in by_subject
        ]
        votes: Counter[str] = Counter()
        by_text: dict[str, Preprocessing] = {}
        for parts in complete if any(complete) else by_subject:
            of_subject = {repr(part.preprocessing): part.preprocessing for part in parts}
            votes.update(of_subject.keys())
            by_text |= of_subject
        return by_text[max(votes, key=lambda text: (votes[text], text))]

    def wrong_units(self) -> dict[str, str]:
        """Say whose data are so far from the others' in size that the unit must differ."""
        votes = defaultdict(list)
        for subject in self.subjects:
            by_part = [part.scales for part in subject.parts]
            for ch_type in set().union(*by_part):
                scales = [of_part[ch_type] for of_part in by_part if ch_type in of_part]
                votes[ch_type].append(statistics.median_low(scales))
        usual = {ch_type: statistics.median_low(scales) for ch_type, scales in votes.items()}
        messages = {}
        for subject in self.subjects:
            try:
                for part in subject.parts:
                    check_same_unit(part.scales, usual, subject.title, "the others")
            except ValueError as error:
                messages[subject.name] = str(error)
        return messages

    def refuse_wrong_units(self) -> None:
        """Raise, and name them all."""
        if messages := self.wrong_units():
            first, *others = sorted(messages)
            also = f" The size of {some_text(others)} is off too." if others else ""
            raise ValueError(messages[first] + also)

    @cached_property
    def twins(self) -> list[tuple[str, str]]:
        """The pairs of subjects who have trials in common, also after a filter or a reference.

        One subject's trials at two stages of processing are refused, as either may be meant.
        """
        owners = {part: subject for subject in self.subjects for part in subject.parts}
        pairs: dict[tuple[str, str], None] = {}
        for one, other in find_copies(list(owners)):
            subject = owners[one]
            if owners[other] is not subject:
                pairs[subject.name, owners[other].name] = None
            elif not set(filter(None, one.hashes)) & set(other.hashes):
                raise ValueError(
                    f"The Epochs of {subject.title} hold the same trials at two stages of "
                    "processing, which would count twice. Pass only one stage."
                )
        return list(pairs)

    # As a training set

    @classmethod
    def for_fit(cls, subjects: list[Subject], picks: Picks) -> "Cohort":
        """Put subjects on their common layout. Every fault is raised before any training."""
        first_names = subjects[0].picked(picks).parts[0].channels.names  # which positions mean
        cohort = cls([subject.picked(picks, first_names) for subject in subjects])
        layout = cohort.layout
        check_conditions(len(layout.tmins))
        cohort.subjects = [subject.on(layout) for subject in cohort.subjects]
        caps = [recorded_places(subject.parts[0].epochs.info) for subject in subjects]
        layout.places = max(caps, key=len)

        by_subject = [subject.scales for subject in cohort.subjects]
        cohort.refuse_wrong_units()
        for kind in dict.fromkeys(layout.ch_types):
            if scales := [of_one[kind] for of_one in by_subject if kind in of_one]:
                layout.scales[kind] = float(np.median(scales))
        if not layout.scales:
            raise ValueError("All channels of the training data are flat. Check the recordings.")

        for name in layout.tmins:
            with_condition = [
                subject.with_parts(subject.parts_with(subject.groups()[name]))
                for subject in cohort.subjects
                if name in subject.groups()
            ]
            layout.preprocessing[name] = cls(with_condition).usual_preprocessing(set(layout.keys))
        for subject in cohort.subjects:
            announce(unlike_training(subject, layout))
        return cohort

    @property
    def conditions(self) -> list[str]:
        """The event names."""
        return list(self.layout.tmins)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of samples."""
        return len(self.layout.ch_names), self.layout.n_times

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return self.layout.sfreq

    def read(self, index: int, conditions: list[str] | None = None) -> Trials:
        """Read one subject as float32, or some of that subject's conditions."""
        subject = self.subjects[index]
        if conditions is not None:
            subject = subject.select(conditions)
        return read_trials(subject, self.layout, np.float32)

    def __iter__(self) -> Iterator[Trials]:
        """Read each subject in turn."""
        return map(self.read, range(len(self)))

    def isolated(self) -> "Cohort":
        """Return this training set for a parallel task."""
        apart = copy.copy(self)
        apart.subjects = [subject.isolated() for subject in self.subjects]
        return apart


def _shortfall(
    windows: _Windows, tmins: Mapping[str, float], n_times: int, sfreq: float
) -> tuple[int, int]:
    """Return how many samples are lacked at the start and at the end, by those who lack few."""
    lacked = [(0, 0)]
    for name, by_subject in windows.items():
        for length, start in {window for of_one in by_subject.values() for window in of_one}:
            n_late = round((start - tmins[name]) * sfreq)
            lacked.append((n_late, n_times - length - n_late))
    n_late, n_early = np.max(
        [ends for ends in lacked if max(ends) <= few_samples(n_times)], axis=0
    )
    return int(n_late), int(n_early)


def _window(part: Part) -> tuple[int, float]:
    """Return the number of samples and the first time, before any cropping."""
    return len(part.epochs.times), float(part.epochs.times[0])


def _usual(by_subject: Iterable[list[Value]]) -> Value:
    """Return the commonest of each subject's commonest value, and in a tie the smallest."""
    votes = [statistics.mode(values) for values in by_subject if values]
    return min(statistics.multimode(votes))
