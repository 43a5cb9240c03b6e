"""The terms of a factorial design, as weights on cells and columns of a model of subjects."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import linalg

from ..selection.factors import (
    MIN_GROUP,
    covariate_names,
    factor_names,
    strata_of,
    stray_text_advice,
)
from .regression import Regression

Term = tuple[str, ...]  # the factors that interact in it; none for the grand mean


def _subsets(names: list[str]) -> Iterator[Term]:
    for size in range(len(names) + 1):
        yield from combinations(names, size)


class WithinModel:
    """The factors within subjects. Cells combine their levels; the last varies fastest."""

    def __init__(self, levels: Mapping[str, list[str]]) -> None:
        self.levels = levels
        varying = [name for name in levels if len(levels[name]) > 1]
        self.terms = list(_subsets(varying))

    @property
    def has_effects(self) -> bool:
        """Whether there is any term besides the grand mean."""
        return len(self.terms) > 1

    def _weights(self, rows: Mapping[str, np.ndarray]) -> np.ndarray:
        """Cross weights on the levels of some factors, and average over the other factors."""
        weights = np.ones((1, 1))
        for name, levels in self.levels.items():
            average = np.full((1, len(levels)), 1 / len(levels))
            weights = np.kron(weights, rows.get(name, average))
        return weights

    def contrasts(self, term: Term) -> np.ndarray:
        """Return orthogonal contrasts, (df, n_cells). Two levels give first minus second."""
        by_factor = {name: 2**0.5 * linalg.helmert(len(self.levels[name])) for name in term}
        return self._weights(by_factor)

    def margins(self, term: Term) -> dict[Term, np.ndarray]:
        """Return the weights on cells that give the mean at each combination of levels."""
        weights = self._weights({name: np.eye(len(self.levels[name])) for name in term})
        combinations_of_levels = product(*(self.levels[name] for name in term))
        return dict(zip(combinations_of_levels, weights, strict=True))


class BetweenModel:
    """The terms between subjects, as type III. Groups are crossed, and slopes added."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.levels = {name: list(table[name].cat.categories) for name in factor_names(table)}
        self.covariates = covariate_names(table)
        self.strata = strata_of(table)
        self._check_groups(table)
        self._factor_terms = list(_subsets(list(self.levels)))
        self.terms = self._factor_terms + [(name,) for name in self.covariates]
        codes = {name: self._codes(name)[table[name].cat.codes] for name in self.levels}
        centred = table[self.covariates] - table[self.covariates].mean()
        blocks = self._blocks(codes, centred.to_numpy(float))
        self.matrix = np.hstack(blocks)
        widths = [block.shape[1] for block in blocks]
        self._term_of_column = np.repeat(np.arange(len(blocks)), widths)
        n_subjects, n_columns = self.matrix.shape
        if np.linalg.matrix_rank(self.matrix) < n_columns or n_subjects < n_columns + 2:
            raise ValueError(
                f"{n_subjects} subjects cannot tell apart the terms of between={list(table)}. "
                "Pass more subjects, or leave out a column that is constant or follows from the "
                "others."
            )

    @property
    def has_effects(self) -> bool:
        """Whether there is any term besides the grand mean."""
        return len(self.terms) > 1

    def _check_groups(self, table: pd.DataFrame) -> None:
        """Refuse a factor of one level, and a group that is too small."""
        for name, levels in self.levels.items():
            if len(levels) < 2:
                raise ValueError(f"Everybody tested has {name} {levels[0]!r}. Leave it out.")
        if self.levels:
            sizes = table.groupby(list(self.levels), observed=False).size()
            if sizes.min() < MIN_GROUP:
                causes = [stray_text_advice(name, levels) for name, levels in self.levels.items()]
                advice = next(filter(None, causes), "Merge it with another, or leave it out.")
                raise ValueError(
                    f"The group {sizes.idxmin()!r} has {sizes.min()} member(s) that can be "
                    f"tested, and needs three to show its spread. {advice}"
                )

    def _codes(self, factor: str) -> np.ndarray:
        """Code the levels, (n_levels, df), so that two of them give first minus second."""
        return linalg.helmert(len(self.levels[factor])).T / 2**0.5

    def _blocks(self, codes: Mapping[str, np.ndarray], centred: np.ndarray) -> list[np.ndarray]:
        """Return each term's columns, from codes (n, df) and covariates (n, n_covariates)."""
        ones = np.ones((1, len(centred)))
        crossed = [
            reduce(linalg.khatri_rao, [codes[name].T for name in term], ones).T
            for term in self._factor_terms
        ]
        return crossed + [column[:, None] for column in centred.T]

    def regression(self, term: Term) -> Regression:
        """Return the model, with a term's columns as the tested ones."""
        is_tested = self._term_of_column == self.terms.index(term)
        return Regression(self.matrix, is_tested, self.strata)

    def is_slope(self, term: Term) -> bool:
        """Tell a covariate's term from one of groups."""
        return term not in self._factor_terms

    def margins(self, term: Term) -> dict[Term, np.ndarray]:
        """Return the weights on coefficients that give the mean at each combination of levels.

        Other factors' levels count equally, and covariates are at their means. For a covariate,
        the weights give its slope.
        """
        if self.is_slope(term):
            return {(): self.regression(term).tested.astype(float)}
        margins = {}
        at_means = np.zeros((1, len(self.covariates)))
        for levels in product(*(self.levels[name] for name in term)):
            codes = {name: np.zeros((1, len(self.levels[name]) - 1)) for name in self.levels}
            for name, level in zip(term, levels, strict=True):
                row = self.levels[name].index(level)
                codes[name] = self._codes(name)[[row]]
            margins[levels] = np.hstack(self._blocks(codes, at_means))[0]
        return margins
