"""What each command of the command line does. Each returns its exit status."""

import os
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_eeg2erp

from .cli import ESTIMATORS, tell
from .inputs.subjects import SUBJECT_COLUMN
from .io.atomic import atomic_write
from .io.folders import find_epochs_files, read_epochs_file, subject_of
from .io.model_file import read_estimator
from .messages import progress


def _make(name: str) -> Any:
    return getattr(mne_eeg2erp, ESTIMATORS[name])()


def _check_outputs(paths: list[Path], overwrite: bool) -> None:
    """Find out before the work is done that it could not be saved."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"{path}: this is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path}: it exists. Pass --overwrite to replace it.")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise ValueError(f"{path}: {parent} is not a folder that can be written to.")


def _read_subjects(paths: list[Path]) -> tuple[list[mne.BaseEpochs], np.ndarray]:
    """Return all files' epochs, and each trial's subject."""
    subjects, groups = [], []
    for name, path in progress(
        find_epochs_files(paths).items(), desc="Reading", unit="file", leave=False
    ):
        try:
            epochs = read_epochs_file(path)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        column = pd.Series([subject_of(name)] * len(epochs), dtype=object)
        if epochs.metadata is not None and SUBJECT_COLUMN in epochs.metadata:
            column = epochs.metadata[SUBJECT_COLUMN].astype(object).fillna(subject_of(name))
        subjects.append(epochs)
        groups.append(column.to_numpy())
    return subjects, np.concatenate(groups)


def _save_figure(figure: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    with atomic_write(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=150)
    plt.close(figure)


def fit(args: Namespace) -> int:
    """Fit and save a model."""
    _check_outputs([args.out], args.overwrite)
    subjects, groups = _read_subjects(args.files)
    estimator = _make(args.estimator).fit(subjects, groups=groups)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    estimator.save(args.out, overwrite=args.overwrite)
    print(
        f"Wrote {args.out}: {type(estimator).__name__} on {len(estimator.subjects_)} subject(s)."
    )
    return 0


def predict(args: Namespace) -> int:
    """Estimate every file that can be estimated, and report the others."""
    estimator, files = read_estimator(args.model), find_epochs_files(args.files)
    n_failed = 0
    for name, path in progress(files.items(), desc="Predicting", unit="file", leave=False):
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            try:
                _predict_file(estimator, path, name, args)
            except (MemoryError, OSError, ValueError) as error:
                n_failed += 1
                tell("error", f"{path}: {error}")
        for warning in caught:
            tell("warning", f"{path}: {warning.message}")
    print(f"Wrote the estimates of {len(files) - n_failed} of {len(files)} file(s) to {args.out}.")
    return int(n_failed > 0)


def _predict_file(estimator: Any, path: Path, name: str, args: Namespace) -> None:
    fif, csv, png = (args.out / f"{name}-ave.{suffix}" for suffix in ("fif", "csv", "png"))
    _check_outputs([fif] + [csv] * args.csv + [png] * args.figure, args.overwrite)
    epochs = read_epochs_file(path)
    if args.n_trials is not None and len(epochs):
        ranks = pd.Series(epochs.events[:, 2]).groupby(epochs.events[:, 2]).cumcount()
        epochs = epochs[np.flatnonzero(ranks < args.n_trials)]
    evokeds = estimator.predict(epochs, by_event_type=True)
    args.out.mkdir(parents=True, exist_ok=True)
    mne_eeg2erp.write_evokeds(fif, evokeds, overwrite=True)
    if args.csv:
        mne_eeg2erp.write_csv(pd.concat(map(_as_table, evokeds)), csv, overwrite=True)
    if args.figure:
        _save_figure(mne_eeg2erp.viz.plot_conditions(evokeds, show=False), png)


def _as_table(evoked: Any) -> pd.DataFrame:
    """Return one row for each channel and sample, in SI units."""
    n_times = len(evoked.times)
    return pd.DataFrame(
        {
            "condition": evoked.comment,
            "n_trials": evoked.nave,
            "channel": np.repeat(evoked.ch_names, n_times),
            "ch_type": np.repeat(evoked.get_channel_types(), n_times),
            "bad": np.repeat(np.isin(evoked.ch_names, evoked.info["bads"]), n_times),
            "time": np.tile(evoked.times, len(evoked.ch_names)),
            "estimate": evoked.data.ravel(),
            "std": evoked.std.ravel(),
        }
    )


def evaluate(args: Namespace) -> int:
    """Compare methods, and write the scores and the report."""
    from .viz.report import readable_summary, recommendation, save_report

    paths = [args.out / name for name in ("scores.csv", "summary.csv", "report.html")]
    _check_outputs(paths, args.overwrite)
    subjects, groups = _read_subjects(args.files)
    scores = mne_eeg2erp.evaluate(
        {name: _make(name) for name in args.estimators},
        subjects,
        groups=groups,
        n_trials=args.n_trials,
        channels=args.channels,
        cv=args.folds,
        n_jobs=args.n_jobs,
        cache=args.cache,
    )
    args.out.mkdir(parents=True, exist_ok=True)
    mne_eeg2erp.write_csv(scores, paths[0], overwrite=True)
    mne_eeg2erp.write_csv(mne_eeg2erp.summarize(scores), paths[1], overwrite=True)
    save_report(scores, paths[2], overwrite=True)
    print(readable_summary(scores).to_string(index=False), *recommendation(scores), sep="\n")
    print(f"Wrote {', '.join(map(str, paths))}.")
    return 0


def info(args: Namespace) -> int:
    """Describe a saved model."""
    estimator: Any = read_estimator(args.model)
    lines = {"Estimator": " ".join(repr(estimator).split())}
    if hasattr(estimator, "layout_"):
        layout = estimator.layout_
        length = (layout.n_times - 1) / layout.sfreq
        windows = [
            f"{tmin:.3f} to {tmin + length:.3f} s" for tmin in sorted(set(layout.tmins.values()))
        ]
        steps = {
            f"{found.band[0]:g} to {found.band[1]:g} Hz, baseline {found.baseline}, "
            f"{found.reference} reference": None
            for found in layout.preprocessing.values()
        }
        lines |= {
            "Subjects": str(len(estimator.subjects_)),
            "Conditions": ", ".join(estimator.conditions_),
            "Channels": f"{len(layout.ch_names)} ({', '.join(layout.ch_names)})",
            "Samples": f"{layout.n_times} at {layout.sfreq:g} Hz, {'; '.join(windows)}",
            "Preprocessing": "; ".join(steps),
        }
    if hasattr(estimator, "network_share_"):
        lines["Network share"] = ", ".join(
            f"{estimator.network_share_(k):.2f} at K={k}" for k in (1, 5, 20)
        )
    print(*(f"{label + ':':15s}{value}" for label, value in lines.items()), sep="\n")
    return 0


def demo(args: Namespace) -> int:
    """Estimate simulated subjects from five trials."""
    _check_outputs([args.out], args.overwrite)
    n_train = 20
    subjects, truths = mne_eeg2erp.datasets.simulate_study(n_train + 5)
    print(f"Fitting {ESTIMATORS[args.estimator]} on {n_train} simulated subjects.")
    estimator = _make(args.estimator).fit(subjects[:n_train])
    print("RMS error against the true ERP, from five trials of a new subject (µV):")
    print(f"{'subject':10s}{'estimate':>10s}{'plain mean':>12s}{'in 95 % band':>14s}")
    for epochs, truth in zip(subjects[n_train:], truths[n_train:], strict=True):
        five, true = epochs["target"][:5], truth["target"]
        evoked = estimator.predict(five)
        ours, plain = (
            1e6 * np.sqrt(np.mean((e.data - true.data) ** 2)) for e in (evoked, five.average())
        )
        inside = np.mean(np.abs(evoked.data - true.data) < 1.96 * evoked.std)
        print(
            f"{epochs.metadata[SUBJECT_COLUMN].iloc[0]:10s}{ours:10.2f}{plain:12.2f}{inside:14.0%}"
        )
    figure = mne_eeg2erp.viz.plot_estimate(evoked, five, true, picks="Pz", show=False)
    figure.axes[0].set_title("Pz of a simulated new subject; the reference is the true ERP")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    _save_figure(figure, args.out)
    print(f"Wrote {args.out}.")
    return 0
