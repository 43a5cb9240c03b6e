"""Test terms of a linear model between subjects, whose groups may differ in spread."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import stats

from ...core.arrays import POWER_FLOOR
from ...methods.calibration import Z95
from ..selection.factors import MIN_GROUP
from .permutation import Scorer, as_normal, random_signs

_RANK_TOLERANCE = 1e-4  # singular values below this are rounding error, in single precision
# Residual squares come from a difference. Below this share of all squares it is rounding error.
_LEAST_RESIDUAL_SHARE = 1e-6
_TINY_SQUARES = 1e-15  # keeps t finite for a feature that is zero in a whole group


def loadings(matrix: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Return orthonormal weights on subjects that estimate some columns' coefficients."""
    return np.linalg.qr(np.linalg.pinv(matrix)[tested].T)[0]


@dataclass
class Regression:
    """Some coefficients are zero: a wild bootstrap of what the other terms leave.

    Exchanging subjects would also exchange their spreads. Instead, each subject's deviation keeps
    its size and gets a random sign, and each group has its own variance, as in Welch's t.
    """

    matrix: np.ndarray  # (n_subjects, n_columns)
    tested: np.ndarray  # (n_columns,) True for the term's columns
    strata: np.ndarray  # (n_subjects,) the group, or the cell of several factors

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
        """Take the other terms out of (n_subjects, n_sites, n_times), at each site apart."""
        residuals = np.full(waves.shape, np.nan, np.float32)
        present = np.isfinite(waves[..., 0])
        patterns, pattern_of_site = np.unique(present.T, axis=0, return_inverse=True)
        for index, members in enumerate(patterns):
            if self.can_test(members):
                block = np.ix_(members, pattern_of_site == index)
                values = waves[block].reshape(members.sum(), -1)
                fitted = self._fit_other_terms(values, members)
                residuals[block] = (values - fitted).reshape(waves[block].shape)
        return residuals

    def _fit_other_terms(self, values: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Fit the untested columns to (n_members, n_values), weighting groups by their spread."""
        matrix = self.matrix[members]
        strata = self.strata[members]
        hat = matrix @ np.linalg.pinv(matrix)
        squares = np.mean((values - hat @ values) ** 2, axis=1)
        group_dofs = np.bincount(strata, 1 - hat.diagonal())
        group_spreads = np.sqrt(np.bincount(strata, squares) / group_dofs + POWER_FLOOR)
        spreads = group_spreads[strata, None]
        others = matrix[:, ~self.tested]
        coefficients = np.linalg.pinv(others / spreads) @ (values / spreads)
        return others @ coefficients

    def arrange(
        self, n_permutations: int, two_sided: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """Return signs."""
        return random_signs(len(self.matrix), n_permutations, two_sided, rng)

    def scorer(self, features: np.ndarray, members: np.ndarray) -> Scorer:
        """Score each degree of freedom by Welch's t, as the z-score of the same tail."""
        matrix = self.matrix[members]
        strata = self.strata[members]
        basis = np.linalg.qr(matrix)[0].astype(np.float32)
        weights = loadings(matrix, self.tested)
        # A QR decomposition leaves the signs open. Give each estimate that of its column.
        weights *= np.sign(np.sum(weights * matrix[:, self.tested], axis=0))
        to_estimates = (weights.T @ basis).astype(np.float32)  # from coordinates in the basis
        groups = [
            _ScoredGroup.of(strata == stratum, features, basis, weights)
            for stratum in np.unique(strata)
        ]

        def scores(signs: np.ndarray) -> list[np.ndarray]:
            signs = signs[:, members]
            projections = [group.project(signs) for group in groups]
            pairs = list(zip(groups, projections, strict=True))
            # The whole model's fit, as coordinates: (n_columns, n_arrangements, n_features).
            by_group = (np.tensordot(group.to_basis.T, projected, 1) for group, projected in pairs)
            fit = np.asarray(sum(by_group))
            variances = [group.variance(projected, fit) for group, projected in pairs]
            estimates = np.tensordot(to_estimates, fit, 1)
            return [
                _welch_z(estimate, index, groups, variances)
                for index, estimate in enumerate(estimates)
            ]

        return scores


class _ScoredGroup(NamedTuple):
    """What no arrangement of signs changes about one group.

    Its rows of the model's basis are ``basis @ to_basis``. Its own basis is as small as can be, so
    that a group without slopes costs one product.
    """

    mask: np.ndarray  # (n_members,) who is in it
    features: np.ndarray  # (n_in_group, n_features)
    squares: np.ndarray  # (n_features,) their sum over subjects
    dof: float  # of its residuals
    influences: list[float]  # for each estimate, the sum of its subjects' squared weights
    basis: np.ndarray  # (n_in_group, rank) orthonormal
    to_basis: np.ndarray  # (rank, n_columns)

    @classmethod
    def of(
        cls, mask: np.ndarray, features: np.ndarray, basis: np.ndarray, weights: np.ndarray
    ) -> "_ScoredGroup":
        """Take a group's rows of everybody's features, basis and weights."""
        leverages = np.sum(basis[mask] ** 2, axis=1)
        left, singular_values, right = np.linalg.svd(basis[mask], full_matrices=False)
        is_used = singular_values > _RANK_TOLERANCE
        group_features = features[mask]
        return cls(
            mask=mask,
            features=group_features,
            squares=np.sum(group_features**2, axis=0),
            dof=float(np.sum(1 - leverages)),
            influences=np.sum(weights[mask] ** 2, axis=0).tolist(),
            basis=left[:, is_used],
            to_basis=(singular_values[:, None] * right)[is_used],
        )

    def project(self, signs: np.ndarray) -> np.ndarray:
        """Return the flipped features in its own basis, (rank, n_arrangements, n_features)."""
        return (signs[:, self.mask] * self.basis.T[:, None]) @ self.features

    def variance(self, projected: np.ndarray, fit: np.ndarray) -> np.ndarray:
        """Return its residual variance, (n_arrangements, n_features), without any residuals."""
        fitted = np.tensordot(self.to_basis, fit, 1)
        residual_squares = self.squares + np.sum(fitted * (fitted - 2 * projected), axis=0)
        floor = _LEAST_RESIDUAL_SHARE * self.squares + _TINY_SQUARES
        return np.maximum(residual_squares, floor) / self.dof


def _welch_z(
    estimate: np.ndarray, index: int, groups: list[_ScoredGroup], variances: list[np.ndarray]
) -> np.ndarray:
    """Return the z-score of Welch's t for the term's estimate at ``index``."""
    parts = [
        group.influences[index] * variance
        for group, variance in zip(groups, variances, strict=True)
    ]
    total = sum(parts)
    doubt = sum((part / total) ** 2 / group.dof for part, group in zip(parts, groups, strict=True))
    return np.copysign(as_normal(estimate**2 / total, 1 / doubt), estimate)


class Correlation(NamedTuple):
    """A covariate and a measure, with the model's other terms taken out of both."""

    r: float
    lower: float
    upper: float
    covariate: np.ndarray  # (n_subjects,) centred
    measure: np.ndarray  # (n_subjects,) centred


class Scatter(TypedDict):
    """What a design keeps of a correlation, for its figure."""

    component: str
    effect: str
    covariate: str
    of: str  # what the measure subtracts from what
    measure: str
    adjusted_for: list[str]
    subjects: list[str]
    groups: list[str]  # of each subject
    levels: list[str]  # those groups, in order
    x: list[float]
    y: list[float]
    unit: str
    reliability: dict[str, float] | None  # the fields of a Reliability


def partial_correlation(values: np.ndarray, model: Regression, widening: float) -> Correlation:
    """Correlate (n_subjects,) values with the tested column, and give a 95 % interval.

    Without other terms than the mean, it is Pearson's r. The interval is Fisher's, with its
    margin multiplied by ``widening``.
    """
    others = model.matrix[:, ~model.tested]
    columns = np.c_[model.matrix[:, model.tested], values]
    covariate, measure = (columns - others @ np.linalg.pinv(others) @ columns).T
    r = float(stats.pearsonr(covariate, measure).statistic)
    n_subjects, n_columns = model.matrix.shape
    margin = widening * Z95 / np.sqrt(n_subjects - n_columns - 1)
    with np.errstate(divide="ignore"):  # a perfect correlation has no width
        lower, upper = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    return Correlation(r, float(lower), float(upper), covariate, measure)
