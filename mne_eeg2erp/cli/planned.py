"""The tests and designs that a plan asks for, held against the data before the work is done."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import mne
import pandas as pd

from ..analysis.selection.bins import Conditions, as_columns
from ..analysis.selection.cells import (
    Cells,
    Factors,
    Weights,
    contrast_cells,
    factorial_cells,
    listed_cells,
    within_factors,
)
from ..analysis.selection.factors import between_table, covariate_names
from ..analysis.selection.groups import subject_groups
from ..analysis.selection.site_factors import crossed_sites
from ..analysis.selection.times import window_error
from ..analysis.stats.design_spec import FollowUp
from ..core.messages import collect_warnings
from ..core.notes import Note, Notes
from ..data.conditions import contrast_name, contrast_weights
from ..data.settings import By, channel_rows, named_regions
from ..data.subject import Subject
from .plan import Plan, blame


class PlannedDesign(NamedTuple):
    """One design, which each component gets."""

    within: Factors
    contrast: Weights | None
    by: By
    measure: str


def named_contrasts(plan: Plan) -> list[Weights]:
    """Return the plan's contrasts, each once."""
    by_name = {
        contrast_name(weights): weights for weights in map(contrast_weights, plan.contrasts)
    }
    return list(by_name.values())


def factor_columns(plan: Plan) -> list[str]:
    """Return the columns that are groups because the plan says so."""
    return [plan.groups] if isinstance(plan.groups, str) else []


def tested_contrasts(plan: Plan, conditions: Sequence[str], has_groups: bool) -> list[Weights]:
    """Return what gets a test of its own: the contrasts, or else conditions in no design."""
    if contrasts := named_contrasts(plan):
        return contrasts
    has_design = bool(plan.within or plan.between)
    are_groups_in_design = isinstance(plan.groups, str) and plan.groups in plan.between
    if has_design and (are_groups_in_design or not has_groups):
        return []
    return [{name: 1.0} for name in conditions]


def planned_designs(plan: Plan, subjects: Sequence[Subject]) -> Iterator[PlannedDesign]:
    """Yield the design of the factors, and those of the contrasts, for each measure.

    ``between`` also asks how subjects differ in each contrast. That gets a design of its own, with
    the factors that it does not cut across, unless it is one of the factors already. A difference
    wave always does for its latency, which is not the difference of two latencies.
    """
    factors = within_factors(plan.within)
    for measure in plan.measure:
        is_latency = measure == "area_latency"
        contrasts = named_contrasts(plan) if plan.between or is_latency else []
        if factors or (plan.between and not contrasts):
            yield PlannedDesign(factors, None, None, measure)
        for contrast in contrasts:
            others, is_a_factor = _factors_beside(contrast, factors, plan.by, subjects)
            if is_latency or not is_a_factor:
                yield PlannedDesign(others, contrast, plan.by, measure)


def _factors_beside(
    contrast: Weights, factors: Factors, by: By, subjects: Sequence[Subject]
) -> tuple[Factors, bool]:
    """Return the factors that a contrast does not cut across, and whether it is one itself."""
    tags = {tag for name in contrast for tag in name.split("/")}
    is_difference = len(contrast) == 2 and not sum(contrast.values())
    others: Factors = {}
    is_a_factor = False
    for name, source in factors.items():
        if isinstance(source, dict):
            others[name] = source
            continue
        if isinstance(source, str):
            levels = {level for subject in subjects for level in subject.groups((source,))}
        else:
            levels = set(source)
        is_a_factor |= is_difference and levels == set(contrast)
        shares_tags = any(tags & set(level.split("/")) for level in levels)
        if not (shares_tags or as_columns(by) == (source if isinstance(source, str) else name,)):
            others[name] = source
    return others, is_a_factor


def planned_cells(plan: Plan, subjects: Sequence[Subject], has_groups: bool) -> list[Cells]:
    """Return the cells of everything that is tested."""
    conditions = Conditions(subjects, plan.by)
    contrasts = tested_contrasts(plan, conditions.names, has_groups)
    cells = [contrast_cells(conditions, contrast) for contrast in contrasts]
    for design in planned_designs(plan, subjects):
        with suppress(ValueError):  # such a design is not tested, and says why when it is run
            cells.append(factorial_cells(subjects, design.within, design.contrast, design.by))
    return cells


