"""Estimate conditions together, without inventing a difference between them.

The conditions' precision-weighted mean and their departures from it have independent noise, and
are given independent priors. A departure's prior is symmetric in its sign, so it is estimated
from observed differences alone, and averages to zero under no effect at any trial counts.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Estimate, View, weighted_sum
from .belief import Belief

# Takes a weight for each group's mean, and whether they form a departure.
Solve = Callable[[np.ndarray, bool], Belief]


def estimate_together(solve: Solve, precisions: np.ndarray, weights: list[np.ndarray]) -> Estimate:
    """Estimate each group as the pooled ERP plus a departure (13); ``weights`` are the trials'."""
    shares = precisions / precisions.sum()
    pooled = solve(shares, False)
    if len(shares) == 1:

        def draw_alone(
            n_draws: int, rng: np.random.Generator, view: View | None = None
        ) -> np.ndarray:
            return pooled.draw(n_draws, rng, view)[None]

        return Estimate(
            pooled.mean[None],
            np.sqrt(pooled.variance)[None],
            weights,
            np.ones(1),
            draw_alone,
            p_atypical=pooled.p_atypical,
            draw_in_view=draw_alone,
        )
    centring = np.eye(len(shares)) - shares
    # At unit length, every departure has the prior variance of what is specific to a condition.
    lengths = np.linalg.norm(centring, axis=1)
    parts = [solve(row / length, True) for row, length in zip(centring, lengths, strict=True)]
    departures = np.array(
        [length * part.mean for length, part in zip(lengths, parts, strict=True)]
    )
    variances = np.array([part.variance for part in parts])

    def sum_variance(factors: np.ndarray) -> np.ndarray:
        common = factors.sum(axis=-1)[..., None, None] ** 2 * pooled.variance
        return common + np.tensordot((factors @ centring) ** 2, variances, 1)

    def draw(n_draws: int, rng: np.random.Generator, view: View | None = None) -> np.ndarray:
        errors = np.array([part.draw(n_draws, rng, view) for part in parts])
        return errors + (pooled.draw(n_draws, rng, view) - weighted_sum(shares, errors))

    return Estimate(
        pooled.mean + departures,
        np.sqrt(sum_variance(np.eye(len(shares)))),
        weights,
        np.ones(len(shares)),
        draw,
        sum_variance=sum_variance,
        draw_in_view=draw,
        p_atypical=pooled.p_atypical,
    )
