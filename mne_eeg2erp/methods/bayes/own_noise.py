"""Give a prior that was learned from averages the noise of one subject's own trials.

Numbers in brackets are the equations of docs/method.rst.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ...core.arrays import Trials
from .families import size_prior
from .hypotheses import Hypotheses
from .observation import Observation, observe
from .prior import Basis, Prior
from .spatial_components import SpatialComponents
from .subset import on_channels

_NOISE_FLOOR = 1e-5  # of the mean, for directions that a reference or a filter took out
_MARGIN = 4.0  # on the noise; it falls as one over the degrees of freedom, plus these:
_MARGIN_DOF = 6.0
_OTHER_REFERENCE = 2.0  # the variance that it adds, relative to that of a generic ERP
_TEMPLATE_DOUBT = 0.1  # the variance of a template's gain, while the reference is judged


def observe_alone(
    prior: Prior,
    inflation: float,
    trials: Trials,
    groups: list[np.ndarray],
    components: SpatialComponents,
) -> tuple[Prior, Hypotheses, Observation]:
    """Return all that a posterior needs, on the channels of the same trials' components (23)."""
    used = components.channels
    prior = on_channels(prior, used)
    patterns = components.patterns[used]
    loadings = (prior.basis.space_filters @ patterns) ** 2  # (n_patterns, n_components)
    noise = _with_floor(loadings @ _spectra_in(prior.basis, components))
    hypotheses = Hypotheses.of(prior, trials).for_noise(_with_floor(loadings.sum(axis=1)))

    prior = prior.with_variances(prior.variance, prior.specific, noise)
    all_live = np.ones(used.sum(), bool)
    observed = observe(prior, trials.data[:, used], all_live, groups)
    margin = _margin(components.dof, len(components.noise))
    # Averages do not say how noisy their trials were, so noise says nothing of an ERP's size.
    observed = replace(observed, noise=margin * observed.noise, level=1.0)
    if prior.common_first:
        prior = _allow_other_reference(prior, inflation, hypotheses, observed)
    return prior, hypotheses, observed


def _spectra_in(basis: Basis, components: SpatialComponents) -> np.ndarray:
    """Return each component's noise by temporal coefficient, shape (n_components, n_times)."""
    spectra = components.noise * components.deviation**2
    n_filters = len(basis.time_patterns)  # each higher cosine is a coefficient already
    cosines = components.cosines.decode(np.eye(n_filters, dtype=np.float32))
    shares = basis.encode_time(cosines, stop=n_filters) ** 2
    spectra[:, :n_filters] = spectra[:, :n_filters] @ shares
    return spectra


def _margin(dof: int, n_components: int) -> float:
    """Allow for noise that a few trials happen not to show. A lone trial overstates its own."""
    if dof == 0:
        return 1.0
    return 1 + _MARGIN / ((dof + _MARGIN_DOF) * n_components**0.5)


def _with_floor(power: np.ndarray) -> np.ndarray:
    return (power + _NOISE_FLOOR * power.mean()).astype(np.float32)


def _allow_other_reference(
    prior: Prior, inflation: float, hypotheses: Hypotheses, observed: Observation
) -> Prior:
    """Widen the prior of the wave that all channels share, as far as the trials ask (24)."""
    first_pattern = slice(prior.variance.shape[1])
    precision = np.sum(1 / observed.noise[:, first_pattern], axis=0)
    pooled = (
        np.sum(observed.means[:, first_pattern] / observed.noise[:, first_pattern], axis=0)
        / precision
    )
    template = prior.templates[:, 0].mean(axis=0)
    added = (
        _OTHER_REFERENCE * size_prior(departure=False).usual * hypotheses.generic[first_pattern]
    )

    variance_if_same = (
        inflation * prior.variance[0] + prior.effect[0] + _TEMPLATE_DOUBT * template**2
    )
    variance_if_same += 1 / precision
    variance_if_other = variance_if_same + added
    precision_gap = 1 / variance_if_same - 1 / variance_if_other
    log_ratio = np.log(variance_if_same / variance_if_other)
    log_odds = np.sum((pooled - template) ** 2 * precision_gap + log_ratio) / 2
    added *= special.expit(log_odds) / inflation

    variance = prior.variance.copy()
    variance[0] += added
    specific = prior.specific.copy()
    specific[0] += added * size_prior(departure=True).usual / size_prior(departure=False).usual
    return prior.with_variances(variance, specific, prior.noise)
