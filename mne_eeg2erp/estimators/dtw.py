"""Averaging with dynamic time warping."""

import numpy as np

from ..core.arrays import Trials
from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..data.channels import Picks
from ..data.settings import check_number, check_option
from .aligning import AligningEstimator


@fill_doc
class DTWEstimator(AligningEstimator):
    """A mean of time-warped waveforms, each channel on its own [1]_.

    ``fit`` is optional.

    Parameters
    ----------
    direction : "mean_to_trial" | "trial_to_mean"
        The first warps the plain average onto each trial and averages the copies. The second
        warps each trial onto the mean, as the EEG2ERP paper's appendix says; it does not beat
        the plain average.
    distance : "squared" | "absolute"
        The cost of matching two samples.
    band : float | None
        The farthest that a sample may move, in seconds. None sets no limit.
    n_jobs : int | None
        The number of threads; -1 uses all cores.
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(molina2024)s

    Examples
    --------
    Let no sample move by more than 50 ms:

    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> estimator = erp.DTWEstimator(band=0.05)
    >>> estimator.predict(trials).data.shape
    (4, 129)
    >>> len(estimator.align(trials))
    20
    """

    def __init__(
        self,
        *,
        direction: str = "mean_to_trial",
        distance: str = "squared",
        band: float | None = None,
        n_jobs: int | None = None,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.direction = direction
        self.distance = distance
        self.band = band
        self.n_jobs = n_jobs

    def _check_params(self) -> None:
        check_option("direction", self.direction, ("mean_to_trial", "trial_to_mean"))
        check_option("distance", self.distance, ("squared", "absolute"))
        if self.band is not None:
            check_number("band", self.band, zero=True)

    def _warp(self, trials: Trials, direction: str) -> np.ndarray:
        from ..methods.alignment.warping import follow_paths, warping_paths

        n_trials, _, n_times = trials.data.shape
        rows = trials.data.reshape(-1, n_times)
        means = np.tile(trials.data.mean(axis=0), (n_trials, 1))
        band = n_times if self.band is None else round(self.band * trials.sfreq)
        paths = warping_paths(means, rows, band, self.distance == "squared", self.n_jobs)
        if direction == "mean_to_trial":
            return follow_paths(paths, means, axis=0, average=True).reshape(trials.data.shape)
        return follow_paths(paths, rows, axis=1, average=False).reshape(trials.data.shape)

    def _waveform(self, trials: Trials) -> np.ndarray:
        return self._warp(trials, self.direction).mean(axis=0)

    def _align(self, trials: Trials) -> np.ndarray:
        return self._warp(trials, "trial_to_mean")
