"""Estimate everybody in a study."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ...core.docstrings import fill_doc
from ...core.messages import Verbose, announce, collect_warnings, log_level
from ...core.notes import Note, Notes, merge_subjects
from ...core.parallel import one_thread, run_tasks
from ...data.alike import made_alike
from ...data.cautions import repeated_trials
from ...data.cohort import Cohort
from ...data.epochs import NO_TRIALS
from ...data.settings import By, check_count
from ...data.subject import Subject
from ...estimators.base import BaseERPEstimator, picked_for
from ...estimators.bayes import BayesEstimator, GPEstimator
from ...estimators.training_record import without_record
from ...io.readers.gathering import SubjectsLike, gather
from ..selection.binning import without_level
from ..selection.bins import as_columns
from ..selection.groups import SubjectGroups, subject_groups
from .blocks import Estimates, cut_for, estimate_subject, has_lone_condition
from .estimated import EstimatedStudy, failures
from .quality import rejected_percent
from .unseen import unseen_models

_MIN_COHORT = 6  # subjects, so that four are left to calibrate each subject's bands


@fill_doc
def estimate_study(
    subjects: SubjectsLike,
    estimator: BaseERPEstimator | None = None,
    *,
    groups: SubjectGroups | None = None,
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
        Use only the first so many trials of each condition, in each session or task. Models learn
        from all.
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
        return estimate_cohort(gather(subjects), estimator, groups, by, n_trials, n_jobs)


def estimate_cohort(
    given: Cohort,
    estimator: BaseERPEstimator | None,
    groups: SubjectGroups | None,
    by: By,
    n_trials: int | None,
    n_jobs: int | None,
    factors: Sequence[str] = (),
) -> EstimatedStudy:
    """Do the work of :func:`estimate_study`. ``n_trials`` counts in each level of ``factors``."""
    if not isinstance(estimator, BaseERPEstimator | None):
        raise TypeError("estimator must be None or an estimator object, such as BayesEstimator().")
    if n_trials is not None:
        check_count("n_trials", n_trials)
    announce(given.notes.others.values())
    with collect_warnings() as group_notes:
        grouping = subject_groups(groups, given.subjects)
    announce(group_notes)

    failed = {subject.name: f"It {NO_TRIALS}" for subject in given.subjects if not subject.parts}
    with one_thread():
        with_trials = [subject for subject in given.subjects if subject.parts]
        subjects = _passing(with_trials, partial(_surveyed, estimator), failed)
        alike = made_alike(Cohort(subjects), without_offsets=grouping.nunique() > 1)
        subjects = alike.subjects
        if estimator is None or not estimator.__sklearn_is_fitted__():
            subjects = _fit_to_learn_from(subjects, failed)
        if estimator is None:
            estimator = BayesEstimator() if len(subjects) >= _MIN_COHORT else GPEstimator()
        is_fitted_here = not estimator.__sklearn_is_fitted__()
        models = [estimator] * len(subjects)
        if subjects and is_fitted_here:
            is_alone = partial(has_lone_condition, estimator, by=by)
            models = unseen_models(estimator, subjects, grouping.to_dict(), is_alone, n_jobs)
        by_name = {subject.name: model for subject, model in zip(subjects, models, strict=True)}

        def used_trials(subject: Subject) -> Subject:
            chosen = subject.each_once(by).first_trials(n_trials, by, factors)
            return cut_for(by_name[subject.name], chosen, by)

        used = _passing(subjects, used_trials, failed)
        estimates = _estimate_all(used, by_name, is_fitted_here, by, n_jobs, failed)

    remaining = given.without({name: Note("unusable", {name: failed[name]}) for name in failed})
    if not estimates:
        name, why = next(iter(failures(remaining.notes.absences).items()))
        raise ValueError(f"No subject could be estimated. The first, {name}: {why}")
    for subject in remaining.subjects:  # with all files, and the drop_log that a worker lacks
        estimates[subject.name].figures["rejected_percent"] = rejected_percent(subject)
    used = [subject for subject in used if subject.name in estimates]
    trial_notes = [*alike.notes.others.values(), *_trial_notes(remaining.subjects, by, n_trials)]
    cohort = Cohort(
        used, _already_said(remaining.notes, trial_notes, estimates), given.reading_notes
    )
    study = EstimatedStudy(cohort, estimates, by_name, is_fitted_here, grouping, group_notes, by)
    announce([*study.estimate_notes, *_failure_notes(study.failed, given.subjects), *trial_notes])
    return study


def _estimate_all(
    subjects: list[Subject],
    models: Mapping[str, BaseERPEstimator],
    are_unseen: bool,
    by: By,
    n_jobs: int | None,
    failed: dict[str, str],
) -> dict[str, Estimates]:
    """Estimate each subject with their model, which need not look for them if they are unseen."""
    tasks = []
    for subject in subjects:
        model = models[subject.name]
        tasks.append((without_record(model) if are_unseen else model, subject, by))
    finished = run_tasks(estimate_subject, tasks, n_jobs, desc="Estimating", unit="subject")
    estimates = {}
    for subject, (_, result, _) in zip(subjects, sorted(finished), strict=True):
        if isinstance(result, str):
            failed[subject.name] = result
        else:
            estimates[subject.name] = result
    return estimates


def _failure_notes(failed: Mapping[str, str], subjects: list[Subject]) -> list[Note]:
    """Give each reason once, with all the subjects and files that it holds for."""
    titles = {subject.name: subject.title for subject in subjects if subject.parts}
    notes = {}
    for name, why in failed.items():
        general = why.replace(titles[name], "the subject") if name in titles else why
        notes[name] = [Note("not_estimated", why=general)]
    return merge_subjects(notes)


def _already_said(
    notes: Notes, trial_notes: list[Note], estimates: Mapping[str, Estimates]
) -> Notes:
    """Return the notes that each measure of a study keeps, and does not warn of again."""
    absences = {name: note.but(warns=False) for name, note in notes.absences.items()}
    said = frozenset(note for result in estimates.values() for note in result.notes)
    quiet = Notes(absences, said=said)
    quiet.keep(*(note.but(warns=False) for note in trial_notes))
    return quiet


def _passing(
    subjects: list[Subject], step: Callable[[Subject], Subject], failed: dict[str, str]
) -> list[Subject]:
    """Return what a step makes of each subject, and put the errors of others in ``failed``."""
    passed = []
    for subject in subjects:
        try:
            passed.append(step(subject))
        except ValueError as error:
            failed[subject.name] = str(error)
    return passed


def _surveyed(estimator: BaseERPEstimator | None, subject: Subject) -> Subject:
    """Put a subject on the estimator's channels, unless a limit or the unit rules that out."""
    subject, layout = picked_for(estimator, subject)
    subject = subject.within(layout)
    by_part = [part.scales for part in subject.parts]
    if not any(by_part):
        raise ValueError("All its channels are flat. Check the recording.")
    return subject


def _fit_to_learn_from(subjects: list[Subject], failed: dict[str, str]) -> list[Subject]:
    """Return the subjects who would not make a fit on all of them fail."""
    if not subjects:
        return []
    layout = Cohort(subjects).layout

    def with_signal(subject: Subject) -> Subject:
        subject = subject.on(layout)
        if not subject.scales:
            raise ValueError("All its channels are flat. Check the recording.")
        return subject

    cohort = Cohort(_passing(subjects, with_signal, failed))
    if cohort.twins:
        one, other = cohort.twins[0]
        raise ValueError(
            f"Subjects {one} and {other} have the same trials. Pass only one of them."
        )
    failed |= cohort.wrong_units()
    return [subject for subject in cohort.subjects if subject.name not in failed]


def _trial_notes(subjects: list[Subject], by: By, n_trials: int | None) -> list[Note]:
    """Say which trials are not used: repeats, those without a value, and the later ones."""
    notes = [note for subject in subjects for note in repeated_trials(subject)]
    counts = {subject.name: subject.n_without(by) for subject in subjects if subject.n_without(by)}
    if counts:
        notes.append(without_level(as_columns(by), counts))
    if n_trials is not None:
        notes.append(Note("first_trials", count=n_trials))
    return notes
