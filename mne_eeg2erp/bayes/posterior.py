"""The posterior of a subject's ERPs: one gain for each coefficient, mixed over hypotheses."""

from dataclasses import dataclass

import numpy as np

from ..arrays import weighted_sum
from .hypotheses import AMPLITUDES, SPREADS, Evidence, weigh
from .observation import Observation
from .prior import LEVEL_EXPONENT, Prior

_MIXED_PRIOR = 0.1  # probability that trials mix conditions, or are of none seen in training
_NEGLIGIBLE = 0.005


@dataclass
class Posterior:
    """A Gaussian with the mixture's mean and, to a few factors, its covariance."""

    prior: Prior
    coefficients: np.ndarray  # (n_groups, n_channels, n_times) the mean
    own: np.ndarray  # like it: variance that is independent between groups
    common: np.ndarray  # like it: variance that moves all groups together
    factors: np.ndarray  # (n_factors, n_groups, n_leading) doubt between hypotheses
    data_share: np.ndarray  # (n_groups,)

    def mean(self) -> np.ndarray:
        """Return the ERPs."""
        return self.prior.basis.decode(self.coefficients)

    def std(self) -> np.ndarray:
        """Return their standard deviations."""
        variance = self.prior.basis.decode_variance(self.own + self.common)
        for factor in self.factors:
            variance += self.prior.decode_leading(factor) ** 2
        return np.sqrt(variance)

    def draw(self, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return errors of shape (n_groups, n_draws, n_channels, n_times)."""
        shape = n_draws, *self.own.shape
        errors = np.sqrt(self.own) * rng.standard_normal(shape, np.float32)
        errors += np.sqrt(self.common) * rng.standard_normal((n_draws, 1, *shape[2:]), np.float32)
        doubts = np.tensordot(rng.standard_normal((n_draws, len(self.factors))), self.factors, 1)
        errors.reshape(*shape[:2], -1)[..., self.prior.leading] += doubts
        return self.prior.basis.decode(errors).swapaxes(0, 1)


def _over_groups(values: np.ndarray) -> np.ndarray:
    return values if values.shape[-2] == 1 else values.sum(axis=-2, keepdims=True)


class _Update:
    """The Gaussian update for given variances. Arrays end in (n_groups, n_coefficients)."""

    def __init__(self, shared: np.ndarray, specific: np.ndarray, noise: np.ndarray) -> None:
        self.precision = 1 / (specific + noise)
        self.pull = noise * self.precision
        dilution = 1 / (1 + shared * _over_groups(self.precision))
        self.coupling = shared * dilution
        self.own, self.common = specific * self.pull, self.coupling * self.pull**2
        self.borrowed = self.pull * dilution  # the prior mean's weight in the result

    def noise_in(self, residuals: np.ndarray) -> np.ndarray:
        """Return the part of the observation minus the prior mean that is taken for noise."""
        common = self.coupling * _over_groups(self.precision * residuals)
        return self.pull * (residuals - common)


def infer(
    prior: Prior, observed: Observation, inflation: float, shares: np.ndarray | None = None
) -> Posterior:
    """Combine the prior with an observation.

    ``inflation`` multiplies the variance between subjects. ``shares`` gives each group's
    known conditions, shape (n_groups, n_conditions); without it they are inferred.
    """
    size, leading = observed.level**LEVEL_EXPONENT, prior.leading
    mixing, log_prior = _templates(len(prior.templates), shares)
    mixing *= size
    specific = (inflation * prior.specific + prior.effect).ravel()
    shared = inflation * prior.shared.ravel()

    means, noise = (a[:, leading].astype(np.float64) for a in (observed.means, observed.noise))
    templates, scales = mixing @ prior.leading_templates, (size * SPREADS[:, None]) ** 2
    variances = scales * shared[leading], scales * specific[leading]
    choices, probability = weigh(Evidence.compute(means, noise, templates, *variances), log_prior)
    kept, chances, loadings, doubts = _template_moments(choices, probability, len(templates))

    # The weak coefficients take the expected spread and templates.
    scale = np.float32(chances @ scales[kept, 0])
    by_condition = (weighted_sum(chances, loadings) @ mixing).astype(np.float32)
    expected = by_condition @ prior.templates.reshape(len(prior.templates), -1)
    update = _Update(scale * shared, scale * specific, observed.noise)
    mean = observed.means - update.noise_in(observed.means - expected)

    # The leading ones take the mixture itself.
    mixture = _Update(variances[0][kept, None], variances[1][kept, None], noise)
    by_spread = means - mixture.noise_in(means - loadings @ templates)
    for whole, part in (
        (mean, by_spread),
        (update.own, mixture.own),
        (update.common, mixture.common),
        (update.borrowed, mixture.borrowed),
    ):
        whole[:, leading] = weighted_sum(chances, part)
    between = (by_spread - mean[:, leading]) * np.sqrt(chances)[:, None, None]
    within = np.einsum("k,fkgp->fgp", chances, mixture.noise_in((doubts @ templates)[:, None]))
    energy = prior.basis.energy.ravel()
    total = float((update.own @ energy + update.common @ energy).sum())
    factors = _strongest(np.concatenate([within, between]), energy[leading], total, 2 * len(means))

    shape = len(means), *prior.variance.shape
    share = (1 - update.borrowed @ prior.importance).clip(0, 1)
    return Posterior(
        prior,
        mean.reshape(shape),
        update.own.reshape(shape),
        update.common.reshape(shape),
        factors,
        share,
    )


def _templates(
    n_conditions: int, shares: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the mixtures of conditions on offer, and their log prior if there is a choice."""
    if shares is not None:
        return shares.copy(), None
    if n_conditions == 1:
        return np.ones((1, 1)), np.zeros(1)
    mixing = np.eye(n_conditions + 1, n_conditions)
    mixing[-1] = 1 / n_conditions
    return mixing, np.log([(1 - _MIXED_PRIOR) / n_conditions] * n_conditions + [_MIXED_PRIOR])


def _template_moments(
    choices: np.ndarray, probability: np.ndarray, n_templates: int
) -> tuple[np.ndarray, ...]:
    """Summarize the weight of each template in each group.

    Returns the spreads worth keeping, their probabilities, the expected weights given each,
    and square-root factors of the remaining covariance; the last two end in
    (n_groups, n_templates).
    """
    kept = np.flatnonzero(probability.sum(axis=(0, 2)) > _NEGLIGIBLE)
    probability = probability[:, kept] / probability[:, kept].sum()
    chances = probability.sum(axis=(0, 2))
    chosen = np.eye(n_templates)[choices].reshape(len(choices), -1)
    loadings = (probability @ AMPLITUDES).T @ chosen / chances[:, None]
    second = (chosen.T * (probability @ AMPLITUDES**2).sum(axis=1)) @ chosen
    power, vectors = np.linalg.eigh(second - (loadings.T * chances) @ loadings)
    doubts = (vectors * np.sqrt(np.maximum(power, 0))).T[-4 * choices.shape[1] :]
    shape = -1, choices.shape[1], n_templates
    return kept, chances, loadings.reshape(shape), doubts.reshape(shape)


def _strongest(factors: np.ndarray, energy: np.ndarray, total: float, count: int) -> np.ndarray:
    """Rotate factors to the few that add to the total error, since each has to be decoded."""
    rows = factors.reshape(len(factors), -1)
    power, vectors = np.linalg.eigh((factors * energy).reshape(rows.shape) @ rows.T)
    strongest = vectors[:, -count:][:, power[-count:] > _NEGLIGIBLE * total]
    return (strongest.T @ rows).reshape(-1, *factors.shape[1:]).astype(np.float32)


def surprise(prior: Prior, observed: Observation) -> float:
    """Return how far the groups lie from their nearest templates, in expected variances."""
    leading, size = prior.leading, observed.level**LEVEL_EXPONENT
    templates = size * prior.leading_templates
    variance = size**2 * prior.variance.ravel()[leading]
    total = variance + observed.noise[:, leading]
    # A coefficient counts by its size and by how much of it is signal.
    weights = prior.importance[leading] * variance / total
    distances = (observed.means[:, None, leading] - templates) ** 2 * (weights / total)[:, None]
    return float((distances.sum(axis=2).min(axis=1) / weights.sum(axis=1)).mean())
