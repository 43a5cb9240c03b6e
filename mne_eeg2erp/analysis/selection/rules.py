"""Make a selection: the rules, in the order in which they are applied."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from ...core.notes import Notes
from . import binning, comparable, mixes, recordings, site_factors, site_means, sites, times
from .cells import Cells
from .components import Component
from .entries import Entry
from .factors import MIN_GROUP, factor_names, note_covariates
from .person import Person
from .roster import Roster
from .selection import NoMean, Selection
from .times import note_offsets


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

    @property
    def every_bin(self) -> bool:
        """Whether a person who lacks a bin is left out."""
        return self.min_trials > 0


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

    entries = _choose_people(roster, component, cells, needs, between, notes)
    entries, chosen_sites = _choose_sites(entries, roster, component, cells, needs, between, notes)
    _require_somebody(entries, cells, notes)

    binning.note_tags(entries, cells, notes)
    if between is not None and needs.equal_events:
        cells, entries = _with_equal_events(entries, cells, between, needs, notes)
        _require_somebody(entries, cells, notes)
    chosen_sites.keep(chosen_sites.names if needs.scan else chosen_sites.averaged, entries)
    if needs.separate_bins:
        binning.refuse_shared_trials(entries)

    timing = times.choose_timing(entries, component.window, needs.every_bin, notes)
    if needs.baseline:
        times.take_baselines(entries, timing, notes)

    _note_trials(entries, roster, cells, chosen_sites, needs, notes)
    table = _table_of(entries, between, notes)
    note_covariates(table, notes)
    if len(table.columns) and needs.equal_events:
        mixes.note_mix_of_sessions(entries, table, notes)
        note_offsets(entries, cells, timing, notes)
    return Selection(component, cells, entries, chosen_sites, timing, table, notes)


def _choose_people(
    roster: Roster,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None,
    notes: Notes,
) -> list[Entry]:
    """Keep those who have the metadata, the trials and the times that are asked for."""
    people = _with_values(roster.people, between, notes)
    binning.note_spellings(people, cells, notes)
    entries = binning.fill_bins(people, cells, notes)
    if needs.every_bin:
        entries = binning.keep_complete(entries, cells, needs.min_trials, notes)
    else:
        entries = _with_any_trial(entries, cells, notes)
        if needs.names_gaps:
            binning.note_empty_bins(entries, cells, notes)
    _require_somebody(entries, cells, notes)
    return times.keep_covered(entries, cells, component.window, needs.every_bin, notes)


def _choose_sites(
    entries: list[Entry],
    roster: Roster,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None,
    notes: Notes,
) -> tuple[list[Entry], sites.Sites]:
    """Return the people who have the channels that are asked for, and the sites those make."""
    channels = component.channels
    if cells.site_factors:
        channels = site_factors.crossed_sites(cells.site_factors, component, notes)
        sites.refuse_unknown(channels, roster.people)
        _require_somebody(entries, cells, notes)
        entries = site_factors.keep_whole_sites(entries, channels, notes)
    _require_somebody(entries, cells, notes)
    chosen_sites = sites.choose_sites(channels, entries, roster.people, notes)
    entries = sites.give_own_sites(entries, chosen_sites, notes)
    site_means.refuse_cancelling_regions(entries, chosen_sites, notes)
    if between is not None:
        averaged = component.window is not None
        entries = comparable.equalize_sites(
            entries, chosen_sites, between, averaged, needs.min_group, notes
        )
    elif needs.scan and len(entries) > 1:
        entries = sites.limit_scan(entries, chosen_sites, notes)
    return entries, chosen_sites


def _note_trials(
    entries: list[Entry],
    roster: Roster,
    cells: Cells,
    chosen_sites: sites.Sites,
    needs: Needs,
    notes: Notes,
) -> None:
    """Say what a reader should know of the selected trials. This changes no choice."""
    if needs.every_bin and len(cells.bins) > 1:
        mixes.note_mix_of_cells(entries, cells, notes)
    if not needs.every_bin and needs.names_gaps:
        times.note_cells_apart(entries, cells, notes)
    sites.note_own_sites(entries, chosen_sites, notes)
    if needs.counts_unused:
        binning.note_unused_trials(entries, cells, notes)
    binning.note_pooling(entries, cells, notes)
    recordings.note_twins(roster, entries, notes)
    recordings.note_repeated_trials(entries, notes)
    recordings.note_preprocessing(entries, needs.every_bin, notes)
    recordings.note_head_movements(entries, notes)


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
    staying = []
    is_missing = between.isna()
    for person in people:
        person_lacks = is_missing.loc[person.name].to_numpy(bool)
        if lacking := between.columns[person_lacks].tolist():
            notes.leave_out(person.name, "no_value", columns=lacking)
        else:
            staying.append(person)
    return staying


def _with_any_trial(entries: list[Entry], cells: Cells, notes: Notes) -> list[Entry]:
    """Leave out whoever has no trial in any bin."""
    for entry in entries:
        if not entry.counts.any():
            notes.leave_out(entry.name, "no_trials", [bin_.name for bin_ in cells.bins])
    return [entry for entry in entries if entry.counts.any()]


def _with_equal_events(
    entries: list[Entry], cells: Cells, between: pd.DataFrame, needs: Needs, notes: Notes
) -> tuple[Cells, list[Entry]]:
    """Split pooled bins by event name if their mix differs, and keep those who have each."""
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
        lost_levels = set(between[factor].dropna()) - set(table[factor])
        if lost_levels:
            notes.add("level_lost", factor=factor, levels=sorted(lost_levels))
        table[factor] = table[factor].cat.remove_unused_categories()
    return table


def _require_somebody(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Raise if everybody is out, with their reasons and a remedy."""
    if entries:
        return
    remedy = "Choose other conditions, channels or times."
    if any(bin_.events is None for bin_ in cells.bins):
        remedy += " Where no event is named, all events are taken."
    if cells.factors:
        remedy += " A factor on which subjects differ goes in between."
    raise Nobody(f"Nobody can be measured. {notes.absences_text()} {remedy}")
