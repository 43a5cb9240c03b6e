"""What the methods that need no training share: their standard deviation."""

import math
from abc import abstractmethod
from collections.abc import Callable

import mne
import numpy as np

from ..base import BaseERPEstimator
from ..core.arrays import Estimate, TrainingSet, Trials, equal_weights
from ..core.docstrings import fill_doc
from ..inputs.building import make_epochs
from ..inputs.subjects import EpochsLike, single_subject
from ..uncertainty import ErrorShape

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
        recording = self._read(single_subject(epochs))
        trials = recording.trials
        data = recording.to_input(self._align(trials))
        if not recording.good.all():
            data[:, ~recording.good] = recording.bad_trials()
        names = list(trials.conditions())
        return make_epochs(data, recording.info, trials.times[0], trials.labels, names=names)
