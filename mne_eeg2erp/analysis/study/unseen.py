"""Give each subject of a study a model that has not seen them."""

from collections.abc import Callable

import numpy as np
from sklearn.base import clone

from ...core.messages import announce, collect_warnings, logger, warn
from ...core.notes import Note
from ...core.parallel import run_tasks
from ...data.cohort import Cohort
from ...data.subject import Subject
from ...estimators.base import BaseERPEstimator, check_params, fit_on, restore
from ...estimators.bayes import BayesEstimator
from ...estimators.erp import ERPEstimator, untrained_network
from ...estimators.training_record import trial_records
from ...methods.bayes.fitting import FEW_SUBJECTS, TrainingMoments, leave_out

_MAX_PARTS = 50  # beyond this many subjects, a few are left out together
_MAX_FITS = 10  # for methods that have to start again

# A fit's other warnings are about a subject, who gets them again when estimated.
_OF_A_FIT = "model_of_few_subjects", "network_of_few_subjects"


def unseen_models(
    estimator: BaseERPEstimator,
    subjects: list[Subject],
    groups: dict[str, str],
    is_alone: Callable[[Subject], bool],
    n_jobs: int | None,
) -> list[BaseERPEstimator]:
    """Return an estimator for each subject, fitted on others with all groups counting alike.

    ``is_alone`` tells who has a condition that is estimated on its own. Only there does a blended
    network have a share, so nobody else waits for one.
    """
    if len(subjects) < 2:
        raise ValueError(
            f"{type(estimator).__name__} needs other subjects to learn from. Pass a fitted one, "
            "or estimator=None."
        )
    labels = [groups.get(subject.name) for subject in subjects]
    everybody = list(range(len(subjects)))
    if type(estimator) is BayesEstimator:
        states = _left_out(estimator, subjects, labels, n_jobs)
        return [restore(clone(estimator), state) for state in states]
    if type(estimator) is not ERPEstimator or not estimator.anchor:
        return list(_by_folds(estimator, subjects, labels, everybody, n_jobs).values())
    needs_network = list(map(is_alone, subjects))
    models = _by_folds(estimator, subjects, labels, np.flatnonzero(needs_network).tolist(), n_jobs)
    if not any(needs_network):
        logger.info("Everybody's conditions are estimated together, so no network is trained.")
    untrained = untrained_network()
    if not all(needs_network):
        for index, anchor in enumerate(_left_out(estimator, subjects, labels, n_jobs)):
            if not needs_network[index]:
                models[index] = restore(clone(estimator), anchor | untrained)
    return [models[index] for index in everybody]


def _by_folds(
    estimator: BaseERPEstimator,
    subjects: list[Subject],
    labels: list[str | None],
    wanted: list[int],
    n_jobs: int | None,
) -> dict[int, BaseERPEstimator]:
    """Fit from the start without each fold that holds a wanted subject."""
    # Dealt by group, so that every fold takes as many from each.
    order = sorted(range(len(subjects)), key=lambda index: labels[index] or "")
    folds = np.argsort(order) % _MAX_FITS
    needed_folds = np.unique(folds[wanted]).tolist()
    training_sets = [_balanced(labels, np.flatnonzero(folds != fold)) for fold in needed_folds]
    tasks = [(estimator, [subjects[index] for index in train]) for train in training_sets]
    fitted = {}
    warnings: set[Note] = set()
    for position, model, messages in run_tasks(fit_on, tasks, n_jobs, desc="Fitting", unit="fold"):
        fitted[needed_folds[position]] = model
        warnings.update(note for note in messages if note.kind in _OF_A_FIT)
    announce(sorted(warnings, key=str))
    return {index: fitted[folds[index]] for index in wanted}


def _left_out(
    estimator: BayesEstimator | ERPEstimator,
    subjects: list[Subject],
    labels: list[str | None],
    n_jobs: int | None,
) -> list[dict[str, object]]:
    """Return, for each subject, the fitted state of a Bayesian model that lacks them."""
    check_params(estimator)
    with collect_warnings():  # each subject gets them again when estimated
        cohort = Cohort.for_fit(subjects, estimator.picks)
    records = trial_records(cohort)
    if len(subjects) <= FEW_SUBJECTS:
        warn("study_of_few_subjects", count=len(subjects) - 1)
    moments = TrainingMoments(cohort, _MAX_PARTS, labels if any(labels) else None)
    states = []
    for index, model in enumerate(leave_out(cohort, moments, estimator.use_labels, n_jobs)):
        trained_on = [other for other in range(len(cohort)) if (other - index) % moments.n_parts]
        state: dict[str, object] = {
            "layout_": cohort.layout,
            "subjects_": [cohort.names[other] for other in trained_on],
            "trial_records_": [records[other] for other in trained_on],
            "model_": model,
        }
        states.append(state)
    return states


def _balanced(labels: list[str | None], members: np.ndarray) -> list[int]:
    """Keep as many of each group as the smallest has."""
    by_group: dict[str | None, list[int]] = {}
    for index in members.tolist():
        by_group.setdefault(labels[index], []).append(index)
    sizes = [len(indices) for group, indices in by_group.items() if group]
    smallest = min(sizes, default=len(members))
    return sorted(index for indices in by_group.values() for index in indices[:smallest])
