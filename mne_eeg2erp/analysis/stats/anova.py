"""F-tests and intervals in a model of subjects, with a variance for each group or one for all."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ...methods.calibration import UPPER_QUANTILE
from .regression import Regression, loadings

_TINY = np.finfo(float).tiny  # keeps a denominator above zero
_NO_FREEDOM = 1e-12  # of a subject whom the model fits exactly, whatever their value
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


class _Uncertainty(NamedTuple):
    """The uncertainty of weighted sums of subjects."""

    covariance: np.ndarray
    dof: float
    residual_squares: float


def _robust_uncertainty(
    values: np.ndarray, model: Regression, weights: np.ndarray
) -> _Uncertainty:
    """Return the HC2 covariance of ``weights.T @ values``, for values near one in size."""
    residual_maker = np.eye(len(values)) - model.matrix @ np.linalg.pinv(model.matrix)
    residuals = residual_maker @ values
    freedom = np.maximum(residual_maker.diagonal(), _NO_FREEDOM)  # one less each leverage
    influences = np.sum(weights**2, axis=1) + _NO_WEIGHT
    shares = influences / freedom
    parts = []
    doubt = _TINY  # the denominator of the degrees of freedom
    strata = np.unique(model.strata)
    for stratum in strata:
        members = model.strata == stratum
        squares = (residuals[members].T * shares[members]) @ residuals[members]
        covariance = squares / influences[members].sum()
        parts.append(np.kron(weights[members].T @ weights[members], covariance))
        doubt += np.sum(squares**2) / (members.sum() - 1)
    total = np.sum(parts, axis=0)
    dof = np.trace(total) ** 2 / doubt  # Welch's and Satterthwaite's
    if model.matrix.shape[1] > len(strata):  # a slope ties the groups' residuals together
        dof = influences.sum() ** 2 / (shares @ residual_maker**2 @ shares)  # Bell and McCaffrey's
        dof *= _n_effective((residuals.T * shares) @ residuals)
    return _Uncertainty(total, float(dof), float(np.sum(residuals**2)))


def _n_effective(squares: np.ndarray) -> float:
    """Return Greenhouse and Geisser's epsilon times the number of contrasts."""
    return float(np.trace(squares) ** 2 / (np.sum(squares**2) + _TINY))


def _pooled_uncertainty(
    values: np.ndarray, model: Regression, weights: np.ndarray
) -> _Uncertainty:
    """Return the same under one covariance for everybody."""
    residuals = values - model.matrix @ np.linalg.pinv(model.matrix) @ values
    n_free = len(values) - model.matrix.shape[1]
    squares = residuals.T @ residuals
    covariance = np.kron(weights.T @ weights, squares / n_free)
    return _Uncertainty(covariance, n_free * _n_effective(squares), float(np.trace(squares)))


def f_test(values: np.ndarray, model: Regression, equal_var: bool = False) -> FTest:
    """Test a term on (n_subjects, n_contrasts), with a covariance for each group (19).

    This is the ANOVA-type statistic of Brunner, Dette and Munk (1997). Within subjects alone it is
    the usual F with Greenhouse and Geisser's correction, and for two groups it is Welch's test.
    With ``equal_var``, it is the classical mixed ANOVA with that correction.
    """
    values = values / (np.abs(values).max() or 1)
    weights = loadings(model.matrix, model.tested)
    uncertainty_of = _pooled_uncertainty if equal_var else _robust_uncertainty
    covariance, df2, residual_squares = uncertainty_of(values, model, weights)
    error_variance = np.trace(covariance)
    if not error_variance > 0:
        raise ValueError("Everybody has the same value, so there is no error to test against.")
    effect_squares = np.sum((weights.T @ values) ** 2)
    f_ratio = effect_squares / error_variance
    df1 = error_variance**2 / np.sum(covariance**2)
    p_value = stats.f.sf(f_ratio, df1, df2)
    eta_squared = effect_squares / (effect_squares + residual_squares)
    return FTest(
        F=float(f_ratio),
        df1=float(df1),
        df2=float(df2),
        p_value=float(p_value),
        effect_size=float(eta_squared),
        epsilon=float(df1 / len(covariance)),
    )


def uncorrected_p(test: FTest) -> float:
    """Return the p-value of a classical test if sphericity is assumed."""
    return float(stats.f.sf(test.F, test.df1 / test.epsilon, test.df2 / test.epsilon))


def combination(
    values: np.ndarray, model: Regression, coefficients: np.ndarray, equal_var: bool = False
) -> Combination:
    """Estimate a weighted sum of the coefficients of (n_subjects,) values."""
    weights = coefficients @ np.linalg.pinv(model.matrix)
    estimate = float(weights @ values)
    scale = np.abs(values).max() or 1
    length = np.linalg.norm(weights)
    uncertainty_of = _pooled_uncertainty if equal_var else _robust_uncertainty
    uncertainty = uncertainty_of(values[:, None] / scale, model, weights[:, None] / length)
    error = float(scale * length * np.sqrt(uncertainty.covariance.item()))
    if not error:
        return Combination(estimate, estimate, estimate, np.nan, np.nan, np.nan)
    margin = float(stats.t.ppf(UPPER_QUANTILE, uncertainty.dof) * error)
    t = estimate / error
    p_value = float(2 * stats.t.sf(abs(t), uncertainty.dof))
    return Combination(estimate, estimate - margin, estimate + margin, t, uncertainty.dof, p_value)
