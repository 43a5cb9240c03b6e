"""The cells of an analysis, each a weighted sum of plain averages.

A *bin* is a set of trials that are averaged as recorded. A *cell* weights bins: a tag is the mean
of its event names, and a contrast is a difference of them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from ..inputs.conditions import CANCELLED, cell_weights, contrast_name, tagged
from ..inputs.settings import By, value_name
from .factors import column_levels, refuse_measurement
from .notes import some_text
from .people import Columns, Person

Weights: TypeAlias = Mapping[str, float]
ContrastLike: TypeAlias = str | Sequence[str] | Weights
WithinLike: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None
Factors: TypeAlias = dict[str, str | list[str]]  # each one's metadata column, or its tags

EVENTS: Columns = ()
ALL_TRIALS = "all trials"
_MAX_JOINED = 8  # event names in the name of a cell


class Criterion(NamedTuple):
    """Trials have this value in these columns."""

    columns: Columns
    level: str


class Bin(NamedTuple):
    """The trials that meet all criteria."""

    criteria: tuple[Criterion, ...] = ()

    @property
    def name(self) -> str:
        """The levels, joined as tags are."""
        return "/".join(criterion.level for criterion in self.criteria) or ALL_TRIALS

    @property
    def event(self) -> str | None:
        """The one event name of these trials, or None if they may have any."""
        return next((level for columns, level in self.criteria if columns == EVENTS), None)

    def narrowed(self, *criteria: Criterion) -> "Bin":
        """Return the bin with further criteria."""
        return Bin(self.criteria + criteria)

    def candidates(self, person: Person) -> np.ndarray:
        """Return a person's trials, with one copy for each event name that a trial has."""
        nothing = np.zeros(0, int)
        each = [person.groups(columns).get(level, nothing) for columns, level in self.criteria]
        return reduce(np.intersect1d, each) if each else np.arange(len(person.labels))

    def trials(self, person: Person) -> np.ndarray:
        """Return a person's trials, each once."""
        trials = self.candidates(person)
        labels = person.labels[trials]
        if len(set(labels)) < 2:
            return trials
        _, first, which = np.unique(person.originals[trials], True, True)
        return trials[labels == labels[first][which]]


@dataclass(frozen=True)
class Cells:
    """Named sums of bins."""

    names: list[str]
    bins: list[Bin]
    mixing: np.ndarray  # (n_cells, n_bins)
    tags: dict[str, list[Bin]] = field(default_factory=dict)  # names that average several bins
    # The levels of each factor. The cells are all their combinations; the last varies fastest.
    factors: dict[str, list[str]] = field(default_factory=dict)
    by_column: frozenset[str] = frozenset()  # the factors that are metadata columns

    @classmethod
    def of(cls, sums: Mapping[str, Mapping[Bin, float]], tags: Mapping[str, list[Bin]]) -> "Cells":
        """Gather each cell's weights."""
        bins = list(dict.fromkeys(bin_ for weights in sums.values() for bin_ in weights))
        mixing = np.array([[weights.get(bin_, 0.0) for bin_ in bins] for weights in sums.values()])
        several = {
            name: members
            for name, members in tags.items()
            if len(members) > 1 and set(members) <= set(bins)
        }
        return cls(list(sums), bins, mixing, several)

    @property
    def columns(self) -> list[Columns]:
        """The sets of metadata columns that the bins depend on."""
        used = (criterion.columns for bin_ in self.bins for criterion in bin_.criteria)
        return [columns for columns in dict.fromkeys(used) if columns != EVENTS]

    def weights(self, cell: str) -> dict[str, float]:
        """Return a cell's weight on each of its bins, by name."""
        row = self.mixing[self.names.index(cell)]
        return {self.bins[index].name: float(row[index]) for index in np.flatnonzero(row)}

    def split(self, events: Mapping[Bin, list[str]]) -> "Cells":
        """Turn bins into the mean of some of their event names."""
        bins, columns = [], []
        for bin_, column in zip(self.bins, self.mixing.T, strict=True):
            parts = [bin_.narrowed(Criterion(EVENTS, event)) for event in events.get(bin_, ())]
            parts = parts or [bin_]
            bins += parts
            columns += [column / len(parts)] * len(parts)
        return replace(self, bins=bins, mixing=np.transpose(columns))


def as_columns(by: By) -> Columns:
    """Return the columns that ``by`` names."""
    if by is None:
        return EVENTS
    columns = tuple(by) if isinstance(by, list | tuple) else (by,)
    if not columns:
        raise ValueError("by is empty. Name a metadata column, or pass None.")
    return columns  # type: ignore[return-value]


def condition_names(people: Sequence[Person], by: By = None, keyword: str = "by") -> list[str]:
    """Return the conditions that anybody has."""
    columns = as_columns(by)
    if not any(person.subject.has_columns(columns) for person in people):
        for column in columns:
            people[0].subject.column(column, keyword)  # raises, with the columns that there are
    names = list(dict.fromkeys(name for person in people for name in person.groups(columns)))
    if not names:
        raise ValueError(f"The column {by!r} is empty. Fill it in.")
    return names


