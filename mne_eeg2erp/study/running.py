"""Carry out a plan: read, check, estimate, test and save."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path

import pandas as pd

from ..inputs.conditions import contrast_name
from ..inputs.settings import channel_rows, contrast_weights, named_regions, window_mask
from ..inputs.subjects import split_subjects
from ..io.model_file import read_estimator
from ..messages import collect_warnings, each_warning_once, warn
from ..parallel import one_thread
from ..readers.participants import read_groups
from ..readers.people import read_quietly
from ..readers.subjects import Subjects
from ..selection.bins import Conditions, as_columns
from ..selection.cells import Factors, Weights, factorial_cells, listed_cells, within_factors
from ..selection.components import Component
from ..selection.factors import between_table
from ..selection.notes import Absence, Note, announce
from ..selection.roster import Roster
from ..stats.cautions import several_tests
from ..stats.comparisons import against_zero, between_groups
from ..stats.factorial import run_design
from ..stats.result import EffectTest
from ..stats.testing import N_PERMUTATIONS, Search
from .cohort import subject_groups
from .data import StudyData
from .estimation import estimate_people
from .plan import Plan, blame
from .saving import Request, save_study

_MAX_CONDITIONS = 6  # that are tested one by one when no comparison is named

Test = Callable[[Component], EffectTest]


@dataclass
class Outcome:
    """What a plan gave."""

    study: StudyData
    tests: dict[str, EffectTest] = field(default_factory=dict)
    designs: list[pd.DataFrame] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # what was asked for and could not be done


def run_plan(
    plan: Plan, source: Path | None, folder: Path, overwrite: bool, n_jobs: int | None
) -> Outcome:
    """Write a plan's results. ``source`` is its file, whose keys an error then names."""
    with each_warning_once():
        estimator = None if plan.model is None else read_estimator(plan.model)
        subjects, messages = read_quietly(
            plan.files, picks=plan.picks, participants=plan.participants
        )
        for message in messages:
            warn(message)
        subjects.notes += [message for message in messages if message not in subjects.notes]
        groups = plan.groups
        if isinstance(groups, list):
            groups = read_groups(Path(groups[0]).expanduser(), groups[1], subjects.aliases)
        _check_against_data(plan, subjects, groups, source)
        study = estimate_people(subjects, estimator, groups, plan.by, plan.n_trials, n_jobs)
        outcome = Outcome(study)
        notes = _run_tests(plan, outcome)
        _run_designs(plan, outcome)
        notes += several_tests(len(outcome.tests))
        announce(notes)
        notes += [Note(failure) for failure in outcome.failures]
        request = Request(
            plan.components, _contrasts(plan), outcome.tests, outcome.designs, plan.equate, notes
        )
        save_study(study, folder, request, overwrite)
    return outcome


def _contrasts(plan: Plan) -> list[Weights]:
    by_name = {
        contrast_name(weights): weights for weights in map(contrast_weights, plan.contrasts)
    }
    return list(by_name.values())


def _factor_columns(plan: Plan) -> list[str]:
    """Return the columns that are groups because the plan says so."""
    return [plan.groups] if isinstance(plan.groups, str) else []


def _check_against_data(
    plan: Plan, subjects: Subjects, groups: object, source: Path | None
) -> None:
    """Find a mistyped name before the work is done."""
    axes = sorted(
        {tuple(epochs.times[[0, -1]]): epochs.times for epochs in subjects}.values(), key=len
    )
    names = list(dict.fromkeys(name for epochs in subjects for name in epochs.ch_names))
    for component in plan.components:
        with blame(source, f"components.{component.name}.window"):
            errors = []
            for times in axes:
                try:
                    window_mask("window" if source else "--window", component.window, times)
                except ValueError as error:
                    errors.append(error)
            if len(errors) == len(axes):
                raise errors[-1]
        with blame(source, f"components.{component.name}.channels"):
            for members in (named_regions(component.channels) or {}).values():
                channel_rows(members, names)
    people = split_subjects(list(subjects))
    labelled = Roster.of_labels(people).people
    with collect_warnings():  # the work itself gives them
        with blame(source, "by"):
            conditions = Conditions(labelled, plan.by)
        with blame(source, "contrasts"):
            listed_cells(conditions, _contrasts(plan))
        with blame(source, "groups"):
            subject_groups(groups, people, [person.name for person in people])
        with blame(source, "within"):
            factorial_cells(labelled, plan.within)
        with blame(source, "between"):
            between_table(people, plan.between, _factor_columns(plan))
        with blame(source, "measure"):
            if plan.measure != "mean_amplitude" and not (plan.within or plan.between):
                raise ValueError("only a design tests a latency. Add within or between.")