def check_plan(
    plan: Plan, subjects: list[Subject], groups: str | pd.Series | None, source: Path | None
) -> dict[str, Note]:
    """Find a mistyped name, and return who has too few trials. ``source`` is the plan's file."""
    recordings = [part.epochs for subject in subjects for part in subject.parts]
    channels = list(dict.fromkeys(name for epochs in recordings for name in epochs.ch_names))
    _check_components(plan, recordings, channels, source)
    with collect_warnings():  # the work itself gives them
        with blame(source, "by"):
            conditions = Conditions(subjects, plan.by)
        with blame(source, "contrasts"):
            listed_cells(conditions, named_contrasts(plan))
        with blame(source, "groups"):
            grouping = subject_groups(groups, subjects)
        with blame(source, "within"):
            _check_within(plan, subjects, channels)
        _check_designs(plan, subjects, source)
        with blame(source, "min_trials"):
            return _short_of_trials(plan, subjects, has_groups=grouping.nunique() > 1)


def _check_components(
    plan: Plan, recordings: list[mne.BaseEpochs], channels: list[str], source: Path | None
) -> None:
    by_ends = {tuple(epochs.times[[0, -1]]): epochs.times for epochs in recordings}
    time_axes = sorted(by_ends.values(), key=len)
    for component in plan.components:
        with blame(source, f"components.{component.name}.window"):
            name = "window" if source else "--window"
            errors = [window_error(component.window, times, name) for times in time_axes]
            # One time axis that holds the window is enough; the longest gives the message.
            if errors[-1] is not None and None not in errors:
                raise errors[-1]
        with blame(source, f"components.{component.name}.channels"):
            for members in (named_regions(component.channels) or {}).values():
                channel_rows(members, channels)


def _check_within(plan: Plan, subjects: list[Subject], channels: list[str]) -> None:
    site_factors = factorial_cells(subjects, plan.within).site_factors
    if not site_factors:
        return
    for component in plan.components:
        for members in crossed_sites(site_factors, component, Notes()).values():
            channel_rows(members, channels)


def _check_designs(plan: Plan, subjects: list[Subject], source: Path | None) -> None:
    with blame(source, "between"):
        between = between_table(subjects, plan.between, factor_columns(plan))
    has_design = bool(plan.within or plan.between)
    with blame(source, "measure"):
        is_of_a_difference = plan.contrasts and plan.groups is None
        if "area_latency" in plan.measure and not (has_design or is_of_a_difference):
            raise ValueError("only a design tests a latency. Add within or between.")
    with blame(source, "equal_var"):
        if plan.equal_var and not has_design:
            raise ValueError("it is for the ANOVA of a design. Add the groups to between.")
    with blame(source, "follow_ups"):
        for factor, at_factors in plan.follow_ups:
            follow_up = FollowUp.of(factor, at_factors)
            follow_up.check([*plan.within, *between], covariate_names(between))


def _short_of_trials(plan: Plan, subjects: list[Subject], has_groups: bool) -> dict[str, Note]:
    if plan.min_trials is None:
        return {}
    absences = too_few_trials(subjects, planned_cells(plan, subjects, has_groups), plan.min_trials)
    if len(absences) == len(subjects):
        name, absence = next(iter(absences.items()))
        raise ValueError(
            f"nobody has {plan.min_trials} trials in every tested cell, as {name} "
            f"({absence.detail}). Lower it, or test other cells."
        )
    return absences


def too_few_trials(
    subjects: Sequence[Subject], tested: Sequence[Cells], fewest: int
) -> dict[str, Note]:
    """Return the absences of those who have fewer trials in a cell of any analysis."""
    absences = {}
    for subject in subjects:
        counts: dict[str, int] = {}
        for cells in tested:
            counts |= cells.trial_counts(subject)
        if short := {name: count for name, count in counts.items() if count < fewest}:
            absences[subject.name] = Note("below_min_trials", {subject.name: short}, fewest=fewest)
    return absences
