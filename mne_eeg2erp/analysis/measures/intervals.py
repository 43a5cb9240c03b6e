"""Intervals on a mean amplitude whose coverage does not depend on the prior being right."""

import numpy as np
from scipy import fft, special

from ...core.noise import Cosines

_SPECTRUM_DOF = 12.0  # at which the window means' own scatter counts as much as the spectrum's
_TINY = 1e-300  # keeps a denominator above zero, and is below any variance in SI units
_N_BISECTIONS = 24  # each halves the doubt about an interval's end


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

    power = np.sum(fft.dct(residuals, norm="ortho") ** 2, axis=0) / dof
    by_cosine = power * fft.dct(box, norm="ortho") ** 2  # (n_sites, n_times)
    from_spectrum = by_cosine.sum(axis=1)
    squares = np.sum(by_cosine**2, axis=1) * dof / (dof + 2) + _TINY
    n_cosines = np.clip(from_spectrum**2 / squares, 1, None)  # that count, in effect

    # Noise is not quite stationary, so with many trials their own scatter is the better guide.
    from_scatter = np.sum((residuals @ box) ** 2, axis=0) / dof
    share = dof / (dof + _SPECTRUM_DOF)
    # Where the two disagree the larger is the safer, so their squares are averaged.
    variance = np.hypot(share**0.5 * from_scatter, (1 - share) ** 0.5 * from_spectrum)
    relative_doubt = share**2 + (1 - share**2) / n_cosines  # one for the scatter alone
    return variance, dof / relative_doubt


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
    prior_mean, prior_variance = prior
    error = error + _TINY
    # From here on, positions are in standard errors from the mean, which is always inside.
    centre = (prior_mean - mean) / error
    slope = 2 * error**2 / (prior_variance + _TINY)

    def end(side: int) -> np.ndarray:
        """Bisect for the last value that is not rejected, below (-1) or above (1) the mean."""
        inside = np.zeros(len(mean))
        outside = side * (np.abs(centre) + 2 * quantile)
        for _ in range(_N_BISECTIONS):
            value = (inside + outside) / 2
            mirrored = slope * (centre - value) - value  # is as extreme under the prior
            mass_between = np.abs(special.stdtr(dof, mirrored) - special.stdtr(dof, value))
            is_accepted = mass_between < level
            inside = np.where(is_accepted, value, inside)
            outside = np.where(is_accepted, outside, value)
        return mean + error * inside

    return end(-1), end(1)
