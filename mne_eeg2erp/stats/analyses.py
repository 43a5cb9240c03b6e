"""The effects of a factorial design in one component: F-tests of a measure, or scans."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np

from ..selection.components import component_columns
from ..selection.factors import MIN_GROUP, level_label
from ..selection.notes import some_text
from ..selection.roster import Roster
from ..selection.selection import Selection
from ..units import si_unit
from .anova import FTest, combination, f_test
from .cautions import note_blocks
from .design_words import estimate_text
from .latencies import has_component, jackknifed_latencies
from .permutation import p_values
from .regression import Regression
from .sample import Sample
from .scan import find_evidence, scan_null
from .terms import BetweenModel, Term, WithinModel
from .units import between_people, over_people

Row = dict[str, object]


class Analysis(ABC):
    """The effects of one component."""

    def __init__(self, selection: Selection, dependent: str) -> None:
        if len(selection.entries) < MIN_GROUP:
            raise ValueError(
                f"A design needs three people, and {len(selection.entries)} can be tested. One "
                "person's trials are tested by compare_conditions."
            )
        self.selection, self.dependent = selection, dependent
        self.within = WithinModel(selection.cells.factors)
        self.between = BetweenModel(selection.between)
        pairs = product(self.within.terms, self.between.terms)
        self.effects = sorted(pairs, key=lambda pair: len(pair[0] + pair[1]))[1:]
        self._note_blocks()

    def _note_blocks(self) -> None:
        cells = self.selection.cells
        if self.dependent:  # its weights would hide the factors' own order
            note_blocks(self.selection, cells.mixing.mean(axis=0))
            return
        for term in self.within.terms:
            for contrast in self.within.contrasts(term) if len(term) == 1 else ():
                # Sessions and the like cannot be interleaved, so they get no warning.
                warns = term[0] not in cells.by_column
                note_blocks(self.selection, contrast @ cells.mixing, f"levels of {term[0]}", warns)

    def rows(self) -> list[Row]:
        """Return a row for each effect."""
        shared = {"n_subjects": len(self.selection.entries)}
        named = component_columns(self.selection.component, self.selection.span)
        return [
            {"effect": ":".join(inner + outer), **self._test(inner, outer), **shared, **named}
            for inner, outer in self.effects
        ]

    @abstractmethod
    def _test(self, inner: Term, outer: Term) -> Row:
        """Test the effect of some factors within people, and some between them."""

    def cells(self) -> list[Row]:
        """Return the mean and interval of each cell of each effect."""
        return []

    def values(self) -> list[Row]:
        """Return what was tested of each person in each cell."""
        return []


class Anova(Analysis):
    """F-tests of a component's measure."""

    def __init__(self, selection: Selection, roster: Roster, dependent: str, measure: str) -> None:
        super().__init__(selection, dependent)
        self.measure = measure
        self.unit = si_unit(selection.require_mean())
        if measure == "area_latency":
            self.measured, self.unit = self._latencies(roster), "s"
        else:
            self.measured = selection.cell_amplitudes()  # (n_people, n_cells)

    def _latencies(self, roster: Roster) -> np.ndarray:
        selection, strata = self.selection, self.between.strata
        sample, polarity = Sample(selection, roster.picks), selection.component.polarity
        waves = selection.cells.mixing @ selection.site_mean(sample.bin_means().swapaxes(1, 2))
        latencies = jackknifed_latencies(waves, strata, sample.times, polarity)
        empty, unclear = [], []
        for stratum in np.unique(strata):
            members = strata == stratum
            levels = selection.between[list(self.between.levels)].to_numpy()[members][0]
            names = np.array([", ".join([cell, *levels]) for cell in selection.cells.names])
            empty += names[np.isnan(latencies[members]).any(axis=0)].tolist()
            unclear += names[~has_component(waves[members], polarity)].tolist()
        if empty:
            raise ValueError(
                f"A grand average has no area of polarity {polarity!r} in the window, and so no "
                f"latency: {some_text(f'({name})' for name in empty)}. Check the component."
            )
        if unclear:
            selection.notes.add(
                "A grand average shows no component that stands out of its noise, so its latency "
                f"is that of noise: {some_text(f'({name})' for name in unclear)}.",
                "A difference in amplitude then passes for one in latency. Test the amplitude.",
            )
        return latencies

    def _test(self, inner: Term, outer: Term) -> Row:
        values = self.measured @ self.within.contrasts(inner).T
        model = self.between.regression(outer)
        estimate, lower, upper, meaning = np.nan, np.nan, np.nan, None
        if values.shape[1] == model.tested.sum() == 1:
            estimate, lower, upper = combination(values[:, 0], model, model.tested.astype(float))
            meaning = estimate_text(self.within, inner, self.between, outer, self.dependent)
        sizes = {"estimate": estimate, "unit": self.unit, "lower": lower, "upper": upper}
        return {
            **f_test(values, model)._asdict(),
            "measure": self.measure,
            **sizes,
            "estimate_of": meaning,
        }

    def cells(self) -> list[Row]:
        """Return the model's mean of each cell of each effect, with its interval."""
        people, rows = self.selection.between, []
        for inner, outer in self.effects:
            model, is_slope = self.between.regression(outer), self.between.is_slope(outer)
            margins = product(
                self.within.margins(inner).items(), self.between.margins(outer).items()
            )
            for (inner_levels, on_cells), (outer_levels, on_coefficients) in margins:
                mean, lower, upper = combination(self.measured @ on_cells, model, on_coefficients)
                in_cell = np.ones(len(people), bool)
                for factor, level in zip(outer, outer_levels, strict=False):
                    in_cell &= (people[factor] == level).to_numpy()
                labels = map(level_label, inner + outer, inner_levels + outer_levels)
                slope = (f"slope on {outer[0]}",) if is_slope else ()
                rows.append(
                    {
                        "component": self.selection.component.name,
                        "effect": ":".join(inner + outer),
                        "cell": ", ".join([*labels, *slope]),
                        "n": int(in_cell.sum()),
                        "measure": self.measure,
                        "mean": mean,
                        "lower": lower,
                        "upper": upper,
                        "unit": self.unit,
                    }
                )
        return rows

    def values(self) -> list[Row]:
        """Return what was tested of each person in each cell."""
        selection = self.selection
        people = selection.between.astype(object).to_dict("index")
        levels = list(product(*self.within.levels.values()))
        return [
            {
                "subject": name,
                "component": selection.component.name,
                "cell": cell,
                "within": dict(zip(self.within.levels, levels[column], strict=True)),
                "between": people[name],
                "measure": self.measure,
                "value": float(self.measured[row, column]),
                "unit": self.unit,
            }
            for row, name in enumerate(selection.names)
            for column, cell in enumerate(selection.cells.names)
        ]


