"""Notice how trials were referenced, filtered, baselined and projected."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import mne
import numpy as np

from ..core.notes import Note

ANY_REFERENCE = "unknown"  # of a model that was adapted to say nothing of it, or was not told
NO_EEG = "none"
AVERAGE = "average"
CUSTOM = "custom"  # one that was set after recording
RECORDED = "recorded"
Reference = str | tuple[str, ...]  # one of those, or the keys of the electrodes
_SAME_EDGE = 1e-3  # the relative difference of two edges of a filter that are the same
_A_SAMPLE = 1.01  # with room for rounding
_NULL = 1e-10  # relative power below which a direction is rounding error, also in float32
_GAP = 1e4  # a removed direction lies this far below the rest; a low-pass fades gradually
_SAME_TIME = 1e-3  # of a sample, since files keep times in single precision
_CLEARLY_FULL_RANK = 1e-4  # the share of each channel's power that the others do not explain
_SAMPLES_PER_CHANNEL = 3  # that suffice to show that


@dataclass
class Preprocessing:
    """The steps that must match between training and prediction."""

    band: tuple[float, float]
    baseline: tuple[float, float] | None
    reference: str  # "average", "custom", "recorded", ANY_REFERENCE or NO_EEG
    zero_channels: list[str]  # flat EEG channels under a custom reference
    compensation: int | None = None  # the grade of MEG's gradient compensation, from format 4
    # Of an adapted model, from format 4: a baseline that it takes for its own, and whether its
    # average reference is that of other channels than it has now.
    moved_baseline: tuple[float, float] | None = None
    unseen_average: bool = False
    # False for averages that do not say how they were filtered or baselined; from format 4.
    on_record: bool = True

    def differences(self, fitted: "Preprocessing", sfreq: float, complete: bool) -> list[Note]:
        """Note each step that differs; ``complete`` says that no channel is missing."""
        if self == fitted:
            return []
        notes = self._filter_and_baseline(fitted, sfreq) if fitted.on_record else []
        if not self._same_reference(fitted, complete):
            notes.append(
                Note("other_reference", reference=self._reference(), usual=fitted._reference())
            )
        if len({self.compensation, fitted.compensation} - {None}) > 1:
            notes.append(
                Note("other_compensation", grade=self.compensation, usual=fitted.compensation)
            )
        return notes

    def _filter_and_baseline(self, fitted: "Preprocessing", sfreq: float) -> list[Note]:
        notes = []
        highpass, lowpass = self.band
        fitted_highpass, fitted_lowpass = fitted.band
        if not math.isclose(lowpass, fitted_lowpass, rel_tol=_SAME_EDGE):
            notes.append(Note("other_band", band=self.band, usual=fitted.band))
        elif not math.isclose(highpass, fitted_highpass, rel_tol=_SAME_EDGE):
            notes.append(Note("other_highpass", highpass=highpass, usual=fitted_highpass))
        if not self._same_baseline(fitted, sfreq):
            notes.append(Note("other_baseline", baseline=self.baseline, usual=fitted.baseline))
        return notes

    def _same_baseline(self, fitted: "Preprocessing", sfreq: float) -> bool:
        if self.baseline is None or fitted.baseline is None:
            return self.baseline is fitted.baseline
        return any(
            np.abs(np.subtract(self.baseline, accepted)).max() < _A_SAMPLE / sfreq
            for accepted in filter(None, (fitted.baseline, fitted.moved_baseline))
        )

    def _same_reference(self, fitted: "Preprocessing", complete: bool) -> bool:
        if NO_EEG in (self.reference, fitted.reference):
            return True
        if fitted.reference == ANY_REFERENCE:
            # Averages with no record still show that theirs is not the average, nor at a channel
            # that is not flat in them.
            is_average = complete and self.reference == AVERAGE
            is_moved = not set(self.zero_channels) <= set(fitted.zero_channels)
            return fitted.on_record or not (is_average or is_moved)
        if (self.reference, fitted.reference) == (CUSTOM, AVERAGE):
            # Without one of its channels, an average reference no longer sums to zero.
            return not complete or fitted.unseen_average
        moved = complete and not set(fitted.zero_channels) <= set(self.zero_channels)
        # A dead channel is not flat once it is re-referenced, so a flat one is the reference.
        moved |= not set(self.zero_channels) <= set(fitted.zero_channels)
        return self.reference == fitted.reference and not moved

    def _reference(self) -> str:
        place = f" at {self.zero_channels}" if self.zero_channels else ""
        return f"'{self.reference}'{place}"


def has_average_projector(info: mne.Info) -> bool:
    """Tell whether an average reference has been applied as a projector."""
    return any(proj["active"] and "Average EEG" in proj["desc"] for proj in info["projs"])


def describe_preprocessing(
    epochs: mne.BaseEpochs, values: np.ndarray, flat_eeg: Iterable[str]
) -> Preprocessing:
    """Read the steps from ``info``, and the reference also from one trial's EEG ``values``."""
    info = epochs.info
    if not len(values):
        reference = NO_EEG
    elif sums_to_nothing(values):
        reference = AVERAGE
    else:
        reference = (
            CUSTOM if info["custom_ref_applied"] or has_average_projector(info) else RECORDED
        )
    baseline = None
    if epochs.baseline is not None:
        start, stop = epochs.baseline
        baseline = round(float(start), 6), round(float(stop), 6)  # to the microsecond
    zero_channels = sorted(name.casefold() for name in flat_eeg) if reference == CUSTOM else []
    return Preprocessing(
        band=(float(info["highpass"]), float(info["lowpass"])),
        baseline=baseline,
        reference=reference,
        zero_channels=zero_channels,
        compensation=info.compensation_grade,
    )


