"""Estimate everybody in a study."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import pandas as pd

from ...core.docstrings import fill_doc
from ...core.messages import Verbose, announce, collect_warnings, log_level
from ...core.notes import Note, anonymous, on_purpose
from ...core.parallel import one_thread, run_tasks
from ...data.pooling import APART
from ...data.settings import By, check_count
from ...data.subjects import NO_TRIALS, Subject
from ...estimators.base import BaseERPEstimator
from ...estimators.bayes import BayesEstimator, GPEstimator
from ...estimators.training_record import without_record
from ...io.readers.subject_files import People, read_people
from ..selection.binning import without_level
from ..selection.bins import as_columns
from ..selection.roster import SubjectsLike
from .data import StudyData
from .estimated import EstimatedStudy
from .members import Estimates, Member, estimate_person, has_lone_condition
from .quality import rejected_percent
from .unseen import PersonGroups, subject_groups, unseen_models, unusable

_MIN_COHORT = 6  # people, so that four are left to calibrate each person's bands


@fill_doc
def estimate_study(
    subjects: SubjectsLike,
    estimator: BaseERPEstimator | None = None,
    *,
    groups: PersonGroups | None = None,
    by: By = None,
    n_trials: int | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> EstimatedStudy:
    """Estimate each subject's conditions together, with a model that has not seen that subject.

    A subject who cannot be used is left out and listed. Each kind of warning comes once, with the
    subjects it concerns.

    Parameters
    ----------
    %(subjects)s
    estimator : estimator | None
        None takes :class:`BayesEstimator`, or :class:`GPEstimator` for fewer than six subjects.
        One that is fitted, or needs no fit, is used as it is. ``BayesEstimator`` leaves out one
        subject at a time; other methods are fitted on ten folds. Conditions that are estimated
        together get nothing from a network, so for those ``ERPEstimator`` trains none.
    groups : dict | list | str | None
        Each subject's group, such as patient or control: by name, in order, or as a metadata
        column. All groups then count alike in the model, whatever their sizes.
    %(by)s
    n_trials : int | None
        Use only the first so many trials of each condition. Models learn from all.
    n_jobs : int | None
        How many fits or subjects run at once, through joblib; -1 uses all cores or Dask workers.
    %(verbose)s

    Returns
    -------
    study : EstimatedStudy
        With ``evokeds``, ``measure`` and ``save``.

    Examples
    --------
    Estimate eight simulated subjects, each by a model that was fitted on the other seven:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 12, n_channels=4, sfreq=64).epochs
    >>> study = erp.estimate_study(subjects, groups=["patient", "control"] * 4, verbose=False)
    >>> study
    <EstimatedStudy | 8 subjects by BayesEstimator; standard, target>
    >>> "sub-01" in study.estimators["sub-01"].subjects_
    False
    """
    with log_level(verbose):
        return EstimatedStudy(estimate_people(subjects, estimator, groups, by, n_trials, n_jobs))


def estimate_people(
    subjects: SubjectsLike,
    estimator: BaseERPEstimator | None,
    groups: PersonGroups | None,
    by: By,
    n_trials: int | None,
    n_jobs: int | None,
    absences: Mapping[str, Note] | None = None,
) -> StudyData:
    """Do the work of :func:`estimate_study`, without the people in ``absences``."""
    if not isinstance(estimator, BaseERPEstimator | None):
        raise TypeError("estimator must be None or an estimator object, such as BayesEstimator().")
    if n_trials is not None:
        check_count("n_trials", n_trials)
    with one_thread():
        everybody = read_people(subjects)
        announce(everybody.warnings)
        excluded = on_purpose(everybody.excluded) | dict(absences or {})
        people = [person for person in everybody.subjects if person.name not in excluded]
        failed = everybody.unreadable | dict.fromkeys(everybody.empty, f"It {NO_TRIALS}")
        grouping, group_warnings = _grouping(groups, people, everybody)

        if estimator is None or not estimator.__sklearn_is_fitted__():
            failed |= unusable(people, getattr(estimator, "picks", None))
            people = [person for person in people if person.name not in failed]
        if estimator is None:
            estimator = BayesEstimator() if len(people) >= _MIN_COHORT else GPEstimator()
        is_fitted_here = not estimator.__sklearn_is_fitted__()
        models = [estimator] * len(people)
        if people and is_fitted_here:
            is_alone = partial(has_lone_condition, estimator, by=by)
            models = unseen_models(estimator, people, grouping.to_dict(), is_alone, n_jobs)
        attempts = _estimate_all(people, models, is_fitted_here, by, n_trials, n_jobs)

    failed |= attempts.failed
    if not attempts.members:
        name, why = next(iter(failed.items()))
        raise ValueError(f"No subject could be estimated. The first, {name}: {why}")
    warnings = _merged(attempts.warnings)
    announce(warnings)
    reasons = {name: why.rstrip(".") for name, why in failed.items()}
    announce([Note("unusable", reasons)] if failed else [])
    estimated = [person for person in people if person.name in attempts.members]
    trial_notes = _trial_notes(estimated, attempts.members, by, n_trials)
    announce(trial_notes)
    return StudyData(
        members=attempts.members,
        grouping=grouping,
        by=by,
        left_out=is_fitted_here,
        failed=failed,
        unreadable=list(everybody.unreadable),
        warnings=warnings,
        notes_by_subject=attempts.warnings,
        group_warnings=group_warnings,
        trial_notes=trial_notes,
        reading_notes=list(dict.fromkeys(everybody.warnings + everybody.reading_notes)),
        excluded=excluded,
    )


def _grouping(
    groups: PersonGroups | None, people: list[Subject], everybody: People
) -> tuple[pd.Series, list[Note]]:
    """Return each person's group, and the warnings that this gave."""
    names = [person.name for person in people]
    for name, position in everybody.empty.items():  # a list of groups has entries for them too
        names.insert(position, name)
    with collect_warnings() as messages:
        grouping = subject_groups(groups, people, names)
    announce(messages)
    return grouping, messages


