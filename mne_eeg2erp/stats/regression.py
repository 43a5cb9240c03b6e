"""Test terms of a linear model between people, whose groups may differ in spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..selection.factors import MIN_GROUP
from .shuffles import Scorer, as_normal, random_signs


def loadings(matrix: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Return orthonormal weights on people that estimate some columns' coefficients."""
    return np.linalg.qr(np.linalg.pinv(matrix)[tested].T)[0]


@dataclass
class Regression:
    """Some coefficients are zero: a wild bootstrap of what the other terms leave.

    Exchanging people would also exchange their spreads. Instead, each person's deviation keeps
    its size and gets a random sign, and each group has its own variance, as in Welch's t.
    """

    matrix: np.ndarray  # (n_people, n_columns)
    tested: np.ndarray  # (n_columns,) True for the term's columns
    strata: np.ndarray  # (n_people,) the group, or the cell of several factors

    def can_test(self, members: np.ndarray) -> bool:
        """Tell whether those who have a site are enough for the model."""
        sizes = np.bincount(self.strata[members], minlength=self.strata.max() + 1)
        n_columns = self.matrix.shape[1]
        return bool(
            sizes.min() >= MIN_GROUP
            and members.sum() > n_columns + 1
            and np.linalg.matrix_rank(self.matrix[members]) == n_columns
        )

    def residuals(self, waves: np.ndarray) -> np.ndarray:
        """Take the other terms out of (n_people, n_sites, n_times), each site from who has it."""
        found = np.full(waves.shape, np.nan, np.float32)
        patterns, which = np.unique(np.isfinite(waves[..., 0]).T, axis=0, return_inverse=True)
        for index, members in enumerate(patterns):
            if self.can_test(members):
                block = np.ix_(members, which == index)
                values = waves[block].reshape(members.sum(), -1)
                matrix = self.matrix[members]
                hat = matrix @ np.linalg.pinv(matrix)
                strata = self.strata[members]
                squares = np.bincount(strata, np.mean((values - hat @ values) ** 2, axis=1))
                spread = np.sqrt(squares / np.bincount(strata, 1 - hat.diagonal()) + 1e-20)
                others = matrix[:, ~self.tested]
                spread = spread[strata, None]
                fitted = others @ (np.linalg.pinv(others / spread) @ (values / spread))
                found[block] = (values - fitted).reshape(waves[block].shape)
        return found

    def arrange(
        self, n: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return signs."""
        return random_signs(len(self.matrix), n, two_sided, rng)

    def scorer(self, features: np.ndarray, members: np.ndarray) -> Scorer:
        """Score each degree of freedom by Welch's t, as the z-score of the same tail."""
        matrix = self.matrix[members]
        strata = self.strata[members]
        basis = np.linalg.qr(matrix)[0].astype(np.float32)
        weights = loadings(matrix, self.tested)
        weights *= np.sign(np.sum(weights * matrix[:, self.tested], axis=0))
        masks = [strata == stratum for stratum in np.unique(strata)]
        squares = [np.sum(features[mask] ** 2, axis=0) for mask in masks]
        dofs = [float(np.sum(1 - np.sum(basis[mask] ** 2, axis=1))) for mask in masks]
        sizes = np.array([np.sum(weights[mask] ** 2, axis=0) for mask in masks]).T.tolist()
        rotation = (weights.T @ basis).astype(np.float32)
        # Each group's own basis, so that a group without slopes costs one product.
        factors = [np.linalg.svd(basis[mask], full_matrices=False) for mask in masks]
        own = [(u[:, s > 1e-4], (s[:, None] * v)[s > 1e-4]) for u, s, v in factors]

        def scores(signs: np.ndarray) -> list[np.ndarray]:
            signs = signs[:, members]
            parts = [
                (signs[:, mask] * left.T[:, None]) @ features[mask]
                for mask, (left, _) in zip(masks, own, strict=True)
            ]
            fit: Any = sum(
                np.tensordot(r.T, part, 1) for part, (_, r) in zip(parts, own, strict=True)
            )
            variances = []
            for part, (_, right), total, dof in zip(parts, own, squares, dofs, strict=True):
                fitted = np.tensordot(right, fit, 1)
                left = total + np.sum(fitted * (fitted - 2 * part), axis=0)
                variances.append(np.maximum(left, 1e-6 * total + 1e-15) / dof)
            found = []
            for gap, shares in zip(np.tensordot(rotation, fit, 1), sizes, strict=True):
                errors = [
                    share * variance for share, variance in zip(shares, variances, strict=True)
                ]
                variance = sum(errors)
                dof = 1 / sum((e / variance) ** 2 / d for e, d in zip(errors, dofs, strict=True))
                found.append(np.copysign(as_normal(gap**2 / variance, dof), gap))
            return found

        return scores
