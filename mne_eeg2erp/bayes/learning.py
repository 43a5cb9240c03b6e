"""Learn templates, and how people differ from them, in a basis that decouples both."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..core.arrays import fill_missing, weighted_sum
from ..uncertainty import spatial_gram, temporal_gram
from .moments import NoiseSums, SubjectMeans, coarse, frequency_bands, resampled
from .prior import LEVEL_EXPONENT, Basis, Prior

# How far the noise covariance is pulled toward the identity, in space and in time.
Shrinkage = tuple[float, float]

_TAPER = 0.18  # seconds over which deviations stay correlated
_JITTER = 0.014  # seconds by which the smooth prior is shifted to and fro
_TEMPLATE_SHARE = 0.5  # variance of a deviation, relative to the template, until data say more
_FLOOR = 0.02  # least variance, relative to the noise of a training ERP
_EFFECT_SHARE = 1.0  # variance allowed to an effect, relative to the training set's

_SHARED_RATIO = 4.0  # the variance that a person's conditions share, over what is specific to one
_DOMINANT = 1e4  # times all other variance, which makes a pattern the first eigenvector


class Cells(NamedTuple):
    """The ERP of each subject in each condition, as a template and a deviation from it."""

    templates: np.ndarray  # (n_conditions, n_channels, n_times)
    deviations: np.ndarray  # (n_cells, n_channels, n_times)
    noise: np.ndarray  # (n_cells,) the noise power left in each
    weights: np.ndarray  # (n_cells,) summing to one
    conditions: np.ndarray  # (n_cells,) indices
    owners: np.ndarray  # (n_cells,) indices of subjects
    mixing: np.ndarray  # (n_conditions, n_cells) the weights that give the templates
    level: float  # the noise deviation of a typical subject, to whose size all are brought
    covariance: np.ndarray  # (n_channels, n_channels) of the noise

    def examples(self, template_weight: float) -> np.ndarray:
        """Return deviations and templates, scaled so that their products sum to a covariance."""
        n_conditions = len(self.templates)
        weights = np.r_[self.weights, np.full(n_conditions, template_weight / n_conditions)]
        examples = np.concatenate([self.deviations, self.templates])
        examples *= np.sqrt(weights)[:, None, None]
        return examples


def fit_prior(
    subjects: list[SubjectMeans],
    sums: NoiseSums,
    n_conditions: int,
    sfreq: float,
    shrinkage: Shrinkage,
    groups: list[str | None] | None = None,
) -> Prior:
    """Fit the prior on some subjects and the sums of their residuals.

    If ``groups`` names each subject's group, all groups get the same total weight.
    """
    cells = split_erps(subjects, sums, n_conditions, groups)
    basis = _fit_basis(
        cells.examples(_TEMPLATE_SHARE), cells.covariance, sums.time, sfreq, shrinkage
    )
    return prior_in_basis(basis, cells, sums, sfreq)


def split_erps(
    subjects: list[SubjectMeans],
    sums: NoiseSums,
    n_conditions: int,
    groups: list[str | None] | None = None,
) -> Cells:
    """Weigh the subjects' ERPs, and take each condition's template out of them."""
    power, vectors = np.linalg.eigh(sums.by_band.sum(axis=0))
    space = (vectors * np.maximum(power, 0)) @ vectors.T  # pairwise estimates may be indefinite
    level = float(np.exp(np.mean(np.log([subject.level for subject in subjects]))))

    sizes = np.concatenate([np.full(len(s.noise), s.level / level) for s in subjects])
    sizes **= LEVEL_EXPONENT
    erps = np.concatenate([fill_missing(s.erps, s.live, space) for s in subjects])
    erps /= sizes[:, None, None]
    erp_noise = np.concatenate([subject.noise for subject in subjects]) / sizes**2
    conditions = np.concatenate([subject.conditions for subject in subjects])
    owners = np.repeat(np.arange(len(subjects)), [len(subject.noise) for subject in subjects])
    weights = _cell_weights(erps, erp_noise, owners)
    if groups is not None:
        codes = np.unique([group or "" for group in groups], return_inverse=True)[1][owners]
        grouped = np.array([group is not None for group in groups])[owners]
        totals = np.bincount(codes, weights)[codes]
        weights[grouped] *= (
            weights[grouped].sum() / max(len(set(codes[grouped])), 1) / totals[grouped]
        )

    mixing = (conditions == np.arange(n_conditions)[:, None]) * weights
    mixing[~mixing.any(axis=1)] = weights  # a condition that these subjects lack
    mixing /= mixing.sum(axis=1, keepdims=True)
    within = _within_people(mixing, weights, conditions, owners)
    templates = np.tensordot(within.astype(np.float32), erps, 1)
    for erp, condition in zip(erps, conditions, strict=True):
        erp -= templates[condition]
    return Cells(templates, erps, erp_noise, weights, conditions, owners, mixing, level, space)


def _within_people(
    mixing: np.ndarray, weights: np.ndarray, conditions: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """Return ``mixing`` such that a difference within a person counts most.

    If some people lack a condition, plain means would differ by who is in them too. So this is
    least squares with a random offset for each person.
    """
    seen = np.unique(conditions)
    design = (conditions[:, None] == seen).astype(float)
    totals = np.zeros((owners[-1] + 1, len(seen)))
    np.add.at(totals, owners, weights[:, None] * design)
    if totals.all():
        return mixing
    person_means = totals / totals.sum(axis=1, keepdims=True)
    # The more ERPs a person has, the more of their mean is known to be their own offset.
    offset_shares = 1 - 1 / (1 + _SHARED_RATIO * np.bincount(owners))
    weighted = (design - (offset_shares[:, None] * person_means)[owners]).T * weights
    within = mixing.copy()
    within[seen] = np.linalg.solve(weighted @ design, weighted)
    return within


def prior_in_basis(basis: Basis, cells: Cells, sums: NoiseSums, sfreq: float) -> Prior:
    """Learn each coefficient's template and variances. This overwrites the deviations."""
    templates, deviations, erp_noise, weights, conditions, owners, mixing, level, space = cells
    n_conditions = len(templates)
    # A deviation from a mean that it is part of is too small, and zero if it is the only part.
    freedom = 1 - mixing[conditions, np.arange(len(deviations))]
    bands = band_membership(basis, sfreq)
    unit_noise = _unit_noise(basis, bands, sums)

    templates = basis.encode(templates)
    template_noise = np.mean(mixing**2 @ erp_noise) * unit_noise
    template_power = np.mean(templates**2, axis=0)
    assumed = _TEMPLATE_SHARE * _denoise(template_power, template_noise)
    for deviation in deviations:  # in place, since many conditions take much memory
        deviation[:] = basis.encode(deviation)
    variance, specific = _between_subjects(
        deviations, weights, freedom, owners, (weights @ erp_noise) * unit_noise, assumed
    )
    # Each condition's variance is a multiple of that of all, judged where the noise allows (8).
    telling = variance / (variance + (weights @ erp_noise) * unit_noise) ** 2
    powers = np.array([np.vdot(erp**2, telling) for erp in deviations])
    powers = (powers - freedom * erp_noise * np.vdot(unit_noise, telling)) / np.vdot(
        variance, telling
    )
    scales = np.maximum(mixing @ powers, 0) + np.sum(mixing**2, axis=1) / 2
    scales /= scales.mean()
    templates *= np.maximum(1 - template_noise / np.maximum(template_power, 1e-30), 0)
    # An effect may be absent or doubled in any subject. Allowing for that, beyond what the
    # training set shows, keeps differences between conditions from being shrunk away.
    between_conditions = np.maximum(templates.var(axis=0) - template_noise, 0)
    effect = _EFFECT_SHARE * between_conditions / max(n_conditions - 1, 1)
    # The templates are estimates too.
    signal = assumed / _TEMPLATE_SHARE
    error = np.mean(np.sum(mixing**2, axis=1)) * variance / 2
    error = error + template_noise * signal / (template_noise + signal)
    return Prior(
        basis,
        templates,
        (variance + error).astype(np.float32),
        (specific + error * specific / variance).astype(np.float32),
        effect.astype(np.float32),
        (level**2 * unit_noise).astype(np.float32),
        level,
        bands.astype(np.float32),
        space,
        scales,
    )


