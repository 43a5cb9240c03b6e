"""Estimate everybody in a study."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from ..base import BaseERPEstimator
from ..bayes.estimator import BayesEstimator, GPEstimator
from ..core.messages import Verbose, collect_warnings, log_level, plural, warn
from ..core.parallel import one_thread, run_tasks
from ..estimating.training_record import without_record
from ..inputs.pooling import APART
from ..inputs.settings import By, check_count
from ..inputs.subjects import NO_TRIALS, Subject
from ..readers.given_people import read_people
from ..selection.binning import without_level_text
from ..selection.bins import as_columns
from ..selection.exclusions import on_purpose
from ..selection.notes import Absence, Note, announce, people_text
from .cohort import subject_groups, unseen_models, unusable
from .data import StudyData
from .estimated import EstimatedStudy
from .members import Estimates, Member, estimate_person, has_lone_condition
from .quality import rejected_percent

_MIN_COHORT = 6  # people, so that four are left to calibrate each person's bands


def estimate_study(
    subjects: Any,
    estimator: BaseERPEstimator | None = None,
    *,
    groups: Any = None,
    by: By = None,
    n_trials: int | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> EstimatedStudy:
    """Estimate each person's conditions together, with a model that has not seen that person.

    A person who cannot be used is left out and listed. Each kind of warning comes once, with the
    people it concerns.

    Parameters
    ----------
    subjects : list of Epochs | dict | path-like
        Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
    estimator : estimator | None
        None takes :class:`BayesEstimator`, or :class:`GPEstimator` for fewer than six people.
        One that is fitted, or needs no fit, is used as it is. ``BayesEstimator`` leaves out one
        person at a time; other methods are fitted on ten folds. Conditions that are estimated
        together get nothing from a network, so for those ``ERPEstimator`` trains none.
    groups : dict | list | str | None
        Each person's group, such as patient or control: by name, in order, or as a metadata
        column. All groups then count alike in the model, whatever their sizes.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    n_trials : int | None
        Use only the first so many trials of each condition. Models learn from all.
    n_jobs : int | None
        How many fits or people run at once, through joblib; -1 uses all cores or Dask workers.
    verbose : bool | str | int | None
        MNE's log level during the call. Above INFO, no progress is shown.

    Returns
    -------
    study : EstimatedStudy
        With ``evokeds``, ``measure`` and ``save``.
    """
    with log_level(verbose):
        return EstimatedStudy(estimate_people(subjects, estimator, groups, by, n_trials, n_jobs))


def estimate_people(
    subjects: Any,
    estimator: BaseERPEstimator | None,
    groups: Any,
    by: By,
    n_trials: int | None,
    n_jobs: int | None,
    absences: Mapping[str, Absence] | None = None,
) -> StudyData:
    """Do the work of :func:`estimate_study`, without the people in ``absences``."""
    if not isinstance(estimator, BaseERPEstimator | None):
        raise TypeError("estimator must be None or an estimator object, such as BayesEstimator().")
    if n_trials is not None:
        check_count("n_trials", n_trials)
    with one_thread():
        given = read_people(subjects)
        for message in given.warnings:
            warn(message)
        excluded = on_purpose(given.excluded) | dict(absences or {})
        people = [person for person in given.subjects if person.name not in excluded]
        failed = dict(given.unreadable)
        names = [person.name for person in people]
        for name, position in given.empty.items():
            names.insert(position, name)
            failed[name] = f"It {NO_TRIALS}"
        with collect_warnings() as group_warnings:
            grouping = subject_groups(groups, people, names)
        for message in group_warnings:
            warn(message)

        if estimator is None or not estimator.__sklearn_is_fitted__():
            failed |= unusable(people, getattr(estimator, "picks", None))
            people = [person for person in people if person.name not in failed]
        if estimator is None:
            estimator = BayesEstimator() if len(people) >= _MIN_COHORT else GPEstimator()
        models = [estimator] * len(people)
        shared = estimator.__sklearn_is_fitted__()
        if people and not shared:
            is_alone = partial(has_lone_condition, estimator, by=by)
            models = unseen_models(estimator, people, grouping.to_dict(), is_alone, n_jobs)
        working = models if shared else [without_record(model) for model in models]
        tasks = [(m, person, by, n_trials) for m, person in zip(working, people, strict=True)]
        done = sorted(run_tasks(_estimate, tasks, n_jobs, desc="Estimating", unit="subject"))

    members = {}
    concerned = {}
    for index, result, messages in done:
        person = people[index]
        if isinstance(result, str):
            failed[person.name] = result
            continue
        result.figures["rejected_percent"] = rejected_percent(person)
        used = _used_trials(person, by, n_trials)
        members[person.name] = Member(models[index], working[index], used, result)
        concerned[person.name] = [text.replace(person.title, "the subject") for text in messages]
    if not members:
        name, why = next(iter(failed.items()))
        raise ValueError(f"No subject could be estimated. The first, {name}: {why}")
    notes = _merged(concerned)
    left_out = _merged({name: [f"Left out of the study: {why}"] for name, why in failed.items()})
    for message, listed in (notes | left_out).items():
        warn(f"{message} Subjects concerned: {', '.join(listed)}.")
    estimated = [person for person in people if person.name in members]
    trial_notes = _trial_notes(estimated, members, by, n_trials)
    announce(trial_notes)
    reading_notes = list(dict.fromkeys(given.warnings + given.reading_notes))
    return StudyData(
        members,
        grouping,
        by,
        not shared,
        failed,
        notes,
        group_warnings,
        trial_notes,
        reading_notes,
        excluded,
    )


def _used_trials(person: Subject, by: By, count: int | None) -> Subject:
    return person.with_values(by, quiet=True).first_trials(count, by)


def _trial_notes(
    people: list[Subject], members: dict[str, Member], by: By, n_trials: int | None
) -> list[Note]:
    """Say which trials are not used, for lack of a value or for coming after the first ones."""
    notes = []
    if counts := _without_level(people, by):
        fact = without_level_text(as_columns(by), counts)
        notes.append(Note(fact, warns=True, stated=fact))
    if n_trials is None:
        return notes
    fact = f"Only the first {plural(n_trials, 'trial')} of each condition were used."
    notes.append(Note(fact, stated=fact))
    for column in APART:
        lost = {}
        for person in people:
            if person.has_columns(column):
                kept = members[person.name].subject.groups(column)
                if values := [value for value in person.groups(column) if value not in kept]:
                    lost[person.name] = ", ".join(values)
        if lost:
            fact = (
                f"The first trials, in the order in which they were read, hold none of a "
                f"{column}: {people_text(lost)}."
            )
            advice = f"For the first of each, pass by=[{column!r}, 'event_name']."
            notes.append(Note(fact, advice, warns=True))
    return notes


def _without_level(people: list[Subject], by: By) -> dict[str, int]:
    """Count the trials that have no value of ``by``, for each person who has any."""
    counts = {}
    for person in people if by is not None else ():
        values = pd.DataFrame({column: person.column(column) for column in as_columns(by)})
        counts[person.name] = int(values.isna().any(axis=1).sum())
    return {name: count for name, count in counts.items() if count}


def _estimate(
    estimator: BaseERPEstimator, person: Subject, by: By, count: int | None
) -> Estimates | str:
    """Return one person's results and a description of their data, or why there are none."""
    try:
        return estimate_person(estimator, _used_trials(person, by, count), by)
    except ValueError as error:
        return str(error)


def _merged(messages: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return the people of each message. Those that differ in their numbers alone are one."""
    alike: dict[str, dict[str, str]] = {}
    for name, of_person in messages.items():
        for message in of_person:
            alike.setdefault(re.sub(r"\d[\d.]*", "", message), {}).setdefault(name, message)
    merged = {}
    for by_name in alike.values():
        name, message = next(iter(by_name.items()))
        whose = f" These figures are those of {name}." if len(set(by_name.values())) > 1 else ""
        merged[message + whose] = list(by_name)
    return merged
