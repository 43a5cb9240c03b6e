"""The error that grows with the ERP itself.

People differ most where their ERP is large, which one variance for everybody cannot say. So
what an estimate borrows from the training set gets an error in proportion to the estimate.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Estimate

_SHARE = 0.55  # of the estimate, if all of it were borrowed
_N_STRETCHES = 5  # of the epoch, in which that error is independent


def proportional_error(mean: np.ndarray, data_share: np.ndarray | float) -> np.ndarray:
    """Return that error's signed deviation, like ``mean``, whose leading axes the share has."""
    return (_SHARE * (1 - np.asarray(data_share, np.float32)))[..., None, None] * mean


@lru_cache(8)
def _stretches(n_times: int) -> np.ndarray:
    """Return overlapping bumps whose squares sum to one, shape (n_stretches, n_times)."""
    place = np.linspace(0, _N_STRETCHES - 1, n_times)
    bumps = np.exp(-0.5 * (place - np.arange(_N_STRETCHES)[:, None]) ** 2)
    return (bumps / np.linalg.norm(bumps, axis=0)).astype(np.float32)


def draw_proportional(error: np.ndarray, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Multiply (n_channels, n_times) by gains that vary slowly in time, once for each draw."""
    gains = rng.standard_normal((n_draws, 1, _N_STRETCHES), np.float32)
    return gains @ _stretches(error.shape[-1]) * error


def with_proportional_error(estimate: Estimate) -> Estimate:
    """Add that error to each group, independently of the others."""
    error, known = proportional_error(estimate.mean, estimate.data_share), estimate.sum_variance

    def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
        return estimate.draw(n_draws, rng) + [draw_proportional(e, n_draws, rng) for e in error]

    return replace(
        estimate,
        std=np.sqrt(estimate.std**2 + error**2),
        draw=draw,
        sum_variance=known
        and (lambda factors: known(factors) + np.tensordot(factors**2, error**2, 1)),
    )
