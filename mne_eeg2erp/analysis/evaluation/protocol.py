"""Compare estimators on unseen subjects."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import mne_eeg2erp

from ...core.arrays import Seed, as_generator
from ...core.docstrings import fill_doc
from ...core.files import PathLike
from ...core.formats import read_container, write_container
from ...core.messages import Verbose, announce, log_level
from ...core.notes import Note, NoteFields
from ...core.parallel import run_tasks
from ...data.epochs import EpochsLike, GroupsLike, split_subjects
from ...data.settings import channel_rows, window_mask
from ...data.subject import Subject
from ...estimators.base import fit_on
from .example_waves import choose_examples
from .scoring import EstimatorLike, ScoreRow, score_subject
from .splits import Fold, FoldsLike, Protocol, ScoringChannels, subject_folds

# These warnings concern one estimate; the scores themselves say what they would warn of.
_OF_ONE_ESTIMATE = "noise_unusual", "erp_unusual", "labels_used"

_Task = tuple[str, int]  # an estimator's name, and a fold
_CACHE_FORMAT = 2  # is part of each file's name, so that one of another is not read


class _FoldResult(TypedDict):
    """What one estimator gave on one fold. The cache keeps it as it is."""

    rows: list[ScoreRow]
    notes: list[NoteFields]


@fill_doc
def evaluate(
    estimators: EstimatorLike | Sequence[EstimatorLike] | Mapping[str, EstimatorLike],
    subjects: EpochsLike,
    *,
    n_trials: float | Sequence[float] = (1, 5, 10, 1.0),
    cv: FoldsLike = 4,
    draw: str = "without_replacement",
    n_draws: int = 10,
    channels: ScoringChannels = None,
    window: tuple[float, float] | None = None,
    groups: GroupsLike = None,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    random_state: Seed = 0,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score estimators by the split-half protocol of [1]_, on subjects unseen in ``fit``.

    Each test subject's trials of a condition are halved at random. Some trials of one half go
    to ``predict``, and the mean of the other half is the target. Every estimator gets the same
    draws. Conditions with fewer than four trials are not scored.

    Parameters
    ----------
    estimators : estimator | list of estimator | dict
        What to compare; a dict gives names. They are cloned, and fitted on each fold.
    subjects : Epochs | list of Epochs
        All subjects, as in ``fit``.
    n_trials : list of int or float
        Trial counts; a float is a share of the input half, so 1.0 is all of it. Without
        replacement, a count is cut to what the half holds.
    cv : int | splitter | tuple of list
        The number of folds that subjects are dealt into, a scikit-learn splitter, or one fixed
        split as (training names, test names). Unnamed subjects go by list position.
    draw : "without_replacement" | "with_replacement" | "recorded"
        How inputs are drawn from their half. The paper draws with replacement, which a user's
        trials never are. ``"recorded"`` takes the earliest trials, of one halving.
    n_draws : int
        The number of random halvings.
    channels : str | list of str | dict | None
        The channels to score, or a dict of them by condition. None scores all good channels.
    window : tuple of float | None
        Also score the mean amplitude in this window, in seconds, for :func:`trials_needed`.
    groups : array-like | None
        As in ``fit``.
    n_jobs : int | None
        How many fits run at once, through joblib; -1 uses all cores or Dask workers.
    cache : path-like | None
        A folder for finished folds. A run with the same data and settings resumes from it.
    %(random_state)s
    %(verbose)s

    Returns
    -------
    scores : DataFrame
        One row for each ``estimator``, ``fold``, ``subject``, ``condition``, ``ch_type`` and
        ``k`` (the count asked for, as text). ``n_trials`` and ``n_target`` count the input and
        target trials. ``r2`` is against zero, and ``ceiling`` is what the true ERP would score.
        ``rmse``, ``target_noise`` and ``std`` are root mean squares in SI units. ``coverage``,
        ``coverage_80`` and ``coverage_50`` are the shares of samples inside the 95, 80 and 50 %
        bands, counting the target's own noise. ``template_r2`` is what the method's own
        template scores, if it has one, and ``converges`` is "yes", "no" or "mean". A
        window adds ``window_rmse`` and ``window_noise``. See :func:`summarize`.

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    Compare two methods at five trials, on eight simulated subjects with two conditions:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 24, n_channels=4, sfreq=64).epochs
    >>> methods = {"mean": erp.MeanEstimator(), "gp": erp.GPEstimator()}
    >>> scores = erp.evaluate(methods, subjects, n_trials=5, n_draws=2, verbose=False)
    >>> len(scores)
    32
    >>> scores.groupby("estimator")["r2"].mean().idxmax()
    'gp'
    """
    named = _name_estimators(estimators)
    seed = int(as_generator(random_state).integers(2**31))
    protocol = Protocol(_as_counts(n_trials), draw, n_draws, channels, seed, window)
    everybody = split_subjects(subjects, groups)
    folds = subject_folds([subject.name for subject in everybody], cv)
    _check_channels(protocol, everybody)
    window_mask("window", window, everybody[0].parts[0].times)
    cache_files = {} if cache is None else _cache_files(cache, named, everybody, folds, protocol)
    with log_level(verbose):
        results = _run_folds(named, everybody, folds, protocol, cache_files, n_jobs)

    notes = {Note.of(fields) for result in results.values() for fields in result["notes"]}
    announce(sorted(notes, key=str))
    rows = [
        {"estimator": name, "fold": fold} | row
        for name in named
        for fold in range(len(folds))
        for row in results[name, fold]["rows"]
    ]
    if not rows:
        raise ValueError(
            "No test subject has four trials of a condition on a good scoring channel."
        )
    scores = pd.DataFrame(rows)
    examples = choose_examples(scores)
    scores = scores.drop(columns="example")
    scores.attrs["examples"] = examples
    return scores