class ScanOfEffects(Analysis):
    """Permutation tests over all times and channels."""

    def __init__(
        self,
        selection: Selection,
        roster: Roster,
        dependent: str,
        n_permutations: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(selection, dependent)
        self.n_permutations, self.rng = n_permutations, rng
        self.sample = Sample(selection, roster.picks)
        self.means = self.sample.bin_means()

    def _test(self, inner: Term, outer: Term) -> Row:
        sample, model = self.sample, self.between.regression(outer)
        contrasts = self.within.contrasts(inner) @ self.selection.cells.mixing
        waves = np.einsum("db,pbst->dpst", contrasts, self.means)
        if model.matrix.shape[1] == 1:
            units = over_people(sample.people, contrasts)
        else:
            units = between_people(waves / sample.scales[:, None], model)
        arrangements, _ = units.shuffle.arrange(self.n_permutations, True, self.rng)
        null = scan_null(units, arrangements, sample)
        by_site = [_coefficients(site, model) for site in waves.transpose(2, 1, 0, 3)]
        parts = np.reshape(by_site, (len(by_site), -1, len(sample.times)))
        # With several degrees of freedom an effect has a size, but no sign.
        signed = parts.shape[1] == 1
        effect = parts[:, 0] if signed else np.sqrt(np.mean(parts**2, axis=1))
        meaning = estimate_text(self.within, inner, self.between, outer, self.dependent)
        return {
            **dict.fromkeys(FTest._fields, np.nan),
            "p_value": float(p_values(null[:1], null)[0]),
            "evidence": find_evidence(units, arrangements, sample, effect),
            "estimate_of": meaning if signed else None,
        }


def _coefficients(values: np.ndarray, model: Regression) -> np.ndarray:
    """Return a term's coefficients, (n_columns, ...), from the people who have a value."""
    flat = values.reshape(len(values), -1)
    known = np.isfinite(flat[:, 0])
    coefficients = np.linalg.pinv(model.matrix[known])[model.tested] @ flat[known]
    return coefficients.reshape(-1, *values.shape[1:])
