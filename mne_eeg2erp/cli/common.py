"""What the commands share."""

import os
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_eeg2erp

from ..inputs.subjects import SUBJECT_COLUMN
from ..io.atomic import atomic_write
from ..io.folders import find_epochs_files, read_epochs_file, subject_of
from ..messages import progress
from .arguments import ESTIMATORS


def make_estimator(name: str) -> Any:
    """Return the default estimator of a short name."""
    return getattr(mne_eeg2erp, ESTIMATORS[name])()


def check_outputs(paths: list[Path], overwrite: bool) -> None:
    """Find out before the work is done that it could not be saved."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"{path}: this is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path}: it exists. Pass --overwrite to replace it.")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise ValueError(f"{path}: {parent} is not a folder that can be written to.")


def read_files(paths: list[Path]) -> tuple[list[mne.BaseEpochs], np.ndarray]:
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


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure and close it."""
    import matplotlib.pyplot as plt

    with atomic_write(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=150)
    plt.close(figure)
