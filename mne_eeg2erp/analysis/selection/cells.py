"""The cells of an analysis, each a weighted sum of the plain averages of bins.

A tag is the mean of its bins, and a contrast is a difference of such means.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import MAX_CELLS
from ...core.notes import Notes
from ...core.words import some_text
from ...data.conditions import contrast_name, spread_weights
from ...data.settings import By, Columns, check_limit, value_name
from ...data.subject import Subject
from .bins import ALL_TRIALS, EVENTS, Bin, Conditions, Criterion
from .factors import column_levels, declared_levels, is_missing, refuse_measurement
from .site_factors import SiteLevels, site_levels

Weights: TypeAlias = Mapping[str, float]
ContrastLike: TypeAlias = str | Sequence[str] | Weights
FactorLike: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]
WithinLike: TypeAlias = str | Sequence[str] | Mapping[str, FactorLike] | None
Factor: TypeAlias = str | list[str] | SiteLevels  # a metadata column, tags, or sites
Factors: TypeAlias = dict[str, Factor]

_MAX_JOINED = 8  # event names in the name of a cell
_NO_TERM = ""  # the one term of a design without a contrast


@dataclass(frozen=True)
class Cells:
    """Named sums of bins."""

    names: list[str]
    bins: list[Bin]
    mixing: np.ndarray  # (n_cells, n_bins)
    tags: dict[str, list[Bin]]  # the names that average several bins
    # The bins of each condition that a user would call a cell. A contrast has several.
    conditions: dict[str, list[Bin]]
    notes: Notes  # on what the names were taken to mean
    # The levels of each factor. The cells are all their combinations; the last varies fastest.
    factors: dict[str, list[str]] = field(default_factory=dict)
    by_column: frozenset[str] = frozenset()  # the factors that are metadata columns
    site_factors: dict[str, SiteLevels] = field(default_factory=dict)
    # With those, each cell's position among the combinations of their levels.
    site_positions: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls, sums: Mapping[str, Mapping[Bin, float]], tags: Mapping[str, list[Bin]], notes: Notes
    ) -> "Cells":
        """Gather each cell's weights."""
        bins = list(dict.fromkeys(bin_ for weights in sums.values() for bin_ in weights))
        mixing = np.array([[weights.get(bin_, 0.0) for bin_ in bins] for weights in sums.values()])
        tags_of_several = {
            name: members
            for name, members in tags.items()
            if len(members) > 1 and set(members) <= set(bins)
        }
        conditions = {}
        for name, members in tags.items():
            if used_bins := [bin_ for bin_ in members if bin_ in bins]:
                conditions[name or ALL_TRIALS] = used_bins
        return cls(list(sums), bins, mixing, tags_of_several, conditions, notes)

    @property
    def columns(self) -> list[Columns]:
        """The sets of metadata columns that the bins depend on."""
        used = (criterion.columns for bin_ in self.bins for criterion in bin_.criteria)
        return [columns for columns in dict.fromkeys(used) if columns != EVENTS]

    def bin_names(self, indices: Iterable[int]) -> list[str]:
        """Name the bins at some positions."""
        return [self.bins[index].name for index in indices]

    def weights(self, cell: str) -> dict[Bin, float]:
        """Return a cell's weight on each of its bins."""
        row = self.mixing[self.names.index(cell)]
        return {self.bins[index]: float(row[index]) for index in np.flatnonzero(row)}

    def trial_counts(self, subject: Subject) -> dict[str, int]:
        """Count a subject's trials in each condition."""
        counts = {}
        for name, bins in self.conditions.items():
            trials = np.concatenate([bin_.trials(subject) for bin_ in bins])
            counts[name] = len(np.unique(trials))
        return counts

    def split(self, events: Mapping[Bin, list[str]]) -> "Cells":
        """Turn bins into the mean of some of their event names."""
        bins = []
        columns = []
        parts_of = {}
        for bin_, column in zip(self.bins, self.mixing.T, strict=True):
            parts = [bin_.narrowed(Criterion.of(EVENTS, event)) for event in events.get(bin_, ())]
            parts = parts or [bin_]
            parts_of[bin_] = parts
            bins += parts
            columns += [column / len(parts)] * len(parts)
        names = self.names
        if self.bins == [Bin()] and len(names) == 1:  # it was named after all of them
            names = [f"the mean of {some_text(events[Bin()])}" if len(bins) > 1 else bins[0].name]
        conditions = {
            name: [part for bin_ in members for part in parts_of[bin_]]
            for name, members in self.conditions.items()
        }
        mixing = np.transpose(columns)
        return replace(self, names=names, bins=bins, mixing=mixing, conditions=conditions)


