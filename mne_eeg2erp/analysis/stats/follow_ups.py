"""Pairwise differences and simple effects, to follow an ANOVA."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd

from ...core.docstrings import fill_doc
from ...core.references import Methods
from ...data.cohort import Cohort
from ...data.settings import By, check_factors
from ...io.readers.gathering import SubjectsLike, gather_usable
from ..selection.cells import ContrastLike, WithinLike, within_factors
from ..selection.components import Component, as_components
from ..selection.factors import BetweenLike, between_table, covariate_names, level_label
from ..selection.selection import Selection
from .analyses import Row
from .anova import Combination, combination
from .design_spec import DesignSpec, FollowUp
from .factorial import analysis_table
from .measured_effects import Anova
from .result import holm
from .wording import follow_up_methods, pair_text


@fill_doc
def compare_levels(
    subjects: SubjectsLike,
    component: Component | Sequence[Component],
    factor: str,
    *,
    at: str | Sequence[str] | None = None,
    within: WithinLike = None,
    between: BetweenLike = None,
    contrast: ContrastLike | None = None,
    by: By = None,
    measure: str = "mean_amplitude",
    equal_var: bool = False,
) -> pd.DataFrame:
    """Compare each pair of a factor's levels, in the model of :func:`analyze_design`.

    Give it the same design, and it tests the same subjects. Levels of the other factors count
    equally, and covariates are held at their means. Without a covariate, two conditions in one
    group get the paired t-test, and two groups get Welch's [1]_. The p-values are corrected by
    Holm's method [2]_.

    Parameters
    ----------
    %(subjects)s
    component : Component | list of Component
        What is measured.
    factor : str
        The factor of ``within`` or ``between`` whose levels are compared.
    at : str | list of str | None
        Other factors. The pairs are then compared at each of their levels: the simple effects.
    within : dict | None
        The factors within subjects, as in :func:`analyze_design`.
    between : list of str | dict | None
        The groups and covariates, as there.
    %(contrast_design)s
    %(by_design)s
    measure : "mean_amplitude" | "area_latency"
        What is tested of a component.
    equal_var : bool
        Whether the groups share one variance, as in R's emmeans after afex.

    Returns
    -------
    table : DataFrame
        A row for each ``component``, ``at_level`` and pair. ``estimate`` is ``level_1`` minus
        ``level_2`` in its SI ``unit``, as ``estimate_of`` says, with the 95 % interval ``lower``
        to ``upper``, ``t``, ``df`` and ``p_value``. ``p_holm`` is corrected for all rows of that
        component by Holm's method; the intervals are not. ``table.attrs`` is as in
        :func:`analyze_design`, and ``study.save`` takes the table as a ``design``.

    References
    ----------
    .. [1] %(welch1947)s
    .. [2] %(holm1979)s

    Examples
    --------
    Follow an interaction of stimulus and site with the effect of the stimulus at each site.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 10, n_channels=4).epochs
    >>> p3 = erp.Component("P3", (0.3, 0.5), ["Fz", "Pz"])
    >>> within = {"stimulus": ["target", "standard"], "site": {"front": "Fz", "back": "Pz"}}
    >>> table = erp.compare_levels(subjects, p3, "stimulus", at="site", within=within)
    >>> table["estimate_of"].tolist()
    ['target - standard at front', 'target - standard at back']
    """
    check_factors(within, between)
    cohort = gather_usable(subjects).in_name_order()
    table = between_table(cohort.subjects, between)
    spec = DesignSpec(within_factors(within), table, contrast, by, measure, equal_var)
    return run_follow_up(cohort, as_components(component), spec, FollowUp.of(factor, at))


def run_follow_up(
    cohort: Cohort, components: list[Component], spec: DesignSpec, follow_up: FollowUp
) -> pd.DataFrame:
    """Do the work of :func:`compare_levels`."""
    if any(component.window is None for component in components):
        raise ValueError("Levels are compared in a component's measure. Pass a Component.")
    follow_up.check([*spec.within, *spec.between], covariate_names(spec.between))
    return analysis_table(cohort, components, spec, partial(Pairs, follow_up=follow_up))


class Pairs(Anova):
    """Differences between the marginal means of one factor."""

    def __init__(self, selection: Selection, spec: DesignSpec, follow_up: FollowUp) -> None:
        super().__init__(selection, spec)
        self.factor = follow_up.factor
        self.at = follow_up.at
        self.levels = {**self.within.levels, **self.between.levels}
        if len(self.levels[self.factor]) < 2:
            raise ValueError(f"The factor {self.factor!r} has one level, and so no pair.")
        self.inner = tuple(name for name in self.within.levels if name in follow_up.factors)
        self.outer = tuple(name for name in self.between.levels if name in follow_up.factors)
        self.effects = [(self.inner, self.outer)]
        self._cell_margins = self.within.margins(self.inner)
        self._group_margins = self.between.margins(self.outer)

    def _rows(self) -> list[Row]:
        rows: list[Row] = []
        robust_p_values = []
        for at_levels in product(*(self.levels[name] for name in self.at)):
            fixed = dict(zip(self.at, at_levels, strict=True))
            where = ", ".join(map(level_label, self.at, at_levels))
            for pair in combinations(self.levels[self.factor], 2):
                difference = self._difference(pair, fixed, self.spec.equal_var)
                if np.isnan(difference.t):
                    raise ValueError(
                        f"Everybody has the same {' - '.join(pair)}, so there is no error to test "
                        "against."
                    )
                robust_p_values.append(self._difference(pair, fixed, equal_var=False).p_value)
                rows.append(
                    {
                        "factor": self.factor,
                        "level_1": pair[0],
                        "level_2": pair[1],
                        "at_factor": ", ".join(self.at) or None,
                        "at_level": ", ".join(at_levels) or None,
                        "estimate_of": pair_text(self.factor, pair, where, self.spec.dependent),
                        **difference._asdict(),
                        "p_holm": np.nan,
                        "unit": self.unit,
                        "measure": self.spec.measure,
                    }
                )
        corrected = holm(np.array([row["p_value"] for row in rows]))
        robust_corrected = holm(np.array(robust_p_values))
        for row, p_holm, p_robust in zip(rows, corrected, robust_corrected, strict=True):
            row["p_holm"] = float(p_holm)
            self._note_if_assumed(str(row["estimate_of"]), p_holm, p_robust)
        return rows

    def _difference(
        self, pair: tuple[str, str], fixed: dict[str, str], equal_var: bool
    ) -> Combination:
        """Estimate the first level minus the second, at fixed levels of other factors."""
        first_cells, first_groups = self._margin(fixed | {self.factor: pair[0]})
        second_cells, second_groups = self._margin(fixed | {self.factor: pair[1]})
        model = self.between.regression(self.outer)
        if self.factor in self.inner:
            values = self.measured @ (first_cells - second_cells)
            return combination(values, model, first_groups, equal_var)
        values = self.measured @ first_cells
        return combination(values, model, first_groups - second_groups, equal_var)

    def _margin(self, levels: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights on cells and on coefficients that give the mean at some levels."""
        inner_levels = tuple(levels[name] for name in self.inner)
        outer_levels = tuple(levels[name] for name in self.outer)
        return self._cell_margins[inner_levels], self._group_margins[outer_levels]

    def methods(self) -> Methods:
        """Say what was compared, and how."""
        return follow_up_methods(
            self.factor, self.at, self.within, self.between, self.selection, self.spec
        )

    def values(self) -> list[Row]:
        """Leave each subject's values to the design that is followed up."""
        return []
