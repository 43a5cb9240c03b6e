"""The effects of a factorial design on a component's amplitude or latency."""

from itertools import compress, product

import numpy as np

from ...core.words import si_unit, some_text
from ..measures.reliability import reliability_of_sum
from ..selection.factors import group_members, level_label
from ..selection.selection import Selection
from .analyses import Analysis, Row, effect_name
from .anova import FTest, combination, f_test, uncorrected_p
from .design_spec import DesignSpec
from .jackknife import has_component, jackknife
from .regression import Correlation, Scatter, partial_correlation
from .result import LEVEL
from .sample import Sample
from .terms import Term

_JACKKNIFED = "jackknife_pseudovalue"  # which tests a latency, and is not the subject's own


class Anova(Analysis):
    """F-tests of a component's measure."""

    def __init__(self, selection: Selection, spec: DesignSpec) -> None:
        super().__init__(selection, spec)
        self.unit = si_unit(selection.require_mean())
        if spec.is_latency:
            self.measured = self._latencies()
            self.unit = "s"
        else:
            self.measured = selection.cell_amplitudes()  # (n_subjects, n_cells)

    def _latencies(self) -> np.ndarray:
        """Return jackknifed latencies, (n_subjects, n_cells), and refuse those of mere noise."""
        selection = self.selection
        strata = self.between.strata
        sample = Sample(selection)
        polarity = selection.component.polarity
        waves = selection.in_cells(sample.bin_means(whole=True))
        latencies = jackknife(waves, self.between, sample.all_times, sample.samples, polarity)
        levels_by_subject = selection.between[list(self.between.levels)].to_numpy()
        unclear_cells = []
        for stratum in np.unique(strata):
            members = strata == stratum
            is_clear = has_component(waves[members][..., sample.samples], polarity)
            is_clear &= np.isfinite(latencies[members]).all(axis=0)
            for cell in compress(selection.cells.names, ~is_clear):
                unclear_cells.append(f"({', '.join([cell, *levels_by_subject[members][0]])})")
        if unclear_cells:
            other = "swap the contrast's conditions" if self.spec.dependent else "test a contrast"
            raise ValueError(
                f"A grand average has no area of polarity {polarity!r} that stands out of its "
                f"noise, and so no latency: {some_text(unclear_cells)}. A difference in amplitude "
                f"would pass for one in latency. Check the component, {other}, or test amplitudes."
            )
        return latencies

    def _test(self, inner: Term, outer: Term) -> Row:
        values = self.measured @ self.within.contrasts(inner).T
        model = self.between.regression(outer)
        effect = effect_name(inner, outer)
        row: Row = dict.fromkeys(FTest._fields, np.nan)
        if effect:  # a latency is not tested against zero
            test = f_test(values, model, self.spec.equal_var)
            row = test._asdict()
            if self.spec.equal_var:
                row["p_sphericity"] = uncorrected_p(test)
                self._note_if_assumed(effect, test.p_value, f_test(values, model).p_value)
        row |= self._estimate_columns(values, inner, outer)
        row |= self._correlation_columns(inner, outer)
        return row

    def _estimate_columns(self, values: np.ndarray, inner: Term, outer: Term) -> Row:
        """Return an effect's size, which is empty unless it has one degree of freedom."""
        model = self.between.regression(outer)
        columns: Row = {
            "measure": self.spec.measure,
            "estimate": np.nan,
            "unit": self.unit,
            "lower": np.nan,
            "upper": np.nan,
            "estimate_of": None,
        }
        if values.shape[1] == 1 and model.tested.sum() == 1:
            on_coefficients = model.tested.astype(float)
            size = combination(values[:, 0], model, on_coefficients, self.spec.equal_var)
            columns |= {"estimate": size.estimate, "lower": size.lower, "upper": size.upper}
            columns["estimate_of"] = self._meaning(inner, outer) or None
        return columns

    def _correlation_columns(self, inner: Term, outer: Term) -> Row:
        """Return a slope as a correlation."""
        correlation = self._correlation(inner, outer)
        if correlation is None:
            return {"r": np.nan, "r_lower": np.nan, "r_upper": np.nan}
        return {"r": correlation.r, "r_lower": correlation.lower, "r_upper": correlation.upper}

    def _note_if_assumed(self, what: str, p_value: float, p_robust: float) -> None:
        """Note a finding that needs the variances to be equal."""
        if p_value <= LEVEL < p_robust:
            self.selection.notes.add(
                "needs_equal_variances", effect=what, p_robust=float(p_robust)
            )

    def _correlation(self, inner: Term, outer: Term) -> Correlation | None:
        """Return that of a slope, if it is the slope of one value."""
        contrasts = self.within.contrasts(inner)
        if len(contrasts) > 1 or not self.between.is_slope(outer):
            return None
        values = self.measured @ contrasts[0]
        model = self.between.regression(outer)
        # Fisher's interval assumes what the classical slope does, and errs as its interval does.
        slope = combination(values, model, model.tested.astype(float), self.spec.equal_var)
        classical = combination(values, model, model.tested.astype(float), equal_var=True)
        widening = (slope.upper - slope.lower) / ((classical.upper - classical.lower) or np.inf)
        return partial_correlation(values, model, max(widening, 1))

    def scatters(self) -> list[Scatter]:
        """Return the points and the reliability behind each correlation."""
        selection = self.selection
        members = {
            level_label("group", group): names
            for group, names in group_members(selection.between).items()
        }
        groups = {name: group for group, names in members.items() for name in names}
        rows: list[Scatter] = []
        for inner, outer in self.effects:
            correlation = self._correlation(inner, outer)
            if correlation is None:
                continue
            (covariate,) = outer
            (on_cells,) = self.within.contrasts(inner)
            reliability = None if self.spec.is_latency else reliability_of_sum(selection, on_cells)
            rows.append(
                {
                    "component": selection.component.name,
                    "effect": effect_name(inner, outer),
                    "covariate": covariate,
                    "of": self._meaning(inner, ()),
                    "measure": self.spec.measure,
                    "adjusted_for": [name for name in selection.between if name != covariate],
                    "subjects": selection.names,
                    "groups": [groups.get(name, "") for name in selection.names],
                    "levels": list(members),
                    "x": (correlation.covariate + selection.between[covariate].mean()).tolist(),
                    "y": (correlation.measure + np.mean(self.measured @ on_cells)).tolist(),
                    "unit": self.unit,
                    "reliability": None if reliability is None else reliability._asdict(),
                }
            )
        return rows

    def cells(self) -> list[Row]:
        """Return the model's mean of each cell of each effect, with its interval."""
        rows = []
        for inner, outer in self.effects:
            if inner or outer:  # the grand mean has no cells
                rows += self._effect_cells(inner, outer)
        return rows

    def _effect_cells(self, inner: Term, outer: Term) -> list[Row]:
        """Return a row for each combination of the levels of one effect's factors."""
        model = self.between.regression(outer)
        group_margins = self.between.margins(outer)
        rows = []
        for inner_levels, on_cells in self.within.margins(inner).items():
            values = self.measured @ on_cells
            for outer_levels, on_coefficients in group_margins.items():
                mean = combination(values, model, on_coefficients, self.spec.equal_var)
                labels = list(map(level_label, inner + outer, inner_levels + outer_levels))
                if self.between.is_slope(outer):
                    labels.append(f"slope on {outer[0]}")
                rows.append(
                    {
                        "component": self.selection.component.name,
                        "effect": effect_name(inner, outer),
                        "cell": ", ".join(labels),
                        "n": self._count_subjects(outer, outer_levels),
                        "measure": self.spec.measure,
                        "mean": mean.estimate,
                        "lower": mean.lower,
                        "upper": mean.upper,
                        "unit": self.unit,
                    }
                )
        return rows

    def _count_subjects(self, factors: Term, levels: Term) -> int:
        """Count the subjects at some levels. A slope has no level, and so it has everybody."""
        subjects = self.selection.between
        in_cell = np.ones(len(subjects), bool)
        for factor, level in zip(factors, levels, strict=False):
            in_cell &= (subjects[factor] == level).to_numpy()
        return int(in_cell.sum())

    def values(self) -> list[Row]:
        """Return what was tested of each subject in each cell."""
        selection = self.selection
        subjects = selection.between.astype(object).to_dict("index")
        levels = list(product(*self.within.levels.values()))
        return [
            {
                "subject": name,
                "component": selection.component.name,
                "cell": cell,
                "within": dict(zip(self.within.levels, levels[column], strict=True)),
                "between": subjects[name],
                "measure": _JACKKNIFED if self.spec.is_latency else self.spec.measure,
                "value": float(self.measured[row, column]),
                "unit": self.unit,
            }
            for row, name in enumerate(selection.names)
            for column, cell in enumerate(selection.cells.names)
        ]
