"""Everybody's estimates, and the selections and tables that are made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import mne
import pandas as pd

from ...core.notes import Note, Notes
from ...data.settings import By
from ...estimators.base import BaseERPEstimator
from ...evoked import EstimatedEvoked
from ..measures.estimates import Measuring, select_measures
from ..measures.reliability import Splitting, reliability_table
from ..selection.cells import Weights
from ..selection.components import Component
from ..selection.mixes import note_mix_of_groups
from ..selection.roster import Roster
from ..selection.selection import Selection
from .measures import measure_members
from .members import Member
from .quality import quality_table

_MAX_PAIRED = 4  # conditions, of which every pair gets a reliability unasked


@dataclass
class StudyData:
    """What lies behind an ``EstimatedStudy``."""

    members: dict[str, Member]
    grouping: pd.Series  # the group of each person who has one, as categories in their order
    by: By
    left_out: bool  # whether each model was fitted here, without its person
    failed: dict[str, str]
    unreadable: list[str]  # those of ``failed`` that are files, not people
    warnings: list[Note]
    notes_by_subject: dict[str, list[Note]]
    group_warnings: list[Note]
    trial_notes: list[Note]  # on the trials that were left out before anybody was estimated
    reading_notes: list[Note]
    excluded: dict[str, Note]  # by the user's choice, before anybody was estimated

    @cached_property
    def groups(self) -> dict[str, str]:
        """The group of each person who has one."""
        return self.grouping.to_dict()

    @cached_property
    def evokeds(self) -> dict[str, dict[str, EstimatedEvoked]]:
        """The estimates, by person and then by condition."""
        return {name: member.estimates.evokeds for name, member in self.members.items()}

    @cached_property
    def averages(self) -> dict[str, dict[str, mne.Evoked]]:
        """The plain averages, in the same way."""
        return {name: member.estimates.averages for name, member in self.members.items()}

    @property
    def estimator(self) -> BaseERPEstimator:
        """The first person's estimator. The others differ from it in their training alone."""
        return next(iter(self.members.values())).estimator

    @property
    def conditions(self) -> list[str]:
        """The conditions that anybody has."""
        return list(dict.fromkeys(name for evokeds in self.evokeds.values() for name in evokeds))

    @cached_property
    def roster(self) -> Roster:
        """The people, on the channels and samples that were estimated.

        What estimating warned of is not warned of again.
        """
        said = frozenset(note.topic for notes in self.notes_by_subject.values() for note in notes)
        roster = Roster([], Notes(said=said), self.estimator.picks)
        for name, absence in self.excluded.items():
            roster.notes.absences[name] = absence.but(warns=False)
        for name, why in self.failed.items():
            kind = "unreadable" if name in self.unreadable else "unusable"
            roster.notes.leave_out(name, kind, why.rstrip("."), warns=False)
        roster.notes.keep(*(note.but(warns=False) for note in self.trial_notes))
        for member in self.members.values():
            layout = getattr(member.estimator, "layout_", None)
            roster.add(member.subject, member.estimates.windows, layout)
        for name, why in roster.wrong_units().items():
            roster.notes.leave_out(name, "wrong_unit", why.rstrip("."))
        roster.people = [
            person for person in roster.people if person.name not in roster.notes.absences
        ]
        return roster

    def group_table(self) -> pd.DataFrame:
        """Return a row for each person, with a column ``group`` if there are groups."""
        table = pd.DataFrame(index=list(self.members))
        return table.assign(group=self.grouping) if self.groups else table

    def quality(self) -> pd.DataFrame:
        """Describe each person's data."""
        figures = {name: member.estimates.figures for name, member in self.members.items()}
        counts = {
            name: {condition: evoked.nave for condition, evoked in evokeds.items()}
            for name, evokeds in self.evokeds.items()
        }
        table = quality_table(figures, counts, self.notes_by_subject, self.failed)
        table.insert(1, "group", [self.groups.get(name) for name in table["subject"]])
        return table

    def select(
        self, components: Sequence[Component], contrasts: Sequence[Weights | str]
    ) -> dict[str, Selection]:
        """Select each component for the table of measures."""
        selections = select_measures(self.roster, components, contrasts, self.by)
        if self.groups:
            groups = self.group_table()
            for selection in selections.values():
                note_mix_of_groups(selection.entries, selection.cells, groups, selection.notes)
        return selections

    def measure(
        self, selections: Mapping[str, Selection], measuring: Measuring, equate: bool
    ) -> pd.DataFrame:
        """Return the table of measures."""
        return measure_members(self.members, self.groups, self.by, selections, measuring, equate)

    def reliability(
        self,
        components: Sequence[Component],
        contrasts: Sequence[Weights],
        groups: pd.DataFrame,
        splitting: Splitting,
        by_group: bool,
    ) -> pd.DataFrame:
        """Return the reliability of each condition, and of some contrasts or else of each pair."""
        cells: list[Weights | str] = [*self.conditions, *(contrasts or self._pairs())]
        return reliability_table(
            self.roster, components, cells, self.by, groups, splitting, by_group
        )

    def _pairs(self) -> list[Weights]:
        """Return the differences of few conditions, where somebody has both on one time axis."""
        if len(self.conditions) > _MAX_PAIRED:
            return []
        pairs: list[Weights] = []
        for first, second in combinations(self.conditions, 2):
            having_both = [
                evokeds
                for evokeds in self.evokeds.values()
                if first in evokeds and second in evokeds
            ]
            if any(evokeds[first].tmin == evokeds[second].tmin for evokeds in having_both):
                pairs.append({first: 1.0, second: -1.0})
        return pairs