def sums_to_nothing(values: np.ndarray) -> bool:
    """Tell whether (n_channels, n_times) is under its average reference."""
    with np.errstate(invalid="ignore", over="ignore"):  # a bad channel may hold anything
        common = values.mean(axis=0)
        return bool(len(values) > 1 and common @ common < _NULL * np.vdot(values, values))


def opposite_pair(values: np.ndarray) -> list[int]:
    """Return two rows of (n_channels, n_times) that sum to zero, as a pair of references does."""
    gram = values @ values.T
    powers = gram.diagonal() + gram.diagonal()[:, None]
    pairs = np.argwhere(powers + 2 * gram < _NULL * powers)
    return pairs[0].tolist() if len(pairs) else []


def find_baseline(
    data: np.ndarray, times: np.ndarray, recorded: tuple[float, float] | None
) -> tuple[int, int] | None:
    """Return the slice of samples over which every trial and channel averages to zero.

    The record may be stale, after cropping or filtering, or lost, as in EEGLAB's files. So it is
    checked against the data, and so is the time before zero.
    """
    zero = int(np.abs(times).argmin())
    slices = []
    if recorded is not None:
        slack = _SAME_TIME * (times[-1] - times[0]) / len(times)
        slices.append(times.searchsorted([recorded[0] - slack, recorded[1] + slack]).tolist())
    if 0 < zero < len(times) - 1 and data[..., 0].any():  # silence before zero is no baseline
        slices += [(0, zero + 1), (0, zero)]
    for start, stop in slices:
        if stop > start:
            sums = data[..., start:stop].sum(axis=-1)
            ends = data[..., [start, -1]]
            if np.vdot(sums, sums) <= _NULL * np.vdot(ends, ends) * (stop - start) ** 2:
                return start, stop
    return None


def removed_directions(
    data: np.ndarray, info: mne.Info, names: list[str], types: list[str]
) -> np.ndarray | None:
    """Find the spatial patterns that a reference, ICA or projectors took out of the trials.

    ``data`` is (n_trials, n_channels, n_times). The result is an orthonormal basis of shape
    (n_channels, n_removed), or None for data of full rank.
    """
    if _is_clearly_full_rank(data):
        return None
    precise = data.astype(np.float64)
    gram = (precise @ precise.transpose(0, 2, 1)).sum(axis=0)
    power, vectors = np.linalg.eigh(gram)
    floor = _NULL * np.trace(gram) / len(gram)
    n_null = int(np.sum(power <= floor))
    if n_null in (0, len(gram)):
        return None
    has_enough_samples = 2 * (len(gram) - n_null) <= data.shape[0] * data.shape[2]
    if has_enough_samples and power[n_null] > _GAP * power[n_null - 1]:
        return vectors[:, :n_null]
    # Too few samples to read the rank from: test the patterns that info suggests.
    candidates = [np.array(types) == "eeg"]
    for proj in info["projs"]:
        for row in proj["data"]["data"]:
            by_name = dict(zip(map(str.casefold, proj["data"]["col_names"]), row, strict=True))
            candidates.append(np.array([by_name.get(name.casefold(), 0) for name in names]))
    removed = [
        pattern
        for pattern in np.array(candidates, float)
        if pattern @ gram @ pattern < floor * (pattern @ pattern)
    ]
    return np.linalg.qr(np.transpose(removed)).Q if removed else None


def _is_clearly_full_rank(data: np.ndarray) -> bool:
    """Make a quick test on a few trials, which most data pass."""
    _, n_channels, n_times = data.shape
    few = data[: math.ceil(_SAMPLES_PER_CHANNEL * n_channels / n_times)]
    gram = (few @ few.transpose(0, 2, 1)).sum(axis=0)
    try:
        unexplained = np.linalg.cholesky(gram).diagonal() ** 2
    except np.linalg.LinAlgError:
        return False
    return bool((unexplained > _CLEARLY_FULL_RANK * gram.diagonal()).all())
