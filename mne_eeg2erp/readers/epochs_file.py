"""Read one file of trials, in any of the formats."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne

from ..inputs.channels import pick_channels
from ..inputs.rejections import rejections
from ..messages import warn
from .brainvision import read_brainvision
from .eeglab import read_eeglab
from .folders import stem_of
from .names import require_file
from .trial_file import NotTrials, TrialFile
from .trials import make_trial_file

# The names that MNE gives to the events of create_eog_epochs and create_ecg_epochs.
_HELPER_EVENTS = {"998", "999"}
_BLINKS = re.compile(r"(^|_|(?<!task)(?<!sub)-)(?<!attentional.)blinks?$", re.IGNORECASE)
_AVERAGE = "it is an average, and single trials are needed. Pass the epochs from before averaging."
_NOT_EPOCHS = {
    "evoked": _AVERAGE,
    "raw": "it is a continuous recording. Cut it into epochs first.",
}
# What the libraries say of sound files: of names, of positions, and of MATLAB's own classes.
_HARMLESS = re.compile(
    "naming conventions|inplace keyword|[Nn]ot setting position|[Ff]iducial|head radius|montage"
    "|pymatreader|[Cc]omplex objects|MATLAB|Duplicate variable|software filter|Channels contain"
    " different|boundary' events|to avoid this warning"
)


class _Explained(ValueError):
    """A reader failed for a known reason."""


def _read_fif(path: Path) -> TrialFile:
    try:
        epochs = mne.read_epochs(path)
    except ValueError as error:
        if "not enough values to unpack" in str(error):
            raise _Explained(
                "MNE cannot read back event names that hold a semicolon or letters beyond "
                "Latin-1. Save the epochs with plain event names, and keep the others in a "
                "metadata column."
            ) from None
        if (kind := mne.what(path)) in _NOT_EPOCHS:
            raise NotTrials(_NOT_EPOCHS[kind]) from None
        raise
    dropped = sum(rejections(epochs.drop_log))
    return TrialFile(
        epochs, None, [f"{dropped} had been dropped before saving"] if dropped else []
    )


_READERS: dict[str, Callable[[Path], TrialFile]] = {
    ".fif": _read_fif,
    ".gz": _read_fif,
    ".set": lambda path: make_trial_file(read_eeglab(path)),
    ".vhdr": lambda path: make_trial_file(read_brainvision(path)),
}


def has_reader(path: Path) -> bool:
    """Tell whether a file is named like a recording."""
    return path.suffix.lower() in _READERS


def read_epochs_file(path: Path, picks: Any = None) -> TrialFile:
    """Read trials, and pass the reader's warnings on. Any failure becomes a ValueError."""
    require_file(path)
    if path.suffix.lower() == ".erp":
        raise NotTrials(_AVERAGE)
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise ValueError(
            "this is neither an MNE -epo.fif, an EEGLAB .set nor a BrainVision .vhdr file."
        )
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            file = reader(path)
        except (NotTrials, _Explained):
            raise
        except Exception as error:  # a damaged file makes the readers fail in any way at all
            said = "; ".join(
                str(item).rstrip(".") for item in (*(w.message for w in caught), error)
            )
            raise ValueError(
                f"it cannot be read as epochs: {said}. Check that the file is whole, and that it "
                "holds trials."
            ) from None
        if not len(file.epochs):
            raise ValueError("it has no trials left. Leave it out.")
        if picks is not None:
            file.epochs.pick(pick_channels(file.epochs.info, picks, None, path.name).names)
    about_data = (w for w in caught if issubclass(w.category, RuntimeWarning | UserWarning))
    for message in dict.fromkeys(str(warning.message) for warning in about_data):
        if not _HARMLESS.search(message):
            warn(f"{path}: {message}")
    file.epochs.filename = path
    return file


def is_helper(path: Path, epochs: mne.BaseEpochs) -> bool:
    """Tell epochs that were cut around blinks or heartbeats. A study has several conditions."""
    named = len(epochs.event_id) == 1 and _BLINKS.search(stem_of(path))
    return bool(named) or set(epochs.event_id) <= _HELPER_EVENTS
