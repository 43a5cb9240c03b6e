"""Where a test looks. These choices bring power; no choice of them can change a test's level.

Everything is learned from ``noise``: trials of unit power, (n_examples, n_channels, n_times),
which are the same under every arrangement that the test considers.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import DIVISOR_FLOOR, POWER_FLOOR
from ...core.noise import Cosines, passband, smooth_spectrum
from ...methods.calibration import spatial_gram

# Bumps widen with latency, as the components of ERPs do. Times are shares of the searched span.
# They stand in rows of one width each.
_N_CENTRES = 30
_LATENCIES = np.geomspace(0.1, 0.8, _N_CENTRES)
_WIDTHS = np.array([[0.1], [0.17], [0.3]])  # as shares of latency
_USUAL_LATENCIES = np.array([[0.2], [0.3], [0.55]])  # the likeliest latency of each width
_USUAL_SPREAD = 0.45  # around it, in log latency
_LEAST_WEIGHT = 0.05  # that a bump keeps, however unusual its latency
_EVEN_WIDTHS = np.array([[0.03], [0.08], [0.25]])  # where latency says nothing of width
# Wide bumps overlap so much that every second or third one of a row can stand for its neighbours.
_STEPS = np.array([[1], [2], [3], [2]])
_MAX_SQUARED_DISTANCE = 60  # in widths; a bump's tail stays there, so that it does not underflow
_MAX_SQUARE = 150  # the largest z² whose term in the sum over bumps fits a float32 with room
_SHARPNESS = 0.45  # the weight on z² in the sum over bumps: an effect of three deviations
_WHITENING = 0.9  # short of one, since the spectrum is estimated
_DOF_PER_EXAMPLE = 10.0  # the periodograms that a trial's channels count as together
_MANY_CHANNELS = 4  # from which mixtures of channels are searched too
_N_PATTERNS = 8  # the principal patterns among those mixtures
_RIDGE = 0.1  # of the mean power, added before the covariance of channels is inverted
_EFFECT_SMOOTHING = 0.007  # as a share of the epoch
_N_INTERVALS = (24, 8, 3, 1)  # that fit end to end into the tested times, for each length
_WINDOW_MEAN = 2.0  # the weight of a chosen window's mean, against all bumps together


class Scan(NamedTuple):
    """The filters of the scan, as rows. Each temporal one counts at each site and mixture."""

    mixtures: np.ndarray  # (n_mixtures, n_sites)
    temporal: np.ndarray  # (n_bumps, n_times)
    weights: np.ndarray  # (n_bumps,)

    def statistic(self, squares: np.ndarray) -> np.ndarray:
        """Return the log of the weighted sum of exp(0.45 z²) over each row of z²."""
        excess = np.maximum(squares.max(axis=1) - _MAX_SQUARE, 0)
        if excess.any():
            squares = np.maximum(squares - excess[:, None], 0)
        squares *= _SHARPNESS
        n_mixtures, n_sites = self.mixtures.shape
        weights = np.tile(self.weights, n_sites + n_mixtures)
        total = np.exp(squares, out=squares) @ weights
        return _SHARPNESS * excess + np.log(total)


def _matched(waves: np.ndarray, noise: np.ndarray, n_before: int) -> np.ndarray:
    """Weight each frequency of (..., n_times) by how little noise it has.

    A baseline of ``n_before`` samples is known to average zero, which says where slow noise
    starts from. So the filters are made on the whole epoch, and their part before zero dropped.
    """
    power = np.mean(fft.dct(noise, norm="ortho") ** 2, axis=(0, 1)) + POWER_FLOOR
    n_times = len(power)
    cosines = Cosines(n_times, (0, n_before) if n_before else None)
    spectrum = smooth_spectrum(power, _DOF_PER_EXAMPLE * len(noise), cosines)
    weights = passband(spectrum) ** 2 / spectrum**_WHITENING
    # The frequencies of the whole epoch's cosines, counted in those of the tested times.
    frequencies = np.arange(n_times + n_before) * n_times / (n_times + n_before)
    weights = np.interp(frequencies, np.arange(n_times), weights)
    if n_before:
        weights[0] = 0  # the other cosines then fix the constant one
    padded = np.pad(waves, [(0, 0), (n_before, 0)])
    matched = fft.idct(fft.dct(padded, norm="ortho") * weights, norm="ortho")
    return matched[:, n_before:]


def _covariance(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, of mean one, and eigenvectors of the channels' covariance."""
    power, vectors = np.linalg.eigh(spatial_gram(noise))
    return np.maximum(power, 0) / (power.mean() + DIVISOR_FLOOR), vectors


