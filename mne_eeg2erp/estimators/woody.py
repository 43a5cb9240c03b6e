"""Woody's adaptive filter."""

from typing import Any, Self

import numpy as np

from ..core.arrays import Trials, shift
from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..data.channels import Picks
from ..data.epochs import EpochsLike, single_subject
from ..data.settings import Window, check_option, window_mask
from ..methods.alignment.latency import aligned_mean, probable_lags, starting_lags, woody_lags
from .aligning import AligningEstimator, Matching

_PRESETS = {
    "N170": (-0.11, 0.35),
    "MMN": (-0.125, 0.425),
    "N2pc": (0.0, 0.475),
    "N400": (0.1, 0.7),
    "P3": (0.1, 0.8),
    "LRP": (-0.3, 0.2),
    "ERN": (-0.2, 0.3),
}


@fill_doc
class WoodyEstimator(AligningEstimator):
    """A mean of trials that are shifted to match their own average [1]_.

    Each trial gets one lag for all channels, and nothing wraps around. ``fit`` is optional.

    Woody's own filter moves a trial to its best match, which in a noisy trial is noise. Here a
    trial moves only as far as the evidence for it goes. Clear peaks get their full lags. In noisy
    trials the lags are drawn toward zero, so their spread is no measure of the true jitter.

    Parameters
    ----------
    window : tuple of float | None
        The (start, stop) in seconds that is matched. None takes the whole epoch. Only a
        preset's window is cut to the epoch.
    channel : str | list of str | None
        The channels that are matched. None matches all together.
    max_shift : float
        The largest lag in seconds.
    lowpass : float | None
        The cut-off in Hz used for matching only. The estimate is not filtered.
    shrink_lags : bool
        False moves each trial to its best match, as Woody's own filter does. That builds a wave
        even out of pure noise.
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(woody1967)s

    Examples
    --------
    In clean trials whose latencies vary much, the lags are found, in seconds:

    >>> import mne_eeg2erp as erp
    >>> study = erp.datasets.simulate_study(1, 20, n_channels=4, noise=0.1, jitter=2)
    >>> trials = study.epochs[0]["target"]
    >>> estimator = erp.WoodyEstimator(window=(0.25, 0.6), channel="Pz")
    >>> lags = estimator.lags(trials)
    >>> print(lags.shape, lags.std() > 0.01)
    (20,) True
    >>> evoked = estimator.predict(trials)
    """

    def __init__(
        self,
        *,
        window: Window = None,
        channel: str | list[str] | None = None,
        max_shift: float = 0.15,
        lowpass: float | None = 20.0,
        shrink_lags: bool = True,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.window = window
        self.channel = channel
        self.max_shift = max_shift
        self.lowpass = lowpass
        self.shrink_lags = shrink_lags

    @classmethod
    def from_preset(cls, component: str, **overrides: Any) -> Self:
        """Use the EEG2ERP paper's window for an ERP CORE component.

        Parameters
        ----------
        component : "N170" | "MMN" | "N2pc" | "N400" | "P3" | "LRP" | "ERN"
            The component.
        **overrides : dict
            Other parameters.

        Returns
        -------
        estimator : WoodyEstimator
            The estimator.
        """
        check_option("component", component, _PRESETS)
        return cls(**{"window": _PRESETS[component], **overrides})

    @fill_doc
    def lags(self, epochs: EpochsLike) -> np.ndarray:
        """Return how late each trial is.

        Parameters
        ----------
        %(epochs_one_subject)s

        Returns
        -------
        lags : ndarray, shape (n_trials,)
            In seconds, relative to the median trial. They are drawn toward zero where the
            trials are noisy. If all are zero, there was no evidence of jitter, which does not
            show that there is none.
        """
        _, _, trials = self._read(single_subject(epochs))
        return self._lags(trials) / trials.sfreq

    def _check_params(self) -> None:
        Matching(self.channel, self.max_shift, self.lowpass)
        check_option("shrink_lags", self.shrink_lags, (False, True))

    def _lags(self, trials: Trials) -> np.ndarray:
        matching = Matching(self.channel, self.max_shift, self.lowpass)
        is_preset = any(
            np.array_equal(np.array(self.window), known) for known in _PRESETS.values()
        )
        window = window_mask("window", self.window, trials.times, clip=is_preset, nearest=False)
        signals = matching.signals(trials)
        max_lag = matching.max_lag(trials)
        if not self.shrink_lags:
            return woody_lags(signals, window, max_lag)
        return probable_lags(signals, starting_lags(signals, window, max_lag), window, max_lag)

    def _waveform(self, trials: Trials) -> np.ndarray:
        return aligned_mean(trials.data, self._lags(trials))

    def _align(self, trials: Trials) -> np.ndarray:
        return shift(trials.data, self._lags(trials))
