"""Hold a plan against the data before the work is done."""

from collections.abc import Sequence
from pathlib import Path

import mne
import pandas as pd

from ..analysis.selection.bins import Conditions
from ..analysis.selection.cells import Cells, factorial_cells, listed_cells
from ..analysis.selection.factors import between_table, covariate_names
from ..analysis.selection.groups import subject_groups
from ..analysis.selection.site_factors import crossed_sites
from ..analysis.selection.times import window_error
from ..analysis.stats.design_spec import FollowUp
from ..core.messages import collect_warnings
from ..core.notes import Note, Notes
from ..data.settings import channel_rows, named_regions
from ..data.subject import Subject
from .plan import Plan, blame
from .planned import factor_columns, named_contrasts, planned_cells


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
