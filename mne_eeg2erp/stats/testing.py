"""The steps that all designs share: the p-value, the evidence, the sizes and the words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import as_generator, label_shares
from ..evoked import EstimatedEvoked, make_evoked
from ..inputs.conditions import cell_weights
from ..inputs.settings import check_count, check_option
from ..units import si_unit
from . import filters, wording
from .designs import Design
from .effects import Plain
from .permutation import p_values
from .result import LEVEL, EffectTest
from .sample import Sample
from .scan import EVIDENCE, find_evidence, scan_null, trained_null


@dataclass
class Search:
    """The keywords of a test, checked."""

    estimator: Any
    statistic: str
    n_permutations: int
    random_state: Any

    def __post_init__(self) -> None:
        """Refuse an estimator that cannot say what an effect looks like."""
        check_count("n_permutations", self.n_permutations)
        check_option("statistic", self.statistic, ("scan", "mean"))
        if self.estimator is not None and not hasattr(self.estimator, "templates"):
            raise TypeError("estimator must be a fitted estimator, such as BayesEstimator.")
        self.templates = None if self.estimator is None else self.estimator.templates()
        if self.statistic == "mean" and self.templates is not None:
            raise ValueError("statistic='mean' looks where the window says. Pass estimator=None.")

    def trained_effect(
        self, sample: Sample, contrast: dict[str, float] | None, count: int | None = None
    ) -> Any:
        """Return the training set's effect at the tested sites and times, or None."""
        if self.templates is None:
            return None
        known = self.estimator.conditions_
        if contrast is None:
            shares = label_shares(sample.people[0].recording.trials.labels[:count], known)
        else:
            try:
                weights = cell_weights(contrast, known)
            except ValueError:
                raise ValueError(
                    f"The estimator does not know all of {list(contrast)}, only {known}. Rename "
                    "the conditions, or pass estimator=None."
                ) from None
            shares = np.array([weights.get(name, 0) for name in known])
        effect = np.tensordot(shares, self.templates, 1) / sample.layout.channel_scales[:, None]
        if sample.rebased:
            effect -= effect[:, sample.all_times <= 1e-9].mean(axis=1, keepdims=True)
        return sample.sites.of(filters.smoothed(effect))[:, sample.samples]


def run_test(
    design: Design, name: str, contrast: dict[str, float] | None, search: Search
) -> EffectTest:
    """Test a design once. ``contrast`` is as the user named it; None is all trials."""
    sample = design.sample
    plain = design.plain(person.data for person in sample.people)
    fields = effect_sizes(design, plain, name)
    if search.statistic == "mean":
        return EffectTest(**fields, **_mean_test(design, plain, fields))
    units, trained = design.units(), search.trained_effect(sample, contrast)
    two_sided, rng = trained is None or not design.directed, as_generator(search.random_state)
    arrangements, exact = units.shuffle.arrange(search.n_permutations, two_sided, rng)
    if trained is None:
        null = scan_null(units, arrangements, sample)
    else:
        null = trained_null(units, arrangements, sample, trained)
        null, fields = np.abs(null) if two_sided else null, fields | trained_share(plain, trained)
    return EffectTest(
        p_value=float(p_values(null[:1], null)[0]),
        statistic=float(null[0]),
        n_permutations=len(null) - (not exact),
        exact=exact,
        evidence=find_evidence(units, arrangements, sample, plain.mean * sample.scales[:, None]),
        **fields,
        **wording.permutation_test(design, trained is not None, two_sided),
    )


def trained_share(plain: Plain, trained: np.ndarray) -> dict[str, Any]:
    """Return the least-squares multiple of the trained effect that the plain means hold."""

    def project(waves: np.ndarray) -> np.ndarray:
        energy = np.isfinite(waves[..., 0]) @ np.sum(trained**2, axis=1)
        return np.nansum(waves * trained, axis=(1, 2)) / (energy + 1e-30)

    share = plain.map(project)
    return {"share": float(share.mean), "share_interval": share.interval()}


