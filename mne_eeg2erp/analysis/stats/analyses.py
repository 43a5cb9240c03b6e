"""What all analyses of a factorial design share: its models, and a row for each effect."""

from abc import ABC, abstractmethod
from itertools import product

from ...core.references import Methods
from ..selection.components import component_columns
from ..selection.factors import MIN_GROUP
from ..selection.selection import Selection
from .cautions import note_blocks
from .design_spec import DesignSpec
from .regression import Scatter
from .terms import BetweenModel, Term, WithinModel
from .wording import design_methods, estimate_phrase, estimate_text

Row = dict[str, object]
NO_FACTOR = "latency"  # the one row of a design that only estimates it


def effect_name(inner: Term, outer: Term) -> str:
    """Name the effect of some factors within subjects, and some between them."""
    return ":".join(inner + outer)


class Analysis(ABC):
    """The effects of one component."""

    def __init__(self, selection: Selection, spec: DesignSpec) -> None:
        if len(selection.subjects) < MIN_GROUP:
            raise ValueError(
                f"A design needs three subjects, and {len(selection.subjects)} can be tested. One "
                "subject's trials are tested by compare_conditions."
            )
        self.selection = selection
        self.spec = spec
        self.within = WithinModel(selection.cells.factors)
        self.between = BetweenModel(selection.between)
        # An effect is a term within subjects with a term between them. Main effects come first.
        pairs = product(self.within.terms, self.between.terms)
        grand_mean, *effects = sorted(pairs, key=lambda pair: len(pair[0] + pair[1]))
        self.effects = effects or [grand_mean]
        self._note_blocks()

    def _note_blocks(self) -> None:
        """Note the conditions, or the levels of a factor, whose trials come in blocks."""
        cells = self.selection.cells
        if self.spec.dependent:  # its weights would hide the factors' own order
            note_blocks(self.selection, cells.mixing.mean(axis=0))
            return
        for term in self.within.terms:
            if len(term) != 1 or term[0] in cells.site_factors:
                continue
            (factor,) = term
            # Sessions and the like cannot be interleaved, so they get no warning.
            warns = factor not in cells.by_column
            for contrast in self.within.contrasts(term):
                note_blocks(self.selection, contrast @ cells.mixing, f"levels of {factor}", warns)

    def rows(self) -> list[Row]:
        """Return a row for each effect."""
        selection = self.selection
        shared_columns: Row = {"n_subjects": len(selection.subjects)}
        shared_columns |= component_columns(selection.component, selection.span)
        return [row | shared_columns for row in self._rows()]

    def _rows(self) -> list[Row]:
        rows = []
        for inner, outer in self.effects:
            row = {"effect": effect_name(inner, outer) or NO_FACTOR, **self._test(inner, outer)}
            if self.between.is_slope(outer):
                (row["covariate"],) = outer
            rows.append(row)
        return rows

    def phrases(self) -> dict[str, str]:
        """Return how a sentence names the estimate of each effect."""
        return {
            effect_name(inner, outer): estimate_phrase(
                self.within, inner, self.between, outer, self.spec.dependent
            )
            for inner, outer in self.effects
        }

    def _meaning(self, inner: Term, outer: Term) -> str:
        """Say what an effect's estimate subtracts from what."""
        return estimate_text(self.within, inner, self.between, outer, self.spec.dependent)

    def methods(self) -> Methods:
        """Say what was analysed, and how."""
        return design_methods(self.within, self.between, self.selection, self.spec)

    @abstractmethod
    def _test(self, inner: Term, outer: Term) -> Row:
        """Test the effect of some factors within subjects, and some between them."""

    def cells(self) -> list[Row]:
        """Return the mean and interval of each cell of each effect."""
        return []

    def values(self) -> list[Row]:
        """Return what was tested of each subject in each cell."""
        return []

    def scatters(self) -> list[Scatter]:
        """Return the points and the reliability behind each correlation."""
        return []
