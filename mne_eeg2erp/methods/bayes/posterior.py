"""The posterior under a training set's prior. Numbers are the equations of docs/method.rst."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ...core.arrays import View, white_noise
from .belief import DOUBT_OF_TRIALS, NEGLIGIBLE, Belief, Doubt, site_noise
from .families import size_prior
from .hypotheses import KINDS, Hypotheses, Options
from .observation import Observation
from .prior import ALL_SAMPLES, LEVEL_EXPONENT, Prior

_MAX_OPTIONS = 5  # only the nearest templates are weighed
_RANK = 3  # of the errors that the leading coefficients share
_NOVEL_TRIALS = 12  # from which a wave that no training subject had can be told from noise
# The columns of KINDS, each (n_kinds,). Looking them up in the table takes longer than using them.
_AMPLITUDES, _SPREADS, _GENERIC_SHARES, _CHANCES = (
    np.array(KINDS[name]) for name in ("amplitude", "spread", "generic", "chance")
)
_NOVEL_NEIGHBOURS = 5  # temporal filters that are judged together


class Mixture(NamedTuple):
    """The posterior of the leading coefficients, over all kinds and options."""

    chances: np.ndarray  # (n_kinds, n_options)
    evidence: float  # the log probability of the values, without its constant
    mean: np.ndarray  # (n_leading,)
    variance: np.ndarray  # like it; the independent part of the error
    factors: np.ndarray  # (n, n_leading) whose products sum to the shared part


class _Shrunk(NamedTuple):
    """The posterior of all coefficients, flattened, in units of ``size``."""

    size: np.float32  # that this subject's noise lets one expect of the ERP
    values: np.ndarray  # as observed
    noise: np.ndarray
    mean: np.ndarray
    variance: np.ndarray  # the independent part of the error
    mixture: Mixture


def infer(
    prior: Prior,
    hypotheses: Hypotheses,
    observed: Observation,
    inflation: float,
    mixing: np.ndarray,
    departure: bool = False,
    shares: np.ndarray | None = None,
    doubt: Doubt = DOUBT_OF_TRIALS,
) -> Belief:
    """Return the posterior of a weighted sum of the groups' ERPs, if the training set applies.

    Its ``p_generic`` is the probability that it does not. ``shares`` gives each group's known
    conditions, shape (n_groups, n_conditions); without it they are inferred.
    """
    shrunk = _shrink(prior, hypotheses, observed, inflation, mixing, departure, shares)
    strong = shrunk.values[prior.leading]
    strong_noise = shrunk.noise[prior.leading]
    level = float(observed.level / shrunk.size)
    generic_evidence = hypotheses.generic_evidence(strong, strong_noise, level, departure)
    p_generic = doubt.p_generic(generic_evidence - shrunk.mixture.evidence)
    p_unusual_kind = shrunk.mixture.chances[_AMPLITUDES <= 0].sum()
    p_atypical = p_generic + (1 - p_generic) * p_unusual_kind
    return _at_sensors(prior, shrunk)._replace(
        gain=_gain(prior, shrunk), p_generic=p_generic, p_atypical=min(float(p_atypical), 1)
    )


def infer_at(
    prior: Prior,
    hypotheses: Hypotheses,
    observed: Observation,
    inflation: float,
    shares: np.ndarray | None,
    samples: slice,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the mean, variance and gain that ``infer`` gives one group, at some samples alone."""
    shrunk = _shrink(prior, hypotheses, observed, inflation, np.ones(1), False, shares)
    shapes = prior.decode_leading(_main_factors(prior, shrunk), samples)
    variance = _variance(prior, shrunk, shapes, samples)
    return _mean(prior, shrunk, samples), variance, _gain(prior, shrunk)


def mean_at(
    prior: Prior,
    hypotheses: Hypotheses,
    observed: Observation,
    inflation: float,
    shares: np.ndarray | None,
    samples: slice,
) -> np.ndarray:
    """Return that mean alone."""
    shrunk = _shrink(prior, hypotheses, observed, inflation, np.ones(1), False, shares)
    return _mean(prior, shrunk, samples)


