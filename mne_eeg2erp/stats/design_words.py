"""A factorial analysis in words, from the models that were fitted."""

import numpy as np

from ..selection.factors import level_label
from ..selection.notes import joined
from ..selection.selection import Selection
from .design_spec import DesignSpec
from .terms import BetweenModel, Term, WithinModel
from .wording import SCAN

_ROBUST_ERRORS = (
    "heteroscedasticity-robust (HC2) standard errors with the degrees of freedom of Bell and "
    "McCaffrey (2002)"
)


def estimate_text(
    within: WithinModel, inner: Term, between: BetweenModel, outer: Term, dependent: str
) -> str:
    """Say what an effect of one degree of freedom subtracts from what."""
    levels = {name: within.levels[name] for name in inner}
    if not between.is_slope(outer):
        levels |= {name: between.levels[name] for name in outer}
    parts = [" - ".join(level_label(name, level) for level in levels[name]) for name in levels]
    if len(parts) > 1 or (parts and dependent):
        parts = [f"({part})" for part in parts]
    if dependent:
        parts.insert(0, f"({dependent})" if parts and " " in dependent else dependent)
    text = " in ".join(parts)
    if between.is_slope(outer):
        return f"slope of {text} on {outer[0]}" if text else f"slope on {outer[0]}"
    return text


def pair_text(factor: str, pair: tuple[str, str], where: str, dependent: str) -> str:
    """Say the same of two levels, which may be compared at levels of other factors."""
    text = " - ".join(level_label(factor, level) for level in pair)
    if dependent:
        text = f"({dependent}) in ({text})" if " " in dependent else f"{dependent} in ({text})"
    return f"{text} at {where}" if where else text


def measure_text(measure: str | None) -> str:
    """Name what is analysed of a component; None is a scan."""
    names = {"mean_amplitude": "mean amplitude", "area_latency": "50 % area latency"}
    return names.get(measure or "", "waveform")


def design_sentences(
    within: WithinModel, between: BetweenModel, selection: Selection, spec: DesignSpec
) -> list[str]:
    """Say what was analysed, by which factors, and with which test."""
    sentences = _model_sentences(within, between, selection, spec)
    if selection.component.window is None:
        return sentences + _scan_sentences(between)
    if len(within.terms) == len(between.terms) == 1:
        return [*sentences, "That latency has Student's 95 % interval."]
    return sentences + _anova_sentences(within, between, spec.equal_var)


def follow_up_sentences(
    factor: str,
    at: tuple[str, ...],
    within: WithinModel,
    between: BetweenModel,
    selection: Selection,
    spec: DesignSpec,
) -> list[str]:
    """Say the same of the pairs of a factor's levels."""
    where = f" at each level of {joined(at)}" if at else ""
    of = f", in {spec.dependent}" if spec.dependent else ""
    test = "paired t-tests"
    if len(between.terms) > 1 and spec.equal_var:
        test = "t-tests of the model's marginal means, with the variance pooled over groups"
    elif len(between.terms) > 1:
        test = "t-tests of the model's marginal means, which do not assume equal variances"
    return [
        *_model_sentences(within, between, selection, spec),
        f"The levels of {factor} were compared in pairs{where}{of}.",
        f"Pairs were compared by two-sided {test}.",
        "Their p-values were corrected within each such family of comparisons (Holm, 1979), and "
        "their 95 % intervals were not.",
    ]


def _model_sentences(
    within: WithinModel, between: BetweenModel, selection: Selection, spec: DesignSpec
) -> list[str]:
    what = measure_text(None if selection.component.window is None else spec.measure)
    of = f" of {spec.dependent}" if spec.dependent else ""
    factors = _factor_text(within, between, selection)
    done = f"analysed by {factors}" if factors else "estimated"
    only = [levels[0] for levels in within.levels.values() if len(levels) == 1]
    if only:
        done += f", in trials of {'/'.join(only)} alone"
    sentences = [
        f"The {what}{of} in plain averages of {len(selection.entries)} people was {done}."
    ]
    if spec.is_latency:
        area = {"pos": "positive", "neg": "negative", "abs": "rectified"}
        whose = "each group's" if between.levels else "the"
        sentences.append(
            f"Latencies of the {area[selection.component.polarity]} area were taken by jackknife, "
            f"from {whose} grand averages (Ulrich and Miller, 2001; Smulders, 2010)."
        )
    return sentences


def _factor_text(within: WithinModel, between: BetweenModel, selection: Selection) -> str:
    parts = [
        f"{name} ({', '.join(levels)}; within people)"
        for name, levels in within.levels.items()
        if len(levels) > 1
    ]
    for name in between.levels:
        sizes = selection.between[name].value_counts(sort=False)
        listed = ", ".join(f"{level_label(name, level)}: {size}" for level, size in sizes.items())
        parts.append(f"{name} ({listed}; between people)")
    for name in between.covariates:
        mean = float(f"{selection.between[name].mean():.4g}")
        parts.append(
            f"a slope on {name} (centred at {np.format_float_positional(mean, trim='-')})"
        )
    return joined(parts) if parts else ""


def _scan_sentences(between: BetweenModel) -> list[str]:
    flipped = "each person's contrast of cells"
    if len(between.terms) > 1:
        flipped = "each person's deviation from the other terms (a wild bootstrap)"
    return [f"Each effect had a two-sided permutation test, flipping the sign of {flipped}.", SCAN]


def _anova_sentences(within: WithinModel, between: BetweenModel, equal_var: bool) -> list[str]:
    correction = ""
    if any(len(levels) > 2 for levels in within.levels.values()):
        correction = ", with the Greenhouse-Geisser correction where a factor has over two levels"
    if len(between.terms) == 1:
        return [
            f"Effects were tested by a repeated-measures ANOVA{correction}.",
            "Cells have Student's 95 % intervals.",
        ]
    has_cells = bool(between.levels) or len(within.terms) > 1
    if not has_cells:
        errors = "" if equal_var else f", with {_ROBUST_ERRORS}"
        return [f"Slopes were tested in a linear regression{errors}.", _correlation_text(between)]
    if equal_var:
        kind = "ANCOVA" if between.covariates else "ANOVA"
        mixed = "mixed " if len(within.terms) > 1 else ""
        sentences = [
            f"Type III terms were tested by a classical {mixed}{kind}, which assumes equal "
            f"variances{correction}."
        ]
    else:
        sentences = _robust_sentences(between)
    if between.levels:
        sentences.append("Groups count equally in a mean, whatever their sizes.")
    if between.covariates:
        sentences.append(f"Cell means are adjusted to the mean of {joined(between.covariates)}.")
        sentences.append(_correlation_text(between))
    return [*sentences, "Cells have 95 % intervals from the same model."]


def _correlation_text(between: BetweenModel) -> str:
    kind = "partial correlation" if len(between.terms) > 2 else "Pearson correlation"
    return f"The r of a slope is the {kind}, with Fisher's 95 % interval."


def _robust_sentences(between: BetweenModel) -> list[str]:
    sentences = [
        "Type III terms were tested by the ANOVA-type statistic (Brunner, Dette and Munk, 1997), "
        "which assumes neither equal variances nor sphericity."
    ]
    if between.levels:
        sentences.append(
            "Each group has its own variance, as in Welch's test, so the degrees of freedom are "
            "smaller than a classical ANOVA's."
        )
    if between.covariates:
        sentences.append(f"Slopes, and the other terms beside them, have {_ROBUST_ERRORS}.")
    return sentences
