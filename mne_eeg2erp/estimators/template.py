"""The training subjects' ERPs, and their grand average as an estimate."""

import numpy as np
from scipy import special

from ..core.arrays import DIVISOR_FLOOR, Estimate, TrainingSet, Trials, equal_weights, label_shares
from ..core.docstrings import fill_doc
from ..methods.calibration import UPPER_QUANTILE, Z95
from .base import BaseERPEstimator
from .model_free import TrialNoise, around_mean

_LEAST_SIGNAL_SHARE = 0.1  # of the variance between the subjects' averages

_MIN_SUBJECTS = 3  # that must show a channel for their spread to be an error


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


@fill_doc
class TemplateEstimator(LibraryEstimator):
    """The grand average of the training subjects for the trials' condition.

    It ignores the trials' data, so it shows what is known without recording anyone. Mixed
    conditions are weighted by their share of the trials. ``std`` is the error on left-out
    training subjects. It is one of the baselines of the EEG2ERP paper [1]_.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    Nothing of the estimate comes from the subject's own trials:

    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(8, 20, n_channels=4).epochs
    >>> evoked = erp.TemplateEstimator().fit(train).predict(new["target"][:5])
    >>> evoked.data_share
    0.0
    """

    def _waveform(self, trials: Trials, shares: np.ndarray) -> np.ndarray:
        return np.tensordot(shares, self.templates_, 1)

    def _widening(self, n_trials: int) -> float:
        """Return the error relative to that of the template."""
        return 1.0

    def _errors(self, shares: np.ndarray) -> np.ndarray | None:
        """Return one example error for each subject; None if too few subjects show it."""
        errors = np.zeros((len(self.erps_), *self.templates_.shape[1:]))
        for condition in np.flatnonzero(shares).tolist():
            deviations, n_subjects = self._deviations(condition)
            if n_subjects.min() < _MIN_SUBJECTS:
                return None
            # The template has an error of its own, and the variance is only an estimate.
            spread = np.sqrt(
                1 + 1 / n_subjects + self._template_noise(condition, deviations, n_subjects)
            )
            spread *= special.stdtrit(n_subjects - 1, UPPER_QUANTILE) / Z95
            errors += shares[condition] * deviations * spread
        return errors

    def _template_noise(
        self, condition: int, deviations: np.ndarray, n_subjects: np.ndarray
    ) -> np.ndarray:
        variance = np.sum(deviations**2, axis=(0, 2)) + DIVISOR_FLOOR
        return (self.erp_noise_[condition].sum(axis=1) / variance)[:, None] / n_subjects

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        chosen = [trials[index] for index in groups]
        shares = [self._shares(group) for group in chosen]
        means = [self._waveform(group, share) for group, share in zip(chosen, shares, strict=True)]
        examples = [errors for errors in map(self._errors, shares) if errors is not None]
        if len(examples) < len(groups):  # too few training subjects, so the trials give the std
            alone = [
                around_mean(mean, group.data, self.noise_, data_share=0)
                for mean, group in zip(means, chosen, strict=True)
            ]
            return Estimate.independent(alone)
        widenings = np.array([self._widening(len(index)) for index in groups])
        errors = np.array(examples) * widenings[:, None, None, None]

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            mixing = rng.standard_normal((n_draws, errors.shape[1]))
            return np.einsum("ns,gsct->gnct", mixing, errors, optimize=True)

        return Estimate(
            mean=np.array(means),
            std=np.sqrt(np.sum(errors**2, axis=1)),
            weights=[equal_weights(len(index)) for index in groups],
            data_share=np.zeros(len(groups)),
            draw=draw,
        )
