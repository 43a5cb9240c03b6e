"""The ways of rearranging data under no effect, and the z-scores of each arrangement."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np

_BLOCK_VALUES = 2**18
_TIE = 1e-5  # statistics this close differ by rounding alone


class Design(Protocol):
    """Units, which are trials or people, and what may be done to them under no effect."""

    def arrange(
        self, n: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return (n_arrangements, n_units) with the observed one first, and if that is all."""

    def scores(self, arrangements: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Turn (n_units, n_features) into z-scores, shape (n_arrangements, n_features)."""


def _signs(
    n_units: int, n: int, two_sided: bool, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    total = 2 ** (n_units - two_sided)  # two-sided, flipping everybody changes nothing
    if total <= n + 1:
        flipped = np.arange(total)[:, None] >> np.arange(n_units) & 1
    elif total <= 100 * n:  # repeats would be common, and cost power
        codes = np.r_[0, 1 + rng.choice(total - 1, n, replace=False)]
        flipped = codes[:, None] >> np.arange(n_units) & 1
    else:
        flipped = rng.integers(2, size=(n + 1, n_units), dtype=np.int8)
        flipped[0] = 0
    return (1 - 2 * flipped).astype(np.int8), total <= n + 1


@dataclass
class Flips:
    """Each unit is as likely to be negative as positive."""

    weights: np.ndarray  # (n_units,) precisions, where a feature has variance one at weight one

    def arrange(
        self, n: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return signs."""
        return _signs(len(self.weights), n, two_sided, rng)

    def scores(self, arrangements: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return the z-scores of the weighted mean."""
        return (arrangements * self.weights / self.weights.sum() ** 0.5).astype("f4") @ features


@dataclass
class Relabelling:
    """Each trial could as well have had the other label."""

    weights: np.ndarray  # as in Flips
    first: np.ndarray  # (n_units,) True for the first condition

    def arrange(
        self, n: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return masks of the first condition."""
        n_units, n_first = len(self.first), int(self.first.sum())
        total = math.comb(n_units, n_first)
        if total > n + 1:
            masks = np.tile(self.first, (n + 1, 1))
            masks[1:] = rng.permuted(masks[1:], axis=1)
            return masks, False
        masks = np.zeros((total, n_units), bool)
        chosen = combinations(np.argsort(~self.first, kind="stable"), n_first)
        np.put_along_axis(masks, np.array(list(chosen)), True, axis=1)
        return masks, True

    def scores(self, arrangements: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return the z-scores of the difference of weighted means.

        Each arrangement is scaled by the power of its own trials, which keeps the level when one
        condition is noisier.
        """
        one, other = (mask @ self.weights[:, None] for mask in (arrangements, ~arrangements))
        mixing = self.weights * np.where(arrangements, 1 / one, -1 / other)
        variance = mixing**2 @ (np.mean(features**2, axis=1) + 1e-20)
        return (mixing / np.sqrt(variance)[:, None]).astype("f4") @ features


@dataclass
class Groups:
    """Two groups of people have the same mean, and perhaps different spreads.

    Exchanging people would also exchange their spreads. Instead, each person's deviation from
    the common mean keeps its size and gets a random sign, and the scores are Welch's.
    """

    first: np.ndarray  # (n_units,) True for the first group

    def arrange(
        self, n: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return signs."""
        return _signs(len(self.first), n, two_sided, rng)

    def scores(self, arrangements: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return Welch's t as the z-score of the same tail probability (Wallace, 1959)."""
        sides = self.first, ~self.first
        precisions = [side.sum() / (features[side].var(axis=0).mean() + 1e-20) for side in sides]
        centre = np.average([features[side].mean(axis=0) for side in sides], 0, precisions)
        means, errors, doubt = [], [], 1e-30
        for side in sides:
            values, count = (features[side] - centre).astype("f4"), int(side.sum())
            means.append(arrangements[:, side].astype("f4") @ values / count)
            errors.append(
                np.maximum(np.mean(values**2, axis=0) - means[-1] ** 2, 1e-9) / (count - 1)
            )
            doubt = doubt + errors[-1] ** 2 / (count - 1)
        gap, variance = means[0] - means[1], errors[0] + errors[1]
        dof = variance**2 / doubt
        size = (8 * dof + 1) / (8 * dof + 3) * np.sqrt(dof * np.log1p(gap**2 / variance / dof))
        return np.copysign(size, gap)


def null_distribution(
    design: Design,
    arrangements: np.ndarray,
    features: np.ndarray,
    combine: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return one statistic for each arrangement; ``combine`` reduces rows of z-scores to it."""
    step = max(_BLOCK_VALUES // features.shape[1], 1)
    blocks = (arrangements[start : start + step] for start in range(0, len(arrangements), step))
    return np.concatenate([combine(design.scores(block, features)) for block in blocks])


def p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the share of ``null``, which includes the observed arrangement, that is as large."""
    lower = np.sort(null).searchsorted(observed - _TIE * (1 + np.abs(observed)))
    return (len(null) - lower) / len(null)
