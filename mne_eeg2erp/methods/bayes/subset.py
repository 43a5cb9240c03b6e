"""A prior on some of its channels, for a subject who lacks the others."""

from dataclasses import replace

import numpy as np

from .learning import spatial_filters
from .prior import Prior

_FLOOR = 1e-7  # of the mean variance, so that no coefficient is taken as known
_LAST_SUBSET = "channels"  # its key in a prior's cache


def on_channels(prior: Prior, is_kept: np.ndarray) -> Prior:
    """Return the prior of the channels that a mask marks, in a spatial basis of their own."""
    if is_kept.all():
        return prior
    mask, subset = prior.by_window.get(_LAST_SUBSET, (None, None))
    if not np.array_equal(mask, is_kept):
        subset = _marginal(prior, is_kept)
        prior.by_window[_LAST_SUBSET] = is_kept, subset
    return subset


def _marginal(prior: Prior, is_kept: np.ndarray) -> Prior:
    old_patterns = prior.basis.space_patterns[is_kept].astype(float)
    whole = prior.variance + np.mean(prior.templates**2, axis=0)
    power = whole @ prior.basis.energy[0]  # of each pattern, up to a factor
    whitened = old_patterns @ old_patterns.T  # the patterns hold the noise's shrunk covariance
    common = _common_channels(prior, is_kept)
    filters = spatial_filters((old_patterns * power) @ old_patterns.T, whitened, common)
    mapping = (filters @ old_patterns).astype(np.float32)

    def mapped(variance: np.ndarray) -> np.ndarray:
        floor = np.float32(_FLOOR) * variance.mean()
        return mapping**2 @ variance + floor

    basis = replace(
        prior.basis,
        space_filters=np.ascontiguousarray(filters, np.float32),
        space_patterns=np.ascontiguousarray(whitened @ filters.T, np.float32),
    )
    return replace(
        prior,
        basis=basis,
        templates=mapping @ prior.templates,
        variance=mapped(prior.variance),
        specific=mapped(prior.specific),
        effect=mapped(prior.effect),
        noise=mapped(prior.noise),
        covariance=prior.covariance[np.ix_(is_kept, is_kept)],
        common_first=common is not None,
    )


def _common_channels(prior: Prior, is_kept: np.ndarray) -> np.ndarray | None:
    """Mark the kept channels that share the first pattern, if there are several."""
    sizes = np.abs(prior.basis.space_patterns[:, 0])
    common = (sizes > sizes.max() / 2)[is_kept]
    return common if prior.common_first and common.sum() > 1 else None
