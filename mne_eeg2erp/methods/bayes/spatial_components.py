"""Reduce one subject's trials to spatial components with a known noise spectrum."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import POWER_FLOOR, Trials, weighted_sum
from ...core.noise import (
    Cosines,
    find_cosines,
    relative_spectra,
    robust_residuals,
    smooth_spectrum,
    taper,
    trial_precisions,
)
from ..calibration import spatial_gram

_NULL = 1e-8  # relative power of a direction that a reference or a projector removed
_LEAST_NOISE = 1e-8  # of the trials' power
_LEAST_FREEDOM = 1e-6  # of a trial that all but makes its group's mean


@dataclass
class SpatialComponents:
    """The groups' means in cosines, divided by the deviation of a typical trial's noise."""

    cosines: Cosines
    channels: np.ndarray  # (n_channels,) marks those that were used
    patterns: np.ndarray  # (n_channels, n_components) at the size of each component's noise
    deviation: np.ndarray  # (n_times,) the root of the noise spectrum, of unit mean power
    means: np.ndarray  # (n_groups, n_components, n_times)
    noise: np.ndarray  # (n_components, n_times) what is left of one trial's variance, smoothed
    raw_noise: np.ndarray  # like it, not smoothed
    tapered_noise: np.ndarray  # like it, of tapered trials
    dof: int  # behind the noise
    precisions: np.ndarray  # (n_groups,) in typical trials
    weights: list[np.ndarray]  # per group, (n_trials,) summing to one


def find_components(trials: Trials, groups: list[np.ndarray]) -> SpatialComponents:
    """Weight trials by their noise, rotate channels to principal components, and whiten."""
    live = trials.live if trials.live.any() else trials.present
    data = np.asarray(trials.data[:, live], np.float32)
    cosines = find_cosines(data, trials.times, trials.baseline)
    weights = trial_precisions(robust_residuals(data))
    weights = (weights / np.median(weights)).astype(np.float32)
    roots = np.sqrt(weights)[:, None, None]

    coefficients = cosines.encode(data)
    power, vectors = np.linalg.eigh(spatial_gram(roots * coefficients))
    vectors = vectors[:, power >= _NULL * power[-1]].astype(np.float32)
    coefficients = vectors.T @ coefficients
    residuals, shows_noise = _residuals(coefficients, groups, weights)
    residuals = (roots * residuals)[shows_noise]
    squares = np.einsum("kcf,kcf->cf", residuals, residuals) / len(residuals)
    # Trials without any noise get a little, so that they come back as they are.
    squares += _LEAST_NOISE * np.mean(coefficients**2) / len(squares) + POWER_FLOOR
    power = squares.mean(axis=1)
    dof = len(data) - len(groups)
    n_observations = dof or len(data)  # lone trials stand for their own noise
    shares = power / power.sum()
    spectrum_dof = n_observations / (shares @ shares)  # components of like power count most
    spectrum = smooth_spectrum(squares.sum(axis=0) / power.sum(), spectrum_dof, cosines)
    unit = np.sqrt(power[:, None] * spectrum)
    patterns = np.zeros((len(live), len(power)), np.float32)
    patterns[live] = vectors * np.sqrt(power)
    weights_by_group = [weights[index].astype(float) for index in groups]
    means = [
        weighted_sum(weights[index] / weights[index].sum(), coefficients[index])
        for index in groups
    ]
    raw_noise = squares / unit**2
    return SpatialComponents(
        cosines=cosines,
        channels=live,
        patterns=patterns,
        deviation=np.sqrt(spectrum),
        means=np.array(means) / unit,
        noise=relative_spectra(raw_noise, n_observations),
        raw_noise=raw_noise,
        tapered_noise=np.mean(taper(residuals) ** 2, axis=0) / unit**2,
        dof=dof,
        precisions=np.array([of_group.sum() for of_group in weights_by_group]),
        weights=[of_group / of_group.sum() for of_group in weights_by_group],
    )


def _residuals(
    data: np.ndarray, groups: list[np.ndarray], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's noise, and which trials show it.

    If no group has two trials, the trials themselves stand in: most of one is noise.
    """
    residuals = data.copy()
    shows_noise = np.zeros(len(data), bool)
    for index in groups:
        if len(index) > 1:
            shares = weights[index] / weights[index].sum()
            shrinkage = np.sqrt(np.maximum(1 - shares, _LEAST_FREEDOM))[:, None, None]
            residuals[index] = (data[index] - weighted_sum(shares, data[index])) / shrinkage
            shows_noise[index] = True
    if not shows_noise.any():
        shows_noise[:] = True
    return residuals, shows_noise
