"""Intervals on a mean amplitude whose coverage does not depend on the prior being right."""

import numpy as np
from scipy import fft, special

from ..core.spectrum import Cosines

_SPECTRUM_DOF = 12.0  # at which the window means' own scatter counts as much as the spectrum's


def mean_variance(
    trials: np.ndarray, window: np.ndarray, cosines: Cosines
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance of one trial's window mean, and its degrees of freedom (14).

    ``trials`` is (n_trials, n_sites, n_times) and ``window`` a mask of times. The mean is a sum
    of several cosines, whose noise is independent, so a few trials show each of them anew.
    """
    dof = len(trials) - 1
    residuals = trials - trials.mean(axis=0)
    box = window / window.sum()
    if cosines.baseline is not None:
        box[slice(*cosines.baseline)] -= 1 / np.ptp(cosines.baseline)
    parts = (
        np.sum(fft.dct(residuals, norm="ortho") ** 2, axis=0)
        / dof
        * fft.dct(box, norm="ortho") ** 2
    )
    spectral = parts.sum(axis=1)
    squares = np.sum(parts**2, axis=1) * dof / (dof + 2) + 1e-300
    n_cosines = np.clip(spectral**2 / squares, 1, None)
    # Noise is not quite stationary, so with many trials their own scatter is the better guide.
    own = np.sum((residuals @ box) ** 2, axis=0) / dof
    share = dof / (dof + _SPECTRUM_DOF)
    shares = share**2 + (1 - share**2) / n_cosines
    # Where the two disagree the larger is the safer, so their squares are averaged.
    return np.hypot(share**0.5 * own, (1 - share) ** 0.5 * spectral), dof / shares


def fab_interval(
    mean: np.ndarray,
    error: np.ndarray,
    dof: np.ndarray,
    prior: tuple[np.ndarray, np.ndarray] | None,
    level: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the interval of Yu and Hoff (Biometrika, 2018) around an unshrunk mean (15).

    Each value is tested at the given level. The prior, a mean and a variance, only decides how
    that level is split between the tails; without one this is Student's interval.
    """
    quantile = special.stdtrit(dof, (1 + level) / 2)
    if prior is None:
        return mean - quantile * error, mean + quantile * error
    error = error + 1e-300
    centre = (prior[0] - mean) / error
    slope = 2 * error**2 / (prior[1] + 1e-300)
    ends = []
    for side in (-1, 1):  # in standard errors from the mean, which is always inside
        inside = np.zeros(len(mean))
        outside = side * (np.abs(centre) + 2 * quantile)
        for _ in range(24):
            value = (inside + outside) / 2
            tails = special.stdtr(dof, slope * (centre - value) - value) - special.stdtr(
                dof, value
            )
            kept = np.abs(tails) < level
            inside = np.where(kept, value, inside)
            outside = np.where(kept, outside, value)
        ends.append(mean + error * inside)
    return ends[0], ends[1]
