"""The steps that all designs share: the p-value, the evidence, the sizes and the words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import as_generator, label_shares
from ..evoked import make_evoked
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

    def trained_effect(self, sample: Sample, contrast: dict[str, float] | None) -> Any:
        """Return the training set's effect at the tested sites and times, or None."""
        if self.templates is None:
            return None
        known = self.estimator.conditions_
        if contrast is None:
            shares = label_shares(sample.people[0].recording.trials.labels, known)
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
    """Test the window mean. Its evidence is the same test at each site, by Bonferroni's rule."""
    sample = design.sample
    if sample.component.window is None:
        raise ValueError("statistic='mean' tests the mean in a window. Pass window=(start, stop).")
    if np.isnan(fields["t"]):
        raise ValueError("A t-test needs two trials of each condition. Pass more.")
    each = plain.map(lambda waves: waves.mean(axis=2) * sample.scales)
    columns = sample.sites.names, *sample.span, each.mean, each.p_value * len(sample.scales)
    evidence = pd.DataFrame(dict(zip(EVIDENCE, columns, strict=True)))
    return dict(
        p_value=float(each.over_sites(sample.same_type).p_value),
        statistic=fields["t"],
        n_permutations=0,
        exact=False,
        evidence=evidence[evidence["p_value"] <= LEVEL].sort_values("p_value", ignore_index=True),
        **wording.mean_test(design),
    )


def effect_sizes(design: Design, plain: Plain, name: str) -> dict[str, Any]:
    """Return the fields of a result that say what was tested, and how large the effect is."""
    sample = design.sample
    sites, layout, same = sample.sites, sample.layout, sample.same_type
    whole = design.plain(person.recording.trials.data for person in sample.people)
    info, rows = sample.frame()
    units, baseline = layout.channel_scales[rows, None], sample.people[0].recording.epochs.baseline
    effect = make_evoked(
        np.nan_to_num(whole.mean[rows]) * units,
        whole.error[rows] * units,
        info,
        sample.all_times,
        (sample.all_times[0], 0.0) if sample.rebased else baseline,
        comment=name + ", first group minus second" * (not design.directed),
        nave=float(1 / np.sum(whole.factors**2 / [max(len(v), 1) for v in whole.samples])),
        data_share=1,
    )
    points = plain.map(lambda waves: waves[:, same] * sample.scales[0])
    windowed = sample.component.window is not None
    found = dict.fromkeys(("amplitude", "interval", "amplitudes")) | {
        "effect": effect,
        "bound": float(np.fmax.reduce(np.abs(points.mean) + points.margin(), None)),
        "design": wording.design_text(design, name),
        "scope": wording.scope_text(sample),
        "ch_type": sites.types[0],
        "sites": {
            site: np.array(layout.ch_names)[members].tolist()
            for site, members in zip(sites.names, sites.members, strict=True)
        },
        "window": sample.span if windowed else None,
        "component": sample.component.name or None,
    }
    if windowed:
        each = plain.map(lambda waves: waves.mean(axis=2) * sample.scales)
        overall = each.over_sites(same)
        found |= {"amplitude": float(overall.mean), "interval": overall.interval()}
        found |= {"t": float(overall.t), "df": float(overall.dof)}
        found["cohens_d"] = float(overall.cohens_d)
        found["amplitudes"] = pd.DataFrame(
            {
                "channel": sites.names,
                "amplitude": each.mean,
                "lower": each.mean - each.margin(),
                "upper": each.mean + each.margin(),
                "unit": [si_unit(kind) for kind in sites.types],
            }
        )
    return found
