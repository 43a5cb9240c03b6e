"""A slope as a correlation."""

from typing import NamedTuple, TypedDict

import numpy as np
from scipy import stats

from ..uncertainty import Z95
from .regression import Regression


class Correlation(NamedTuple):
    """A covariate and a measure, with the model's other terms taken out of both."""

    r: float
    lower: float
    upper: float
    covariate: np.ndarray  # (n_people,) centred
    measure: np.ndarray  # (n_people,) centred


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


def partial_correlation(values: np.ndarray, model: Regression) -> Correlation:
    """Correlate (n_people,) values with the tested column, and give Fisher's 95 % interval.

    Without other terms than the mean, it is Pearson's r.
    """
    others = model.matrix[:, ~model.tested]
    columns = np.c_[model.matrix[:, model.tested], values]
    covariate, measure = (columns - others @ np.linalg.pinv(others) @ columns).T
    r = float(stats.pearsonr(covariate, measure).statistic)
    n_people, n_columns = model.matrix.shape
    margin = Z95 / np.sqrt(n_people - n_columns - 1)
    with np.errstate(divide="ignore"):  # a perfect correlation has no width
        lower, upper = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    return Correlation(r, float(lower), float(upper), covariate, measure)
