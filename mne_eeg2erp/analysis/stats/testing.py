"""The steps that all designs share: the p-value, the evidence and the result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ...core.arrays import DIVISOR_FLOOR, Seed, as_generator, label_shares
from ...data.cohort import Cohort
from ...data.conditions import cell_weights
from ...data.settings import check_count, check_option
from ...estimators.base import BaseERPEstimator
from ...io.readers.gathering import SubjectsLike, gather_usable
from ..measures.panels import mean_name
from . import filters, wording
from .designs import Design
from .drift import Levelled, allow_for_drift, fewer
from .effects import Plain
from .permutation import observed_p_value
from .result import LEVEL, EffectTest
from .sample import Sample
from .scan import EVIDENCE, interval_tests, list_evidence, null_statistics
from .sizes import effect_sizes, selection_fields, site_amplitudes
from .wording import Fields

N_PERMUTATIONS = 9999


@dataclass
class Search:
    """The keywords of a test, checked."""

    estimator: BaseERPEstimator | None
    statistic: str
    n_permutations: int
    random_state: Seed
    max_trials: int | None = None

    def __post_init__(self) -> None:
        """Refuse an estimator that cannot say what an effect looks like."""
        check_count("n_permutations", self.n_permutations)
        if self.max_trials is not None:
            check_count("max_trials", self.max_trials, minimum=2)
        check_option("statistic", self.statistic, ("scan", "mean"))
        if self.estimator is not None and not hasattr(self.estimator, "templates"):
            raise TypeError("estimator must be a fitted estimator, such as BayesEstimator.")
        self.templates = None if self.estimator is None else self.estimator.templates()
        if self.statistic == "mean" and self.templates is not None:
            raise ValueError("statistic='mean' looks where the window says. Pass estimator=None.")

    def gather(self, subjects: SubjectsLike) -> Cohort:
        """Survey subjects, on the estimator's channels and samples if there is one."""
        picks = getattr(self.estimator, "picks", None)
        layout = getattr(self.estimator, "layout_", None)
        return gather_usable(subjects, picks, layout).in_name_order()

    def trained_effect(
        self, sample: Sample, contrast: dict[str, float] | None, count: int | None = None
    ) -> np.ndarray | None:
        """Return the training set's effect at the tested sites and times, or None.

        Without a contrast, its conditions are mixed as they are in the first ``count`` trials.
        """
        if self.estimator is None or self.templates is None:
            return None
        trained_conditions = self.estimator.conditions_
        if contrast is None:
            shares = label_shares(sample.subjects[0].labels[:count], trained_conditions)
        else:
            try:
                weights = cell_weights(contrast, trained_conditions)
            except ValueError:
                raise ValueError(
                    f"The estimator does not know all of {list(contrast)}, only "
                    f"{trained_conditions}. Rename the conditions, or pass estimator=None."
                ) from None
            shares = np.array([weights.get(name, 0) for name in trained_conditions])
        effect = np.tensordot(shares, self.templates, 1) / sample.layout.channel_scales[:, None]
        if sample.rebased:
            effect -= effect[:, sample.baseline].mean(axis=1, keepdims=True)
        return sample.rows.of(filters.smoothed(effect))[:, sample.samples]


def run_test(
    design: Design, name: str, contrast: dict[str, float] | None, search: Search
) -> EffectTest:
    """Test a design once. ``contrast`` is as the user named it; None is all trials."""
    sample = design.sample
    if search.statistic == "mean":
        if sample.component.window is None:
            raise ValueError(
                "statistic='mean' tests the mean in a window. Pass window=(start, stop)."
            )
        sample.selection.require_mean()
    plain = design.plain(subject.data for subject in sample.subjects)
    fields = effect_sizes(design, plain, name)
    trained = search.trained_effect(sample, contrast)
    if search.statistic == "mean":
        fields |= _mean_test(design, fields)
    else:
        fields |= _permutation_test(design, plain, trained, search)
    fields |= selection_fields(sample.selection, fields["methods"])
    return EffectTest(**fields)


def _permutation_test(
    design: Design, plain: Plain, trained: np.ndarray | None, search: Search
) -> Fields:
    """Place the observed statistic among those of rearranged units."""
    sample = design.sample
    units = design.units()
    two_sided = trained is None or not design.directed
    rng = as_generator(search.random_state)
    arrangements, exact = units.shuffle.arrange(search.n_permutations, two_sided, rng)
    null = null_statistics(units, arrangements, sample, trained)
    fields: Fields = wording.permutation_test(design, trained is not None, two_sided)
    if trained is not None:
        if two_sided:
            null = np.abs(null)
        fields |= trained_share(plain, trained)
    allow_for_drift(design, null, arrangements, trained)
    sizes, corrected = interval_tests(units, arrangements, sample)
    if corrected.min() <= LEVEL and (levelled := Levelled.of(design)):
        _, of_rest = interval_tests(levelled.units, fewer(arrangements), sample)
        corrected = np.where(levelled.overrules(corrected, of_rest), of_rest, corrected)
    effect = plain.mean * sample.scales[:, None]
    return fields | dict(
        p_value=observed_p_value(null),
        statistic=float(null[0]),
        n_permutations=len(null) if exact else len(null) - 1,  # the observed one was not drawn
        exact=exact,
        evidence=list_evidence(sample, effect, sizes, corrected),
    )


def trained_share(plain: Plain, trained: np.ndarray) -> Fields:
    """Return the least-squares multiple of the trained effect that the plain averages hold."""

    def project(waves: np.ndarray) -> np.ndarray:
        energy = np.isfinite(waves[..., 0]) @ np.sum(trained**2, axis=1)
        return np.nansum(waves * trained, axis=(1, 2)) / (energy + DIVISOR_FLOOR)

    share = plain.map(project)
    return {"share": float(share.mean), "share_interval": share.interval()}


def _mean_test(design: Design, fields: Fields) -> Fields:
    """Test the window mean."""
    if np.isnan(fields["t"]):
        raise ValueError("A t-test needs two trials of each condition. Pass more.")
    by_site = design.plain(site_amplitudes(design.sample))
    p_by_site = by_site.p_value
    if (p_by_site <= LEVEL).any() and (levelled := Levelled.of(design)):
        of_rest = design.plain([levelled.trials.data.mean(axis=2)]).p_value
        p_by_site = np.where(levelled.overrules(p_by_site, of_rest), of_rest, p_by_site)
    return dict(
        p_value=float(2 * stats.t.sf(abs(fields["t"]), fields["df"])),
        statistic=fields["t"],
        n_permutations=0,
        exact=False,
        evidence=window_evidence(design.sample, by_site.mean, p_by_site),
        tested_wave=_tested_wave(design),
        **wording.mean_test(design),
    )


def _tested_wave(design: Design) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the name of the sites' mean, and the effect there with its standard error."""
    sample = design.sample
    at_sites = design.plain(subject.epochs for subject in sample.subjects)
    wave = at_sites.map(lambda units: sample.selection.site_mean(units * sample.scales[:, None]))
    return mean_name(sample.sites.averaged), wave.mean, wave.error


def window_evidence(sample: Sample, amplitudes: np.ndarray, p_values: np.ndarray) -> pd.DataFrame:
    """List the sites whose window mean is significant, by Bonferroni's rule."""
    start, stop = sample.selection.span
    corrected = p_values * len(p_values)
    columns = sample.sites.names, start, stop, amplitudes, corrected
    table = pd.DataFrame(dict(zip(EVIDENCE, columns, strict=True)))
    return table[table["p_value"] <= LEVEL].sort_values("p_value", ignore_index=True)