def _cell_weights(erps: np.ndarray, erp_noise: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Keep very large ERPs, and those from few trials, from dominating."""
    power = np.einsum("kct,kct->k", erps, erps) / erps[0].size + 1e-12
    subject_power = np.bincount(owners, power) / np.bincount(owners)
    weights = subject_power[owners] ** -0.5 / (1 + erp_noise / np.median(power))
    return weights / weights.sum()


def _shrink(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    scale = max(np.trace(covariance) / len(covariance), 1e-30)
    return (1 - shrinkage) * covariance / scale + shrinkage * np.eye(len(covariance))


def smooth_in_time(covariance: np.ndarray, sfreq: float) -> np.ndarray:
    """Forget chance correlations between distant times, and allow for shifts in latency."""
    samples = np.arange(len(covariance))
    tapered = covariance * linalg.toeplitz(np.exp(-0.5 * (samples / (_TAPER * sfreq)) ** 2))
    smooth = covariance / 2  # a tenth stays as it was
    steps = np.linspace(-2, 2, 9)
    lags = np.rint(steps * _JITTER * sfreq).astype(int)
    padded = np.pad(tapered, lags.max(), mode="edge")
    for lag, weight in zip(lags + lags.max(), np.exp(-0.5 * steps**2), strict=True):
        moved = slice(lag, lag + len(samples))
        smooth += weight * padded[moved, moved]
    return smooth


def _fit_basis(
    examples: np.ndarray, space: np.ndarray, time: np.ndarray, sfreq: float, shrinkage: Shrinkage
) -> Basis:
    """Whiten the noise and rotate to the eigenvectors of the ERPs, in time and then in space."""
    n_times = examples.shape[-1]
    examples = coarse(examples)
    sfreq *= len(time) / n_times
    smooth = smooth_in_time(temporal_gram(examples), sfreq)
    return make_basis(
        smooth, lambda f: spatial_gram(examples @ f), space, time, shrinkage, n_times
    )


def make_basis(
    temporal: np.ndarray,
    spatial: Callable[[np.ndarray], np.ndarray],
    space: np.ndarray,
    time: np.ndarray,
    shrinkage: Sequence[float],
    n_times: int,
    common: np.ndarray | None = None,
) -> Basis:
    """Diagonalise the ERPs' covariances with the noise's. ``spatial`` takes temporal filters.

    ``common`` is as in ``spatial_filters``.
    """
    time = _shrink(time, shrinkage[1])
    space = _shrink(space, shrinkage[0])
    time_filters = linalg.eigh(temporal, time)[1][:, ::-1]
    strong = time_filters[:, : max(len(time) // 6, 1)].astype(np.float32)
    space_filters = spatial_filters(spatial(strong), space, common)
    filters, patterns = resampled(np.array([time_filters.T, time_filters.T @ time]), n_times)
    matrices = space_filters, space @ space_filters.T, filters.T, patterns
    return Basis(*(np.ascontiguousarray(matrix, np.float32) for matrix in matrices))


def spatial_filters(erps: np.ndarray, noise: np.ndarray, common: np.ndarray | None) -> np.ndarray:
    """Return the rows that whiten one covariance and diagonalise the other, strongest first.

    If ``common`` marks some channels, the first pattern is a wave that they all share. Their
    reference then changes the first row of coefficients, and no other.
    """
    if common is not None:
        erps = erps + _DOMINANT * np.trace(erps) * np.outer(common, common)
    return linalg.eigh(erps, noise)[1][:, ::-1].T


def band_membership(basis: Basis, sfreq: float) -> np.ndarray:
    """Return how each temporal filter spreads over the bands, shape (n_times, n_bands)."""
    spectra = np.abs(
        fft.dct(basis.time_patterns, norm="ortho") * fft.dct(basis.time_filters.T, norm="ortho")
    )
    bands = frequency_bands(spectra.shape[1], sfreq)
    cosines = bands[:, None] == np.unique(bands)
    membership = np.concatenate([spectra @ cosines, cosines[len(spectra) :]])
    return membership / membership.sum(axis=1, keepdims=True)


def _unit_noise(basis: Basis, bands: np.ndarray, sums: NoiseSums) -> np.ndarray:
    """Return each coefficient's variance for noise of unit power."""
    filters = basis.space_filters
    by_band = sums.by_band
    spatial = np.sum((filters @ by_band) * filters, axis=-1).clip(0)  # (n_bands, n_channels)
    spatial /= np.maximum(np.trace(by_band, axis1=1, axis2=2), 1e-30)[:, None] / len(filters)
    smooth = coarse(basis.time_filters.T)
    temporal = np.r_[np.sum((smooth @ sums.time) * smooth, axis=1), sums.high]
    temporal /= max((np.trace(sums.time) + sums.high.sum()) / len(temporal), 1e-30)
    noise = (bands @ spatial).T * np.maximum(temporal, 0)
    return noise + 1e-5 * noise.mean() + 1e-20


def _denoise(observed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Take the noise's share out of observed variances, steadied by a separable fit."""
    ratio = observed / noise - 1
    excess = np.maximum(ratio, 0) + 1e-9
    separable = np.outer(excess.mean(axis=1), np.maximum(ratio.mean(axis=0), 0)) / excess.mean()
    return np.maximum((ratio + separable) / 2, _FLOOR) * noise


def _between_subjects(
    deviations: np.ndarray,
    weights: np.ndarray,
    freedom: np.ndarray,
    owners: np.ndarray,
    noise: np.ndarray,
    assumed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance between subjects, and the part specific to a condition."""
    total = np.zeros_like(noise)
    within = np.zeros_like(noise)
    within_weight = 0.0
    for owner in range(owners[-1] + 1):
        cells = np.flatnonzero((owners == owner) & (freedom > 1e-6))
        if len(cells):
            of_owner = deviations[cells]
            shares = weights[cells].astype(np.float32)
            total += weighted_sum(shares, of_owner**2)
            within += weighted_sum(shares, (of_owner - of_owner.mean(axis=0)) ** 2)
            within_weight += weights[cells] @ freedom[cells] * (1 - 1 / len(cells))
    if weights @ freedom < 1e-6:
        return assumed, assumed / 2
    trust = owners[-1] / (owners[-1] + 0.5)
    variance = trust * _denoise(total / (weights @ freedom), noise) + (1 - trust) * assumed
    if within_weight == 0:
        return variance, variance / 2
    specific = trust * _denoise(within / within_weight, noise) + (1 - trust) * assumed / 2
    return variance, np.minimum(specific, variance)
