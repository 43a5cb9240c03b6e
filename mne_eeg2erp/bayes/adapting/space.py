"""Carry signals from a model's electrodes to others, by kriging on the sphere."""

from itertools import product
from typing import NamedTuple

import numpy as np

# A field over the scalp is smooth waves of some width, a rough part, and one of each electrode.
_WIDTHS = (0.5, 0.8, 1.2)  # chords on the unit sphere
_ROUGH = (0.03, 0.1, 0.3, 0.6)
_ELECTRODE = 0.01
_MIN_FIT = 6  # electrodes from which the model's own covariance chooses among those


class Carried(NamedTuple):
    """What a model's channels or samples say about new ones."""

    mapping: np.ndarray  # (n_new, n_old)
    unseen: np.ndarray  # (n_new, n_new) the covariance that is left, for a field of variance one


def _kernel(places: np.ndarray, width: float, rough: float) -> np.ndarray:
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    smooth = np.exp(-0.5 * (distances / width) ** 2)
    return (
        (1 - rough) * smooth + rough * np.exp(-distances / width) + _ELECTRODE * (distances == 0)
    )


def _likeliest(places: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """Choose the kernel on differences between electrodes, which no reference changes."""
    if len(places) < _MIN_FIT:
        return _WIDTHS[1], _ROUGH[2]
    basis = np.linalg.svd(np.ones((1, len(places))))[2][1:]

    def misfit(option: tuple[float, float]) -> float:
        kernel = basis @ _kernel(places, *option) @ basis.T + 1e-6 * np.eye(len(basis))
        scale = np.trace(np.linalg.solve(kernel, basis @ covariance @ basis.T)) + 1e-30
        return len(basis) * np.log(scale) + np.linalg.slogdet(kernel)[1]

    return min(product(_WIDTHS, _ROUGH), key=misfit)


def carry_channels(
    same: np.ndarray, old: np.ndarray, new: np.ndarray, covariance: np.ndarray
) -> Carried:
    """Predict new channels from those of a field with a known covariance.

    ``same`` is each new channel's row among the old ones, or -1. Places are unit vectors, and NaN
    for an old channel that says nothing of others.
    """
    mapping = (same[:, None] == np.arange(len(old))).astype(float)
    unseen = np.zeros((len(new),) * 2)
    fresh = np.flatnonzero(same < 0)
    placed = np.flatnonzero(np.isfinite(old[:, 0]))
    if len(fresh):
        option = _likeliest(old[placed], covariance[np.ix_(placed, placed)])
        kernel = _kernel(np.r_[old[placed], new[fresh]], *option)
        n = len(placed)
        weights = np.linalg.solve(kernel[:n, :n] + 1e-6 * np.eye(n), kernel[:n, n:]).T
        mapping[np.ix_(fresh, placed)] = weights
        unseen[np.ix_(fresh, fresh)] = kernel[n:, n:] - weights @ kernel[:n, n:]
    return Carried(mapping, unseen)
