"""The face-recognition EEG and MEG of Wakeman and Henson (2015), OpenNeuro ds000117."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from ..core.arrays import DIVISOR_FLOOR
from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.messages import one_reader
from ..data.settings import check_option
from .downloads import find_files, join_runs, read_bids

_CODES = {"famous": [5, 6, 7], "unfamiliar": [13, 14, 15], "scrambled": [17, 18, 19]}
_EVENT_ID = {name: code for code, name in enumerate(_CODES, start=1)}
_NOT_EEG = {"EEG061": "eog", "EEG062": "eog", "EEG063": "ecg", "EEG064": "misc"}
_SCREEN_DELAY = 0.0345  # seconds
_LINE_FREQ = 50
_MAX_LINE_SHARE = 0.15
_JUMP_Z = 20
_EOG_Z = 6


@fill_doc
def load_wakeman_henson(
    root: PathLike, ch_type: str = "eeg", subjects: Sequence[int] | None = None
) -> list[mne.BaseEpochs]:
    """Cut the BIDS download into trials, with the steps that the EEG2ERP paper lists.

    The data set is described in [1]_.

    Channels with over 15 % of their power at 50 Hz are interpolated. After a 1 Hz high-pass
    and a notch, trials with jumps (z > 20) or eye movements (z > 6) are rejected. EEG gets the
    average reference. It has not met the full download.

    Parameters
    ----------
    root : path-like
        The folder of the download.
    ch_type : "eeg" | "mag"
        The 70 EEG channels or the 102 magnetometers.
    subjects : list of int | None
        The subjects, from 1 to 16. None takes all that are there.

    Returns
    -------
    epochs : list of Epochs
        One for each subject, from -0.1 to 0.8 s at 200 Hz, in volts or tesla. The conditions
        are ``famous``, ``unfamiliar`` and ``scrambled``.

    References
    ----------
    .. [1] %(wakeman2015)s

    Examples
    --------
    With the download in the folder ``ds000117``:

    >>> from mne_eeg2erp import datasets
    >>> subjects = datasets.load_wakeman_henson("ds000117", "mag", [1, 2])  # doctest: +SKIP
    """
    check_option("ch_type", ch_type, ("eeg", "mag"))
    files = find_files(root, r"sub-(\d+)_ses-meg_task-facerecognition_run-\d+_meg\.fif", subjects)
    with one_reader("error"):
        return [
            join_runs([_cut(path, ch_type) for path in paths], number, _EVENT_ID)
            for number, paths in files.items()
        ]


def _cut(path: Path, ch_type: str) -> mne.BaseEpochs:
    raw = read_bids(path, allow_maxshield="yes").set_annotations(None)
    raw.set_channel_types(
        {name: kind for name, kind in _NOT_EEG.items() if name in raw.ch_names},
        on_unit_change="ignore",
    )
    # The low five bits are the stimulus; higher ones are buttons that may be held down.
    events = mne.find_events(raw, "STI101", min_duration=0.003, mask=31, mask_type="and")
    events[:, 2] = np.select(
        [np.isin(events[:, 2], codes) for codes in _CODES.values()], [1, 2, 3]
    )
    events = events[events[:, 2] > 0]
    events[:, 0] += round(_SCREEN_DELAY * raw.info["sfreq"])

    eyes = raw.copy().pick(["EEG061", "EEG062"]).filter(2, 15, picks="all")
    raw.pick(ch_type).del_proj()
    raw.info["bads"] = sorted({*raw.info["bads"], *_line_noise_channels(raw)})
    if raw.info["bads"]:
        raw.interpolate_bads()
    raw.filter(1, None).notch_filter(_LINE_FREQ)
    if ch_type == "eeg":
        raw.set_eeg_reference("average")

    # Cut with a margin, which takes the ringing of the resampling.
    window = dict(
        event_id=_EVENT_ID, tmin=-0.2, tmax=0.9, baseline=None, preload=True, on_missing="ignore"
    )
    epochs = mne.Epochs(raw, events, **window)
    eye_epochs = mne.Epochs(eyes, events, **window)
    inside = (epochs.times >= -0.1) & (epochs.times <= 0.8)
    jumps = _peak_z(np.diff(epochs.get_data()[..., inside])) > _JUMP_Z
    blinks = _peak_z(eye_epochs.get_data()[..., inside]) > _EOG_Z
    epochs.resample(200).crop(-0.1, 0.8)
    return epochs.drop(jumps | blinks)


def _line_noise_channels(raw: mne.io.BaseRaw) -> list[str]:
    sfreq = raw.info["sfreq"]
    freqs, power = signal.welch(raw.get_data(), sfreq, nperseg=min(round(8 * sfreq), raw.n_times))
    line = power[:, np.abs(freqs - _LINE_FREQ) <= 0.25].sum(axis=1)
    return [
        raw.ch_names[row] for row in np.flatnonzero(line > _MAX_LINE_SHARE * power.sum(axis=1))
    ]


def _peak_z(data: np.ndarray) -> np.ndarray:
    """Return each trial's largest z-score, with every channel standardised over all trials."""
    deviation = np.abs(data - data.mean(axis=(0, 2), keepdims=True))
    spread = data.std(axis=(0, 2), keepdims=True) + DIVISOR_FLOOR
    return np.max(deviation / spread, axis=(1, 2))
