"""The model: a training set's prior, with the generic prior as its heavy tail."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Estimate, Trials, label_shares
from ..messages import warn
from .belief import Belief
from .conditions import Solve, estimate_together
from .generic import Generic
from .hypotheses import Hypotheses
from .observation import Observation, observe
from .posterior import infer
from .prior import Prior
from .proportional import with_proportional_error
from .tuning import Tuning

ATYPICAL = 0.9  # the probability of the generic hypothesis at which a subject is flagged
_NEGLIGIBLE = 0.05  # below this one, the generic posterior is not worth computing
_LEVEL_MARGIN = 2.0


class Anchor(NamedTuple):
    """One ERP's posterior."""

    mean: np.ndarray  # (n_channels, n_times)
    std: np.ndarray  # like mean
    weights: np.ndarray  # (n_trials,)


def estimate_alone(trials: Trials, groups: list[np.ndarray]) -> Estimate:
    """Estimate the groups together with no training set, so under the generic prior alone."""
    generic = Generic(trials, groups)
    return estimate_together(generic.solve, generic.precisions, generic.weights)


@dataclass
class BayesModel:
    """A prior with what left-out subjects taught about using it."""

    prior: Prior
    conditions: list[str]
    tuning: Tuning
    level_range: tuple[float, float]  # of the training subjects' relative noise levels

    def estimate(self, trials: Trials, groups: list[np.ndarray], use_labels: bool) -> Estimate:
        """Estimate the groups together, and warn of what may make that wrong."""
        observed, typical = self._typical(trials, groups, use_labels)
        generic = cache(lambda: Generic(trials, groups))

        def solve(mixing: np.ndarray, departure: bool) -> Belief:
            belief = typical(mixing, departure)
            share = (belief.p_generic - _NEGLIGIBLE) / (1 - _NEGLIGIBLE)
            return belief.mixed(generic().solve(mixing, departure), share) if share > 0 else belief

        precisions = np.ones(1)
        if len(groups) > 1:
            precisions = 1 / (observed.noise @ (self.prior.importance / self.prior.noise.ravel()))
        estimate = estimate_together(solve, precisions.astype(float), observed.weights)
        self._warn(estimate.p_atypical, observed.level, use_labels)
        return with_proportional_error(estimate)

    def anchor(self, trials: Trials, use_labels: bool) -> Anchor:
        """Return what the network learns to correct: the posterior of a typical subject."""
        observed, typical = self._typical(trials, [np.arange(len(trials))], use_labels)
        belief = typical(np.ones(1), False)
        return Anchor(belief.mean, np.sqrt(belief.variance), observed.weights[0])

    def templates(self) -> np.ndarray:
        """Return each condition's template, shape (n_conditions, n_channels, n_times)."""
        return self.prior.basis.decode(self.prior.templates)

    def _typical(
        self, trials: Trials, groups: list[np.ndarray], use_labels: bool
    ) -> tuple[Observation, Solve]:
        """Return the trials' means, and their posterior if the training set applies."""
        prior, shares = self.prior, None
        if use_labels:
            shares = np.array([label_shares(trials.labels[i], self.conditions) for i in groups])
        observed = observe(prior, trials.data, trials.live, groups)
        hypotheses = Hypotheses.of(prior, trials)

        def solve(mixing: np.ndarray, departure: bool) -> Belief:
            inflation = self.tuning.inflation
            belief = infer(prior, hypotheses, observed, inflation, mixing, departure, shares)
            return belief.widened(self.tuning.widening(observed.count(mixing)))

        return observed, solve

    def _warn(self, p_atypical: float, level: float, use_labels: bool) -> None:
        low, high = self.level_range
        if not low / _LEVEL_MARGIN < level < high * _LEVEL_MARGIN:
            warn(
                "This subject's noise looks unlike that of anyone in training, being much "
                f"{'larger' if level > high else 'smaller'}, so the estimate and its std may be "
                "wrong. Compare it with epochs.average(), and check the preprocessing."
            )
        elif p_atypical > ATYPICAL:
            warn(
                "This subject's ERP looks unlike that of anyone in training (see p_atypical), so "
                "it is estimated mostly from its own trials. If that is a surprise, check the "
                "paradigm, the channel names and the preprocessing."
            )
        if use_labels:
            warn(
                "use_labels=True writes the training set's differences between conditions into "
                "every estimate. Do not test for such a difference on these estimates."
            )
