"""Learn templates, and how subjects differ from them, in a basis that decouples both."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ...core.arrays import DIVISOR_FLOOR, FLAT_POWER, POWER_FLOOR, fill_missing, weighted_sum
from ..calibration import spatial_gram, temporal_gram
from .moments import NoiseSums, SubjectMeans, coarse, frequency_bands, resampled
from .prior import LEVEL_EXPONENT, Basis, Prior

# How far the noise covariance is pulled toward the identity, in space and in time.
Shrinkage = tuple[float, float]

_TAPER = 0.18  # seconds over which deviations stay correlated
_JITTER = 0.014  # seconds by which the smooth prior is shifted to and fro
_TEMPLATE_SHARE = 0.5  # variance of a deviation, relative to the template, until data say more
_FLOOR = 0.02  # least variance, relative to the noise of a training ERP
_EFFECT_SHARE = 1.0  # variance allowed to an effect, relative to the training set's

_SHARED_RATIO = 4.0  # the variance that a subject's conditions share, over what is specific to one
_DOMINANT = 1e4  # times all other variance, which makes a pattern the first eigenvector
_NOISE_FLOOR = 1e-5  # of the mean, for directions that a reference or a filter took out
_LEAST_EXCESS = 1e-9  # over the noise, so that a separable fit exists even if all is noise
_NO_FREEDOM = 1e-6  # below this, an ERP is its condition's template, and shows no deviation


class TrainingCells(NamedTuple):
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
) -> TrainingCells:
    """Weigh the subjects' ERPs, and take each condition's template out of them."""
    power, vectors = np.linalg.eigh(sums.by_band.sum(axis=0))
    space = (vectors * np.maximum(power, 0)) @ vectors.T  # pairwise estimates may be indefinite
    level = float(np.exp(np.mean(np.log([subject.level for subject in subjects]))))

    sizes = np.concatenate(
        [np.full(len(subject.noise), subject.level / level) for subject in subjects]
    )
    sizes **= LEVEL_EXPONENT
    erps = np.concatenate(
        [fill_missing(subject.erps, subject.live, space) for subject in subjects]
    )
    erps /= sizes[:, None, None]
    erp_noise = np.concatenate([subject.noise for subject in subjects]) / sizes**2
    conditions = np.concatenate([subject.conditions for subject in subjects])
    owners = np.repeat(np.arange(len(subjects)), [len(subject.noise) for subject in subjects])
    weights = _cell_weights(erps, erp_noise, owners)
    if groups is not None:
        weights = _balanced(weights, groups, owners)

    mixing = (conditions == np.arange(n_conditions)[:, None]) * weights
    mixing[~mixing.any(axis=1)] = weights  # a condition that these subjects lack
    mixing /= mixing.sum(axis=1, keepdims=True)
    within = _within_subjects(mixing, weights, conditions, owners)
    templates = np.tensordot(within.astype(np.float32), erps, 1)
    for erp, condition in zip(erps, conditions, strict=True):
        erp -= templates[condition]
    return TrainingCells(
        templates, erps, erp_noise, weights, conditions, owners, mixing, level, space
    )


def _balanced(weights: np.ndarray, groups: list[str | None], owners: np.ndarray) -> np.ndarray:
    """Share out the weight of the subjects who have a group equally among the groups."""
    _, codes = np.unique([group or "" for group in groups], return_inverse=True)
    codes = codes[owners]
    has_group = np.array([group is not None for group in groups])[owners]
    group_totals = np.bincount(codes, weights)[codes]
    fair_total = weights[has_group].sum() / max(len(set(codes[has_group])), 1)
    balanced = weights.copy()
    balanced[has_group] *= fair_total / group_totals[has_group]
    return balanced


def _within_subjects(
    mixing: np.ndarray, weights: np.ndarray, conditions: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """Return ``mixing`` such that a difference within a subject counts most.

    If some subjects lack a condition, plain averages would also differ by who is in them. So this
    is least squares with a random offset for each subject.
    """
    seen = np.unique(conditions)
    design = (conditions[:, None] == seen).astype(float)
    totals = np.zeros((owners[-1] + 1, len(seen)))
    np.add.at(totals, owners, weights[:, None] * design)
    if totals.all():
        return mixing
    subject_means = totals / totals.sum(axis=1, keepdims=True)
    # The more ERPs a subject has, the more of their mean is known to be their own offset.
    offset_shares = 1 - 1 / (1 + _SHARED_RATIO * np.bincount(owners))
    weighted = (design - (offset_shares[:, None] * subject_means)[owners]).T * weights
    within = mixing.copy()
    within[seen] = np.linalg.solve(weighted @ design, weighted)
    return within


def prior_in_basis(basis: Basis, cells: TrainingCells, sums: NoiseSums, sfreq: float) -> Prior:
    """Learn each coefficient's template and variances. This overwrites the deviations."""
    deviations = cells.deviations
    mixing = cells.mixing
    # A deviation from a mean that it is part of is too small, and zero if it is the only part.
    freedom = 1 - mixing[cells.conditions, np.arange(len(deviations))]
    bands = band_membership(basis, sfreq)
    unit_noise = _unit_noise(basis, bands, sums)

    templates = basis.encode(cells.templates)
    template_noise = np.mean(mixing**2 @ cells.noise) * unit_noise
    template_power = np.mean(templates**2, axis=0)
    assumed = _TEMPLATE_SHARE * _denoise(template_power, template_noise)
    templates *= np.maximum(1 - template_noise / np.maximum(template_power, DIVISOR_FLOOR), 0)

    for deviation in deviations:  # in place, since many conditions take much memory
        deviation[:] = basis.encode(deviation)
    erp_noise = (cells.weights @ cells.noise) * unit_noise
    variance, specific = _between_subjects(
        deviations, cells.weights, freedom, cells.owners, erp_noise, assumed
    )

    # An effect may be absent or doubled in any subject. Allowing for that, beyond what the
    # training set shows, keeps differences between conditions from being shrunk away.
    between_conditions = np.maximum(templates.var(axis=0) - template_noise, 0)
    effect = _EFFECT_SHARE * between_conditions / max(len(templates) - 1, 1)

    # The templates are estimates too.
    signal = assumed / _TEMPLATE_SHARE
    error = np.mean(np.sum(mixing**2, axis=1)) * variance / 2
    error = error + template_noise * signal / (template_noise + signal)
    return Prior(
        basis=basis,
        templates=templates,
        variance=(variance + error).astype(np.float32),
        specific=(specific + error * specific / variance).astype(np.float32),
        effect=effect.astype(np.float32),
        noise=(cells.level**2 * unit_noise).astype(np.float32),
        level=cells.level,
        bands=bands.astype(np.float32),
        covariance=cells.covariance,
        scales=_condition_scales(cells, freedom, variance, unit_noise),
    )