def _as_counts(n_trials: float | Sequence[float]) -> list[float]:
    """Return Python's own numbers, whose type tells a count from a share."""
    listed = list(n_trials) if np.iterable(n_trials) else [n_trials]
    numpy_types = np.generic, np.ndarray
    return [count.item() if isinstance(count, numpy_types) else count for count in listed]


def _name_estimators(
    estimators: EstimatorLike | Sequence[EstimatorLike] | Mapping[str, EstimatorLike],
) -> dict[str, EstimatorLike]:
    if isinstance(estimators, Mapping):
        named = {str(name): estimator for name, estimator in estimators.items()}
    else:
        named = _by_class(
            list(estimators) if isinstance(estimators, list | tuple) else [estimators]
        )
    if not named or not all(map(_is_estimator, named.values())):
        raise TypeError(
            "estimators must be estimator objects, such as [MeanEstimator(), BayesEstimator()]."
        )
    return named


def _by_class(estimators: list[EstimatorLike]) -> dict[str, EstimatorLike]:
    """Name estimators by their classes, and number those that share one."""
    classes = [type(estimator).__name__ for estimator in estimators]
    named = {}
    for position, (name, estimator) in enumerate(zip(classes, estimators, strict=True)):
        if classes.count(name) > 1:
            number = classes[:position].count(name) + 1
            name = f"{name} {number}"
        named[name] = estimator
    return named


def _is_estimator(candidate: object) -> bool:
    return hasattr(candidate, "predict") and not isinstance(candidate, type)


def _check_channels(protocol: Protocol, subjects: list[Subject]) -> None:
    """Find a mistyped channel or condition before any fit."""
    if protocol.channels is None:
        return
    for subject in subjects:
        for part in subject.parts:
            for condition in set(part.labels):
                channel_rows(protocol.channels_of(condition), part.epochs.ch_names)
    if isinstance(protocol.channels, Mapping):
        conditions = {name for subject in subjects for name in subject.conditions}
        if missing := sorted(conditions - set(protocol.channels)):
            raise ValueError(
                f"channels has no entry for {missing}. Name a channel, or None, for each."
            )


def _cache_files(
    cache: PathLike,
    estimators: dict[str, EstimatorLike],
    subjects: list[Subject],
    folds: list[Fold],
    protocol: Protocol,
) -> dict[_Task, Path]:
    """Make the folder, and name each task's file after everything that its scores depend on."""
    folder = Path(cache).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    fingerprints = [_fingerprint(subject) for subject in subjects]
    files = {}
    for fold, (train, test) in enumerate(folds):
        data = [fingerprints[i] for i in train], [fingerprints[i] for i in test]
        for name, estimator in estimators.items():
            key = joblib.hash(
                (mne_eeg2erp.__version__, clone(estimator), protocol, data, _CACHE_FORMAT)
            )
            files[name, fold] = folder / f"{key}.fold"
    return files


def _fingerprint(subject: Subject) -> str:
    hashes = [subject.name]
    for part in subject.parts:
        epochs = part.epochs
        channels = epochs.ch_names, epochs.get_channel_types(), epochs.info["bads"]
        metadata = None if epochs.metadata is None else epochs.metadata.iloc[part.index].to_csv()
        details = part.labels.tolist(), channels, epochs.info["sfreq"], epochs.tmin, metadata
        hashes.append(joblib.hash((part.get_data(), repr(details))))
    return joblib.hash(hashes)


def _run_folds(
    estimators: dict[str, EstimatorLike],
    subjects: list[Subject],
    folds: list[Fold],
    protocol: Protocol,
    cache_files: dict[_Task, Path],
    n_jobs: int | None,
) -> dict[_Task, _FoldResult]:
    """Return the result of each estimator on each fold, from the cache where it is there."""
    results: dict[_Task, _FoldResult] = {}
    pending = []
    for fold, (train, test) in enumerate(folds):
        train_subjects = [subjects[i] for i in train]
        test_subjects = [subjects[i] for i in test]
        for name, estimator in estimators.items():
            task = name, fold
            if task in cache_files and cache_files[task].exists():
                cached = read_container(cache_files[task])
                results[task] = {"rows": cached["rows"], "notes": cached["notes"]}
            else:
                pending.append((task, estimator, train_subjects, test_subjects, protocol))

    # Results are cached here, as they arrive, since workers may not share this file system.
    finished = run_tasks(_run_fold, pending, n_jobs, desc="Evaluating", unit="fold")
    for _, (task, rows), messages in finished:
        kept = {note for note in messages if note.kind not in _OF_ONE_ESTIMATE}
        results[task] = {"rows": rows, "notes": [note.as_fields() for note in kept]}
        if task in cache_files:
            write_container(cache_files[task], dict(results[task]), overwrite=True)
    return results


def _run_fold(
    task: _Task,
    estimator: EstimatorLike,
    train: list[Subject],
    test: list[Subject],
    protocol: Protocol,
) -> tuple[_Task, list[ScoreRow]]:
    """Fit and score one estimator on one fold."""
    fitted = fit_on(estimator, train)
    return task, [row for subject in test for row in score_subject(fitted, subject, protocol)]
