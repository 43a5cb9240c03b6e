"""Averaging with dynamic time warping."""

from typing import Any

import numpy as np

from ..core.arrays import Trials
from ..core.messages import Verbose
from ..inputs.settings import check_number, check_option
from .model_free import AligningEstimator


class DTWEstimator(AligningEstimator):
    """A mean of time-warped waveforms, each channel on its own (Molina et al., 2024).

    ``fit`` is optional.

    Parameters
    ----------
    direction : "mean_to_trial" | "trial_to_mean"
        The first warps the plain mean onto each trial and averages the copies. The second
        warps each trial onto the mean, as the EEG2ERP paper's appendix says; it does not beat
        the plain mean.
    distance : "squared" | "absolute"
        The cost of matching two samples.
    band : float | None
        The farthest that a sample may move, in seconds. None sets no limit.
    n_jobs : int | None
        The number of threads; -1 uses all cores.
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls.
    """

    def __init__(
        self,
        *,
        direction: str = "mean_to_trial",
        distance: str = "squared",
        band: float | None = None,
        n_jobs: int | None = None,
        picks: Any = None,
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
        from .warping import follow_paths, warping_paths

        n_trials, _, n_times = trials.data.shape
        rows = trials.data.reshape(-1, n_times)
        means = np.tile(trials.data.mean(axis=0), (n_trials, 1))
        band = n_times if self.band is None else round(self.band * trials.sfreq)
        paths = warping_paths(means, rows, band, self.distance == "squared", self.n_jobs)
        if direction == "mean_to_trial":
            return follow_paths(paths, means, 0, True).reshape(trials.data.shape)
        return follow_paths(paths, rows, 1, False).reshape(trials.data.shape)

    def _waveform(self, trials: Trials) -> np.ndarray:
        return self._warp(trials, self.direction).mean(axis=0)

    def _align(self, trials: Trials) -> np.ndarray:
        return self._warp(trials, "trial_to_mean")
