"""The model: a training set's prior, with the generic prior as its heavy tail."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...core.arrays import Estimate, Trials, equal_weights, label_shares, weighted_sum
from ...core.messages import warn
from .belief import DOUBT_OF_TRIALS, Belief, doubt_of_averages
from .conditions import estimate_together
from .generic import Generic
from .hypotheses import Hypotheses
from .observation import Observation, observe
from .own_noise import observe_alone
from .posterior import infer
from .prior import Prior
from .tuning import Tuning

ATYPICAL = 0.9  # the probability of the generic hypothesis at which a subject is flagged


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
    # If so, the prior's noise is a guess, and each subject's trials replace it; from format 4.
    from_averages: bool = False

    def estimate(self, trials: Trials, groups: list[np.ndarray], use_labels: bool) -> Estimate:
        """Estimate the groups together, and warn of what may make that wrong."""
        prior = self.prior
        shares = None
        if use_labels:
            shares = np.array(
                [label_shares(trials.labels[index], self.conditions) for index in groups]
            )
        generic = cache(lambda: Generic(trials, groups))
        if self.from_averages:
            used = generic().components.channels
            doubt = doubt_of_averages(used.sum())
            prior, hypotheses, observed = observe_alone(
                prior, self.tuning.inflation, trials, groups, generic().components
            )
        else:
            used = np.ones_like(trials.live)  # the others are filled in from the known noise
            doubt = DOUBT_OF_TRIALS
            hypotheses = Hypotheses.of(prior, trials)
            observed = observe(prior, trials.data, trials.live, groups)

        def solve(mixing: np.ndarray, departure: bool) -> Belief:
            inflation = self.tuning.inflation
            belief = infer(
                prior, hypotheses, observed, inflation, mixing, departure, shares, doubt
            )
            belief = belief.widened(self.tuning.factors(observed.count(mixing)))
            belief = belief.on_all_channels(used)
            generic_share = doubt.share(belief.p_generic)
            if generic_share > 0:
                belief = belief.mixed(generic().solve(mixing, departure), generic_share)
            return belief

        precisions = np.ones(1)
        if len(groups) > 1:
            precisions = 1 / (observed.noise @ (prior.importance / prior.noise.ravel()))
        estimate = estimate_together(solve, precisions.astype(float), observed.weights)
        data_shares = [
            self._data_share(mean, trials, index)
            for mean, index in zip(estimate.mean, groups, strict=True)
        ]
        estimate.data_share = np.array(data_shares)
        estimate.expected = partial(self._expected, [trials.labels[index] for index in groups])
        self._warn(estimate.p_atypical, observed, use_labels)
        return estimate

    def _data_share(self, mean: np.ndarray, trials: Trials, index: np.ndarray) -> float:
        """Return how far an estimate went from the mean template toward its plain average (16)."""
        weights = np.zeros(len(trials), np.float32)
        weights[index] = equal_weights(len(index))
        moved = (mean - self.prior.centre) * trials.live[:, None]
        offered = np.vdot(moved, weighted_sum(weights, trials.data) - self.prior.centre)
        return min(float(np.vdot(moved, moved) / offered), 1) if offered > 0 else 0

    def _expected(
        self, labels: list[np.ndarray], weights: np.ndarray, sites: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the prior of an amplitude. Labels may choose it, as it only splits a level."""
        prior = self.prior
        shares = np.zeros(len(self.conditions))
        for weight, of_group in zip(weights, labels, strict=True):
            known_shares = np.array([np.mean(of_group == name) for name in self.conditions])
            shares += weight * (known_shares + (1 - known_shares.sum()) / len(known_shares))
        space = sites @ prior.basis.space_patterns
        time = prior.basis.decode_time(np.eye(len(times))) @ times
        mean = space @ np.tensordot(shares, prior.templates, 1) @ time
        variance = weights.sum() ** 2 * (prior.variance - prior.specific)
        variance = variance + weights @ weights * (prior.specific + prior.effect)
        return mean, space**2 @ variance @ time**2 + (mean / 2) ** 2

    def templates(self) -> np.ndarray:
        """Return each condition's template, shape (n_conditions, n_channels, n_times)."""
        return self.prior.basis.decode(self.prior.templates)

    def _warn(self, p_atypical: float, observed: Observation, use_labels: bool) -> None:
        low, high = self.level_range
        level = observed.level
        if not low / 2 < level < high * 2:
            warn("noise_unusual", size="larger" if level > high else "smaller")
        elif p_atypical > ATYPICAL:
            warn("erp_unusual")
        if use_labels:
            warn("labels_used")
