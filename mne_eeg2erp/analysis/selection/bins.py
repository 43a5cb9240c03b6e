"""Bins, which are sets of trials that are averaged as recorded, and the bins that a name means."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...core.notes import Notes
from ...data.conditions import COMMON, tagged
from ...data.layout import check_conditions
from ...data.settings import By, Columns, column_names
from ...data.subject import Subject

EVENTS: Columns = ()
ALL_TRIALS = "all trials"

_COMPLETE = 0.25  # of them, who must have all of its common names for those to count equally


class Criterion(NamedTuple):
    """Trials have one of some values in these columns."""

    columns: Columns
    name: str
    values: tuple[str, ...]

    @classmethod
    def of(cls, columns: Columns, value: str) -> "Criterion":
        """Ask for one value."""
        return cls(columns, value, (value,))

    def trials(self, subject: Subject) -> np.ndarray:
        """Return the positions of a subject's trials that meet it."""
        groups = subject.groups(self.columns)
        by_value = [groups[value] for value in self.values if value in groups]
        return np.sort(np.concatenate(by_value)) if by_value else np.zeros(0, int)


class Bin(NamedTuple):
    """The trials that meet all criteria."""

    criteria: tuple[Criterion, ...] = ()

    @property
    def name(self) -> str:
        """The criteria's names, joined as tags are."""
        return "/".join(criterion.name for criterion in self.criteria) or ALL_TRIALS

    @property
    def events(self) -> tuple[str, ...] | None:
        """The event names that these trials may have, or None for any."""
        for criterion in reversed(self.criteria):  # a later one narrows an earlier one
            if criterion.columns == EVENTS:
                return criterion.values
        return None

    @property
    def may_pool(self) -> bool:
        """Whether it may hold several event names."""
        return self.events is None or len(self.events) > 1

    def narrowed(self, *criteria: Criterion) -> "Bin":
        """Return the bin with further criteria."""
        return Bin(self.criteria + criteria)

    def candidates(self, subject: Subject) -> np.ndarray:
        """Return a subject's trials, with one copy for each event name that a trial has."""
        by_criterion = [criterion.trials(subject) for criterion in self.criteria]
        return (
            reduce(np.intersect1d, by_criterion)
            if by_criterion
            else np.arange(len(subject.labels))
        )

    def trials(self, subject: Subject) -> np.ndarray:
        """Return a subject's trials, each once."""
        return subject.counted(self.candidates(subject))

    def shares(self, subject: Subject) -> dict[str, float]:
        """Return each condition's share of a subject's trials, in a bin of one criterion."""
        (criterion,) = self.criteria
        groups = subject.groups(criterion.columns)
        values = [value for value in criterion.values if value in groups]
        counts = {value: len(subject.counted(groups[value])) for value in values}
        total = sum(counts.values())
        return {value: count / total for value, count in counts.items() if count}


def as_columns(by: By) -> Columns:
    """Return the columns that ``by`` names."""
    return EVENTS if by is None else column_names(by)


class Conditions:
    """The event names of some subjects, or their values of ``by``, and what a tag means."""

    def __init__(self, subjects: Sequence[Subject], by: By = None, keyword: str = "by") -> None:
        self.columns = as_columns(by)
        if not any(subject.has_columns(self.columns) for subject in subjects):
            for column in self.columns:
                subjects[0].column(column, keyword)  # raises, with the columns there are
        groups = [subject.groups(self.columns) for subject in subjects]
        self._names_by_subject = [set(names) for names in groups]
        self.names = list(dict.fromkeys(name for names in groups for name in names))
        if not self.names:
            raise ValueError(f"The column {by!r} is empty. Fill it in.")
        if keyword == "by":  # a factor has its own limit
            check_conditions(len(self.names))

    def expect(self, names: Sequence[str]) -> None:
        """Count conditions in that have not been recorded yet."""
        self.names += names
        for subject_names in self._names_by_subject:
            subject_names.update(names)

    def meant(self, tag: str) -> list[str]:
        """Return the conditions that a name means."""
        return sorted(tagged(tag, *self._names_by_subject))

    def bins(self, tags: Sequence[str], notes: Notes) -> list[Bin]:
        """Return the bins that count equally in the mean of the trials with all of some tags.

        They are its conditions, without strays. Where subjects do not share those, as with
        counterbalanced stimuli, there is one bin of whichever each subject has.
        """
        if missing := [tag for tag in tags if not self.meant(tag)]:
            raise ValueError(f"There are no trials of {missing}. Choose from {self.names}.")
        names_by_tag = [set(self.meant(tag)) for tag in tags]
        names = sorted(set.intersection(*names_by_tag))
        if not names:
            raise ValueError(
                f"No event name has all of {tags}. The names are {self.names}. Factors and a "
                "contrast are crossed, so a condition belongs in one of them alone."
            )
        title = "/".join(tags)
        has_name = np.array(
            [[name in subject_names for name in names] for subject_names in self._names_by_subject]
        )
        has_name = has_name[has_name.any(axis=1)]  # (n_subjects with the tags, n_names)
        is_common = has_name.mean(axis=0) >= COMMON
        has_common = has_name[:, is_common]
        everybody_has_one = has_common.any(axis=1).all()
        share_with_all = has_common.all(axis=1).mean()
        if not everybody_has_one or share_with_all < _COMPLETE:
            notes.add("tag_of_own_events", events=names, tag=title)
            return [Bin((Criterion(self.columns, title, tuple(names)),))]
        if strays := np.array(names)[~is_common].tolist():
            notes.add("tag_without_strays", tag=title, events=strays)
        common_names = np.array(names)[is_common].tolist()
        return [Bin((Criterion.of(self.columns, name),)) for name in common_names]
