"""Where a test looks. These choices bring power; no choice of them can change a test's level.

Everything is learned from ``noise``: trials of unit power, (n_examples, n_channels, n_times),
which are the same under every arrangement that the test considers.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..bayes.spectrum import Cosines, passband, smooth_spectrum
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


class Scan(NamedTuple):
    """The filters of the free test, as rows. Each pair of a spatial and a temporal one counts."""

    spatial: np.ndarray  # (n_patterns, n_channels)
    temporal: np.ndarray  # (n_bumps, n_times)
    weights: np.ndarray  # (n_bumps,)

    def statistic(self, scores: np.ndarray) -> np.ndarray:
        """Return the log of the weighted sum of exp(0.45 z²) over each row."""
        terms = np.square(scores)
        top = np.maximum(terms.max(axis=1) - 150, 0)  # so that the largest term fits a float32
        if top.any():
            terms = np.maximum(terms - top[:, None], 0)
        terms *= _SHARPNESS
        total = np.exp(terms, out=terms) @ np.tile(self.weights, len(self.spatial))
        return _SHARPNESS * top + np.log(total)


def _matched(waves: np.ndarray, noise: np.ndarray, baselined: bool) -> np.ndarray:
    """Weight each frequency of (..., n_times) by how little noise it has."""
    power = np.mean(fft.dct(noise, norm="ortho") ** 2, axis=(0, 1)) + 1e-20
    spectrum = smooth_spectrum(power, 10.0 * len(noise), Cosines(len(power), None))
    weights = passband(spectrum) ** 2 / spectrum**_WHITENING
    weights[0] *= not baselined  # the other cosines then fix the constant one
    return fft.idct(fft.dct(waves, norm="ortho") * weights, norm="ortho")


def _covariance(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, of mean one, and eigenvectors of the channels' covariance."""
    power, vectors = np.linalg.eigh(spatial_gram(noise))
    return np.maximum(power, 0) / (power.mean() + 1e-30), vectors


def make_scan(noise: np.ndarray, start: int, locked: bool, baselined: bool) -> Scan:
    """Return bumps from sample ``start`` on, which is the event if ``locked``."""
    n_channels, n_times = noise.shape[1:]
    place, step = (np.arange(n_times) - start) / (n_times - start), 1 / (n_times - start)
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
    spatial = np.eye(n_channels)
    if n_channels >= _MANY_CHANNELS:
        power, vectors = _covariance(noise)
        sharpened = vectors / np.sqrt(power + _RIDGE) @ vectors.T
        spatial = np.concatenate([spatial, sharpened, vectors.T[-_N_PATTERNS:]])
    temporal = _matched(np.exp(-0.5 * np.minimum(distances**2, 60)), noise, baselined)
    return Scan(spatial, temporal, weights.astype(np.float32))


def smoothed(effect: np.ndarray) -> np.ndarray:
    """Take a training set's noise, and its exact latencies, out of (n_channels, n_times)."""
    return ndimage.gaussian_filter1d(effect, _EFFECT_SMOOTHING * effect.shape[1], mode="nearest")


def trained_filter(noise: np.ndarray, effect: np.ndarray, baselined: bool) -> np.ndarray:
    """Return the matched filter of an effect, like it."""
    power, vectors = _covariance(noise)
    return vectors / (power + 1) @ vectors.T @ _matched(effect, noise, baselined)


def intervals(n_times: int, start: int) -> np.ndarray:
    """Return half-overlapping slices of several lengths, shape (n_intervals, 2)."""
    found = set()
    for count in _N_INTERVALS:
        edges = np.linspace(start, n_times, 2 * count + 1).round().astype(int).tolist()
        found |= {pair for pair in zip(edges, edges[2:], strict=False) if pair[1] > pair[0]}
    return np.array(sorted(found))
