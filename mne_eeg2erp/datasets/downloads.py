"""What the loaders share: optional readers, finding subjects, and joining runs."""

import importlib
import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import mne
import numpy as np
import pandas as pd

from ..core.files import PathLike


def require(module: str) -> ModuleType:
    """Import a reader from the ``datasets`` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"This needs {module}. Install the 'datasets' extra: pip install mne-bids."
        ) from None


def find_files(
    root: PathLike, pattern: str, subjects: Sequence[int] | None
) -> dict[int, list[Path]]:
    """Return each subject's files below ``root``; the pattern's one group is the number."""
    root = Path(root).expanduser()
    by_subject: dict[int, list[Path]] = {}
    for path in sorted(root.rglob("*")):
        match = re.fullmatch(pattern, path.name)
        if match and not {"derivatives", "sourcedata"} & set(path.relative_to(root).parts):
            by_subject.setdefault(int(match[1]), []).append(path)
    if not by_subject:
        raise FileNotFoundError(
            f"{root} holds no file like {pattern}. Pass the folder of the download."
        )
    if missing := sorted(set(subjects or ()) - set(by_subject)):
        raise FileNotFoundError(
            f"{root} has no subject(s) {missing}; it has {sorted(by_subject)}."
        )
    return {number: by_subject[number] for number in subjects or sorted(by_subject)}


def read_bids(path: Path, **extra_params: object) -> mne.io.BaseRaw:
    """Read a recording with its sidecar files."""
    mne_bids = require("mne_bids")
    bids_path = mne_bids.get_bids_path_from_fname(path, check=False)
    raw = mne_bids.read_raw_bids(bids_path, extra_params, verbose="error")
    return raw.load_data(verbose="error")


def subject_name(number: int) -> str:
    """Return what the ``subject`` metadata column calls a subject."""
    return f"sub-{number:02d}"


def join_runs(runs: list[mne.BaseEpochs], number: int, event_id: dict[str, int]) -> mne.BaseEpochs:
    """Stack runs in recorded order, although their head positions and sample numbers differ."""
    runs = [run for run in runs if len(run)]
    if not runs:
        raise ValueError(f"Subject {number} has no usable trial. Leave it out with subjects=.")
    codes = np.concatenate([run.events[:, 2] for run in runs])
    return mne.EpochsArray(
        np.concatenate([run.get_data() for run in runs]),
        runs[0].info,
        np.c_[np.arange(len(codes)) * len(runs[0].times), np.zeros_like(codes), codes],
        runs[0].tmin,
        {name: code for name, code in event_id.items() if code in codes},
        baseline=(None, 0),
        metadata=pd.DataFrame({"subject": [subject_name(number)] * len(codes)}),
        verbose="error",
    )
