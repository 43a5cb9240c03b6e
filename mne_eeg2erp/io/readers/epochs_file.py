"""Read one file of trials, in any of the formats."""

import re
from collections.abc import Callable
from pathlib import Path

import mne

from ...core.files import require_file
from ...core.notes import Note
from ...data.channels import Picks, pick_channels
from ...data.epochs import HELPER_EVENTS, rejections
from .brainvision import read_brainvision
from .contents import Explained, NotTrials, TrialFile, guarded
from .eeglab import read_eeglab
from .folders import stem_of
from .trial_rules import make_trial_file

_BLINKS = re.compile(r"(^|_|(?<!task)(?<!sub)-)(?<!attentional.)blinks?$", re.IGNORECASE)
_AVERAGE = "it is an average, and single trials are needed. Pass the epochs from before averaging."
_NOT_EPOCHS = {
    "evoked": _AVERAGE,
    "raw": "it is a continuous recording. Cut it into epochs first.",
}


def _read_fif(path: Path) -> TrialFile:
    try:
        epochs = mne.read_epochs(path)
    except ValueError as error:
        if "not enough values to unpack" in str(error):
            raise Explained(
                "MNE cannot read back event names that hold a semicolon or letters beyond "
                "Latin-1. Save the epochs with plain event names, and keep the others in a "
                "metadata column."
            ) from None
        if (kind := mne.what(path)) in _NOT_EPOCHS:
            raise NotTrials(_NOT_EPOCHS[kind]) from None
        raise
    n_dropped = sum(rejections(epochs.drop_log))
    notes = [Note("trials_dropped_earlier", count=n_dropped)] if n_dropped else []
    return TrialFile(epochs, None, notes)


_READERS: dict[str, Callable[[Path], TrialFile]] = {
    ".fif": _read_fif,
    ".gz": _read_fif,
    ".set": lambda path: make_trial_file(read_eeglab(path)),
    ".vhdr": lambda path: make_trial_file(read_brainvision(path)),
}


def has_reader(path: Path) -> bool:
    """Tell whether a file is named like a recording."""
    return path.suffix.lower() in _READERS


def read_epochs_file(path: Path, picks: Picks = None) -> TrialFile:
    """Read trials, and pass the reader's warnings on. Any failure becomes a ValueError."""
    require_file(path)
    if path.suffix.lower() == ".erp":
        raise NotTrials(_AVERAGE)
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise ValueError(
            "this is neither an MNE -epo.fif, an EEGLAB .set nor a BrainVision .vhdr file."
        )
    with guarded(path, "epochs", "trials"):
        file = reader(path)
    if not len(file.epochs):
        raise ValueError("it has no trials left. Leave it out.")
    if picks is not None:
        with mne.use_log_level("warning"):
            file.epochs.pick(pick_channels(file.epochs.info, picks, None, path.name).names)
    file.epochs.filename = path
    return file


def is_helper(path: Path, epochs: mne.BaseEpochs) -> bool:
    """Tell epochs that were cut around blinks or heartbeats. A study has several conditions."""
    is_named_so = len(epochs.event_id) == 1 and _BLINKS.search(stem_of(path))
    return bool(is_named_so) or set(epochs.event_id) <= HELPER_EVENTS
