"""Fit the model on averages, which show templates and how subjects differ, but no single trial.

Numbers in brackets are the equations of docs/method.rst.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import AverageSet, Trials
from ...core.noise import N_SMOOTH, Cosines, find_cosines, smooth_spectrum
from ..calibration import ByCount, spatial_gram, temporal_gram
from .families import make_families, size_prior
from .learning import TrainingCells, make_basis, prior_in_basis, smooth_in_time, split_erps
from .model import BayesModel
from .moments import NoiseSums, SubjectMeans, coarse, frequency_bands
from .prior import Basis
from .tuning import Tuning

# Nobody's trials can be left out to choose settings, so these are the same for all data.
_SHRINKAGE = (0.6, 0.06)
_INFLATION = 0.33
_ADDED_ERROR = 3.5  # at one trial; it falls with the root of the count
_COUNTS = np.array([1.0, 3, 9, 27])  # at which that is tabled

_LEVEL_BAND = (24, 48)  # the cosines above most of an ERP and below most low-passes
_SPACE_BAND = (32, 96)  # those that show how noise spreads over the channels
_LEAST_NOISE = 1e-6  # of an average's power, for one that was simulated or smoothed
_TEMPLATE_WEIGHT = 2.0  # in the basis, against deviations that hold much noise
_GENERIC_SHARE = 0.7  # their variance, of the templates' power; it falls with the root of subjects
_GENERIC_SHARE_IN_BASIS = 0.25  # on top of that, so that the basis suits any ERP
_OUTLYING = 2.2  # times the median size of a coefficient's deviations
_MIN_TO_CLIP = 4  # subjects, since with fewer a median says little


class _SeparableCovariance(NamedTuple):
    """A separable covariance of ERPs."""

    space: np.ndarray  # (n_channels, n_channels)
    waves: np.ndarray  # (n, n_times) whose products sum to a covariance of unit mean variance

    def in_basis(self, basis: Basis) -> np.ndarray:
        """Return each coefficient's variance, shape (n_channels, n_times)."""
        spatial = np.sum((basis.space_filters @ self.space) * basis.space_filters, axis=1)
        temporal = np.sum(basis.encode_time(self.waves) ** 2, axis=0)
        return np.outer(spatial, temporal).astype(np.float32)


def fit_averages(averages: AverageSet) -> BayesModel:
    """Return the model of some subjects' averages, or of one set of them."""
    first = averages.subjects[0]
    cosines = find_cosines(first.data, first.times, first.baseline)
    subjects, sums = _summarize(averages, cosines)
    cells = split_erps(subjects, sums, len(averages.conditions))
    generic = _generic_spread(cells, cosines, first)
    share = _GENERIC_SHARE / np.sqrt(len(subjects))
    in_basis = generic._replace(space=(share + _GENERIC_SHARE_IN_BASIS) * generic.space)
    basis = _fit_basis(cells, in_basis, sums, first.sfreq, averages.referenced)
    if len(subjects) >= _MIN_TO_CLIP:
        cells = _without_outliers(cells, basis)

    prior = prior_in_basis(basis, cells, sums, first.sfreq)
    added = np.float32(share) * generic.in_basis(basis)
    specific_share = size_prior(departure=True).usual / size_prior(departure=False).usual
    prior = replace(
        prior,
        variance=prior.variance + added,
        specific=prior.specific + specific_share * added,
        common_first=averages.referenced is not None,
    )
    tuning = Tuning(_INFLATION, ByCount(_COUNTS, _ADDED_ERROR / np.sqrt(_COUNTS)).fading())
    return BayesModel(prior, averages.conditions, tuning, (1.0, 1.0), from_averages=True)


