"""The training subjects' ERPs, which the methods that use labels draw on."""

import numpy as np

from ..base import BaseERPEstimator
from ..core.arrays import TrainingSet, Trials, label_shares
from ..core.floors import DIVISOR_FLOOR
from .model_free import TrialNoise

_LEAST_SIGNAL_SHARE = 0.1  # of the variance between the subjects' averages


class LibraryEstimator(BaseERPEstimator):
    """A method that learns from the ERP of each training subject and condition."""

    def _fit(self, study: TrainingSet) -> None:
        n_conditions = len(study.conditions)
        # NaN marks a condition or a channel that a subject lacks.
        self.erps_ = np.full((len(study), n_conditions, *study.shape), np.nan, np.float32)
        self.counts_ = np.zeros((len(study), n_conditions), int)
        self.erp_noise_ = np.zeros((n_conditions, *study.shape), np.float32)
        noise = TrialNoise(study.shape)
        for subject, trials in enumerate(study):
            noise.add(trials)
            for name, index in trials.conditions().items():
                condition = study.conditions.index(name)
                data = trials.data[index]
                average = data.mean(axis=0, dtype=np.float64)
                self.erps_[subject, condition, trials.present] = average[trials.present]
                self.counts_[subject, condition] = len(index)
                if len(index) > 1:
                    self.erp_noise_[condition] += data.var(axis=0, ddof=1) / len(index)
        self.noise_ = noise.result()
        n_subjects = np.isfinite(self.erps_[..., :1]).sum(axis=0)
        divisor = np.maximum(n_subjects, 1)
        self.erp_noise_ /= divisor
        self.templates_ = np.nansum(self.erps_, axis=0, dtype=np.float64) / divisor

    def _templates(self) -> np.ndarray | None:
        return self.templates_

    def _shares(self, trials: Trials) -> np.ndarray:
        """Return each fitted condition's share of the trials."""
        return label_shares(trials.labels, self.conditions_)

    def _deviations(self, condition: int) -> tuple[np.ndarray, np.ndarray]:
        """Return how subjects differ from the template, and how many show each channel.

        The first is scaled so that its squares sum to the variance of their true ERPs. The
        noise of their averages is taken out, but never more than nine tenths.
        """
        deviations = self.erps_[:, condition] - self.templates_[condition]
        n_subjects = np.isfinite(deviations[..., :1]).sum(axis=0)
        deviations = np.nan_to_num(deviations) / np.sqrt(np.maximum(n_subjects - 1, 1))
        observed = np.sum(deviations**2, axis=0) + DIVISOR_FLOOR
        # Pointwise differences of two variances are too noisy, so the share is per channel.
        noise_share = self.erp_noise_[condition].sum(axis=1) / observed.sum(axis=1)
        signal_share = np.maximum(1 - noise_share, _LEAST_SIGNAL_SHARE)
        return deviations * np.sqrt(signal_share)[:, None], n_subjects
