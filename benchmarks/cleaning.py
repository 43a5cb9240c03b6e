"""What labs do with a few trials: reject artifacts, low-pass, and average."""

from typing import Self

import mne
import numpy as np
from sklearn.base import BaseEstimator

from mne_eeg2erp import MeanEstimator

CUT_OFFS = (30, 15, 8, 4)  # Hz
REJECTION = 100e-6  # volts, peak to peak on any good EEG channel, as MNE's ``reject`` counts


class CleanedMean(BaseEstimator):
    """The mean of the trials that pass rejection, through a zero-phase Butterworth low-pass.

    A rejected trial is not replaced, since it was one of the K that were recorded. If none would
    be left, all are kept. Only the input is cleaned, so the target is that of every other method.
    """

    def __init__(self, lowpass: float = 30) -> None:
        self.lowpass = lowpass

    def fit(self, epochs: list[mne.BaseEpochs], y: None = None, groups: None = None) -> Self:
        """Learn nothing."""
        return self

    def predict(self, epochs: mne.BaseEpochs) -> mne.Evoked:
        """Return the cleaned mean, with the standard error of the cleaned trials as ``std``."""
        eeg = epochs.get_data()[:, mne.pick_types(epochs.info, eeg=True)]
        passed = np.all(np.ptp(eeg, axis=2) <= REJECTION, axis=1)
        kept = epochs[passed] if passed.any() else epochs.copy()
        # MNE's default filter would be longer than the epoch at the lower cut-offs.
        filtered = kept.load_data().filter(None, self.lowpass, method="iir")
        return MeanEstimator().predict(filtered)


def cleaned_means() -> dict[str, CleanedMean]:
    """Return the baseline at each cut-off, by its name in the tables."""
    return {f"Cleaned, {cut_off} Hz": CleanedMean(cut_off) for cut_off in CUT_OFFS}
