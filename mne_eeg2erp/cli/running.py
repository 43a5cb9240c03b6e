"""Carry out a plan: read, check, estimate, test and save."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from pathlib import Path

import pandas as pd

from ..analysis.selection.bins import Conditions
from ..analysis.selection.cells import Weights
from ..analysis.selection.components import Component
from ..analysis.selection.factors import MIN_GROUP, between_table
from ..analysis.selection.times import window_error
from ..analysis.stats.comparisons import against_zero, between_groups
from ..analysis.stats.design_spec import DesignSpec, FollowUp
from ..analysis.stats.factorial import run_design
from ..analysis.stats.follow_ups import run_follow_up
from ..analysis.stats.result import EffectTest, with_holm
from ..analysis.stats.testing import N_PERMUTATIONS, Search
from ..analysis.study.estimated import EstimatedStudy
from ..analysis.study.estimation import estimate_cohort
from ..core.messages import announce, each_warning_once
from ..core.notes import Note, Notes
from ..core.parallel import one_thread
from ..data.cohort import Cohort
from ..data.conditions import contrast_name
from ..data.settings import check_factors
from ..io.model_file import read_estimator
from ..io.readers.gathering import gather, read_quietly
from ..io.readers.participants import read_groups
from ..io.readers.table_file import check_table_size
from ..report.drawings import Request
from ..report.saving import save_study
from .plan import Plan, PlanFile, blame
from .planned import (
    PlannedDesign,
    check_plan,
    factor_columns,
    named_contrasts,
    planned_designs,
    tested_contrasts,
)

_MAX_CONDITIONS = 6  # that are tested one by one when no comparison is named

Test = Callable[[Component], EffectTest]


def run_plan(
    plan: Plan, file: PlanFile | None, folder: Path, overwrite: bool, n_jobs: int | None
) -> tuple[EstimatedStudy, Request]:
    """Write a plan's results. If it came from a file, an error names the key that is at fault."""
    source = None if file is None else file.path
    with blame(source, "within" if plan.within else "between"):
        check_factors(plan.within, plan.between)
    if isinstance(plan.groups, list):
        check_table_size(Path(plan.groups[0]).expanduser())
    with each_warning_once():
        estimator = None if plan.model is None else read_estimator(plan.model)
        subjects, messages = read_quietly(
            plan.files, picks=plan.picks, participants=plan.participants, exclude=plan.exclude
        )
        announce(messages)
        groups: str | pd.Series | None
        if isinstance(plan.groups, list):
            table_file, column = plan.groups
            groups = read_groups(Path(table_file).expanduser(), column, subjects.aliases)
        else:
            groups = plan.groups
        everybody = gather(subjects)
        too_few = check_plan(plan, everybody.subjects, groups, source)
        announce(Notes(too_few).listed())
        columns = [
            source if isinstance(source, str) else name for name, source in plan.within.items()
        ]
        study = estimate_cohort(
            everybody.without(too_few), estimator, groups, plan.by, plan.n_trials, n_jobs, columns
        )
        request = Request(plan.components, named_contrasts(plan), plan.equate)
        if file is not None:
            request.plan = file.content
            request.plan_folder = file.folder
        _run_tests(plan, study, request)
        request.tests = with_holm(request.tests)
        _run_designs(plan, study, request)
        announce(request.notes)
        save_study(study, folder, request, overwrite)
    return study, request


def _run_tests(plan: Plan, study: EstimatedStudy, request: Request) -> None:
    """Run the tests of contrasts and groups; without a contrast, those of each condition."""
    has_groups = len(study.grouping.cat.categories) > 1
    if plan.groups is not None and not has_groups:
        request.notes.append(Note("one_group", group=study.grouping.iloc[0]))
    contrasts = tested_contrasts(plan, study.conditions, has_groups)
    if not plan.contrasts and len(contrasts) > _MAX_CONDITIONS:
        request.notes.append(Note("too_many_to_test", count=len(contrasts)))
        return
    for component in plan.components:
        testable = [
            weights for weights in contrasts if _holds_window(study, request, component, weights)
        ]
        for title, test in _planned_tests(plan, study, testable):
            title = f"{component.name}: {title}" if component.name else title
            try:
                with one_thread():
                    request.tests[title] = test(component)
            except ValueError as error:
                request.failures.append(Note("test_failed", title=title, why=str(error)))


