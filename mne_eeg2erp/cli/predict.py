"""The ``predict`` command."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_eeg2erp

from ..io.folders import distinct_names, list_files
from ..io.model_file import read_estimator
from ..messages import progress
from .common import check_outputs, save_figure
from .console import tell


def run(args: Namespace) -> int:
    """Estimate every file that can be estimated, and report the others."""
    estimator, files = (
        read_estimator(args.model),
        {n: p for p, n in distinct_names(list_files(args.files).files).items()},
    )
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
    check_outputs([fif] + [csv] * args.csv + [png] * args.figure, args.overwrite)
    epochs = mne_eeg2erp.read_subjects(path)[0]
    if args.n_trials is not None and len(epochs):
        ranks = pd.Series(epochs.events[:, 2]).groupby(epochs.events[:, 2]).cumcount()
        epochs = epochs[np.flatnonzero(ranks < args.n_trials)]
    evokeds = estimator.predict(epochs, by_event_type=True)
    args.out.mkdir(parents=True, exist_ok=True)
    mne_eeg2erp.write_evokeds(fif, evokeds, overwrite=True)
    if args.csv:
        mne_eeg2erp.write_csv(pd.concat(map(_as_table, evokeds)), csv, overwrite=True)
    if args.figure:
        save_figure(mne_eeg2erp.viz.plot_conditions(evokeds, show=False), png)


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
