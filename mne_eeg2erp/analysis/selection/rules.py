"""Make a selection: the rules, in the order in which they are applied."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.notes import Notes
from ...data.cohort import Cohort
from ...data.subject import Subject
from . import (
    binning,
    comparable,
    doubts,
    mixes,
    recordings,
    site_factors,
    site_means,
    sites,
    times,
)
from .cells import Cells
from .components import Component
from .factors import MIN_GROUP, factor_names, note_wild_values, strata_of
from .selected import SelectedSubject
from .selection import NoMean, Selection


class Nobody(ValueError):
    """Everybody was left out."""


@dataclass(frozen=True)
class Needs:
    """What an analysis asks of the subjects and their trials."""

    min_trials: int = 1  # in every bin; with zero, subjects stay in with the bins that they have
    names_gaps: bool = True  # whether a subject's empty bin is then worth a note
    counts_unused: bool = True  # and so are trials in no bin, unless other selections take them
    separate_bins: bool = True  # no trial may be in two of them
    scan: bool = False  # each site is tested on its own, and not only their mean
    averaged: bool = True  # a window's amplitude is the mean of the sites, not one for each
    min_group: int = MIN_GROUP
    # A test may weight pooled event names anew, and subtract a baseline. A table is as recorded.
    is_test: bool = True

    @property
    def every_bin(self) -> bool:
        """Whether a subject who lacks a bin is left out."""
        return self.min_trials > 0


def select(
    cohort: Cohort,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None = None,
) -> Selection:
    """Decide who and what is measured.

    ``between`` holds the factors and covariates by which subjects are compared with one another.
    It may have no columns, if subjects are only ranked; None says that they are not compared.
    """
    notes = cohort.notes.copy()
    notes.others |= cells.notes.others

    subjects = _choose_subjects(cohort, component, cells, needs, between, notes)
    subjects, chosen_sites = _choose_sites(
        subjects, cohort, component, cells, needs, between, notes
    )
    sites.drop_flat_trials(subjects, chosen_sites, times.Timing(component.window), notes)
    subjects = _with_enough_trials(subjects, cells, needs, notes)

    binning.note_tags(subjects, cells, notes)
    if between is not None and needs.is_test:
        cells, subjects = _with_equal_events(subjects, cells, between, needs, notes)
        _require_somebody(subjects, cells, notes)
    if needs.separate_bins:
        binning.refuse_shared_trials(subjects)
    strata = _strata(subjects, between)
    is_compared = between is not None and len(between.columns) > 0
    if "eeg" in chosen_sites.ch_types and (is_compared or needs.is_test):
        recordings.refuse_other_references(subjects, strata if is_compared else None)
    if "mag" in chosen_sites.ch_types and is_compared:
        recordings.refuse_other_compensation(subjects)

    timing = times.choose_timing(subjects, component.window, needs.every_bin, notes)
    if needs.is_test and not times.offsets_cancel(subjects, cells, is_compared):
        times.take_baselines(subjects, timing, notes)
    subjects = doubts.screen_noise(subjects, strata, timing, notes)
    every_site = needs.scan or not needs.averaged
    chosen_sites.keep(chosen_sites.names if every_site else chosen_sites.averaged, subjects)

    _note_trials(subjects, cells, chosen_sites, needs, notes)
    table = _table_of(subjects, between, notes)
    selection = Selection(component, cells, subjects, chosen_sites, timing, table, notes)
    if needs.is_test and is_compared:
        note_wild_values(table, notes)
        mixes.note_mix_of_sessions(subjects, table, notes)
    if needs.is_test and component.window is not None and len(subjects) > MIN_GROUP:
        doubts.note_outliers(selection)
    return selection


def _strata(subjects: list[SelectedSubject], between: pd.DataFrame | None) -> np.ndarray:
    """Return the number of each subject's group. One who has none counts with the largest."""
    if between is None:
        return np.zeros(len(subjects), int)
    table = between.loc[[subject.name for subject in subjects]]
    if table.isna().any(axis=None):
        table = table.fillna(between.mode().iloc[0])
    return strata_of(table)


def _choose_subjects(
    cohort: Cohort,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None,
    notes: Notes,
) -> list[SelectedSubject]:
    """Keep those who have the metadata, the trials and the times that are asked for."""
    given = _with_values(cohort.subjects, between, notes) if needs.every_bin else cohort.subjects
    given = recordings.without_copies(given, cohort, between, notes)
    binning.note_spellings(given, cells, notes)
    subjects = _with_enough_trials(binning.fill_bins(given, cells, notes), cells, needs, notes)
    if not needs.every_bin and needs.names_gaps:
        binning.note_empty_bins(subjects, cells, notes)
    return times.keep_covered(subjects, cells, component.window, needs.every_bin, notes)


