"""Carry signals from a model's electrodes to others, by kriging on the sphere."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ....core.arrays import DIVISOR_FLOOR

# A field over the scalp is smooth waves of some width, a rough part, and one of each electrode.
_WIDTHS = (0.5, 0.8, 1.2)  # chords on the unit sphere
_ROUGH = (0.03, 0.1, 0.3, 0.6)  # shares of the variance
_ELECTRODE = 0.01  # likewise
_MIN_FIT = 6  # electrodes from which the model's own covariance chooses among those
_JITTER = 1e-6  # on a kernel's diagonal, so that two electrodes in one place can be solved for


class Carried(NamedTuple):
    """What a model's channels or samples say about new ones."""

    mapping: np.ndarray  # (n_new, n_old)
    unseen: np.ndarray  # (n_new, n_new) the covariance that is left, for a field of variance one


def _kernel(places: np.ndarray, width: float, rough: float) -> np.ndarray:
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    smooth = np.exp(-0.5 * (distances / width) ** 2)
    uneven = np.exp(-distances / width)
    of_electrode = np.where(distances == 0, _ELECTRODE, 0)
    return (1 - rough) * smooth + rough * uneven + of_electrode


def _likeliest(places: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """Choose the kernel on differences between electrodes, which no reference changes."""
    if len(places) < _MIN_FIT:
        return _WIDTHS[1], _ROUGH[2]
    _, _, directions = np.linalg.svd(np.ones((1, len(places))))
    basis = directions[1:]  # all but the one that the electrodes share

    def misfit(option: tuple[float, float]) -> float:
        kernel = basis @ _kernel(places, *option) @ basis.T + _JITTER * np.eye(len(basis))
        scale = np.trace(np.linalg.solve(kernel, basis @ covariance @ basis.T)) + DIVISOR_FLOOR
        return len(basis) * np.log(scale) + np.linalg.slogdet(kernel).logabsdet

    return min(product(_WIDTHS, _ROUGH), key=misfit)


def carry_channels(
    same: np.ndarray, old: np.ndarray, new: np.ndarray, covariance: np.ndarray
) -> Carried:
    """Predict new channels from those of a field with a known covariance.

    ``same`` is each new channel's row among the old ones, or -1. Places are unit vectors, and NaN
    for an old channel that says nothing of others.
    """
    mapping = (same[:, None] == np.arange(len(old))).astype(float)
    unseen = np.zeros((len(new), len(new)))
    fresh = np.flatnonzero(same < 0)
    placed = np.flatnonzero(np.isfinite(old[:, 0]))
    if len(fresh):
        option = _likeliest(old[placed], covariance[np.ix_(placed, placed)])
        kernel = _kernel(np.r_[old[placed], new[fresh]], *option)
        n_placed = len(placed)
        among_placed = kernel[:n_placed, :n_placed] + _JITTER * np.eye(n_placed)
        weights = np.linalg.solve(among_placed, kernel[:n_placed, n_placed:]).T
        mapping[np.ix_(fresh, placed)] = weights
        unseen[np.ix_(fresh, fresh)] = (
            kernel[n_placed:, n_placed:] - weights @ kernel[:n_placed, n_placed:]
        )
    return Carried(mapping, unseen)
