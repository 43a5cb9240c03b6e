"""Estimate everybody in a study."""

import re
from collections.abc import Mapping
from typing import Any

from ..base import BaseERPEstimator
from ..bayes.estimator import BayesEstimator, GPEstimator
from ..inputs.settings import By, check_count
from ..inputs.subjects import NO_TRIALS, Subject
from ..messages import Verbose, log_level, warn
from ..parallel import one_thread, run_tasks
from ..readers.people import gather_subjects, is_path
from ..readers.subjects import read_subjects
from .cohort import subject_groups, unseen_models, unusable
from .estimated import EstimatedStudy
from .quality import describe_person, rejected_percent
from .table import Member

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
        person at a time; other methods are fitted on ten folds.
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
    if not isinstance(estimator, BaseERPEstimator | None):
        raise TypeError("estimator must be None or an estimator object, such as BayesEstimator().")
    if n_trials is not None:
        check_count("n_trials", n_trials)
    with log_level(verbose), one_thread():
        if is_path(subjects):
            subjects = read_subjects(subjects, on_error="warn")
        failed = {path.name: why for path, why in getattr(subjects, "failed", {}).items()}
        empty: dict[str, int] = {}
        named = isinstance(subjects, Mapping)
        people = gather_subjects(subjects, empty)
        names = [person.name for person in people]
        for name, position in empty.items():
            names.insert(position, list(subjects)[position] if named else name)
            failed[names[min(position, len(names) - 1)]] = f"It {NO_TRIALS}"
        assigned = subject_groups(groups, people, names)

        if estimator is None or not estimator.__sklearn_is_fitted__():
            failed |= unusable(people, getattr(estimator, "picks", None))
            people = [person for person in people if person.name not in failed]
        if estimator is None:
            estimator = BayesEstimator() if len(people) >= _MIN_COHORT else GPEstimator()
        models, shared = [estimator] * len(people), estimator.__sklearn_is_fitted__()
        if people and not shared:
            models = unseen_models(estimator, people, assigned, n_jobs)
        tasks = [(m, person, by, n_trials) for m, person in zip(models, people, strict=True)]
        done = sorted(run_tasks(_estimate, tasks, n_jobs, desc="Estimating", unit="subject"))

    members, concerned = {}, {}
    for index, result, messages in done:
        person = people[index]
        if isinstance(result, str):
            failed[person.name] = result
            continue
        result[-1]["rejected_percent"] = rejected_percent(person)
        members[person.name] = Member(
            models[index], person.with_values(by, quiet=True).first_trials(n_trials, by), *result
        )
        concerned[person.name] = [text.replace(person.title, "the subject") for text in messages]
    if not members:
        name, why = next(iter(failed.items()))
        raise ValueError(f"No subject could be estimated. The first, {name}: {why}")
    notes = _merged(concerned)
    left_out = _merged({name: [f"Left out of the study: {why}"] for name, why in failed.items()})
    for message, listed in (notes | left_out).items():
        warn(f"{message} Subjects concerned: {', '.join(listed)}.")
    return EstimatedStudy(members, assigned, by, failed, notes, left_out=not shared)


def _estimate(estimator: BaseERPEstimator, person: Subject, by: By, count: int | None) -> Any:
    """Return one person's results and a description of their data, or why there are none."""
    try:
        prediction = estimator.estimate(
            person.with_values(by).first_trials(count, by), by is None, by=by
        )
        evokeds = dict(zip(prediction.groups, prediction.evokeds(), strict=True))
        return evokeds, prediction.averages(), describe_person(prediction)
    except ValueError as error:
        return str(error)


def _merged(messages: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return the people of each message. Those that differ in their numbers alone are one."""
    wordings: dict[str, str] = {}
    merged: dict[str, list[str]] = {}
    for name, found in messages.items():
        for message in dict.fromkeys(found):
            first = wordings.setdefault(re.sub(r"\d[\d.]*", "", message), message)
            merged.setdefault(first, []).append(name)
    return {message: list(dict.fromkeys(names)) for message, names in merged.items()}
