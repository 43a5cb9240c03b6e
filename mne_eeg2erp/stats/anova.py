"""F-tests and intervals in a model of people, with a variance for each group or one for all."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .regression import Regression, loadings

_TINY = np.finfo(float).tiny
_NO_FREEDOM = 1e-12  # of a person whom the model fits exactly, whatever their value
_NO_WEIGHT = 1e-30  # stands in for zero, in a group that has no part in an estimate


class FTest(NamedTuple):
    """One row of the table."""

    F: float
    df1: float
    df2: float
    p_value: float
    effect_size: float  # partial eta squared
    epsilon: float  # df1 over its uncorrected value


class Combination(NamedTuple):
    """A weighted sum of coefficients, with its 95 % interval and its test against zero."""

    estimate: float
    lower: float
    upper: float
    t: float
    df: float
    p_value: float


class _Spread(NamedTuple):
    """The uncertainty of weighted sums of people."""

    covariance: np.ndarray
    dof: float
    residual_squares: float


def _spread(values: np.ndarray, model: Regression, weights: np.ndarray) -> _Spread:
    """Return the HC2 covariance of ``weights.T @ values``, for values near one in size."""
    maker = np.eye(len(values)) - model.matrix @ np.linalg.pinv(model.matrix)
    residuals = maker @ values
    freedom = np.maximum(maker.diagonal(), _NO_FREEDOM)
    sizes = np.sum(weights**2, axis=1) + _NO_WEIGHT
    parts = []
    doubt = _TINY
    for stratum in np.unique(model.strata):
        members = model.strata == stratum
        shares = sizes[members] / freedom[members]
        covariance = (residuals[members].T * shares) @ residuals[members] / sizes[members].sum()
        parts.append(np.kron(weights[members].T @ weights[members], covariance))
        # Bell and McCaffrey's degrees of freedom; without slopes, the group's size less one.
        doubt += np.sum(covariance**2) * (shares @ maker[np.ix_(members, members)] ** 2 @ shares)
    total = np.sum(parts, axis=0)
    return _Spread(total, float(np.trace(total) ** 2 / doubt), float(np.sum(residuals**2)))


def _pooled_spread(values: np.ndarray, model: Regression, weights: np.ndarray) -> _Spread:
    """Return the same under one covariance for everybody."""
    residuals = values - model.matrix @ np.linalg.pinv(model.matrix) @ values
    n_free = len(values) - model.matrix.shape[1]
    squares = residuals.T @ residuals
    # Greenhouse and Geisser's epsilon times the number of contrasts.
    n_effective = np.trace(squares) ** 2 / (np.sum(squares**2) + _TINY)
    covariance = np.kron(weights.T @ weights, squares / n_free)
    return _Spread(covariance, float(n_free * n_effective), float(np.trace(squares)))


def f_test(values: np.ndarray, model: Regression, equal_var: bool = False) -> FTest:
    """Test a term on (n_people, n_contrasts), with a covariance for each group (19).

    This is the ANOVA-type statistic of Brunner, Dette and Munk (1997). Within people alone it is
    the usual F with Greenhouse and Geisser's correction, and for two groups it is Welch's test.
    With ``equal_var``, it is the classical mixed ANOVA with that correction.
    """
    values = values / (np.abs(values).max() or 1)
    weights = loadings(model.matrix, model.tested)
    spread_of = _pooled_spread if equal_var else _spread
    covariance, df2, residual_squares = spread_of(values, model, weights)
    total = np.trace(covariance)
    if not total > 0:
        raise ValueError("Everybody has the same value, so there is no error to test against.")
    effect = np.sum((weights.T @ values) ** 2)
    ratio = effect / total
    df1 = total**2 / np.sum(covariance**2)
    p_value = stats.f.sf(ratio, df1, df2)
    size = effect / (effect + residual_squares)
    return FTest(*map(float, (ratio, df1, df2, p_value, size, df1 / len(covariance))))


def uncorrected_p(test: FTest) -> float:
    """Return the p-value of a classical test if sphericity is assumed."""
    return float(stats.f.sf(test.F, test.df1 / test.epsilon, test.df2 / test.epsilon))


def combination(
    values: np.ndarray, model: Regression, coefficients: np.ndarray, equal_var: bool = False
) -> Combination:
    """Estimate a weighted sum of the coefficients of (n_people,) values."""
    weights = coefficients @ np.linalg.pinv(model.matrix)
    estimate = float(weights @ values)
    scale = np.abs(values).max() or 1
    length = np.linalg.norm(weights)
    spread_of = _pooled_spread if equal_var else _spread
    spread = spread_of(values[:, None] / scale, model, weights[:, None] / length)
    error = float(scale * length * np.sqrt(spread.covariance.item()))
    if not error:
        return Combination(estimate, estimate, estimate, np.nan, np.nan, np.nan)
    margin = float(stats.t.ppf(0.975, spread.dof) * error)
    t = estimate / error
    p_value = float(2 * stats.t.sf(abs(t), spread.dof))
    return Combination(estimate, estimate - margin, estimate + margin, t, spread.dof, p_value)
