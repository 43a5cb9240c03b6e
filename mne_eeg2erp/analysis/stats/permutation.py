"""Score every arrangement of a test's units, and place the observed one among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import POWER_FLOOR

# Turns (n_arrangements, n_units) into z-scores, one (n_arrangements, n_features) for each
# degree of freedom.
Scorer = Callable[[np.ndarray], list[np.ndarray]]

# A cell's variance is its power about the common mean. That caps the score of any effect near the
# root of the cell's count, so a share of its own mean is taken out; all of it would give Welch's
# t, whose tails are too heavy in a small noisy cell. A share of all trials' power steadies it.
_OWN_MEAN = 0.25
_POOLED = 0.1
# These keep a score finite where a feature is the same in all trials.
_TINY_SQUARE = 1e-12
# With fewer arrangements than this many for each draw, repeats would be common, and cost power.
_RARE_REPEATS = 100

_BLOCK_VALUES = 2**18  # scores that are made at once, so that they stay in the CPU's cache
_MIN_STEP = 16  # arrangements at once for each set of rows, or the calls cost more than the work
_TIE = 1e-5  # statistics this close differ by rounding alone


class Shuffle(Protocol):
    """What may be done to units, which are trials or subjects, under no effect."""

    def arrange(
        self, n_permutations: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return (n_arrangements, n_units) with the observed one first, and if that is all."""

    def scorer(self, features: np.ndarray, members: np.ndarray) -> Scorer:
        """Prepare the (n_members, n_features) of the units that a mask marks."""


class Paths(NamedTuple):
    """Arrangements that grow with a recording, each (n_paths, n_trials)."""

    signs: np.ndarray
    orders: np.ndarray


