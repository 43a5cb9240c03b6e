"""The posterior under a training set's prior: a gain for each coefficient, over hypotheses."""

import math

import numpy as np
from scipy import ndimage

from .belief import Belief
from .hypotheses import AMPLITUDES, GENERIC_SHARES, SPREADS, Hypotheses, weigh
from .observation import Observation
from .prior import LEVEL_EXPONENT, Prior

_NEGLIGIBLE = 0.005  # of the probability, or of the variance
_N_DOUBTED = 8  # templates whose weights' doubt enters the band
_NEIGHBOURS = 5  # temporal filters that are judged together for an excess of variance
_SCATTER_SLACK = 0.5  # by which the trials' scatter may exceed its model by chance
_EXCESS_COUNTS = 12, 100  # trials from which an excess begins to be believed, and is in full


def infer(
    prior: Prior,
    hypotheses: Hypotheses,
    observed: Observation,
    inflation: float,
    mixing: np.ndarray,
    departure: bool = False,
    shares: np.ndarray | None = None,
) -> Belief:
    """Return the posterior of a weighted sum of the groups' ERPs, if the training set applies.

    Its ``p_generic`` is the probability that it does not. ``inflation`` multiplies the variance
    between subjects. ``shares`` gives each group's known conditions, shape
    (n_groups, n_conditions); without it they are inferred.
    """
    count, size = observed.count(mixing), observed.level**LEVEL_EXPONENT
    leading = prior.leading
    values, noise = observed.combined(mixing)
    variance = prior.sum_variance(inflation, float(mixing @ mixing), departure)
    generic = hypotheses.usual[departure]
    if shares is not None:
        options = hypotheses.labelled(mixing @ shares)
    elif departure:
        options = hypotheses.departure
    else:
        options = hypotheses.single if len(mixing) == 1 else hypotheses.pooled

    strong, strong_noise = values[leading].astype(float), noise[leading].astype(float)
    templates, scales = size * options.leading, (size * SPREADS) ** 2
    extras = scales * GENERIC_SHARES
    totals = (
        scales[:, None] * variance[leading] + extras[:, None] * generic[leading] + strong_noise
    )
    probability, evidence = weigh(strong, totals, templates, options.log_prior)
    chances, loadings, doubts = _template_moments(probability)

    # The weak coefficients take the expected spread and template.
    weights = (size * chances @ loadings).astype(np.float32) @ options.mixing
    residuals = values - weights @ hypotheses.bank[: len(weights)]
    variance *= np.float32(chances @ scales)
    variance += np.float32(chances @ extras) * generic
    total = variance + noise
    basis, shape = prior.basis, prior.variance.shape
    pulls = strong_noise / totals
    if count > _EXCESS_COUNTS[0]:
        squares = (residuals**2 / total).reshape(shape) / np.maximum(
            observed.misfit() - _SCATTER_SLACK, 1
        )
        excess = np.tile(_excess(squares, count), shape[0])
        total *= excess
        pulls /= excess[leading]
    pull = noise / total
    mean, spread = values - pull * residuals, noise * (1 - pull)

    # The leading ones take the mixture itself.
    by_spread = strong - pulls * (strong - loadings @ templates)
    mean[leading], pull[leading] = chances @ by_spread, chances @ pulls
    spread[leading] = strong_noise * (1 - chances @ pulls)
    between = (by_spread - chances @ by_spread) * np.sqrt(chances)[:, None]
    energy = prior.basis.energy.ravel()
    factors = _strongest(
        np.concatenate([doubts @ templates * pull[leading], between]),
        energy[leading],
        float(spread @ energy),
    )

    odds = hypotheses.generic_evidence(strong, strong_noise, observed.level, departure) - evidence
    p_generic = 1 / (1 + math.exp(min(max(-odds, -60), 60)))
    shapes = prior.decode_leading(factors)

    def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
        errors = np.sqrt(spread) * rng.standard_normal((n_draws, len(spread)), np.float32)
        errors[:, leading] += rng.standard_normal((n_draws, len(factors))) @ factors
        return basis.decode(errors.reshape(n_draws, *shape))

    return Belief(
        basis.decode(mean.reshape(shape)),
        basis.decode_variance(spread.reshape(shape)) + np.einsum("fct,fct->ct", shapes, shapes),
        min(max(1 - float(pull @ prior.importance), 0), 1),
        draw,
        p_generic,
        p_generic + (1 - p_generic) * float(chances[GENERIC_SHARES >= 1].sum()),
    )


def _excess(squares: np.ndarray, count: float) -> np.ndarray:
    """Return the factor by which each temporal filter holds more variance than expected.

    ``squares`` are squared z-scores, (n_channels, n_times). A wave that no training subject had
    lies in weak coefficients, which the hypotheses are not judged on.
    """
    pooled = ndimage.uniform_filter1d(squares.mean(axis=0), _NEIGHBOURS)
    belief = min(math.log(count / _EXCESS_COUNTS[0], _EXCESS_COUNTS[1] / _EXCESS_COUNTS[0]), 1)
    return np.maximum(pooled - 1, 1) ** belief  # up to twice the variance may be chance


def _template_moments(probability: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each spread's probability, the templates' weights given it, and their doubt.

    The last is square-root factors of the weights' covariance, (n_factors, n_templates).
    """
    chances = probability.sum(axis=(1, 2))
    loadings = probability @ AMPLITUDES / chances[:, None]
    second = (probability @ AMPLITUDES**2).sum(axis=0)
    doubted = np.argsort(second)[-_N_DOUBTED:]
    some = loadings[:, doubted]
    power, vectors = np.linalg.eigh(np.diag(second[doubted]) - (some.T * chances) @ some)
    doubts = np.zeros((len(doubted), len(second)))
    doubts[:, doubted] = (vectors * np.sqrt(np.maximum(power, 0))).T
    return chances, loadings, doubts


def _strongest(factors: np.ndarray, energy: np.ndarray, total: float) -> np.ndarray:
    """Rotate factors to the few that add to the total error, since each has to be decoded."""
    power, vectors = np.linalg.eigh((factors * energy) @ factors.T)
    return (vectors[:, -3:][:, power[-3:] > _NEGLIGIBLE * total].T @ factors).astype(np.float32)
