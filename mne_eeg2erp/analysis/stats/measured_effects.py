"""The effects of a factorial design on a component's amplitude or latency."""

from itertools import product

import numpy as np
from scipy import stats

from ...core.words import si_unit, some_text
from ..measures.reliability import reliability_of_sum
from ..selection.factors import group_members, level_label
from ..selection.selection import Selection
from .analyses import Analysis, Row, effect_name
from .anova import FTest, combination, f_test, uncorrected_p
from .design_spec import DesignSpec
from .regression import Correlation, Scatter, partial_correlation
from .result import LEVEL
from .sample import Sample
from .terms import Term


def _cells_text(names: list[str]) -> str:
    """List cells in brackets, since their names hold commas."""
    return some_text(f"({name})" for name in names)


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
        """Return jackknifed latencies, (n_subjects, n_cells), and note those of mere noise."""
        selection = self.selection
        strata = self.between.strata
        sample = Sample(selection)
        polarity = selection.component.polarity
        waves = selection.in_cells(sample.bin_means())
        latencies = jackknifed_latencies(waves, strata, sample.times, polarity)
        levels_by_subject = selection.between[list(self.between.levels)].to_numpy()
        empty_cells = []
        unclear_cells = []
        for stratum in np.unique(strata):
            members = strata == stratum
            levels = levels_by_subject[members][0]
            names = np.array([", ".join([cell, *levels]) for cell in selection.cells.names])
            empty_cells += names[np.isnan(latencies[members]).any(axis=0)].tolist()
            unclear_cells += names[~has_component(waves[members], polarity)].tolist()
        if empty_cells:
            raise ValueError(
                f"A grand average has no area of polarity {polarity!r} in the window, and so no "
                f"latency: {_cells_text(empty_cells)}. The jackknife needs one in the average of "
                "everybody but one subject, whoever that is. Check the component, or test the "
                "latency of a contrast."
            )
        if unclear_cells:
            selection.notes.add("latency_of_noise", cells=[f"({name})" for name in unclear_cells])
        return latencies

    def _test(self, inner: Term, outer: Term) -> Row:
        values = self.measured @ self.within.contrasts(inner).T
        model = self.between.regression(outer)
        effect = effect_name(inner, outer)
        row: Row = dict.fromkeys(FTest._fields, np.nan)
        p_value = np.nan
        if effect:  # a latency is not tested against zero
            test = f_test(values, model, self.spec.equal_var)
            p_value = test.p_value
            row = test._asdict()
            if self.spec.equal_var:
                row["p_sphericity"] = uncorrected_p(test)
                self._note_if_assumed(effect, p_value, f_test(values, model).p_value)
        row |= self._estimate_columns(values, inner, outer)
        row |= self._correlation_columns(inner, outer, p_value)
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

    def _correlation_columns(self, inner: Term, outer: Term, p_value: float) -> Row:
        """Return a slope as a correlation, and note if that disagrees with its test."""
        correlation = self._correlation(inner, outer)
        if correlation is None:
            return {"r": np.nan, "r_lower": np.nan, "r_upper": np.nan}
        excludes_zero = correlation.lower * correlation.upper > 0
        if excludes_zero and p_value > LEVEL:
            self.selection.notes.add("correlation_disagrees", effect=effect_name(inner, outer))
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
        return partial_correlation(self.measured @ contrasts[0], self.between.regression(outer))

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
                "measure": self.spec.measure,
                "value": float(self.measured[row, column]),
                "unit": self.unit,
            }
            for row, name in enumerate(selection.names)
            for column, cell in enumerate(selection.cells.names)
        ]


def _heights(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Return how far waveforms reach to the side of a polarity."""
    if polarity == "abs":
        return np.abs(waves)
    return np.maximum(waves if polarity == "pos" else -waves, 0)


def area_latency(waves: np.ndarray, times: np.ndarray, polarity: str) -> np.ndarray:
    """Return when half the area of (..., n_times) has passed, between samples; NaN if none."""
    heights = _heights(waves, polarity)
    areas = heights[..., 1:] + heights[..., :-1]  # of each step from one sample to the next
    area_before = np.cumsum(areas, axis=-1) - areas
    half_area = areas.sum(axis=-1, keepdims=True) / 2
    share_passed = (half_area - area_before) / (areas + np.finfo(float).tiny)
    n_steps = np.clip(share_passed, 0, 1).sum(axis=-1)
    latencies = times[0] + n_steps * (times[1] - times[0])
    return np.where(half_area[..., 0] > 0, latencies, np.nan)


def jackknifed_latencies(
    waves: np.ndarray, strata: np.ndarray, times: np.ndarray, polarity: str
) -> np.ndarray:
    """Return a latency for each subject and cell, from (n_subjects, n_cells, n_times).

    It is measured on the group's grand average without that subject, and turned back into a
    value whose ordinary test is Ulrich and Miller's corrected one (Smulders, 2010). It is NaN
    where such an average has no area.
    """
    latencies = np.empty(waves.shape[:2])
    for stratum in np.unique(strata):
        members = strata == stratum
        n_members = members.sum()
        sums_of_others = waves[members].sum(axis=0) - waves[members]
        left_out = area_latency(sums_of_others, times, polarity)
        latencies[members] = n_members * left_out.mean(axis=0) - (n_members - 1) * left_out
    return latencies


def has_component(waves: np.ndarray, polarity: str) -> np.ndarray:
    """Tell for each cell of (n_subjects, n_cells, n_times) whether its mean stands out of noise.

    The energy of that polarity is set against the squared standard errors. The threshold is that
    of a single sample, which noise passes less often the more it varies within the window.
    """
    energy = np.sum(_heights(waves.mean(axis=0), polarity) ** 2, axis=-1)
    noise = np.sum(waves.var(axis=0, ddof=1), axis=-1) / len(waves)
    return energy > stats.f.isf(LEVEL, 1, len(waves) - 1) * noise
