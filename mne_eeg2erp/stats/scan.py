"""The permutation statistics: a scan for any effect, a trained effect, and where it lies."""

import numpy as np
import pandas as pd

from ..core.arrays import fill_missing
from ..uncertainty import spatial_gram
from . import filters
from .exchangeable import Units
from .permutation import Scores, p_values
from .result import LEVEL
from .sample import Sample

EVIDENCE = ["channel", "start", "stop", "amplitude", "p_value"]
_BRIDGE = 1 / 3  # of its neighbours' effect, that a gap has to hold for them to be one stretch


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
    variance += 1e-9 * variance.max() + 1e-30
    present = np.tile(units.present.any(axis=1, keepdims=True), len(variance))
    present[:, :n_sites] = units.present[:, :n_sites]
    return Scores(units.shuffle, (features / np.sqrt(variance)).astype(np.float32), present)


def scan_null(
    units: Units, arrangements: np.ndarray, sample: Sample, lean: bool = False
) -> np.ndarray:
    """Return the free statistic of each arrangement; ``lean`` leaves out half the filters."""
    windowed = sample.component.window is not None
    scan = filters.make_scan(units.noise, sample.n_before, sample.locked, windowed, lean)
    right = scan.temporal.T.astype(np.float32)
    left = scan.mixtures.astype(np.float32)
    features, noise = (
        np.concatenate([found, left @ found], axis=-2)
        for found in (_filled(units) @ right, units.noise @ right)
    )
    return _scores(units, features, noise, left.shape[1]).null(arrangements, scan.statistic)


def trained_null(
    units: Units, arrangements: np.ndarray, sample: Sample, effect: np.ndarray
) -> np.ndarray:
    """Return each arrangement's z-score along an effect of shape (n_sites, n_times)."""
    matched = filters.trained_filter(units.noise, effect, sample.n_before)
    features, noise = (
        np.tensordot(waves, matched)[..., None, None] for waves in (_filled(units), units.noise)
    )
    return _scores(units, features, noise, 0)(arrangements, signed=True)[:, 0]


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


def find_evidence(
    units: Units, arrangements: np.ndarray, sample: Sample, effect: np.ndarray
) -> pd.DataFrame:
    """Test means over intervals against their maximum, which controls the family-wise error.

    The means are not whitened, since that would spread an effect to times that lack it.
    """
    edges, boxes = filters.intervals(len(sample.times))
    boxes = boxes.T.astype(np.float32)
    scores = _scores(units, units.waves @ boxes, units.noise @ boxes, len(effect))
    observed = scores(arrangements[:1])[0]
    corrected = p_values(observed, scores.null(arrangements, lambda z: z.max(axis=1)))
    return list_evidence(sample, effect, edges, observed, corrected)


def list_evidence(
    sample: Sample, effect: np.ndarray, edges: np.ndarray, sizes: np.ndarray, corrected: np.ndarray
) -> pd.DataFrame:
    """Join significant intervals into one row for each stretch of an effect.

    ``sizes`` and ``corrected`` run over sites, then intervals. A row has the smallest p-value
    of the intervals inside it.
    """
    rows = []
    sizes = sizes.reshape(len(effect), -1)
    corrected = corrected.reshape(len(effect), -1)
    for site in np.flatnonzero(corrected.min(axis=1) <= LEVEL):
        order = np.lexsort((-sizes[site], np.ptp(edges, axis=1)))
        for low, high in _stretches(edges[order][corrected[site, order] <= LEVEL], effect[site]):
            inside = (edges[:, 0] >= low) & (edges[:, 1] <= high)
            span = sample.times[[low, high - 1]]
            p_value = corrected[site, inside].min()
            row = sample.sites.names[site], *span, effect[site, low:high].mean(), p_value
            rows.append((p_value, -sizes[site, inside].max(), row))
    return pd.DataFrame([row for *_, row in sorted(rows)], columns=EVIDENCE)


def _stretches(significant: np.ndarray, wave: np.ndarray) -> list[tuple[int, int]]:
    """Join intervals, given shortest first, wherever the effect goes on between them.

    A long interval may owe its significance to a short one, so it counts only where none lies.
    """
    pieces: list[tuple[int, int]] = []
    for low, high in significant.tolist():
        if all(high <= start or stop <= low for start, stop in pieces):
            pieces.append((low, high))
    joined: list[tuple[int, int]] = []
    before = 0.0
    for low, high in sorted(pieces):
        own = wave[low:high].mean()
        if before * own > 0:
            gap = wave[joined[-1][1] : low] * np.sign(own)
            if not len(gap) or gap.mean() > _BRIDGE * min(abs(before), abs(own)):
                low = joined.pop()[0]
        joined.append((low, high))
        before = own
    return joined
