"""What the methods that move trials in time share."""

from abc import abstractmethod
from dataclasses import dataclass

import mne
import numpy as np
from scipy import ndimage

from ..core.arrays import Trials
from ..core.docstrings import fill_doc
from ..core.messages import warn
from ..data.epochs import EpochsLike, make_epochs, single_subject
from ..data.settings import channel_rows, check_number
from ..data.trials import Output
from .model_free import ModelFreeEstimator

_ROUNDING = 1e-6  # of a sample
_LONGEST_USUAL_SHIFT = 1.0  # seconds; a shorter one is not milliseconds by mistake
_HALF_POWER_WIDTH = 0.1325  # a Gaussian's deviation, in periods of the frequency that it halves


@dataclass
class Matching:
    """The settings of a search for latencies, checked."""

    channel: str | list[str] | None
    max_shift: float  # seconds
    lowpass: float | None  # Hz

    def __post_init__(self) -> None:
        """Refuse settings that make no sense."""
        check_number("max_shift", self.max_shift, zero=True)
        if self.lowpass is not None:
            check_number("lowpass", self.lowpass)

    def signals(self, trials: Trials) -> np.ndarray:
        """Return the channels to match, through a Gaussian that halves power at ``lowpass``."""
        data = trials.data[:, channel_rows(self.channel, trials.ch_names, trials.present)]
        if len(trials.times) > 1 and not np.ptp(data, axis=-1).any():
            warn("matched_channels_flat")
        if self.lowpass is None:
            return data
        width = _HALF_POWER_WIDTH * trials.sfreq / self.lowpass
        # Picking the channels has made a copy, which may be overwritten.
        return ndimage.gaussian_filter1d(data, width, mode="nearest", output=data)

    def max_lag(self, trials: Trials) -> int:
        """Return the largest lag in samples."""
        n_samples = int(self.max_shift * trials.sfreq + _ROUNDING)
        if self.max_shift > 0 and n_samples == 0:
            warn("shift_too_small", max_shift=self.max_shift)
        if self.max_shift > max(np.ptp(trials.times), _LONGEST_USUAL_SHIFT):
            warn("shift_too_large", max_shift=self.max_shift)
        return min(n_samples, len(trials.times) // 2)


class AligningEstimator(ModelFreeEstimator):
    """A method that moves trials in time."""

    @abstractmethod
    def _align(self, trials: Trials) -> np.ndarray:
        """Return the aligned trials, shape (n_trials, n_channels, n_times)."""

    @fill_doc
    def align(self, epochs: EpochsLike) -> mne.BaseEpochs:
        """Return the trials as this method aligns them.

        Parameters
        ----------
        %(epochs_one_subject)s

        Returns
        -------
        aligned : Epochs
            The trials in the same order. Bad channels are not moved, and a shifted trial is
            padded with its edge value.
        """
        subject, layout, trials = self._read(single_subject(epochs))
        output = Output(subject, layout)
        data = output.of(self._align(trials))
        if not output.good.all():
            data[:, ~output.good] = output.bad_trials()
        names = list(trials.conditions())
        return make_epochs(data, output.info, trials.times[0], trials.labels, names=names)
