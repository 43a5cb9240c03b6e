"""Sort out who in a study can be used, and give each a model that has not seen them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from ...core.messages import announce, collect_warnings, logger, warn
from ...core.notes import Note
from ...core.parallel import run_tasks
from ...data.channels import Picks, check_same_unit
from ...data.fingerprints import find_twins, fingerprint
from ...data.layout import common_layout
from ...data.recording import Recording
from ...data.settings import value_name
from ...data.subjects import Subject
from ...data.training_set import Study
from ...estimators.base import BaseERPEstimator, check_params, fit_on, restore
from ...estimators.bayes import BayesEstimator
from ...estimators.erp import ERPEstimator, untrained_network
from ...io.readers.names import composed
from ...methods.bayes.fitting import FEW_SUBJECTS, Cohort, leave_out
from ..selection.factors import (
    column_levels,
    is_missing,
    ordered_levels,
    person_value,
    refuse_measurement,
)

_MAX_PARTS = 50  # beyond this many people, a few are left out together
_MAX_FITS = 10  # for methods that have to start again

# Each person's group: as a metadata column, by name, or in order.
PersonGroups: TypeAlias = str | Mapping[str, object] | pd.Series | Iterable[object]
# A fit's other warnings are about a subject, who gets them again when estimated.
_OF_A_FIT = "model_of_few_subjects", "network_of_few_subjects"


def subject_groups(
    groups: PersonGroups | None, subjects: list[Subject], names: list[str]
) -> pd.Series:
    """Return the group of each subject who has one, as categories in their order.

    ``names`` lists everybody, in order.
    """
    if groups is None:
        return pd.Series(dtype="category")
    values = _given_groups(groups, subjects, names)
    labels = {name: value_name(values[name]) for name in names if not is_missing(values.get(name))}
    if not labels:
        if isinstance(groups, str):
            subjects[0].column(groups, "groups")  # raises if there is no such column
        raise ValueError(f"groups gives no group for any of {names[:5]}. Check the names.")
    if missing := [subject.name for subject in subjects if subject.name not in labels]:
        warn("subjects_without_group", missing)
    if isinstance(groups, str):
        levels = column_levels(subjects, groups, labels.values())
    else:
        declared = getattr(getattr(groups, "dtype", None), "categories", ())
        levels = ordered_levels(labels.values(), [value_name(level) for level in declared])
    refuse_measurement(
        levels,
        len(labels),
        "which would each be a group. For a slope, as on age, pass the column as between to "
        "analyze_design or in a plan. For groups, cut it into a few.",
    )
    sizes = Counter(labels.values())
    lone_groups = [group for group, size in sizes.items() if size == 1]
    if lone_groups and len(sizes) > 2:
        warn("groups_of_one", groups=lone_groups)
    return pd.Series(pd.Categorical(list(labels.values()), levels), list(labels))


def _given_groups(
    groups: PersonGroups, subjects: list[Subject], names: list[str]
) -> dict[str, object]:
    """Look up each person's value: in a metadata column, by name, or by position."""
    if isinstance(groups, str):
        return {subject.name: person_value(subject, groups) for subject in subjects}
    is_by_position = isinstance(getattr(groups, "index", None), pd.RangeIndex)
    if isinstance(groups, Mapping | pd.Series) and not is_by_position:
        by_name = {composed(value_name(name)): value for name, value in groups.items()}
        return {name: by_name.get(composed(name)) for name in names}
    listed = list(groups)
    if len(listed) != len(names):
        raise ValueError(
            f"groups has {len(listed)} entries for {len(names)} subjects. Give one for each, "
            "a dict by name, or a metadata column."
        )
    return dict(zip(names, listed, strict=True))


def unusable(subjects: list[Subject], picks: Picks) -> dict[str, str]:
    """Return why each subject who would make a fit on all of them fail does so."""
    failed: dict[str, str] = {}

    def remaining() -> list[Subject]:
        return [subject for subject in subjects if subject.name not in failed]

    for subject in subjects:
        with _noting_failure(subject, failed):
            common_layout([subject], picks)
    if not remaining():
        return failed

    layout = common_layout(remaining(), picks)
    scales = {}
    fingerprints = []
    for subject in remaining():
        with _noting_failure(subject, failed):
            recording = Recording(subject, layout, picks)
            scales[subject.name] = recording.scales
            fingerprints.append(fingerprint(recording.trials.data))
            if not recording.scales:
                failed[subject.name] = "All its channels are flat. Check the recording."
    if fingerprints and (pair := find_twins(fingerprints)) is not None:
        names = list(scales)
        raise ValueError(
            f"Subjects {names[pair[0]]} and {names[pair[1]]} have the same trials. Pass only one "
            "of them."
        )

    usual_scales = pd.DataFrame(list(scales.values())).median().to_dict()
    for subject in remaining():
        with _noting_failure(subject, failed):
            check_same_unit(scales[subject.name], usual_scales, subject.title)
    return failed


@contextmanager
def _noting_failure(subject: Subject, failed: dict[str, str]) -> Iterator[None]:
    """Keep an error as the reason why a subject is left out."""
    try:
        yield
    except ValueError as error:
        failed[subject.name] = str(error)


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
    with collect_warnings():  # each person gets them again when estimated
        study = Study(subjects, estimator.picks)
    if len(subjects) <= FEW_SUBJECTS:
        warn("study_of_few_subjects", count=len(subjects) - 1)
    cohort = Cohort(study, _MAX_PARTS, labels if any(labels) else None)
    states = []
    for index, model in enumerate(leave_out(study, cohort, estimator.use_labels, n_jobs)):
        trained_on = [other for other in range(len(study)) if (other - index) % cohort.n_parts]
        state: dict[str, object] = {
            "layout_": study.layout,
            "subjects_": [study.names[other] for other in trained_on],
            "outlines_": study.outlines.of_subjects(trained_on),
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
