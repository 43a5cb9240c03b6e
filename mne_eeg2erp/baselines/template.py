"""The training set's grand average."""

import numpy as np
from scipy import special

from ..core.arrays import Estimate, Trials, equal_weights
from ..core.docstrings import fill_doc
from ..core.floors import DIVISOR_FLOOR
from ..uncertainty import UPPER_QUANTILE, Z95
from .library import LibraryEstimator
from .model_free import around_mean

_MIN_SUBJECTS = 3  # that must show a channel for their spread to be an error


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
