"""The permutation statistics: a scan for any effect, a trained effect, and where it lies."""

import numpy as np
import pandas as pd

from ...core.arrays import DIVISOR_FLOOR, fill_missing
from ...methods.calibration import spatial_gram
from . import filters
from .exchangeable import Units
from .permutation import Scores, p_values
from .result import LEVEL
from .sample import Sample

EVIDENCE = ["channel", "start", "stop", "amplitude", "p_value"]
_BRIDGE = 1 / 3  # of its neighbours' effect, that a gap has to hold for them to be one stretch
# A feature without noise gets this share of the largest variance, and this much in any case.
_LEAST_VARIANCE_SHARE = 1e-9


def _filled(units: Units) -> np.ndarray:
    """Predict a unit's missing sites from its others, for the filters that mix sites."""
    if units.present.all():
        return units.filtered
    filled = units.filtered.copy()
    covariance = spatial_gram(units.noise)
    for unit in np.flatnonzero(~units.present.all(axis=1)):
        filled[:, unit] = fill_missing(filled[:, unit], units.present[unit], covariance)
    return filled


def _scores(units: Units, features: np.ndarray, noise: np.ndarray, n_sites: int) -> Scores:
    """Give features variance one at weight one. The first ``n_sites`` rows are single sites."""
    variance = np.mean(noise**2, axis=0)
    variance += _LEAST_VARIANCE_SHARE * variance.max() + DIVISOR_FLOOR
    standardised = (features / np.sqrt(variance)).astype(np.float32)
    # Whoever has any site has every mixture of sites.
    present = np.tile(units.present.any(axis=1, keepdims=True), len(variance))
    present[:, :n_sites] = units.present[:, :n_sites]
    return Scores(units.shuffle, standardised, present)


def scan_null(
    units: Units, arrangements: np.ndarray, sample: Sample, lean: bool = False
) -> np.ndarray:
    """Return the free statistic of each arrangement; ``lean`` leaves out half the filters."""
    windowed = sample.component.window is not None
    scan = filters.make_scan(units.noise, sample.n_before, sample.locked, windowed, lean)
    temporal = scan.temporal.T.astype(np.float32)
    mixtures = scan.mixtures.astype(np.float32)

    def features_of(waves: np.ndarray) -> np.ndarray:
        """Turn (..., n_sites, n_times) into (..., n_sites + n_mixtures, n_bumps)."""
        at_sites = waves @ temporal
        return np.concatenate([at_sites, mixtures @ at_sites], axis=-2)

    n_sites = mixtures.shape[1]
    scores = _scores(units, features_of(_filled(units)), features_of(units.noise), n_sites)
    return scores.null(arrangements, scan.statistic)


def trained_null(
    units: Units, arrangements: np.ndarray, sample: Sample, effect: np.ndarray
) -> np.ndarray:
    """Return each arrangement's z-score along an effect of shape (n_sites, n_times)."""
    matched = filters.trained_filter(units.noise, effect, sample.n_before)
    # There is one feature, in one row that is no single site.
    features = np.tensordot(_filled(units), matched)[..., None, None]
    noise = np.tensordot(units.noise, matched)[..., None, None]
    scores = _scores(units, features, noise, n_sites=0)
    return scores(arrangements, signed=True)[:, 0]


def null_statistics(
    units: Units,
    arrangements: np.ndarray,
    sample: Sample,
    trained: np.ndarray | None,
    lean: bool = False,
) -> np.ndarray:
    """Return each arrangement's statistic: along a trained effect, or else of the free scan."""
    if trained is None:
        return scan_null(units, arrangements, sample, lean)
    return trained_null(units, arrangements, sample, trained)


def interval_tests(
    units: Units, arrangements: np.ndarray, sample: Sample
) -> tuple[np.ndarray, np.ndarray]:
    """Test means over intervals against their maximum, which controls the family-wise error.

    Return their sizes and p-values. The means are not whitened, since that would spread an effect
    to times that lack it.
    """
    _, boxes = filters.intervals(len(sample.times))
    boxes = boxes.T.astype(np.float32)
    scores = _scores(units, units.waves @ boxes, units.noise @ boxes, len(sample.scales))
    observed = scores(arrangements[:1])[0]
    maxima = scores.null(arrangements, lambda squares: squares.max(axis=1))
    return observed, p_values(observed, maxima)


def list_evidence(
    sample: Sample, effect: np.ndarray, sizes: np.ndarray, corrected: np.ndarray
) -> pd.DataFrame:
    """Join significant intervals into one row for each stretch of an effect.

    ``sizes`` and ``corrected`` run over sites, then intervals. A row has the smallest p-value
    of the intervals inside it.
    """
    edges, _ = filters.intervals(len(sample.times))
    ranked_rows = []
    sizes = sizes.reshape(len(effect), -1)
    corrected = corrected.reshape(len(effect), -1)
    lengths = np.ptp(edges, axis=1)
    for site in np.flatnonzero(corrected.min(axis=1) <= LEVEL):
        order = np.lexsort((-sizes[site], lengths))  # the shortest first, and then the strongest
        significant = edges[order][corrected[site, order] <= LEVEL]
        for low, high in _stretches(significant, effect[site]):
            is_inside = (edges[:, 0] >= low) & (edges[:, 1] <= high)
            p_value = corrected[site, is_inside].min()
            start, stop = sample.times[[low, high - 1]]
            amplitude = effect[site, low:high].mean()
            rank = p_value, -sizes[site, is_inside].max()
            row = sample.sites.names[site], start, stop, amplitude, p_value
            ranked_rows.append((rank, row))
    return pd.DataFrame([row for _, row in sorted(ranked_rows)], columns=EVIDENCE)


def _stretches(significant: np.ndarray, wave: np.ndarray) -> list[tuple[int, int]]:
    """Join intervals, given shortest first, wherever the effect goes on between them.

    A long interval may owe its significance to a short one, so it counts only where none lies.
    """
    parts: list[tuple[int, int]] = []
    for low, high in significant.tolist():
        if all(high <= start or stop <= low for start, stop in parts):
            parts.append((low, high))
    joined: list[tuple[int, int]] = []
    previous_mean = 0.0
    for low, high in sorted(parts):
        mean = wave[low:high].mean()
        has_same_sign = previous_mean * mean > 0
        if has_same_sign:
            previous_low, previous_high = joined[-1]
            gap = wave[previous_high:low] * np.sign(mean)
            if not len(gap) or gap.mean() > _BRIDGE * min(abs(previous_mean), abs(mean)):
                joined.pop()
                low = previous_low
        joined.append((low, high))
        previous_mean = mean
    return joined