def _summarize(averages: AverageSet, cosines: Cosines) -> tuple[list[SubjectMeans], NoiseSums]:
    """Guess the noise that is left in the averages, by continuing their fast part as 1/f (21)."""
    n_channels, n_times = averages.subjects[0].data.shape[1:]
    pink = 1 / np.arange(1, n_times + 1)
    space = np.zeros((n_channels, n_channels))
    pairs = np.zeros((n_channels, n_channels))
    levels = []
    spectra = []
    for subject in averages.subjects:
        flattened = cosines.encode(subject.data * subject.live[:, None]) / np.sqrt(pink)
        power = np.sum(flattened**2, axis=1) / subject.live.sum()  # (n_averages, n_times)
        level = power[:, _cosines_of(_LEVEL_BAND, n_times)].mean(axis=1)
        level += _LEAST_NOISE * power.mean(axis=1)
        levels.append(level)
        spectra.append(power * pink / level[:, None])
        fast = flattened[..., _cosines_of(_SPACE_BAND, n_times)]
        space += spatial_gram(fast / np.sqrt(level)[:, None, None])
        pairs += len(subject) * np.outer(subject.live, subject.live)

    periodograms = np.concatenate(spectra)
    spectrum = smooth_spectrum(periodograms.mean(axis=0), len(periodograms), cosines)
    spectrum = np.minimum(spectrum, pink)

    # An average is taken to be at least as noisy as its count of trials leads one to expect.
    of_one_trial = np.median(np.concatenate(levels) * np.concatenate(averages.counts))
    subjects = []
    for subject, level, counts in zip(averages.subjects, levels, averages.counts, strict=True):
        indices = np.array([averages.conditions.index(name) for name in subject.labels])
        noise = np.maximum(level, of_one_trial / counts) * spectrum.mean()
        subjects.append(SubjectMeans(indices, subject.data, noise, 1.0, subject.live))

    n_bands = frequency_bands(n_times, averages.subjects[0].sfreq).max() + 1
    space += _LEAST_NOISE * pairs * np.eye(n_channels)
    waves = coarse(cosines.decode(np.eye(min(n_times, N_SMOOTH))))
    time = (waves.T * spectrum[:N_SMOOTH]) @ waves
    return subjects, NoiseSums(np.array([space] * n_bands), pairs, time, spectrum[N_SMOOTH:])


def _cosines_of(band: tuple[int, int], n_times: int) -> slice:
    """Return a band of cosines, or the upper half of those of a short epoch."""
    return slice(min(band[0], n_times // 2), band[1])


def _generic_spread(
    cells: TrainingCells, cosines: Cosines, subject: Trials
) -> _SeparableCovariance:
    """Return how any subjects differ: by generic ERPs, spread like templates and noise (22)."""
    families = make_families(cosines, float(subject.times[0]), subject.sfreq)
    roots = families.roots * np.exp(families.log_prior / 2)[:, None, None]
    waves = cosines.decode(roots.reshape(-1, cosines.n_times))
    waves *= np.sqrt(cosines.n_times / np.sum(waves**2))

    of_templates = spatial_gram(cells.templates)
    shape = of_templates / np.trace(of_templates) + cells.covariance / np.trace(cells.covariance)
    power = np.mean(cells.templates**2)
    return _SeparableCovariance(power * shape / shape.diagonal().mean(), waves)


def _without_outliers(cells: TrainingCells, basis: Basis) -> TrainingCells:
    """Clip the deviations. Without trials, one subject's blinks or alpha would pass for an ERP."""
    deviations = basis.encode(cells.deviations)
    has_others = cells.mixing.max(axis=1)[cells.conditions] < 1
    if not has_others.any():
        return cells
    limit = _OUTLYING * np.median(np.abs(deviations[has_others]), axis=0)
    return cells._replace(deviations=basis.decode(deviations.clip(-limit, limit)))


def _fit_basis(
    cells: TrainingCells,
    generic: _SeparableCovariance,
    sums: NoiseSums,
    sfreq: float,
    referenced: np.ndarray | None,
) -> Basis:
    """Find the basis of the averages and of generic ERPs together."""
    n_times = cells.templates.shape[-1]
    examples = coarse(cells.examples(_TEMPLATE_WEIGHT))
    waves = coarse(generic.waves)

    temporal = smooth_in_time(temporal_gram(examples), sfreq * len(sums.time) / n_times)
    temporal *= np.sum(examples**2) / np.trace(temporal)
    temporal += np.trace(generic.space) * waves.T @ waves

    def spatial(filters: np.ndarray) -> np.ndarray:
        return spatial_gram(examples @ filters) + generic.space * np.sum((waves @ filters) ** 2)

    return make_basis(
        temporal, spatial, cells.covariance, sums.time, _SHRINKAGE, n_times, referenced
    )