def _shrink(
    prior: Prior,
    hypotheses: Hypotheses,
    observed: Observation,
    inflation: float,
    mixing: np.ndarray,
    departure: bool,
    shares: np.ndarray | None,
) -> _Shrunk:
    size = np.float32(observed.level**LEVEL_EXPONENT)
    leading = prior.leading
    values, noise = observed.combined(mixing)
    values = values / size
    noise = noise / size**2
    learned = prior.sum_variance(inflation, float(mixing @ mixing), departure)
    generic = size_prior(departure).usual * hypotheses.generic
    if shares is not None:
        options = hypotheses.options((mixing @ shares)[None], np.ones(1))
    elif departure:
        options = hypotheses.departure
    else:
        options = hypotheses.single if len(mixing) == 1 else hypotheses.pooled
    strong = values[leading]
    strong_noise = noise[leading]
    options = _nearest(options, strong, learned[leading] + strong_noise)
    mixture = weigh(strong, strong_noise, learned[leading], generic[leading], options)

    # The weak coefficients take the expected template and variance (1).
    chances = mixture.chances.astype(np.float32)
    weights = _AMPLITUDES @ chances @ options.mixing
    template = weights @ hypotheses.bank[: len(weights)]
    sizes = _SPREADS**2 * (chances @ options.scales)
    total = noise + sizes.sum() * learned + sizes @ _GENERIC_SHARES * generic
    pull = noise / total
    mean = values - pull * (values - template)
    variance = noise * (1 - pull)
    mean[leading] = mixture.mean
    variance[leading] = mixture.variance
    count = observed.count(mixing)
    if count > _NOVEL_TRIALS:
        leftover = values - mean
        novel = _novel_share(leftover, pull * noise, observed.misfit(), count)
        mean += novel * leftover
        variance += novel * (noise - variance + (1 - novel) * leftover**2)
    return _Shrunk(size, values, noise, mean, variance, mixture)


def _nearest(options: Options, values: np.ndarray, total: np.ndarray) -> Options:
    """Keep the templates that fit best, with either sign."""
    if len(options.scales) <= _MAX_OPTIONS:
        return options
    weighted = options.templates / total
    fit = np.abs(weighted @ values) - np.vecdot(weighted, options.templates) / 2
    best = np.argsort(options.log_prior + fit)[-_MAX_OPTIONS:]
    return Options(*(field[best] for field in options))


def weigh(
    values: np.ndarray,
    noise: np.ndarray,
    learned: np.ndarray,
    generic: np.ndarray,
    options: Options,
) -> Mixture:
    """Condition on each hypothesis (9), and mix them (2). Arrays run over options, then kinds."""
    spreads = _SPREADS[:, None]
    factors = options.factors
    total = spreads**2 * (learned + _GENERIC_SHARES[:, None] * generic)
    total = options.scales[:, None, None] * total + noise
    rest = values - _AMPLITUDES[:, None] * options.templates[:, None]

    # The gains on the template are a few Gaussian factors, so Woodbury's identity applies (10).
    precision = spreads / total
    n_options, n_factors, _ = factors.shape
    pairs = (factors[:, :, None] * factors[:, None]).reshape(n_options, n_factors**2, -1)
    information = (spreads * precision) @ pairs.mT
    information = information.reshape(n_options, -1, n_factors, n_factors)
    root, gains = _whiten(information, (precision * rest) @ factors.mT)
    misfit = np.vecdot(rest, rest / total) + np.log(total).sum(axis=2) - np.vecdot(gains, gains)
    scores = options.log_prior[:, None] + np.log(_CHANCES) - misfit / 2
    scores -= np.log(root.diagonal(axis1=2, axis2=3)).sum(axis=2)
    chances = np.exp(scores - scores.max())
    evidence = scores.max() + np.log(chances.sum())
    chances = chances / chances.sum()

    likely = chances >= NEGLIGIBLE * chances.max()
    shares = (chances[likely] / chances[likely].sum()).astype(np.float32)
    pull = noise / total[likely]
    whitening = np.linalg.inv(root[likely]).astype(np.float32)
    likely_options, _ = likely.nonzero()
    shared = whitening @ factors[likely_options] * (precision[likely] * noise)[:, None]
    explained = gains[likely][:, None].astype(np.float32) @ shared
    means = values - pull * rest[likely] + explained[:, 0]
    mean = shares @ means
    scatter = (means - mean)[:, None]  # between the hypotheses
    errors = np.concatenate([scatter, shared], axis=1) * np.sqrt(shares)[:, None, None]
    variance = noise * (1 - shares @ pull)
    return Mixture(chances.T, float(evidence), mean, variance, errors.reshape(-1, len(values)))


