"""The training set's grand average."""

import numpy as np
from scipy import special

from ..core.arrays import Estimate, Trials, equal_weights
from ..uncertainty import Z95
from .library import LibraryEstimator
from .model_free import around_mean


class TemplateEstimator(LibraryEstimator):
    """The grand average of the training subjects for the trials' condition.

    It ignores the trials' data, so it shows what is known without recording anyone. Mixed
    conditions are weighted by their share of the trials. ``std`` is the error on left-out
    training subjects.

    Parameters
    ----------
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls.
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
            deviations, seen = self._deviations(condition)
            if seen.min() < 3:
                return None
            # The template has an error of its own, and the variance is only an estimate.
            spread = np.sqrt(1 + 1 / seen + self._template_noise(condition, deviations, seen))
            spread *= special.stdtrit(seen - 1, 0.975) / Z95
            errors += shares[condition] * deviations * spread
        return errors

    def _template_noise(
        self, condition: int, deviations: np.ndarray, seen: np.ndarray
    ) -> np.ndarray:
        variance = np.sum(deviations**2, axis=(0, 2)) + 1e-30
        return (self.erp_noise_[condition].sum(axis=1) / variance)[:, None] / seen

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        chosen = [trials[index] for index in groups]
        shares = [self._shares(group) for group in chosen]
        means = [self._waveform(group, share) for group, share in zip(chosen, shares, strict=True)]
        found = [errors for errors in map(self._errors, shares) if errors is not None]
        if len(found) < len(groups):
            pairs = zip(means, chosen, strict=True)
            return Estimate.independent(
                [around_mean(m, g.data, self.noise_, data_share=0) for m, g in pairs]
            )
        errors = np.array([e * self._widening(len(i)) for e, i in zip(found, groups, strict=True)])

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            mixing = rng.standard_normal((n_draws, errors.shape[1]))
            return np.einsum("ns,gsct->gnct", mixing, errors, optimize=True)

        return Estimate(
            np.array(means),
            np.sqrt(np.sum(errors**2, axis=1)),
            [equal_weights(len(index)) for index in groups],
            np.zeros(len(groups)),
            draw,
        )