def _mean_test(design: Design, plain: Plain, fields: dict[str, Any]) -> dict[str, Any]:
    """Test the window mean."""
    sample = design.sample
    if sample.component.window is None:
        raise ValueError("statistic='mean' tests the mean in a window. Pass window=(start, stop).")
    if np.isnan(fields["t"]):
        raise ValueError("A t-test needs two trials of each condition. Pass more.")
    each = plain.map(lambda waves: waves.mean(axis=2) * sample.scales)
    return dict(
        p_value=float(each.over_sites(sample.same_type).p_value),
        statistic=fields["t"],
        n_permutations=0,
        exact=False,
        evidence=window_evidence(sample, each.mean, each.p_value),
        **wording.mean_test(design),
    )


def window_evidence(sample: Sample, amplitudes: np.ndarray, each_p: np.ndarray) -> pd.DataFrame:
    """List the sites whose window mean is significant, by Bonferroni's rule."""
    columns = sample.sites.names, *sample.span, amplitudes, each_p * len(each_p)
    table = pd.DataFrame(dict(zip(EVIDENCE, columns, strict=True)))
    return table[table["p_value"] <= LEVEL].sort_values("p_value", ignore_index=True)


def site_table(sample: Sample, amplitudes: np.ndarray, margins: np.ndarray) -> pd.DataFrame:
    """Return each site's amplitude with its interval."""
    return pd.DataFrame(
        {
            "channel": sample.sites.names,
            "amplitude": amplitudes,
            "lower": amplitudes - margins,
            "upper": amplitudes + margins,
            "unit": [si_unit(kind) for kind in sample.sites.types],
        }
    )


def effect_evoked(
    sample: Sample, mean: np.ndarray, error: np.ndarray, comment: str, nave: float
) -> EstimatedEvoked:
    """Wrap an effect on all channels and samples."""
    info, rows = sample.frame()
    units, times = sample.layout.channel_scales[rows, None], sample.all_times
    baseline = (times[0], 0.0) if sample.rebased else sample.people[0].recording.epochs.baseline
    data, std = np.nan_to_num(mean[rows]) * units, error[rows] * units
    return make_evoked(data, std, info, times, baseline, comment=comment, nave=nave, data_share=1)


def describe(sample: Sample) -> dict[str, Any]:
    """Return the fields of a result that say where it looked, with no amplitude yet."""
    sites, names = sample.sites, np.array(sample.layout.ch_names)
    return dict.fromkeys(("amplitude", "interval", "amplitudes")) | {
        "scope": wording.scope_text(sample),
        "ch_type": sites.types[0],
        "sites": {
            n: names[own].tolist() for n, own in zip(sites.names, sites.members, strict=True)
        },
        "window": None if sample.component.window is None else sample.span,
        "component": sample.component.name or None,
    }


def effect_sizes(design: Design, plain: Plain, name: str) -> dict[str, Any]:
    """Return the fields of a result that say what was tested, and how large the effect is."""
    sample, comment = design.sample, name + ", first group minus second" * (not design.directed)
    whole = design.plain(person.recording.trials.data for person in sample.people)
    nave = float(1 / np.sum(whole.factors**2 / [max(len(values), 1) for values in whole.samples]))
    points = plain.map(lambda waves: waves[:, sample.same_type] * sample.scales[0])
    found = describe(sample) | {
        "effect": effect_evoked(sample, whole.mean, whole.error, comment, nave),
        "bound": float(np.fmax.reduce(np.abs(points.mean) + points.margin(), None)),
        "design": wording.design_text(design, name),
    }
    if sample.component.window is not None:
        each = plain.map(lambda waves: waves.mean(axis=2) * sample.scales)
        overall = each.over_sites(sample.same_type)
        found |= {"amplitude": float(overall.mean), "interval": overall.interval()}
        found |= {"t": float(overall.t), "df": float(overall.dof)}
        found["cohens_d"] = float(overall.cohens_d)
        found["amplitudes"] = site_table(sample, each.mean, each.margin())
    return found