def all_trials(events: Sequence[str]) -> Cells:
    """Take each person's trials as one cell, named after the events that there are."""
    name = " + ".join(sorted(events)) if len(events) <= _MAX_JOINED else ALL_TRIALS
    return Cells.of({name: {Bin(): 1.0}}, {})


def listed_cells(contrasts: Iterable[Weights], known: Sequence[str], by: By = None) -> Cells:
    """Make a cell of each condition, tag or contrast."""
    columns, known = as_columns(by), sorted(known)
    sums, tags = {}, {}
    for contrast in contrasts:
        weights = cell_weights(contrast, known)
        sums[contrast_name(contrast)] = {
            Bin((Criterion(columns, name),)): weight for name, weight in weights.items()
        }
        for tag in contrast:
            tags[tag] = [Bin((Criterion(columns, name),)) for name in tagged(tag, known)]
    return Cells.of(sums, tags)


def contrast_cells(contrast: Weights, known: Sequence[str], by: By = None) -> Cells:
    """Make the cells of a test: each name in a contrast, and last the contrast itself."""
    weights = cell_weights(contrast, known)
    # Where two tags share an event name it cancels, and then only the others are tested.
    whole = all(name in weights for tag in contrast for name in tagged(tag, known))
    terms = [{name: 1.0} for name in (contrast if whole else sorted(weights))]
    return listed_cells([*(term for term in terms if term != contrast), contrast], known, by)


def within_factors(within: WithinLike) -> Factors:
    """Return each factor's metadata column, or its event names or tags."""
    listed = [within] if isinstance(within, str) else within or ()
    if not isinstance(listed, Mapping):
        return {name: name for name in listed}
    return {
        name: source if isinstance(source, str) else [value_name(tag) for tag in source]
        for name, source in listed.items()
    }


def factorial_cells(
    people: Sequence[Person], within: WithinLike, contrast: Weights | None = None, by: By = None
) -> Cells:
    """Make a cell of each combination of levels, which holds the contrast if there is one."""
    sources, events = within_factors(within), sorted(condition_names(people))
    factors = {name: _levels(people, name, source, events) for name, source in sources.items()}
    values = [] if by is None or contrast is None else sorted(condition_names(people, by))
    if contrast is not None:
        cell_weights(contrast, values or events)  # raises for a name that nobody has
    sums, tags = {}, {}
    for levels in product(*factors.values()):
        event_tags, criteria = [], []
        for source, level in zip(sources.values(), levels, strict=True):
            if isinstance(source, str):
                criteria.append(Criterion((source,), level))
            else:
                event_tags.append(level)
        weights: dict[Bin, float] = {}
        terms: Mapping[str, float] = contrast or {"": 1.0}
        for term, weight in terms.items():
            if values:
                choices = [Criterion(as_columns(by), name) for name in tagged(term, values)]
                bins = [b.narrowed(c) for b in _event_bins(event_tags, events) for c in choices]
            else:
                bins = _event_bins([*event_tags, term] if term else event_tags, events)
            bins = [bin_.narrowed(*criteria) for bin_ in bins]
            tags["/".join(filter(None, [term, *levels]))] = bins
            for bin_ in bins:
                weights[bin_] = weights.get(bin_, 0) + weight / len(bins)
        name = ", ".join(levels) or (contrast_name(contrast) if contrast else ALL_TRIALS)
        sums[name] = {bin_: w for bin_, w in weights.items() if abs(w) > CANCELLED}
    by_column = frozenset(name for name, source in sources.items() if isinstance(source, str))
    return replace(Cells.of(sums, tags), factors=factors, by_column=by_column)


def _event_bins(tags: list[str], events: list[str]) -> list[Bin]:
    """Return a bin for each event name that has all tags; without tags, one of all trials."""
    if not tags:
        return [Bin()]
    meant = [set(tagged(tag, events)) for tag in tags]
    names = sorted(set.intersection(*meant))
    if not names:
        raise ValueError(f"No event name has all of {tags}. The names are {some_text(events)}.")
    return [Bin((Criterion(EVENTS, name),)) for name in names]


def _levels(
    people: Sequence[Person], name: str, source: str | list[str], events: list[str]
) -> list[str]:
    if not isinstance(source, str):
        if missing := [tag for tag in source if not tagged(tag, events)]:
            raise ValueError(
                f"No event name has {missing} of the factor {name!r}. Choose from {events}."
            )
        if not source or len(set(source)) < len(source):
            raise ValueError(f"The factor {name!r} needs different levels, got {source}.")
        return source
    present = condition_names(people, source, "within")
    levels = column_levels([person.subject for person in people], source, present)
    refuse_measurement(
        levels,
        None,
        f"too many for levels of the factor {name!r}. If {source!r} describes a person, pass "
        f"between=[{source!r}] for a slope. If it varies by trial, cut it into a few bins, or "
        "take measure_trials to a mixed model.",
    )
    if len(levels) < 2:
        raise ValueError(
            f"The column {source!r} has the values {levels} alone, so it is no factor."
        )
    return levels