def _run_tests(plan: Plan, outcome: Outcome) -> list[Note]:
    """Run the tests of contrasts and groups; if none is asked for, those of each condition."""
    study, notes = outcome.study, []
    singles = [] if plan.contrasts or plan.within or plan.between else study.conditions
    if len(singles) > _MAX_CONDITIONS:
        fact = f"Nothing was tested, since there are {len(singles)} conditions."
        notes.append(Note(fact, "Name a contrast.", warns=True))
        singles = []
    for component in plan.components:
        measured = _measured_conditions(study, component) if singles else []
        for title, test in _planned_tests(plan, study, [c for c in singles if c in measured]):
            title = f"{component.name}: {title}" if component.name else title
            try:
                with one_thread():
                    outcome.tests[title] = test(component)
            except ValueError as error:
                outcome.failures.append(f"{title} was not tested: {error}")
    return notes


def _measured_conditions(study: StudyData, component: Component) -> list[str]:
    """Return the conditions whose epochs hold a component's window."""
    (selection,) = study.select([component], study.conditions).values()
    return [name for entry in selection.entries for name in selection.cells_of(entry)]


def _planned_tests(plan: Plan, study: StudyData, singles: list[str]) -> Iterator[tuple[str, Test]]:
    roster = study.roster.in_name_order()
    search = Search(None, plan.statistic, N_PERMUTATIONS, 0)
    contrasts = {contrast_name(weights): dict(weights) for weights in _contrasts(plan)}
    conditions = {name: {name: 1.0} for name in singles}
    for name, weights in contrasts.items():
        title = "Conditions" if len(contrasts) == 1 else name
        yield title, partial(against_zero, roster, weights, plan.by, search)
    sides = {
        group: roster.only(name for name in study.groups if study.groups[name] == group)
        for group in study.grouping.cat.categories
    }
    for name, weights in conditions.items() if len(sides) < 2 else ():
        yield f"Response to {name}", partial(against_zero, roster, weights, plan.by, search)
    for first, second in combinations(sides, 2):
        pair = {first: sides[first], second: sides[second]}
        pair[second] = replace(pair[second], notes=pair[second].notes.copy())
        for name in (*roster.names, *roster.notes.absences):
            if name not in study.groups:
                why = roster.notes.absences.get(name, Absence("for having no group", warns=False))
                pair[second].notes.leave_out(name, *why)
        for name, weights in (contrasts or conditions).items():
            where = "" if len(contrasts) == 1 else f" in {name}"
            yield (
                f"{first} against {second}{where}",
                partial(between_groups, pair, weights, plan.by, search),
            )


def _run_designs(plan: Plan, outcome: Outcome) -> None:
    """Analyse each component on its own, so that one that fails does not take the others."""
    roster = outcome.study.roster.in_name_order()
    subjects = [person.subject for person in roster.people]
    for contrast, within in _planned_designs(plan, roster):
        by = None if contrast is None else plan.by
        for component in plan.components:
            try:
                people = between_table(subjects, plan.between, _factor_columns(plan))
                table = run_design(roster, [component], within, people, contrast, by, plan.measure)
                outcome.designs.append(table)
            except ValueError as error:
                of = "" if contrast is None else f" of {contrast_name(contrast)}"
                outcome.failures.append(
                    f"{component.name}: The design{of} was not tested: {error}"
                )


def _planned_designs(plan: Plan, roster: Roster) -> Iterator[tuple[Weights | None, Factors]]:
    """Yield the contrast of each design, if it has one, and its factors within people.

    ``between`` also asks how people differ in each contrast. That gets a design of its own, with
    the factors that it does not cut across, unless it is one of the factors already.
    """
    factors = within_factors(plan.within)
    contrasts = _contrasts(plan) if plan.between else []
    if factors or (plan.between and not contrasts):
        yield None, factors
    by = as_columns(plan.by)
    for contrast in contrasts:
        tags = {tag for name in contrast for tag in name.split("/")}
        others, is_a_factor = {}, False
        for name, source in factors.items():
            if isinstance(source, str):
                levels = {level for person in roster.people for level in person.groups((source,))}
            else:
                levels = set(source)
            is_a_factor |= (
                levels == set(contrast) and len(levels) == 2 and not sum(contrast.values())
            )
            shares_tags = any(tags & set(level.split("/")) for level in levels)
            if not (shares_tags or source in by):
                others[name] = source
        if not is_a_factor:
            yield contrast, others
