"""The terms of a factorial design, and their F-tests."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .regression import MIN_GROUP, Regression, loadings


def _subsets(names: list[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(names) + 1):
        yield from combinations(names, size)


def within_terms(levels: dict[str, list[str]]) -> dict[tuple[str, ...], np.ndarray]:
    """Return each term's orthogonal contrasts of cells. Two levels give first minus second."""
    terms = {}
    for term in _subsets([name for name, own in levels.items() if len(own) > 1]):
        parts = [
            2**0.5 * linalg.helmert(len(own))
            if name in term
            else np.full((1, len(own)), 1 / len(own))
            for name, own in levels.items()
        ]
        terms[term] = np.asarray(reduce(np.kron, [np.ones((1, 1)), *parts]))
    return terms


def between_terms(table: pd.DataFrame) -> dict[tuple[str, ...], Regression]:
    """Return each term's model, as type III. Groups are crossed, slopes added."""
    factors = [name for name in table if not pd.api.types.is_float_dtype(table[name])]
    codes, strata = {}, np.zeros(len(table), int)
    for name in factors:
        index, levels = pd.factorize(table[name], sort=True)
        if len(levels) < 2:
            raise ValueError(f"Everybody tested has {name} {levels[0]!r}. Leave it out.")
        codes[name], strata = (
            linalg.helmert(len(levels)).T[index] / 2**0.5,
            strata * len(levels) + index,
        )
    if factors:
        sizes = (
            table.astype(dict.fromkeys(factors, "category"))
            .groupby(factors, observed=False)
            .size()
        )
        if sizes.min() < MIN_GROUP:
            raise ValueError(
                f"The group {sizes.idxmin()!r} has {sizes.min()} member(s) that can be tested, "
                "and needs three to show its spread. Merge it with another, or leave it out."
            )
    columns = {}
    for term in _subsets(factors):
        columns[term] = reduce(
            linalg.khatri_rao, [codes[n].T for n in term], np.ones((1, len(table)))
        ).T
    for name in table.columns.difference(factors, sort=False):
        columns[name,] = (table[name] - table[name].mean()).to_numpy()[:, None]
    matrix = np.hstack(list(columns.values()))
    if np.linalg.matrix_rank(matrix) < matrix.shape[1] or len(matrix) < matrix.shape[1] + 2:
        raise ValueError(
            f"{len(matrix)} people cannot tell apart the terms of between={list(table)}. Pass "
            "more people, or leave out a column that is constant or follows from the others."
        )
    owners = np.repeat(np.arange(len(columns)), [own.shape[1] for own in columns.values()])
    return {term: Regression(matrix, owners == i, strata) for i, term in enumerate(columns)}


class FTest(NamedTuple):
    """One row of the table."""

    F: float
    df1: float
    df2: float
    p_value: float
    effect_size: float  # partial eta squared
    epsilon: float  # df1 over its uncorrected value


def f_test(values: np.ndarray, model: Regression) -> FTest:
    """Test a term on (n_people, n_contrasts), with a covariance for each group (19).

    This is the ANOVA-type statistic of Brunner, Dette and Munk (1997). Within people alone it is
    the usual F with Greenhouse and Geisser's correction, and for two groups it is Welch's test.
    """
    weights = loadings(model.matrix, model.tested)
    maker = np.eye(len(values)) - model.matrix @ np.linalg.pinv(model.matrix)
    residuals, freedom = maker @ values, np.maximum(maker.diagonal(), 1e-12)
    effect, sizes = np.sum((weights.T @ values) ** 2), np.sum(weights**2, axis=1) + 1e-30
    parts, doubt = [], 1e-300
    for stratum in np.unique(model.strata):
        own = model.strata == stratum
        shares = sizes[own] / freedom[own]
        covariance = (residuals[own].T * shares) @ residuals[own] / sizes[own].sum()
        parts.append(np.kron(weights[own].T @ weights[own], covariance))
        # Bell and McCaffrey's degrees of freedom; without slopes, the group's size less one.
        doubt += np.sum(covariance**2) * (shares @ maker[np.ix_(own, own)] ** 2 @ shares)
    variance = np.sum(parts, axis=0)
    total = np.trace(variance)
    if not total > 0:
        raise ValueError("Everybody has the same value, so there is no error to test against.")
    ratio, df1, df2 = effect / total, total**2 / np.sum(variance**2), total**2 / doubt
    size = effect / (effect + np.sum(residuals**2))
    return FTest(
        *map(float, (ratio, df1, df2, stats.f.sf(ratio, df1, df2), size, df1 / len(variance)))
    )


def area_latency(waves: np.ndarray, times: np.ndarray, polarity: str) -> np.ndarray:
    """Return when half the area of (..., n_times) has passed, between samples; NaN if none."""
    heights = (
        np.abs(waves)
        if polarity == "abs"
        else np.maximum(waves if polarity == "pos" else -waves, 0)
    )
    areas = heights[..., 1:] + heights[..., :-1]
    before, half = np.cumsum(areas, axis=-1) - areas, areas.sum(axis=-1, keepdims=True) / 2
    passed = np.clip((half - before) / (areas + 1e-300), 0, 1).sum(axis=-1)
    return np.where(half[..., 0] > 0, times[0] + passed * (times[1] - times[0]), np.nan)


def jackknifed_latencies(
    waves: np.ndarray, strata: np.ndarray, times: np.ndarray, polarity: str
) -> np.ndarray:
    """Return a latency for each person and cell, from (n_people, n_cells, n_times).

    It is measured on the group's grand average without that person, and turned back into a
    value whose ordinary test is Ulrich and Miller's corrected one (Smulders, 2010).
    """
    found = np.empty(waves.shape[:2])
    for own in (strata == stratum for stratum in np.unique(strata)):
        others = area_latency(waves[own].sum(axis=0) - waves[own], times, polarity)
        found[own] = own.sum() * others.mean(axis=0) - (own.sum() - 1) * others
    if np.isnan(found).any():
        raise ValueError(
            f"A cell's grand average has no area of polarity {polarity!r} in the window, and so "
            "no latency. Check the component."
        )
    return found
