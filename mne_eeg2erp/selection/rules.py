"""Make a selection: the rules, in the order in which they are applied."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from . import binning, cancelling, comparable, mixes, recordings, site_factors, sites, times
from .cells import Cells
from .components import Component
from .entries import Entry
from .factors import MIN_GROUP, factor_names, note_covariates
from .notes import Notes, some_text
from .person import Person
from .roster import Roster
from .selection import NoMean, Selection


class Nobody(ValueError):
    """Everybody was left out."""


@dataclass(frozen=True)
class Needs:
    """What an analysis asks of the people and their trials."""

    min_trials: int = 1  # in every bin; with zero, people stay in with the bins that they have
    names_gaps: bool = True  # whether a person's empty bin is then worth a note
    counts_unused: bool = True  # and so are trials in no bin, unless other selections take them
    separate_bins: bool = True  # no trial may be in two of them
    baseline: bool = False  # an offset would pass for an effect, so trials without get one
    scan: bool = False  # each site is tested on its own, and not only their mean
    min_group: int = MIN_GROUP
    equal_events: bool = True  # pooled event names may be weighted anew, to compare people


def select(
    roster: Roster,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None = None,
) -> Selection:
    """Decide who and what is measured.

    ``between`` holds the factors and covariates by which people are compared with one another.
    It may have no columns, if people are only ranked; None says that they are not compared.
    """
    notes = roster.notes.copy()
    notes.others |= cells.notes.others
    complete = needs.min_trials > 0

    def somebody(entries: list[Entry]) -> list[Entry]:
        if not entries:
            raise _nobody(notes, cells)
        return entries

    entries = binning.fill_bins(_with_values(roster.people, between, notes), cells, notes)
    if complete:
        entries = binning.keep_complete(entries, cells, needs.min_trials, notes)
    else:
        if needs.names_gaps:
            binning.note_empty_bins([e for e in entries if e.counts.any()], cells, notes)
        entries = _with_any_trial(entries, cells, notes)
    entries = times.keep_covered(somebody(entries), cells, component.window, complete, notes)

    channels = component.channels
    if cells.site_factors:
        channels = site_factors.crossed_sites(cells.site_factors, component, notes)
        sites.refuse_unknown(channels, roster.people)
        entries = site_factors.keep_whole_sites(somebody(entries), channels, notes)
    chosen = sites.choose_sites(channels, somebody(entries), roster.people, notes)
    entries = sites.give_own_sites(entries, chosen, notes)
    cancelling.refuse_cancelling_regions(entries, chosen, notes)
    if between is not None:
        averaged = component.window is not None
        entries = comparable.equalize_sites(
            entries, chosen, between, averaged, needs.min_group, notes
        )
    elif needs.scan and len(entries) > 1:
        entries = sites.limit_scan(entries, chosen, notes)
    binning.note_tags(somebody(entries), cells, notes)
    if between is not None and needs.equal_events:
        cells, entries = _with_equal_events(entries, cells, between, needs, notes)

    chosen.keep(chosen.names if needs.scan else chosen.averaged, somebody(entries))

    if needs.separate_bins:
        binning.refuse_shared_trials(entries)
    timing = times.choose_timing(entries, component.window, complete, notes)
    if needs.baseline:
        times.take_baselines(entries, timing, notes)
    if complete and len(cells.bins) > 1:
        mixes.note_mix_of_cells(entries, cells, notes)
    if not complete and needs.names_gaps:
        times.note_cells_apart(entries, cells, notes)
    sites.note_own_sites(entries, chosen, notes)
    if needs.counts_unused:
        binning.note_unused_trials(entries, cells, notes)
    binning.note_pooling(entries, cells, notes)
    recordings.note_twins(roster, entries, notes)
    recordings.note_preprocessing(entries, complete, notes)
    recordings.note_head_movements(entries, notes)
    table = _table_of(entries, between, notes)
    note_covariates(table, notes)
    if len(table.columns) and needs.equal_events:
        mixes.note_mix_of_sessions(entries, table, notes)
    return Selection(component, cells, entries, chosen, timing, table, notes)


@contextmanager
def explained(selection: Selection) -> Iterator[None]:
    """Add who was left out to an error, since too few people is the usual cause."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, NoMean) or not selection.notes.absences:
            raise
        raise ValueError(f"{error} {selection.notes.absences_text()}") from None


def _with_values(people: list[Person], between: pd.DataFrame | None, notes: Notes) -> list[Person]:
    """Leave out whoever lacks a factor or a covariate."""
    if between is None:
        return people
    kept = []
    is_missing = between.isna()
    for person in people:
        if lacking := between.columns[is_missing.loc[person.name].to_numpy(bool)].tolist():
            notes.leave_out(person.name, f"for lack of a value of {' and '.join(lacking)}")
        else:
            kept.append(person)
    return kept


def _with_any_trial(entries: list[Entry], cells: Cells, notes: Notes) -> list[Entry]:
    for entry in entries:
        if not entry.counts.any():
            lacking = some_text(bin_.name for bin_ in cells.bins)
            notes.leave_out(entry.name, "for lack of trials", lacking)
    return [entry for entry in entries if entry.counts.any()]


def _with_equal_events(
    entries: list[Entry], cells: Cells, between: pd.DataFrame, needs: Needs, notes: Notes
) -> tuple[Cells, list[Entry]]:
    equalized = mixes.equalize_events(entries, cells, between, needs.min_group, notes)
    if equalized is cells:
        return cells, entries
    for entry in entries:
        entry.bins = [bin_.trials(entry.person) for bin_ in equalized.bins]
    return equalized, binning.keep_complete(entries, equalized, needs.min_trials, notes)


def _table_of(entries: list[Entry], between: pd.DataFrame | None, notes: Notes) -> pd.DataFrame:
    """Return the factors and covariates of those who are in, and name a level that lost all."""
    names = [entry.name for entry in entries]
    if between is None:
        return pd.DataFrame(index=names)
    table = between.loc[names].copy()
    for factor in factor_names(table):
        lost = set(between[factor].dropna()) - set(table[factor])
        if lost:
            notes.add(f"Nobody is left whose {factor} is {' or '.join(sorted(lost))}.")
        table[factor] = table[factor].cat.remove_unused_categories()
    return table


def _nobody(notes: Notes, cells: Cells) -> Nobody:
    remedy = "Choose other conditions, channels or times."
    if any(bin_.events is None for bin_ in cells.bins):
        remedy += " Where no event is named, all events are taken."
    if cells.factors:
        remedy += " A factor on which people differ goes in between."
    return Nobody(f"Nobody can be measured. {notes.absences_text()} {remedy}")