def _holds_window(
    study: EstimatedStudy, request: Request, component: Component, contrast: Weights
) -> bool:
    """Tell whether a component can be meant for a contrast, and note it if not.

    It is not if it lies outside all of the contrast's epochs, as with those of another event.
    """
    conditions = Conditions(study.cohort.subjects, study.by)
    meant = {name for tag in contrast for name in conditions.meant(tag)}
    time_axes = [
        evoked.times
        for evokeds in study.evokeds.values()
        for name, evoked in evokeds.items()
        if name in meant
    ]
    if not time_axes or any(window_error(component.window, times) is None for times in time_axes):
        return True
    what = component.name or "The window"
    request.notes.append(
        Note("window_of_other_epochs", component=what, contrast=contrast_name(contrast))
    )
    return False


def _planned_tests(
    plan: Plan, study: EstimatedStudy, contrasts: list[Weights]
) -> Iterator[tuple[str, Test]]:
    cohort = study.cohort.in_name_order()
    search = Search(None, plan.statistic, N_PERMUTATIONS, 0)
    named = {contrast_name(weights): dict(weights) for weights in contrasts}
    is_only_contrast = len(named_contrasts(plan)) == 1
    levels = list(study.grouping.cat.categories)
    for name, weights in named.items():
        if plan.contrasts:
            title = "Conditions" if is_only_contrast else name
            yield title, partial(against_zero, cohort, weights, plan.by, search)
        elif len(levels) < 2:
            yield f"Response to {name}", partial(against_zero, cohort, weights, plan.by, search)
    for pair in combinations(levels, 2):
        sides = _sides(study, cohort, pair)
        for name, weights in named.items():
            title = " against ".join(pair)
            if not is_only_contrast:
                title += f" in {name}"
            yield title, partial(between_groups, sides, pair, weights, plan.by, search)


def _sides(study: EstimatedStudy, cohort: Cohort, pair: tuple[str, str]) -> dict[str, Cohort]:
    """Return a pair of groups, and all others that are large enough to be tested too."""
    sides = {}
    for group in study.grouping.cat.categories:
        side = cohort.only(name for name in study.groups if study.groups[name] == group)
        if group in pair or len(side.subjects) >= MIN_GROUP:
            sides[group] = side
    for name in (*cohort.names, *cohort.notes.absences):
        if name not in study.groups:
            why = cohort.notes.absences.get(name, Note("no_group", [name]))
            sides[pair[1]].notes.absences.setdefault(name, why)  # one side is enough to say so
    return sides


def _run_designs(plan: Plan, study: EstimatedStudy, request: Request) -> None:
    """Analyse each component on its own, so that one that fails does not take the others."""
    cohort = study.cohort.in_name_order()
    for design in planned_designs(plan, cohort.subjects):
        for component in plan.components:
            if design.contrast and not _holds_window(study, request, component, design.contrast):
                continue
            tables, failure = _try_design(plan, design, component, cohort)
            request.designs += tables
            if failure is not None:
                request.failures.append(failure)


def _try_design(
    plan: Plan, design: PlannedDesign, component: Component, cohort: Cohort
) -> tuple[list[pd.DataFrame], Note | None]:
    """Return the tables of a design and its follow-ups up to any that fails, and why it did."""
    tables = []
    step = "design"
    try:
        between = between_table(cohort.subjects, plan.between, factor_columns(plan))
        spec = DesignSpec(
            design.within, between, design.contrast, design.by, design.measure, plan.equal_var
        )
        tables.append(run_design(cohort, [component], spec))
        for factor, at_factors in plan.follow_ups:
            follow_up = FollowUp.of(factor, at_factors)
            step = f"follow-up of {follow_up.factor} in the design"
            if set(follow_up.factors) <= {*spec.within, *spec.between}:
                tables.append(run_follow_up(cohort, [component], spec, follow_up))
    except ValueError as error:
        if design.contrast is not None:
            step += f" of {contrast_name(design.contrast)}"
        kind = "latency_failed" if design.measure == "area_latency" else "design_failed"
        return tables, Note(kind, component=component.name, step=step, why=str(error))
    return tables, None