def condition_weights(weights: Mapping[Bin, float], subject: Subject) -> dict[str, float]:
    """Spread weights on bins of conditions over the conditions that a subject has."""
    spread: dict[str, float] = {}
    for bin_, weight in weights.items():
        for condition, share in bin_.shares(subject).items():
            spread[condition] = spread.get(condition, 0) + weight * share
    return spread


def all_trials(subjects: Sequence[Subject]) -> Cells:
    """Take each subject's trials as one cell, named after the events that there are."""
    events = sorted(Conditions(subjects).names)
    name = " + ".join(events) if len(events) <= _MAX_JOINED else ALL_TRIALS
    return Cells.of({name: {Bin(): 1.0}}, {ALL_TRIALS: [Bin()]}, Notes())


def listed_cells(conditions: Conditions, contrasts: Iterable[Weights | str]) -> Cells:
    """Make a cell of each contrast. A name on its own is that very condition, and never a tag."""
    sums = {}
    notes = Notes()
    tags: dict[str, list[Bin]] = {}
    for contrast in contrasts:
        if isinstance(contrast, str):
            bin_ = Bin((Criterion.of(conditions.columns, contrast),))
            sums[contrast] = {bin_: 1.0}
            tags.setdefault(contrast, [bin_])
        else:
            terms = {tag: conditions.bins([tag], notes) for tag in contrast}
            sums[contrast_name(contrast)] = spread_weights(contrast, terms)
            tags |= terms
    return Cells.of(sums, tags, notes)


def contrast_cells(conditions: Conditions, contrast: Weights) -> Cells:
    """Make the cells of a test: each name in a contrast, and last the contrast itself."""
    notes = Notes()
    name = contrast_name(contrast)
    terms = {tag: conditions.bins([tag], notes) for tag in contrast}
    weights = spread_weights(contrast, terms)
    if not all(bin_ in weights for bins in terms.values() for bin_ in bins):
        # An event name that two tags share has cancelled, and only the others are tested.
        terms = {bin_.name: [bin_] for bin_ in weights}
    sums = {tag: dict.fromkeys(bins, 1 / len(bins)) for tag, bins in terms.items() if tag != name}
    return Cells.of(sums | {name: weights}, terms, notes)


def within_factors(within: WithinLike) -> Factors:
    """Return each factor's metadata column, its event names or tags, or its sites."""
    listed = [within] if isinstance(within, str) else within or ()
    if not isinstance(listed, Mapping):
        return {name: name for name in listed}
    factors: Factors = {}
    for name, source in listed.items():
        if isinstance(source, Mapping):
            factors[name] = site_levels(name, source)
        else:
            factors[name] = source if isinstance(source, str) else list(map(value_name, source))
    return factors