def random_signs(
    n_units: int, n_permutations: int, two_sided: bool, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Return the observed signs and then all others or random ones, and whether that is all."""
    n_free = n_units - 1 if two_sided else n_units  # two-sided, flipping everybody changes nothing
    total = 2**n_free
    is_exact = total <= n_permutations + 1
    if is_exact:
        flipped = _binary_digits(np.arange(total), n_units)
    elif total <= _RARE_REPEATS * n_permutations:
        codes = np.r_[0, 1 + rng.choice(total - 1, n_permutations, replace=False)]
        flipped = _binary_digits(codes, n_units)
    else:
        flipped = rng.integers(2, size=(n_permutations + 1, n_units), dtype=np.int8)
        flipped[0] = 0
    return (1 - 2 * flipped).astype(np.int8), is_exact


def _binary_digits(codes: np.ndarray, n_digits: int) -> np.ndarray:
    """Write whole numbers as rows of zeros and ones."""
    return (codes[:, None] >> np.arange(n_digits)) & 1


def as_normal(squared_t: np.ndarray, dof: np.ndarray | float) -> np.ndarray:
    """Return the size of the z-score with the tail probability of a t (Wallace, 1959)."""
    return (8 * dof + 1) / (8 * dof + 3) * np.sqrt(dof * np.log1p(squared_t / dof))


@dataclass
class Flips:
    """Each unit is as likely to be negative as positive."""

    weights: np.ndarray  # (n_units,) precisions, where a feature has variance one at weight one
    shares: np.ndarray  # (n_units,) of the mean that is tested

    def arrange(
        self, n_permutations: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return signs."""
        return random_signs(len(self.weights), n_permutations, two_sided, rng)

    def follow(self, paths: Paths) -> np.ndarray:
        """Return the paths' arrangements of the trials so far."""
        return paths.signs[:, : len(self.weights)]

    def scorer(self, features: np.ndarray, members: np.ndarray) -> Scorer:
        """Score the weighted mean."""
        shares = self.shares[members]
        error = np.sqrt(shares**2 @ (1 / self.weights[members]))
        shares = (shares / error).astype(np.float32)
        return lambda signs: [(signs[:, members] * shares) @ features]


@dataclass
class Relabelling:
    """Each trial could as well have been in another cell."""

    weights: np.ndarray  # as in Flips
    cells: np.ndarray  # (n_units,) each trial's cell
    contrast: np.ndarray  # (n_cells,) summing to zero

    def arrange(
        self, n_permutations: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return each trial's cell."""
        is_first = self.cells == 0
        n_first = int(is_first.sum())
        total = math.comb(len(is_first), n_first)
        if len(self.contrast) > 2 or total > n_permutations + 1:
            cells = np.tile(self.cells.astype(np.int16), (n_permutations + 1, 1))
            cells[1:] = rng.permuted(cells[1:], axis=1)
            return cells, False
        cells = np.ones((total, len(is_first)), np.int16)
        # With the first cell's trials in front, the first combination is the observed one.
        trials = np.argsort(~is_first, kind="stable")
        in_first_cell = np.array(list(combinations(trials, n_first)))
        np.put_along_axis(cells, in_first_cell, 0, axis=1)
        return cells, True

    def follow(self, paths: Paths) -> np.ndarray:
        """Return the paths' arrangements of the trials so far."""
        return self.cells[paths.orders[:, : len(self.cells)]]

    def scorer(self, features: np.ndarray, members: np.ndarray) -> Scorer:
        """Score the contrast of weighted means.

        Each feature is scaled by its power in each arrangement's own cells, which keeps the
        level when one condition is noisier, also at a few channels or times alone.
        """
        weights = self.weights.astype(np.float32)
        features = features - weights @ features / weights.sum()
        squares = features**2 + _TINY_SQUARE
        pooled_squares = weights @ squares / len(weights) / weights[:, None]
        squares += _POOLED * (pooled_squares - squares)
        used_cells = [cell for cell in np.unique(self.cells) if self.contrast[cell]]
        factors = self.contrast[used_cells].tolist()

        def scores(cells: np.ndarray) -> list[np.ndarray]:
            masks = [weights * (cells == cell) for cell in used_cells]
            # Of each cell's mean, shape (n_arrangements, n_trials).
            shares = [mask / mask.sum(axis=1, keepdims=True) for mask in masks]
            mixing = sum(factor * share for factor, share in zip(factors, shares, strict=True))
            variance = mixing**2 @ squares
            gap = np.float32(0)
            for factor, share in zip(factors, shares, strict=True):
                mean = (factor * share) @ features
                gap = gap + mean
                discount = _OWN_MEAN * np.vecdot(share, share)[:, None]
                variance -= discount * np.square(mean, out=mean)
            np.maximum(variance, POWER_FLOOR, out=variance)
            error = np.sqrt(variance, out=variance)
            return [gap / error]

        return scores


class Scores:
    """The z-scores of features, each from the units that have it.

    ``features`` is (n_contrasts, n_units, n_rows, n_filters), and ``present`` (n_units, n_rows).
    A row that nobody has scores zero.
    """

    def __init__(self, shuffle: Shuffle, features: np.ndarray, present: np.ndarray) -> None:
        n_contrasts, _, self._n_rows, self._n_filters = features.shape
        # Rows that the same units have are scored together: a mask, and each contrast's scorer.
        self._row_sets: list[tuple[np.ndarray, list[Scorer]]] = []
        patterns, pattern_of_row = np.unique(present.T, axis=0, return_inverse=True)
        for index, members in enumerate(patterns):
            if not members.any():
                continue
            rows = pattern_of_row == index
            by_contrast = features[:, members][:, :, rows].reshape(n_contrasts, members.sum(), -1)
            scorers = [shuffle.scorer(values, members) for values in by_contrast]
            self._row_sets.append((rows, scorers))

    def __call__(self, arrangements: np.ndarray, signed: bool = False) -> np.ndarray:
        """Return z² summed over degrees of freedom, or the first z, for each feature."""
        all_scores = np.zeros((len(arrangements), self._n_rows, self._n_filters), np.float32)
        for rows, scorers in self._row_sets:
            z_scores = [z for scorer in scorers for z in scorer(arrangements)]
            scores = z_scores[0]
            if not signed:
                scores *= scores
                for z in z_scores[1:]:
                    scores += z * z
            if rows.all():
                return scores
            all_scores[:, rows] = scores.reshape(len(scores), -1, self._n_filters)
        return all_scores.reshape(len(all_scores), -1)

    def null(
        self, arrangements: np.ndarray, combine: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return one statistic for each arrangement; ``combine`` reduces rows of z² to it."""
        n_features = self._n_rows * self._n_filters
        step = max(_BLOCK_VALUES // n_features, _MIN_STEP * len(self._row_sets))
        statistics = []
        for start in range(0, len(arrangements), step):
            squares = self(arrangements[start : start + step])
            statistics.append(combine(squares))
        return np.concatenate(statistics)


def p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the share of ``null``, which includes the observed arrangement, that is as large."""
    thresholds = observed - _TIE * (1 + np.abs(observed))
    n_smaller = np.sort(null).searchsorted(thresholds)
    return (len(null) - n_smaller) / len(null)


def observed_p_value(null: np.ndarray) -> float:
    """Return the p-value of the first arrangement, which is the observed one."""
    return float(p_values(null[:1], null)[0])
