"""Where a test looks. These choices bring power; no choice of them can change a test's level.

Everything is learned from ``noise``: trials of unit power, (n_examples, n_channels, n_times),
which are the same under every arrangement that the test considers.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..core.spectrum import Cosines, passband, smooth_spectrum
from ..uncertainty import spatial_gram

# Bumps widen with latency, as the components of ERPs do. Times are shares of the searched span.
_LATENCIES = np.geomspace(0.1, 0.8, 30)
_WIDTHS = np.array([[0.1], [0.17], [0.3]])  # as shares of latency
_USUAL = np.array([[0.2], [0.3], [0.55]])  # the likeliest latency of each width
_USUAL_SPREAD, _UNUSUAL = 0.45, 0.05  # in log latency; the weight that any bump keeps
_EVEN_WIDTHS = np.array([[0.03], [0.08], [0.25]])  # where latency says nothing of width
_STEPS = np.array([[1], [2], [3], [2]])
_SHARPNESS = 0.45  # the weight on z² in the sum over bumps: an effect of three deviations
_WHITENING = 0.9  # short of one, since the spectrum is estimated
_MANY_CHANNELS = 4
_N_PATTERNS = 8
_RIDGE = 0.1  # of the mean power, added before the covariance of channels is inverted
_EFFECT_SMOOTHING = 0.007  # as a share of the epoch
_N_INTERVALS = (24, 8, 3, 1)
_WINDOW_MEAN = 2.0  # the weight of a chosen window's plain mean, against all bumps together


class Scan(NamedTuple):
    """The filters of the free test, as rows. Each temporal one counts at each site and mixture."""

    mixtures: np.ndarray  # (n_mixtures, n_sites)
    temporal: np.ndarray  # (n_bumps, n_times)
    weights: np.ndarray  # (n_bumps,)

    def statistic(self, squares: np.ndarray) -> np.ndarray:
        """Return the log of the weighted sum of exp(0.45 z²) over each row of z²."""
        top = np.maximum(squares.max(axis=1) - 150, 0)  # so that the largest term fits a float32
        if top.any():
            squares = np.maximum(squares - top[:, None], 0)
        squares *= _SHARPNESS
        total = np.exp(squares, out=squares) @ np.tile(self.weights, sum(self.mixtures.shape))
        return _SHARPNESS * top + np.log(total)


def _matched(waves: np.ndarray, noise: np.ndarray, n_before: int) -> np.ndarray:
    """Weight each frequency of (..., n_times) by how little noise it has.

    A baseline of ``n_before`` samples is known to average zero, which says where slow noise
    starts from. So the filters are made on the whole epoch, and their part before zero dropped.
    """
    power = np.mean(fft.dct(noise, norm="ortho") ** 2, axis=(0, 1)) + 1e-20
    n_times = len(power)
    cosines = Cosines(n_times, (0, n_before) if n_before else None)
    spectrum = smooth_spectrum(power, 10.0 * len(noise), cosines)
    weights = passband(spectrum) ** 2 / spectrum**_WHITENING
    ranks = np.arange(n_times + n_before) * n_times / (n_times + n_before)
    weights = np.interp(ranks, np.arange(n_times), weights)
    weights[0] *= not n_before  # the other cosines then fix the constant one
    padded = np.pad(waves, [(0, 0), (n_before, 0)])
    return fft.idct(fft.dct(padded, norm="ortho") * weights, norm="ortho")[:, n_before:]


def _covariance(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, of mean one, and eigenvectors of the channels' covariance."""
    power, vectors = np.linalg.eigh(spatial_gram(noise))
    return np.maximum(power, 0) / (power.mean() + 1e-30), vectors


def make_scan(noise: np.ndarray, n_before: int, locked: bool, windowed: bool, lean: bool) -> Scan:
    """Return bumps over the tested times, which start with the event if ``locked``."""
    n_channels, n_times = noise.shape[1:]
    place = np.arange(n_times) / n_times
    step = 1 / n_times
    centres, widths = np.broadcast_arrays(np.linspace(0, 1, 30), _EVEN_WIDTHS)
    weights = np.ones(centres.shape)
    if locked:
        distance = np.log(_LATENCIES / _USUAL) / _USUAL_SPREAD
        # The narrowest even bumps cover the very early and the very late.
        centres = np.r_[np.broadcast_to(_LATENCIES, distance.shape), centres[:1]]
        widths = np.r_[_WIDTHS * _LATENCIES, widths[:1]]
        weights = np.r_[_UNUSUAL + np.exp(-0.5 * distance**2), _UNUSUAL / 3 * weights[:1]]
    # Wide bumps overlap so much that every second or third one can stand for its neighbours.
    kept = np.arange(30) % _STEPS[: len(centres)] == 0
    centres, widths, weights = (
        centres[kept],
        widths[kept],
        (weights * _STEPS[: len(centres)])[kept],
    )
    distances = (place - centres.reshape(-1, 1)) / np.maximum(widths.reshape(-1, 1), step / 2)
    mixtures = np.zeros((0, n_channels))
    if n_channels >= _MANY_CHANNELS:
        power, vectors = _covariance(noise)
        sharpened = vectors / np.sqrt(power + _RIDGE) @ vectors.T
        mixtures = np.concatenate([sharpened[: 0 if lean else None], vectors.T[-_N_PATTERNS:]])
    temporal = _matched(np.exp(-0.5 * np.minimum(distances**2, 60)), noise, n_before)
    if windowed:  # whoever chose it expects its mean to differ
        temporal = np.r_[temporal, np.full((1, n_times), np.abs(temporal).mean())]
        weights = np.r_[weights, _WINDOW_MEAN * weights.sum()]
    return Scan(mixtures, temporal, weights.astype(np.float32))


def smoothed(effect: np.ndarray) -> np.ndarray:
    """Take a training set's noise, and its exact latencies, out of (n_channels, n_times)."""
    return ndimage.gaussian_filter1d(effect, _EFFECT_SMOOTHING * effect.shape[1], mode="nearest")


def trained_filter(noise: np.ndarray, effect: np.ndarray, n_before: int) -> np.ndarray:
    """Return the matched filter of an effect, like it."""
    power, vectors = _covariance(noise)
    return vectors / (power + 1) @ vectors.T @ _matched(effect, noise, n_before)


def intervals(n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Return half-overlapping slices, (n_intervals, 2), and the rows that average each."""
    found = set()
    for count in _N_INTERVALS:
        edges = np.linspace(0, n_times, 2 * count + 1).round().astype(int).tolist()
        found |= {pair for pair in zip(edges, edges[2:], strict=False) if pair[1] > pair[0]}
    slices = np.array(sorted(found))
    ranks = np.arange(n_times)
    boxes = (ranks >= slices[:, :1]) & (ranks < slices[:, 1:])
    return slices, boxes / boxes.sum(axis=1, keepdims=True)
