"""Compare estimators on unseen subjects."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import mne_eeg2erp

from ..base import EpochsLike, fit_on
from ..core.arrays import as_generator
from ..core.messages import Verbose, log_level, warn
from ..core.parallel import run_tasks
from ..inputs.settings import channel_rows, window_mask
from ..inputs.subjects import Subject, split_subjects
from ..io.atomic import PathLike
from ..io.container import read_container, write_container
from .example_waves import choose_examples
from .scoring import score_subject
from .splits import Protocol, subject_folds


def evaluate(
    estimators: Any,
    subjects: EpochsLike,
    *,
    n_trials: float | Sequence[float] = (1, 5, 10, 1.0),
    cv: Any = 4,
    draw: str = "without_replacement",
    n_draws: int = 10,
    channels: Any = None,
    window: tuple[float, float] | None = None,
    groups: Any = None,
    n_jobs: int | None = None,
    cache: PathLike | None = None,
    random_state: Any = 0,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score estimators by the paper's split-half protocol, on subjects unseen in ``fit``.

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
    random_state : int | Generator | RandomState | None
        The seed of the draws.
    verbose : bool | str | int | None
        MNE's log level during the call.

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
    """
    named = _name_estimators(estimators)
    listed: list[Any] = list(n_trials) if np.iterable(n_trials) else [n_trials]
    counts = [n.item() if isinstance(n, np.generic | np.ndarray) else n for n in listed]
    seed = int(as_generator(random_state).integers(2**31))
    protocol = Protocol(counts, draw, n_draws, channels, seed, window)
    people = split_subjects(subjects, groups)
    folds = subject_folds([subject.name for subject in people], cv)
    _check_channels(channels, people)
    window_mask("window", window, people[0].parts[0].epochs.times)
    prints = [] if cache is None else [_fingerprint(subject) for subject in people]

    tasks = []
    paths = {}
    results = {}
    for fold, (train, test) in enumerate(folds):
        for name, estimator in named.items():
            if cache is not None:
                data = [prints[i] for i in train], [prints[i] for i in test]
                key = joblib.hash((mne_eeg2erp.__version__, clone(estimator), protocol, data))
                paths[name, fold] = Path(cache).expanduser() / f"{key}.fold"
                paths[name, fold].parent.mkdir(parents=True, exist_ok=True)
                if paths[name, fold].exists():
                    results[name, fold] = read_container(paths[name, fold])
                    continue
            sides = [people[i] for i in train], [people[i] for i in test]
            tasks.append(((name, fold), estimator, *sides, protocol))
    with log_level(verbose):
        # Results are cached here, as they arrive, since workers may not share this file system.
        done = run_tasks(_run_fold, tasks, n_jobs, desc="Evaluating", unit="fold")
        for _, (task, rows), messages in done:
            # These concern one estimate; the scores themselves say what they would warn of.
            kept = {text for text in messages if not re.search("looks unlike|use_labels=", text)}
            results[task] = {"rows": rows, "warnings": sorted(kept)}
            if cache is not None:
                write_container(paths[task], results[task], overwrite=True)

    for message in sorted({text for result in results.values() for text in result["warnings"]}):
        warn(message)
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


def _name_estimators(estimators: Any) -> dict[str, Any]:
    if isinstance(estimators, Mapping):
        named = {str(name): estimator for name, estimator in estimators.items()}
    else:
        items = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
        names = [type(item).__name__ for item in items]
        named = {
            name if names.count(name) == 1 else f"{name} {names[: i + 1].count(name)}": item
            for i, (name, item) in enumerate(zip(names, items, strict=True))
        }
    if not named or any(isinstance(e, type) or not hasattr(e, "predict") for e in named.values()):
        raise TypeError(
            "estimators must be estimator objects, such as [MeanEstimator(), BayesEstimator()]."
        )
    return named


def _check_channels(channels: Any, people: list[Subject]) -> None:
    """Find a mistyped channel or condition before any fit."""
    for subject in people if channels is not None else ():
        for part in subject.parts:
            for name in set(part.labels):
                wanted = channels.get(name) if isinstance(channels, Mapping) else channels
                channel_rows(wanted, part.epochs.ch_names)
    if isinstance(channels, Mapping):
        known = {name for subject in people for name in subject.conditions}
        if missing := sorted(known - set(channels)):
            raise ValueError(
                f"channels has no entry for {missing}. Name a channel, or None, for each."
            )


def _fingerprint(subject: Subject) -> str:
    hashes = [subject.name]
    for part in subject.parts:
        epochs = part.epochs
        channels = epochs.ch_names, epochs.get_channel_types(), epochs.info["bads"]
        metadata = None if epochs.metadata is None else epochs.metadata.iloc[part.index].to_csv()
        details = part.labels.tolist(), channels, epochs.info["sfreq"], epochs.tmin, metadata
        hashes.append(joblib.hash((part.get_data(), repr(details))))
    return joblib.hash(hashes)


def _run_fold(
    task: tuple[str, int],
    estimator: Any,
    train: list[Subject],
    test: list[Subject],
    protocol: Protocol,
) -> tuple[tuple[str, int], list[dict[str, Any]]]:
    """Fit and score one estimator on one fold."""
    fitted = fit_on(estimator, train)
    return task, [row for subject in test for row in score_subject(fitted, subject, protocol)]
