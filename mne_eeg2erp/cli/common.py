"""What the commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import mne_eeg2erp

from ..base import BaseERPEstimator
from ..io.atomic import atomic_write
from .arguments import ESTIMATORS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def make_estimator(name: str, picks: list[str] | None = None) -> BaseERPEstimator:
    """Return the default estimator of a short name."""
    return getattr(mne_eeg2erp, ESTIMATORS[name])(picks=picks)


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


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure and close it."""
    import matplotlib.pyplot as plt

    with atomic_write(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=150)
    plt.close(figure)