def _condition_scales(
    cells: TrainingCells, freedom: np.ndarray, variance: np.ndarray, unit_noise: np.ndarray
) -> np.ndarray:
    """Return each condition's variance as a multiple of that of all (8).

    The deviations are coefficients by now. Each counts as far as its noise lets it tell.
    """
    erp_noise = (cells.weights @ cells.noise) * unit_noise
    telling = variance / (variance + erp_noise) ** 2
    powers = np.array([np.vdot(deviation**2, telling) for deviation in cells.deviations])
    noise_powers = freedom * cells.noise * np.vdot(unit_noise, telling)
    relative_powers = (powers - noise_powers) / np.vdot(variance, telling)
    # A condition of few subjects is pulled toward the others.
    scales = np.maximum(cells.mixing @ relative_powers, 0) + np.sum(cells.mixing**2, axis=1) / 2
    return scales / scales.mean()


def _cell_weights(erps: np.ndarray, erp_noise: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Keep very large ERPs, and those from few trials, from dominating."""
    power = np.einsum("kct,kct->k", erps, erps) / erps[0].size + FLAT_POWER
    subject_power = np.bincount(owners, power) / np.bincount(owners)
    weights = subject_power[owners] ** -0.5 / (1 + erp_noise / np.median(power))
    return weights / weights.sum()


def _shrink(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    scale = max(np.trace(covariance) / len(covariance), DIVISOR_FLOOR)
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

    def spatial(filters: np.ndarray) -> np.ndarray:
        return spatial_gram(examples @ filters)

    return make_basis(smooth, spatial, space, time, shrinkage, n_times)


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
    space_shrinkage, time_shrinkage = shrinkage
    time = _shrink(time, time_shrinkage)
    space = _shrink(space, space_shrinkage)
    time_filters = _strongest_first(temporal, time)
    n_strong = max(len(time) // 6, 1)  # the rest would add only noise to the spatial covariance
    strong_filters = time_filters[:, :n_strong].astype(np.float32)
    space_filters = spatial_filters(spatial(strong_filters), space, common)
    filters, patterns = resampled(np.array([time_filters.T, time_filters.T @ time]), n_times)
    return Basis(
        space_filters=np.ascontiguousarray(space_filters, np.float32),
        space_patterns=np.ascontiguousarray(space @ space_filters.T, np.float32),
        time_filters=np.ascontiguousarray(filters.T, np.float32),
        time_patterns=np.ascontiguousarray(patterns, np.float32),
    )


def spatial_filters(erps: np.ndarray, noise: np.ndarray, common: np.ndarray | None) -> np.ndarray:
    """Return the rows that whiten one covariance and diagonalise the other, strongest first.

    If ``common`` marks some channels, the first pattern is a wave that they all share. Their
    reference then changes the first row of coefficients, and no other.
    """
    if common is not None:
        erps = erps + _DOMINANT * np.trace(erps) * np.outer(common, common)
    return _strongest_first(erps, noise).T


def _strongest_first(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the generalised eigenvectors as columns, by falling ratio of signal to noise."""
    _, vectors = linalg.eigh(signal, noise)
    return vectors[:, ::-1]


def band_membership(basis: Basis, sfreq: float) -> np.ndarray:
    """Return how each temporal filter spreads over the bands, shape (n_times, n_bands)."""
    pattern_spectra = fft.dct(basis.time_patterns, norm="ortho")
    filter_spectra = fft.dct(basis.time_filters.T, norm="ortho")
    spectra = np.abs(pattern_spectra * filter_spectra)
    bands = frequency_bands(spectra.shape[1], sfreq)
    in_band = bands[:, None] == np.unique(bands)
    membership = np.concatenate([spectra @ in_band, in_band[len(spectra) :]])
    return membership / membership.sum(axis=1, keepdims=True)


def _unit_noise(basis: Basis, bands: np.ndarray, sums: NoiseSums) -> np.ndarray:
    """Return each coefficient's variance for noise of unit power."""
    filters = basis.space_filters
    by_band = sums.by_band
    spatial = np.sum((filters @ by_band) * filters, axis=-1).clip(0)  # (n_bands, n_channels)
    band_power = np.maximum(np.trace(by_band, axis1=1, axis2=2), DIVISOR_FLOOR)
    spatial /= band_power[:, None] / len(filters)
    smooth = coarse(basis.time_filters.T)
    temporal = np.r_[np.sum((smooth @ sums.time) * smooth, axis=1), sums.high]
    temporal /= max((np.trace(sums.time) + sums.high.sum()) / len(temporal), DIVISOR_FLOOR)
    noise = (bands @ spatial).T * np.maximum(temporal, 0)
    return noise + _NOISE_FLOOR * noise.mean() + POWER_FLOOR


def _denoise(observed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Take the noise's share out of observed variances, steadied by a separable fit."""
    ratio = observed / noise - 1
    excess = np.maximum(ratio, 0) + _LEAST_EXCESS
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
        cells = np.flatnonzero((owners == owner) & (freedom > _NO_FREEDOM))
        if len(cells):
            of_owner = deviations[cells]
            shares = weights[cells].astype(np.float32)
            total += weighted_sum(shares, of_owner**2)
            within += weighted_sum(shares, (of_owner - of_owner.mean(axis=0)) ** 2)
            within_weight += weights[cells] @ freedom[cells] * (1 - 1 / len(cells))
    if weights @ freedom < _NO_FREEDOM:
        return assumed, assumed / 2
    between_dof = owners[-1]  # one less than there are subjects
    trust = between_dof / (between_dof + 0.5)
    variance = trust * _denoise(total / (weights @ freedom), noise) + (1 - trust) * assumed
    if within_weight == 0:
        return variance, variance / 2
    specific = trust * _denoise(within / within_weight, noise) + (1 - trust) * assumed / 2
    return variance, np.minimum(specific, variance)
