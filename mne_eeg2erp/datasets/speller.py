"""The P300 speller of Won, Kwon, Ahn and Jun (2022)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.messages import one_reader
from ..core.words import MICROVOLT
from .downloads import find_files, join_runs

_EVENT_ID = {"target": 1, "nontarget": 2}
_SFREQ = 256


@fill_doc
def load_speller(root: PathLike, subjects: Sequence[int] | None = None) -> list[mne.BaseEpochs]:
    """Cut the ``train`` runs of the download into trials, as the EEG2ERP paper does.

    The data set is described in [1]_.

    Unlike the paper's program, this keeps the unit instead of standardising each trial. It
    has not met the full download.

    Parameters
    ----------
    root : path-like
        The folder that holds ``s01.mat`` to ``s55.mat``.
    subjects : list of int | None
        The subjects, from 1 to 55. None takes all that are there.

    Returns
    -------
    epochs : list of Epochs
        One for each subject: 32 channels by 256 samples from -0.2 s, baselined, in volts. The
        conditions are ``target`` and ``nontarget``.

    References
    ----------
    .. [1] %(won2022)s

    Examples
    --------
    With the download in the folder ``speller``:

    >>> from mne_eeg2erp import datasets
    >>> subjects = datasets.load_speller("speller", subjects=[1, 2])  # doctest: +SKIP
    """
    files = find_files(root, r"s(\d+)\.mat", subjects)
    with one_reader("error"):
        return [
            join_runs([_cut(run) for run in _runs(paths[0])], number, _EVENT_ID)
            for number, paths in files.items()
        ]


def _runs(path: Path) -> list[dict[str, Any]]:
    content = read_mat(path, variable_names=["train", "EEG"])
    runs = content.get("EEG", content).get("train")
    if runs is None:
        raise ValueError(f"{path.name} has no 'train' runs. Is it from the speller download?")
    if isinstance(runs, dict):  # a struct array arrives as a list for each field
        if not isinstance(runs["data"], list):
            return [runs]
        return [
            dict(zip(runs, values, strict=True)) for values in zip(*runs.values(), strict=True)
        ]
    return list(runs)


def _cut(run: dict[str, Any]) -> mne.BaseEpochs:
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, float(run["srate"]), "eeg")
    raw = mne.io.RawArray(np.asarray(run["data"], float) * MICROVOLT, info).set_montage(montage)
    markers = np.ravel(run["markers_target"]).astype(int)
    onsets = np.flatnonzero(np.isin(markers, (1, 2)) & (np.diff(markers, prepend=0) != 0))
    raw, events = raw.resample(
        _SFREQ, events=np.c_[onsets, np.zeros_like(onsets), markers[onsets]]
    )
    tmin = round(-0.2 * _SFREQ) / _SFREQ
    return mne.Epochs(
        raw,
        events,
        _EVENT_ID,
        tmin,
        tmin + (_SFREQ - 1) / _SFREQ,
        preload=True,
        on_missing="ignore",
    )
