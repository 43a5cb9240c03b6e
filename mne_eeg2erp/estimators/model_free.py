"""The plain average, and what all methods that need no training share."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from ..core.arrays import Estimate, TrainingSet, Trials, equal_weights
from ..core.docstrings import fill_doc
from ..methods.calibration import ErrorShape
from .base import BaseERPEstimator

_N_EXAMPLES = 8  # residual trials kept from each subject


class TrialNoise:
    """Gather the size and correlation of single-trial noise over training subjects."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._variance = np.zeros(shape)
        self._count = np.zeros((shape[0], 1))
        self._examples: list[np.ndarray] = []

    def add(self, trials: Trials) -> None:
        """Take in one subject."""
        cells = [index for index in trials.conditions().values() if len(index) > 1]
        for index in cells:
            residuals = trials.data[index] - trials.data[index].mean(axis=0)
            self._variance += np.einsum("kct,kct->ct", residuals, residuals)
            self._count[trials.present] += len(index) - 1
            n_examples = math.ceil(_N_EXAMPLES / len(cells))
            self._examples.append(residuals[:n_examples].copy())

    def result(self) -> tuple[np.ndarray, ErrorShape] | None:
        """Return the deviation of one trial and its correlation, if any trial was repeated."""
        if not self._examples:
            return None
        std = np.sqrt(self._variance / np.where(self._count > 0, self._count, np.nan))
        return std.astype(np.float32), ErrorShape.from_examples(np.concatenate(self._examples))


def mean_error(
    data: np.ndarray, noise: tuple[np.ndarray, ErrorShape] | None
) -> tuple[np.ndarray, Callable[[int, np.random.Generator], np.ndarray], float]:
    """Return the plain average's standard error, a way to draw that error, and its freedom."""
    n_trials = len(data)
    if n_trials == 1:
        if noise is None:
            unknown = np.full(data.shape[1:], np.nan)
            return unknown, lambda n_draws, rng: np.repeat(unknown[None], n_draws, axis=0), np.inf
        std, shape = noise
        return std, lambda n_draws, rng: std * shape.draw(n_draws, rng), np.inf
    residuals = data - data.mean(axis=0)
    residuals /= np.sqrt(n_trials * (n_trials - 1))

    def resample(n_draws: int, rng: np.random.Generator) -> np.ndarray:
        # Gaussian weights on the trials: a plain bootstrap of three trials has only ten outcomes.
        return np.tensordot(rng.standard_normal((n_draws, n_trials)), residuals, 1)

    standard_error = np.sqrt(np.einsum("kct,kct->ct", residuals, residuals))
    return standard_error, resample, n_trials - 1


def around_mean(
    waveform: np.ndarray,
    data: np.ndarray,
    noise: tuple[np.ndarray, ErrorShape] | None,
    weights: np.ndarray | None = None,
    data_share: float = 1.0,
) -> Estimate:
    """Give any waveform a ``std``, knowing only that the ERP lies around the plain average.

    The expected squared error is then the mean's squared standard error plus the squared
    distance between the waveform and the mean, which covers the method's bias.
    """
    error, resample, dof = mean_error(data, noise)
    offset = waveform - data.mean(axis=0)

    def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
        return (resample(n_draws, rng) + rng.standard_normal((n_draws, 1, 1)) * offset)[None]

    if weights is None:
        weights = equal_weights(len(data))
    return Estimate(
        mean=waveform[None],
        std=np.hypot(error, offset)[None],
        weights=[weights],
        data_share=np.array([data_share]),
        draw=draw,
        dof=dof,
    )


class ModelFreeEstimator(BaseERPEstimator):
    """A method that works from the given trials alone.

    ``fit`` is optional. It fixes the channels and window, and learns the noise of one trial.
    """

    _requires_fit = False

    @abstractmethod
    def _waveform(self, trials: Trials) -> np.ndarray:
        """Return the ERP, shape (n_channels, n_times)."""

    def _trial_weights(self, trials: Trials) -> np.ndarray | None:
        """Return each trial's weight, or None if they are equal."""
        return None

    def _fit(self, study: TrainingSet) -> None:
        noise = TrialNoise(study.shape)
        for trials in study:
            noise.add(trials)
        self.noise_ = noise.result()

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        chosen = [trials] if len(groups) == 1 else (trials[index] for index in groups)
        return Estimate.independent([self._estimate_group(group) for group in chosen])

    def _estimate_group(self, trials: Trials) -> Estimate:
        noise = getattr(self, "noise_", None)
        waveform = trials.baselined(self._waveform(trials))
        return around_mean(waveform, trials.data, noise, self._trial_weights(trials))


@fill_doc
class MeanEstimator(ModelFreeEstimator):
    """The same as ``epochs.average()``, with the standard error (ddof=1) as ``std``.

    ``fit`` is optional. After it, a single trial gets the training set's noise as ``std``.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    Examples
    --------
    >>> import numpy as np
    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> evoked = erp.MeanEstimator().predict(trials)
    >>> np.allclose(evoked.data, trials.average().data, atol=1e-12)
    True
    >>> standard_error = trials.get_data().std(axis=0, ddof=1) / np.sqrt(20)
    >>> np.allclose(evoked.std, standard_error, atol=1e-12)
    True
    """

    converges = True

    def _waveform(self, trials: Trials) -> np.ndarray:
        return trials.data.mean(axis=0)
