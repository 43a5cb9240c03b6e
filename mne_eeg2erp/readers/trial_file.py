"""What the readers of other programs' files share."""

import re
from collections import Counter
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd

from ..inputs.building import make_epochs
from ..messages import plural

_OTHER_SIGNALS = {
    "eog": r".*eog.*|[lr]?[hv]eo[glru]?|[lr](eye|oc)|[lis]o[12]|eye.*",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*",
    "stim": r"status|trig(ger)?\d*|sti\s?\d+",
    "misc": r"(gsr|eda|resp(iration)?|pleth?|temp(erature)?|erg|aux|photo\w*)[-_ ]?\d*",
}


class NotTrials(ValueError):
    """A file is whole, but holds a continuous recording or an average."""


@dataclass
class TrialFile:
    """One file's trials, and what the reader did to them."""

    epochs: mne.BaseEpochs
    subject: str | None = None
    notes: list[str] = field(default_factory=list)


def make_trial_file(
    data: np.ndarray,
    info: mne.Info,
    tmin: float,
    names: list[list[str]],
    faults: list[str | None],
    metadata: pd.DataFrame | None = None,
) -> TrialFile:
    """Build Epochs from each trial's conditions, leaving out those that have a fault."""
    left_out = Counter(fault for fault in faults if fault)
    notes = [f"left out {plural(count, 'trial')}: {why}" for why, count in left_out.items()]
    pairs = [(i, name) for i, own in enumerate(names) if not faults[i] for name in own]
    if not pairs:
        raise ValueError(f"no trial is left ({'; '.join(notes)}). Leave this file out.")
    index, labels = map(list, zip(*pairs, strict=True))
    if len(set(index)) < len(index):
        notes.append("a trial that is in several bins stands once for each, as in ERPLAB")
    if metadata is not None:
        metadata = metadata.iloc[index].reset_index(drop=True)
    epochs = make_epochs(data[index], info, tmin, labels, metadata)
    if kinds := _real_types(epochs):
        epochs.set_channel_types(kinds, on_unit_change="ignore")
        notes.append("typed by name: " + ", ".join(f"{n} as {kind}" for n, kind in kinds.items()))
    return TrialFile(epochs, None, notes)


def _real_types(epochs: mne.BaseEpochs) -> dict[str, str]:
    """Find the channels that are typed as EEG, but named as something else."""
    eeg = np.array(epochs.ch_names)[np.array(epochs.get_channel_types()) == "eeg"].tolist()
    return {
        name: kind
        for kind, pattern in reversed(_OTHER_SIGNALS.items())
        for name in eeg
        if re.fullmatch(pattern, name.strip(), re.IGNORECASE)
    }