def _choose_sites(
    subjects: list[SelectedSubject],
    cohort: Cohort,
    component: Component,
    cells: Cells,
    needs: Needs,
    between: pd.DataFrame | None,
    notes: Notes,
) -> tuple[list[SelectedSubject], sites.Sites]:
    """Return the subjects who have the channels that are asked for, and the sites those make."""
    channels = component.channels
    if channels is None and not cells.site_factors:
        sites.give_up_flat_channels(subjects)
    if cells.site_factors:
        channels = site_factors.crossed_sites(cells.site_factors, component, notes)
        sites.refuse_unknown(channels, cohort)
        _require_somebody(subjects, cells, notes)
        subjects = site_factors.keep_whole_sites(subjects, channels, notes)
    _require_somebody(subjects, cells, notes)
    chosen_sites = sites.choose_sites(channels, subjects, cohort, notes)
    subjects = sites.give_own_sites(subjects, chosen_sites, notes)
    site_means.refuse_cancelling_regions(subjects, chosen_sites, notes)
    if between is not None:
        strata = _strata(subjects, between)
        averaged = component.window is not None and needs.averaged
        if needs.every_bin and chosen_sites.named and not averaged:
            comparable.drop_sites_that_a_group_lacks(subjects, chosen_sites, strata, notes)
        subjects = comparable.equalize_sites(
            subjects, chosen_sites, strata, averaged, needs.min_group, notes
        )
    elif needs.scan and len(subjects) > 1:
        subjects = sites.limit_scan(subjects, chosen_sites, notes)
    return subjects, chosen_sites


def _note_trials(
    subjects: list[SelectedSubject],
    cells: Cells,
    chosen_sites: sites.Sites,
    needs: Needs,
    notes: Notes,
) -> None:
    """Say what a reader should know of the selected trials. This changes no choice."""
    if needs.every_bin and len(cells.bins) > 1:
        mixes.note_mix_of_cells(subjects, cells, notes)
    if not needs.every_bin and needs.names_gaps:
        times.note_cells_apart(subjects, cells, notes)
    sites.note_own_sites(subjects, chosen_sites, notes)
    if needs.counts_unused:
        binning.note_unused_trials(subjects, cells, notes)
    binning.note_pooling(subjects, cells, notes)
    recordings.note_recordings(subjects, needs.every_bin, notes)


@contextmanager
def explained(selection: Selection) -> Iterator[None]:
    """Add who was left out to an error, since too few subjects is the usual cause."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, NoMean) or not selection.notes.absences:
            raise
        raise ValueError(f"{error} {selection.notes.absences_text()}") from None


def _with_values(
    subjects: list[Subject], between: pd.DataFrame | None, notes: Notes
) -> list[Subject]:
    """Leave out whoever lacks a factor or a covariate."""
    if between is None:
        return subjects
    staying = []
    is_missing = between.isna()
    for subject in subjects:
        subject_lacks = is_missing.loc[subject.name].to_numpy(bool)
        if lacking := between.columns[subject_lacks].tolist():
            notes.leave_out(subject.name, "no_value", columns=lacking)
        else:
            staying.append(subject)
    return staying


def _with_enough_trials(
    subjects: list[SelectedSubject], cells: Cells, needs: Needs, notes: Notes
) -> list[SelectedSubject]:
    """Leave out whoever has too few trials in a bin that is needed, or else none in any."""
    if needs.every_bin:
        staying = binning.keep_complete(subjects, cells, needs.min_trials, notes)
    else:
        staying = [subject for subject in subjects if subject.counts.any()]
        for subject in subjects:
            if subject not in staying:
                notes.leave_out(subject.name, "no_trials", [bin_.name for bin_ in cells.bins])
    _require_somebody(staying, cells, notes)
    return staying


def _with_equal_events(
    subjects: list[SelectedSubject],
    cells: Cells,
    between: pd.DataFrame,
    needs: Needs,
    notes: Notes,
) -> tuple[Cells, list[SelectedSubject]]:
    """Split pooled bins by event name if their mix differs, and keep those who have each."""
    equalized = mixes.equalize_events(subjects, cells, between, needs.min_group, notes)
    if equalized is cells:
        return cells, subjects
    for subject in subjects:
        subject.bins = [bin_.trials(subject) for bin_ in equalized.bins]
    return equalized, binning.keep_complete(subjects, equalized, needs.min_trials, notes)


def _table_of(
    subjects: list[SelectedSubject], between: pd.DataFrame | None, notes: Notes
) -> pd.DataFrame:
    """Return the factors and covariates of those who are in, and name a level that lost all."""
    names = [subject.name for subject in subjects]
    if between is None:
        return pd.DataFrame(index=names)
    table = between.loc[names].copy()
    for factor in factor_names(table):
        lost_levels = set(between[factor].dropna()) - set(table[factor])
        if lost_levels:
            notes.add("level_lost", factor=factor, levels=sorted(lost_levels))
        table[factor] = table[factor].cat.remove_unused_categories()
    return table


def _require_somebody(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Raise if everybody is out, with their reasons and a remedy."""
    if subjects:
        return
    remedy = "Choose other conditions, channels or times."
    if any(bin_.events is None for bin_ in cells.bins):
        remedy += " Where no event is named, all events are taken."
    if cells.factors:
        remedy += " A factor on which subjects differ goes in between."
    raise Nobody(f"Nobody can be measured. {notes.absences_text()} {remedy}")