def _whiten(information: np.ndarray, projections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Cholesky root of one plus (..., n, n), and (..., n) solved by that root.

    A matrix that is bordered by a vector has that solution as the last row of its root.
    """
    size = projections.shape[-1]
    bordered = np.zeros((*projections.shape[:-1], size + 1, size + 1))
    bordered[..., :size, :size] = information + np.eye(size)
    bordered[..., size, :size] = projections
    # The corner keeps it positive definite, whatever the vector.
    bordered[..., size, size] = np.finfo(float).max
    root = np.linalg.cholesky(bordered)
    return root[..., :size, :size], root[..., size, :size]


def _novel_share(
    leftover: np.ndarray, expected: np.ndarray, misfit: np.ndarray, count: float
) -> np.ndarray:
    """Return the share of what shrinking left that is a wave which no training subject had (11).

    Neighbouring temporal filters are judged together, against the trials' own scatter.
    """
    squares = (leftover**2 / expected).reshape(-1, len(misfit))
    pooled = ndimage.uniform_filter1d(squares.mean(axis=0), _NOVEL_NEIGHBOURS)
    pooled = pooled / np.maximum(misfit - 0.5, 1)
    share = (1 - 1 / np.maximum(pooled - 1, 1)) * (1 - (_NOVEL_TRIALS / count) ** 2)
    return np.tile(share.astype(np.float32), len(squares))


def _gain(prior: Prior, shrunk: _Shrunk) -> float:
    return float((shrunk.variance / shrunk.noise) @ prior.importance)


def _main_factors(prior: Prior, shrunk: _Shrunk) -> np.ndarray:
    """Find the few shared errors that matter by a power step, since each costs time."""
    factors = shrunk.size * shrunk.mixture.factors
    energy = prior.basis.energy.ravel()[prior.leading]
    strongest = factors @ (energy[:, None] * (factors.T @ factors[:, :_RANK]))
    # The checks of a QR decomposition take longer than LAPACK does on three columns.
    packed, scales, *_ = linalg.lapack.sgeqrf(strongest)
    directions, *_ = linalg.lapack.sorgqr(packed, scales)
    return directions.T @ factors


def _mean(prior: Prior, shrunk: _Shrunk, samples: slice) -> np.ndarray:
    in_time = prior.basis.decode_samples(shrunk.mean.reshape(prior.variance.shape), samples)
    return shrunk.size * (prior.basis.space_patterns @ in_time)


def _variance(prior: Prior, shrunk: _Shrunk, shapes: np.ndarray, samples: slice) -> np.ndarray:
    """Return the variance at the sensors. ``shapes`` are the shared errors there."""
    independent = prior.basis.decode_variance(
        shrunk.variance.reshape(prior.variance.shape), samples
    )
    return shrunk.size**2 * independent + np.einsum("fct,fct->ct", shapes, shapes)


def _at_sensors(prior: Prior, shrunk: _Shrunk) -> Belief:
    basis = prior.basis
    factors = _main_factors(prior, shrunk)
    shapes = prior.decode_leading(factors)
    variance = (shrunk.size**2 * shrunk.variance).reshape(prior.variance.shape)

    def draw(n_draws: int, rng: np.random.Generator, view: View | None) -> np.ndarray:
        sizes = rng.standard_normal((n_draws, len(factors)), np.float32)
        if view is None:
            errors = np.sqrt(variance) * white_noise(n_draws, variance.shape, rng)
            errors.reshape(n_draws, variance.size)[:, prior.leading] += sizes @ factors
            return basis.decode(errors)
        errors = site_noise(view.sites @ basis.space_patterns, variance, n_draws, rng)
        return basis.decode_samples(errors, view.samples) + np.tensordot(sizes, view.of(shapes), 1)

    mean = _mean(prior, shrunk, ALL_SAMPLES)
    return Belief(mean, _variance(prior, shrunk, shapes, ALL_SAMPLES), draw)