def make_scan(noise: np.ndarray, n_before: int, locked: bool, windowed: bool, lean: bool) -> Scan:
    """Return bumps over the tested times, which start with the event if ``locked``."""
    n_times = noise.shape[2]
    bumps, weights = _bumps(n_times, locked)
    temporal = _matched(bumps, noise, n_before)
    if windowed:  # whoever chose it expects its mean to differ
        box = np.full((1, n_times), np.abs(temporal).mean())
        temporal = np.r_[temporal, box]
        weights = np.r_[weights, _WINDOW_MEAN * weights.sum()]
    return Scan(_mixtures(noise, lean), temporal, weights.astype(np.float32))


def _bumps(n_times: int, locked: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return Gaussian bumps, (n_bumps, n_times), and the weight of each in the statistic."""
    centres, widths = np.broadcast_arrays(np.linspace(0, 1, _N_CENTRES), _EVEN_WIDTHS)
    weights = np.ones(centres.shape)
    if locked:
        oddness = np.log(_LATENCIES / _USUAL_LATENCIES) / _USUAL_SPREAD
        latency_weights = _LEAST_WEIGHT + np.exp(-0.5 * oddness**2)
        # The narrowest even bumps stay, to cover the very early and the very late.
        centres = np.r_[np.broadcast_to(_LATENCIES, oddness.shape), centres[:1]]
        widths = np.r_[_WIDTHS * _LATENCIES, widths[:1]]
        weights = np.r_[latency_weights, _LEAST_WEIGHT / 3 * weights[:1]]

    steps = _STEPS[: len(centres)]
    is_kept = np.arange(_N_CENTRES) % steps == 0
    centres = centres[is_kept]
    weights = (weights * steps)[is_kept]
    half_a_sample = 1 / n_times / 2
    widths = np.maximum(widths[is_kept], half_a_sample)

    times = np.arange(n_times) / n_times
    distances = (times - centres[:, None]) / widths[:, None]
    return np.exp(-0.5 * np.minimum(distances**2, _MAX_SQUARED_DISTANCE)), weights


def _mixtures(noise: np.ndarray, lean: bool) -> np.ndarray:
    """Return rows of weights on channels: each channel whitened, and the principal patterns.

    With ``lean``, there are only the patterns.
    """
    n_channels = noise.shape[1]
    if n_channels < _MANY_CHANNELS:
        return np.zeros((0, n_channels))
    power, vectors = _covariance(noise)
    whitened = np.zeros((0, n_channels))
    if not lean:
        whitened = vectors / np.sqrt(power + _RIDGE) @ vectors.T
    return np.concatenate([whitened, vectors.T[-_N_PATTERNS:]])


def smoothed(effect: np.ndarray) -> np.ndarray:
    """Take a training set's noise, and its exact latencies, out of (n_channels, n_times)."""
    return ndimage.gaussian_filter1d(effect, _EFFECT_SMOOTHING * effect.shape[1], mode="nearest")


def trained_filter(noise: np.ndarray, effect: np.ndarray, n_before: int) -> np.ndarray:
    """Return the matched filter of an effect, like it."""
    power, vectors = _covariance(noise)
    precision = vectors / (power + 1) @ vectors.T  # of channels, with their mean power as a ridge
    return precision @ _matched(effect, noise, n_before)


def intervals(n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Return half-overlapping slices, (n_intervals, 2), and the rows that average each."""
    distinct = set()
    for count in _N_INTERVALS:
        edges = np.linspace(0, n_times, 2 * count + 1).round().astype(int).tolist()
        for start, stop in zip(edges, edges[2:], strict=False):
            if stop > start:
                distinct.add((start, stop))
    slices = np.array(sorted(distinct))
    samples = np.arange(n_times)
    boxes = (samples >= slices[:, :1]) & (samples < slices[:, 1:])
    return slices, boxes / boxes.sum(axis=1, keepdims=True)
