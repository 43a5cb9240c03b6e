"""Read the averages in ERPLAB's ``.erp`` files."""

from collections import Counter
from pathlib import Path

import mne
import numpy as np

from ...core.notes import Note
from ...core.words import MICROVOLT
from ...data.settings import value_name
from .contents import AverageFile, Explained, NotAverages
from .eeglab import eeglab_info, stated_types
from .matlab import items, numbers, read_matlab, rows, scalar
from .names import composed, real_types

_SAME_STEP = 0.01  # the relative error of a sampling interval, from times that were rounded


def read_erplab(path: Path) -> AverageFile:
    """Return a file's bins in volts, each with its description as its comment."""
    erp = read_matlab(path).get("ERP")
    if not isinstance(erp, dict) or "bindata" not in erp:
        raise Explained("it holds no ERPLAB structure called ERP. Save it with pop_savemyerp.")
    _check_datatype(str(scalar(erp.get("datatype")) or "ERP"))
    times = np.array(numbers(erp["times"])) / 1000
    sfreq = float(scalar(erp["srate"]))
    if len(times) > 1 and abs(np.diff(times).mean() * sfreq - 1) > _SAME_STEP:
        raise Explained(
            f"its times are not milliseconds at its rate of {sfreq:g} Hz. It may be a spectrum; "
            "if not, correct ERP.times or ERP.srate."
        )
    trial_counts = numbers(erp["ntrials"].get("accepted")) if "ntrials" in erp else []
    descriptions = items(erp.get("bindescr"))
    n_bins = int(scalar(erp.get("nbin")) or len(descriptions) or len(trial_counts) or 1)
    data = _bins(erp["bindata"], len(times), n_bins)

    n_channels = data.shape[1]
    channels = rows(erp.get("chanlocs"), "labels", n_channels)
    if channels and len(channels) != n_channels:
        raise ValueError(f"it names {len(channels)} channels, and holds {n_channels}")
    info = eeglab_info(erp | {"srate": sfreq}, channels, n_channels)
    kinds = real_types(info, stated_types(channels))
    info.set_channel_types(kinds, on_unit_change="ignore")
    notes = []
    if kinds:
        notes.append(Note("channels_retyped", channels=kinds))
    if len(trial_counts) != n_bins or not any(trial_counts):
        notes.append(Note("counts_missing"))
        trial_counts = [1] * n_bins
    # Contra and ipsi bins get the counts of other bins, which may be empty ones.
    usual_count = np.median([count for count in trial_counts if count > 0])
    trial_counts = [count if count > 0 else usual_count for count in trial_counts]

    names = _bin_names(descriptions, n_bins)
    tmin = _first_time(times[0], sfreq)
    evokeds = []
    for values, name, count in zip(data, names, trial_counts, strict=True):
        evoked = mne.EvokedArray(values, info, comment=name, nave=round(count))
        evokeds.append(evoked.shift_time(tmin, relative=False))
    subject = scalar(erp.get("subject"))
    subject_name = None if subject is None else composed(value_name(subject))
    return AverageFile(evokeds, subject_name, notes)


def _check_datatype(datatype: str) -> None:
    if datatype.upper().endswith("FFT"):
        raise NotAverages(
            f"it holds a spectrum (datatype {datatype}), not ERPs. Pass the averaged waveforms."
        )
    if datatype.upper() != "ERP":
        raise NotAverages(
            f"its datatype is {datatype}, so it holds no ERPs in microvolts. Pass the averages "
            "that it was computed from."
        )


def _bins(bindata: np.ndarray, n_times: int, n_bins: int) -> np.ndarray:
    """Return (n_bins, n_channels, n_times) in volts. The file drops each axis of length one."""
    values = np.asarray(bindata, float)
    n_channels = values.size // max(n_times * n_bins, 1)
    shape = n_channels, n_times, n_bins
    squeezed_shape = tuple(length for length in shape if length != 1)
    if not values.size or values.squeeze().shape != squeezed_shape:
        raise ValueError(
            f"its data have the shape {values.shape}, for {n_times} times and {n_bins} bins"
        )
    return values.reshape(shape).transpose(2, 0, 1) * MICROVOLT


def _bin_names(descriptions: list[object], n_bins: int) -> list[str]:
    """Name the bins. One whose description is empty or shared goes by its number too."""
    texts = [scalar(description) for description in descriptions[:n_bins]]
    names = ["" if text is None else composed(value_name(text)) for text in texts]
    names += [""] * (n_bins - len(names))
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} bin {number}".strip()
        for number, name in enumerate(names, 1)
    ]


def _first_time(time: float, sfreq: float) -> float:
    """Undo the rounding of a time that lies on the grid of samples."""
    on_grid = round(time * sfreq) / sfreq
    return on_grid if abs(on_grid - time) * sfreq < _SAME_STEP else time
