"""Reduce one subject's trials to spatial components with a known noise spectrum."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Trials, weighted_sum
from ..uncertainty import spatial_gram
from .spectrum import Cosines, find_cosines, relative_spectra, smooth_spectrum, taper

_TILT = 0.35  # cosines count with this power of their rank, or drift would choose the components
_ORDINARY = 2.0  # times the median power, up to which trials count alike
_NULL = 1e-8  # relative power of a direction that a reference or a projector removed


@dataclass
class Components:
    """The groups' means in cosines, divided by the deviation of a typical trial's noise."""

    cosines: Cosines
    patterns: np.ndarray  # (n_channels, n_components) at the size of each component's noise
    deviation: np.ndarray  # (n_times,) the root of the noise spectrum, of unit mean power
    means: np.ndarray  # (n_groups, n_components, n_times)
    noise: np.ndarray  # (n_components, n_times) what is left of one trial's variance, smoothed
    raw_noise: np.ndarray  # like it, not smoothed
    tapered_noise: np.ndarray  # like it, of tapered trials
    dof: int  # behind the noise
    precisions: np.ndarray  # (n_groups,) in typical trials
    weights: list[np.ndarray]  # per group, (n_trials,) summing to one


def find_components(trials: Trials, groups: list[np.ndarray]) -> Components:
    """Weight trials by their noise, rotate channels to principal components, and whiten."""
    live = trials.live if trials.live.any() else trials.present
    data = np.asarray(trials.data[:, live], np.float32)
    cosines = find_cosines(data, trials.times, trials.baseline)
    # A first look at the whole trials keeps a gross artifact out of the means of the residuals.
    residuals, counted = _residuals(data, groups, _weights(data) ** 2)
    weights = _weights(np.where(counted[:, None, None], residuals, data))
    roots = np.sqrt(weights)[:, None, None]

    coefficients = cosines.encode(data)
    tilt = np.arange(1, data.shape[2] + 1, dtype=np.float32) ** _TILT
    power, vectors = np.linalg.eigh(spatial_gram(roots * tilt * coefficients))
    vectors = vectors[:, power >= _NULL * power[-1]].astype(np.float32)
    coefficients = vectors.T @ coefficients
    residuals = (roots * _residuals(coefficients, groups, weights)[0])[counted]
    squares = np.einsum("kcf,kcf->cf", residuals, residuals) / len(residuals)
    # Trials without any noise get a little, so that they come back as they are.
    squares += 1e-8 * np.mean(coefficients**2) / len(squares) + 1e-20
    power, dof = squares.mean(axis=1), len(data) - len(groups)
    shares = power / power.sum()
    spectrum = smooth_spectrum(
        squares.sum(axis=0) / power.sum(), (dof or len(data)) / (shares @ shares), cosines
    )
    unit = np.sqrt(power[:, None] * spectrum)
    patterns = np.zeros((len(live), len(power)), np.float32)
    patterns[live] = vectors * np.sqrt(power)
    own = [weights[index].astype(float) for index in groups]
    means = [weighted_sum(weights[i] / weights[i].sum(), coefficients[i]) for i in groups]
    return Components(
        cosines,
        patterns,
        np.sqrt(spectrum),
        np.array(means) / unit,
        relative_spectra(squares / unit**2, dof or len(data)),
        squares / unit**2,
        np.mean(taper(residuals) ** 2, axis=0) / unit**2,
        dof,
        np.array([values.sum() for values in own]),
        [values / values.sum() for values in own],
    )


def _weights(data: np.ndarray) -> np.ndarray:
    """Return one for ordinary trials, and less in proportion to the power of noisier ones."""
    power = np.einsum("kct,kct->k", data, data) + 1e-30
    return 1 / np.maximum(power / np.median(power) / _ORDINARY, 1)


def _residuals(
    data: np.ndarray, groups: list[np.ndarray], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's noise, and which trials show it.

    If no group has two trials, the trials themselves stand in: most of one is noise.
    """
    residuals, counted = data.copy(), np.zeros(len(data), bool)
    for index in groups:
        if len(index) > 1:
            shares = weights[index] / weights[index].sum()
            lost = np.sqrt(np.maximum(1 - shares, 1e-6))[:, None, None]
            residuals[index] = (data[index] - weighted_sum(shares, data[index])) / lost
            counted[index] = True
    return residuals, counted | ~counted.any()