def factorial_cells(
    subjects: Sequence[Subject], within: WithinLike, contrast: Weights | None = None, by: By = None
) -> Cells:
    """Make a cell of each combination of levels, which holds the contrast if there is one."""
    sources = within_factors(within)
    events = Conditions(subjects)
    notes = Notes()
    factors = {name: _levels(subjects, name, source, events) for name, source in sources.items()}
    n_cells = math.prod(map(len, factors.values()))
    check_limit(n_cells, MAX_CELLS, "cells within subjects", "Leave out factors, or join levels.")
    for name, source in sources.items():
        if isinstance(source, list) and not all(map(events.meant, source)):
            sources[name] = name  # its levels are those of a column
    by_values = None if by is None else Conditions(subjects, by)
    weights = contrast or {_NO_TERM: 1.0}
    site_factors = {name: source for name, source in sources.items() if isinstance(source, dict)}
    site_combinations = list(product(*site_factors.values()))
    sums = {}
    tags = {}
    site_positions = []
    for levels in product(*factors.values()):
        cell = _CellLevels.of(sources.values(), levels)
        terms = {}
        for term in weights:
            bins = _term_bins(term, cell.event_tags, events, by_values, notes)
            bins = [bin_.narrowed(*cell.criteria) for bin_ in bins]
            if by_values is not None:  # a value of by may contradict a level, as pre/win does post
                bins = _possible(bins, subjects)
            terms[term] = bins
            condition = "/".join(filter(None, [term, *cell.of_trials]))
            tags[condition] = bins
        name = ", ".join(levels)
        if not name:
            name = contrast_name(contrast) if contrast else ALL_TRIALS
        sums[name] = spread_weights(weights, terms)
        site_positions.append(site_combinations.index(tuple(cell.of_sites)))
    return replace(
        Cells.of(sums, tags, notes),
        factors=factors,
        by_column=frozenset(name for name, source in sources.items() if isinstance(source, str)),
        site_factors=site_factors,
        site_positions=site_positions,
    )


class _CellLevels(NamedTuple):
    """One level of each factor, sorted by what it chooses."""

    of_sites: list[str]
    of_trials: list[str]  # each of which is also in one of the next two
    event_tags: list[str]
    criteria: list[Criterion]  # on metadata columns

    @classmethod
    def of(cls, sources: Iterable[Factor], levels: Iterable[str]) -> "_CellLevels":
        """Sort levels by the kind of their factors."""
        cell = cls([], [], [], [])
        for source, level in zip(sources, levels, strict=True):
            if isinstance(source, dict):
                cell.of_sites.append(level)
            elif isinstance(source, str):
                cell.of_trials.append(level)
                cell.criteria.append(Criterion.of((source,), level))
            else:
                cell.of_trials.append(level)
                cell.event_tags.append(level)
        return cell


def _term_bins(
    term: str,
    event_tags: list[str],
    events: Conditions,
    by_values: Conditions | None,
    notes: Notes,
) -> list[Bin]:
    """Return the bins of a contrast's term among the events with some tags.

    The term is a further tag, or one of ``by_values`` if there are any.
    """
    if term != _NO_TERM and by_values is None:
        return events.bins([*event_tags, term], notes)
    event_bins = events.bins(event_tags, notes) if event_tags else [Bin()]
    if term == _NO_TERM or by_values is None:
        return event_bins
    value_bins = by_values.bins([term], notes)
    return [bin_.narrowed(*value.criteria) for bin_, value in product(event_bins, value_bins)]


def _possible(bins: list[Bin], subjects: Sequence[Subject]) -> list[Bin]:
    """Return the bins in which anybody has a trial, or all of them if there is none."""
    filled = [bin_ for bin_ in bins if any(len(bin_.candidates(subject)) for subject in subjects)]
    return filled or bins


def _levels(
    subjects: Sequence[Subject], name: str, source: Factor, events: Conditions
) -> list[str]:
    """Return a factor's levels in order, and refuse one that has no usable levels."""
    if isinstance(source, dict):
        return list(source)
    if not isinstance(source, str):
        if missing := [tag for tag in source if not events.meant(tag)]:
            if any(subject.has_columns(name) for subject in subjects):
                return declared_levels(name, source, Conditions(subjects, name).names)
            raise ValueError(
                f"No event name has {missing} of the factor {name!r}. Choose from {events.names}. "
                "For a metadata column, give its name in place of the list, or name the factor "
                "after it. For a factor of sites, give each level its channels."
            )
        if not source or len(set(source)) < len(source):
            raise ValueError(f"The factor {name!r} needs different levels, got {source}.")
        return source
    values = Conditions(subjects, source, "within").names
    present = [value for value in values if not is_missing(value)]
    levels = column_levels(subjects, source, present)
    refuse_measurement(
        levels,
        None,
        f"too many for levels of the factor {name!r}. If {source!r} describes a subject, pass "
        f"between=[{source!r}] for a slope. If it varies by trial, cut it into a few bins, or "
        "take measure_trials to a mixed model.",
    )
    if len(levels) < 2:
        raise ValueError(
            f"The column {source!r} has the values {levels} alone, so it is no factor."
        )
    return levels
