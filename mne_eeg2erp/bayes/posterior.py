"""The posterior under a training set's prior. Numbers are the equations of docs/method.rst."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import white_noise
from .belief import NEGLIGIBLE, Belief
from .families import size_prior
from .hypotheses import GENERIC_PRIOR, KINDS, Hypotheses, Options
from .observation import Observation
from .prior import LEVEL_EXPONENT, Prior

_MAX_OPTIONS = 5  # only the nearest templates are weighed
_RANK = 3  # of the errors that the leading coefficients share
_NOVEL_TRIALS = 12  # from which a wave that no training subject had can be told from noise


class Mixture(NamedTuple):
    """The posterior of the leading coefficients, over all kinds and options."""

    chances: np.ndarray  # (n_kinds, n_options)
    evidence: float  # the log probability of the values, without its constant
    mean: np.ndarray  # (n_leading,)
    variance: np.ndarray  # like it; the independent part of the error
    factors: np.ndarray  # (n, n_leading) whose products sum to the shared part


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

    Its ``p_generic`` is the probability that it does not. ``shares`` gives each group's known
    conditions, shape (n_groups, n_conditions); without it they are inferred.
    """
    size, leading = np.float32(observed.level**LEVEL_EXPONENT), prior.leading
    values, noise = observed.combined(mixing)
    values, noise = values / size, noise / size**2
    learned = prior.sum_variance(inflation, float(mixing @ mixing), departure)
    generic = size_prior(departure).usual * hypotheses.generic
    if shares is not None:
        options = hypotheses.options((mixing @ shares)[None], np.ones(1))
    elif departure:
        options = hypotheses.departure
    else:
        options = hypotheses.single if len(mixing) == 1 else hypotheses.pooled
    strong, strong_noise = values[leading], noise[leading]
    options = _nearest(options, strong, learned[leading] + strong_noise)
    found = weigh(strong, strong_noise, learned[leading], generic[leading], options)

    # The weak coefficients take the expected template and variance (1).
    chances, spreads = found.chances.astype(np.float32), KINDS["spread"] ** 2
    weights = KINDS["amplitude"] @ chances @ options.mixing
    template = weights @ hypotheses.bank[: len(weights)]
    sizes = spreads * (chances @ options.scales)
    total = noise + sizes.sum() * learned + sizes @ KINDS["generic"] * generic
    pull = noise / total
    mean, variance = values - pull * (values - template), noise * (1 - pull)
    mean[leading], variance[leading] = found.mean, found.variance
    if (count := observed.count(mixing)) > _NOVEL_TRIALS:
        left = values - mean
        novel = _novel_share(left, pull * noise, observed.misfit(), count)
        mean += novel * left
        variance += novel * (noise - variance + (1 - novel) * left**2)

    odds = hypotheses.generic_evidence(
        strong, strong_noise, float(observed.level / size), departure
    )
    p_generic = special.expit(odds - found.evidence + special.logit(GENERIC_PRIOR))
    p_atypical = p_generic + (1 - p_generic) * chances[KINDS["amplitude"] <= 0].sum()
    belief = _at_sensors(prior, size * mean, size**2 * variance, size * found.factors)
    return belief._replace(
        gain=float((variance / noise) @ prior.importance),
        p_generic=float(p_generic),
        p_atypical=min(float(p_atypical), 1),
    )


def _nearest(options: Options, values: np.ndarray, total: np.ndarray) -> Options:
    """Keep the templates that fit best, with either sign."""
    if len(options.scales) <= _MAX_OPTIONS:
        return options
    weighted = options.templates / total
    fit = np.abs(weighted @ values) - np.sum(weighted * options.templates, axis=1) / 2
    kept = np.argsort(options.log_prior + fit)[-_MAX_OPTIONS:]
    return Options(*(field[kept] for field in options))


def weigh(
    values: np.ndarray,
    noise: np.ndarray,
    learned: np.ndarray,
    generic: np.ndarray,
    options: Options,
) -> Mixture:
    """Condition on each hypothesis (9), and mix them (2). Arrays run over options, then kinds."""
    spreads, factors = KINDS["spread"][:, None], options.factors
    total = spreads**2 * (learned + KINDS["generic"][:, None] * generic)
    total = options.scales[:, None, None] * total + noise
    rest = values - KINDS["amplitude"][:, None] * options.templates[:, None]

    # The gains on the template are a few Gaussian factors, so Woodbury's identity applies (10).
    weighted = (spreads / total)[:, :, None] * factors[:, None]
    information = (spreads[..., None] * (weighted @ factors.mT[:, None])).astype(float)
    root = np.linalg.cholesky(information + np.eye(factors.shape[1]))
    whitening = np.linalg.inv(root).astype(np.float32)
    gains = whitening @ (weighted @ rest[..., None])
    misfit = np.sum(rest**2 / total + np.log(total), axis=2) - np.sum(gains**2, axis=(2, 3))
    scores = options.log_prior[:, None] + np.log(KINDS["chance"]) - misfit / 2
    scores -= np.log(root.diagonal(axis1=2, axis2=3)).sum(axis=2)
    chances = np.exp(scores - scores.max())
    evidence, chances = scores.max() + np.log(chances.sum()), chances / chances.sum()

    likely = chances >= NEGLIGIBLE * chances.max()
    shares, pull = (
        (chances[likely] / chances[likely].sum()).astype(np.float32),
        noise / total[likely],
    )
    shared = whitening[likely] @ weighted[likely] * noise
    means = values - pull * rest[likely] + (gains[likely].mT @ shared)[:, 0]
    mean = shares @ means
    errors = (
        np.concatenate([(means - mean)[:, None], shared], axis=1) * np.sqrt(shares)[:, None, None]
    )
    variance = noise * (1 - shares @ pull)
    return Mixture(chances.T, float(evidence), mean, variance, errors.reshape(-1, len(values)))


def _novel_share(
    left: np.ndarray, expected: np.ndarray, misfit: np.ndarray, count: float
) -> np.ndarray:
    """Return the share of what shrinking left that is a wave which no training subject had (11).

    Neighbouring temporal filters are judged together, against the trials' own scatter.
    """
    squares = (left**2 / expected).reshape(-1, len(misfit))
    pooled = ndimage.uniform_filter1d(squares.mean(axis=0), 5) / np.maximum(misfit - 0.5, 1)
    share = (1 - 1 / np.maximum(pooled - 1, 1)) * (1 - (_NOVEL_TRIALS / count) ** 2)
    return np.tile(share.astype(np.float32), len(squares))


def _at_sensors(
    prior: Prior, mean: np.ndarray, variance: np.ndarray, factors: np.ndarray
) -> Belief:
    """Decode coefficients. A power step finds the few factors that matter, as each costs time."""
    basis, shape = prior.basis, prior.variance.shape
    energy = basis.energy.ravel()[prior.leading]
    strongest = factors @ (energy[:, None] * (factors.T @ factors[:, :_RANK]))
    factors = np.linalg.qr(strongest)[0].T @ factors
    shapes = prior.decode_leading(factors)
    variance = variance.reshape(shape)

    def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
        errors = np.sqrt(variance) * white_noise(n_draws, shape, rng)
        shared = rng.standard_normal((n_draws, len(factors)), np.float32) @ factors
        errors.reshape(n_draws, variance.size)[:, prior.leading] += shared
        return basis.decode(errors)

    spread = basis.decode_variance(variance) + np.einsum("fct,fct->ct", shapes, shapes)
    return Belief(basis.decode(mean.reshape(shape)), spread, draw)
