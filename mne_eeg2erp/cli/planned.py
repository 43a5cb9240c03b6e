"""The tests and designs that a plan asks for."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..analysis.selection.bins import Conditions, as_columns
from ..analysis.selection.cells import (
    Cells,
    Factors,
    Weights,
    contrast_cells,
    factorial_cells,
    within_factors,
)
from ..data.conditions import contrast_name, contrast_weights
from ..data.settings import By
from ..data.subject import Subject
from .plan import Plan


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
        if not (shares_tags or as_columns(by) == (source,)):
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