class _Attempts(NamedTuple):
    """What came of estimating each person, by name."""

    members: dict[str, Member]
    warnings: dict[str, list[Note]]
    failed: dict[str, str]


def _estimate_all(
    people: list[Subject],
    models: list[BaseERPEstimator],
    are_unseen: bool,
    by: By,
    n_trials: int | None,
    n_jobs: int | None,
) -> _Attempts:
    """Estimate each person with their model, which need not look for them if they are unseen."""
    working = [without_record(model) for model in models] if are_unseen else models
    tasks = [(model, person, by, n_trials) for model, person in zip(working, people, strict=True)]
    finished = sorted(run_tasks(_estimate, tasks, n_jobs, desc="Estimating", unit="subject"))
    attempts = _Attempts({}, {}, {})
    for index, result, messages in finished:
        person = people[index]
        if isinstance(result, str):
            attempts.failed[person.name] = result
            continue
        result.figures["rejected_percent"] = rejected_percent(person)
        used_trials = _used_trials(person, by, n_trials)
        attempts.members[person.name] = Member(models[index], working[index], used_trials, result)
        attempts.warnings[person.name] = list(map(anonymous, messages))
    return attempts


def _used_trials(person: Subject, by: By, count: int | None) -> Subject:
    return person.with_values(by, quiet=True).first_trials(count, by)


def _trial_notes(
    people: list[Subject], members: dict[str, Member], by: By, n_trials: int | None
) -> list[Note]:
    """Say which trials are not used, for lack of a value or for coming after the first ones."""
    notes = []
    if counts := _without_level(people, by):
        notes.append(without_level(as_columns(by), counts))
    if n_trials is None:
        return notes
    notes.append(Note("first_trials", count=n_trials))
    for column in APART:
        if lost := _lost_values(people, members, column):
            notes.append(Note("first_trials_lack_level", lost, column=column))
    return notes


def _lost_values(
    people: list[Subject], members: dict[str, Member], column: str
) -> dict[str, list[str]]:
    """List, for each person who has any, the values of a column that no used trial has."""
    lost = {}
    for person in people:
        if person.has_columns(column):
            used_values = members[person.name].subject.groups(column)
            if values := [value for value in person.groups(column) if value not in used_values]:
                lost[person.name] = values
    return lost


def _without_level(people: list[Subject], by: By) -> dict[str, int]:
    """Count the trials that have no value of ``by``, for each person who has any."""
    if by is None:
        return {}
    counts = {}
    for person in people:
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


def _merged(notes: Mapping[str, list[Note]]) -> list[Note]:
    """Give each note its subjects. Those that differ in their numbers alone are one."""
    by_topic: dict[object, dict[str, Note]] = {}
    for name, of_subject in notes.items():
        for note in of_subject:
            by_topic.setdefault(note.topic, {}).setdefault(name, note)
    merged = []
    for by_name in by_topic.values():
        name, note = next(iter(by_name.items()))
        if len(set(by_name.values())) > 1:
            note = Note("figures_of_first", [name], note=note)
        merged.append(Note("of_subjects", list(by_name), note=note))
    return merged
