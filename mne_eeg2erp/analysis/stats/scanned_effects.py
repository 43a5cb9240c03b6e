"""The effects of a factorial design at any time and channel."""

import numpy as np

from ..selection.selection import Selection
from .analyses import Analysis, Row
from .anova import FTest
from .design_spec import DesignSpec
from .exchangeable import Units, between_subjects, over_subjects
from .permutation import observed_p_value
from .regression import Regression
from .sample import Sample
from .scan import find_evidence, scan_null
from .terms import Term


class ScanOfEffects(Analysis):
    """Permutation tests over all times and channels."""

    def __init__(
        self,
        selection: Selection,
        spec: DesignSpec,
        n_permutations: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(selection, spec)
        self.n_permutations = n_permutations
        self.rng = rng
        self.sample = Sample(selection)
        self.means = self.sample.bin_means()

    def _test(self, inner: Term, outer: Term) -> Row:
        sample = self.sample
        model = self.between.regression(outer)
        contrasts = self.within.contrasts(inner) @ self.selection.cells.mixing
        # (n_contrasts, n_subjects, n_sites, n_times)
        waves = np.einsum("db,pbst->dpst", contrasts, self.means)
        units: Units
        if not self.between.has_effects:
            units = over_subjects(sample.subjects, contrasts)
        else:
            units = between_subjects(waves / sample.scales[:, None], model)
        arrangements, _ = units.shuffle.arrange(self.n_permutations, two_sided=True, rng=self.rng)
        null = scan_null(units, arrangements, sample)
        by_site = [_coefficients(site, model) for site in waves.transpose(2, 1, 0, 3)]
        coefficients = np.reshape(by_site, (len(by_site), -1, len(sample.times)))
        # With several degrees of freedom an effect has a size, but no sign.
        is_signed = coefficients.shape[1] == 1
        effect = coefficients[:, 0] if is_signed else np.sqrt(np.mean(coefficients**2, axis=1))
        meaning = self._meaning(inner, outer)
        return {
            **dict.fromkeys(FTest._fields, np.nan),
            "p_value": observed_p_value(null),
            "evidence": find_evidence(units, arrangements, sample, effect),
            "estimate_of": meaning if is_signed else None,
        }


def _coefficients(values: np.ndarray, model: Regression) -> np.ndarray:
    """Return a term's coefficients, (n_columns, ...), from the subjects who have a value."""
    flat = values.reshape(len(values), -1)
    has_value = np.isfinite(flat[:, 0])
    coefficients = np.linalg.pinv(model.matrix[has_value])[model.tested] @ flat[has_value]
    return coefficients.reshape(-1, *values.shape[1:])
