"""What the benchmarks share."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import mne
import pandas as pd
from sklearn.base import clone

import mne_eeg2erp
from mne_eeg2erp import BaseERPEstimator, EstimateWarning


def quiet() -> None:
    """Silence progress, and the warnings that the benchmarks provoke on purpose."""
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore", EstimateWarning)


def make(name: str) -> BaseERPEstimator:
    """Return a default estimator from its class name."""
    return getattr(mne_eeg2erp, name)()


def read_folder(folder: Path) -> list[mne.BaseEpochs]:
    """Read one subject from each ``-epo.fif`` file."""
    files = sorted(folder.glob("*-epo.fif"))
    if not files:
        raise SystemExit(f"There are no *-epo.fif files in {folder}.")
    return [mne.read_epochs(file) for file in files]


def held_out(
    estimator: BaseERPEstimator, subjects: list, n_folds: int = 4
) -> Iterator[tuple[BaseERPEstimator, list, mne.BaseEpochs]]:
    """Yield each subject with an estimator fitted on the other folds, and those subjects."""
    for fold in range(n_folds):
        train = [subject for i, subject in enumerate(subjects) if i % n_folds != fold]
        fitted = clone(estimator).fit(train)
        for subject in subjects[fold::n_folds]:
            yield fitted, train, subject


def show(title: str, table: pd.DataFrame, digits: int = 1) -> None:
    """Print a table under its title."""
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)
