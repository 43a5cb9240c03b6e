"""A factorial analysis in words, from the models that were fitted."""

from collections.abc import Sequence

import numpy as np

from ...core.messages import joined
from ..selection.factors import level_label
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
    parts = [_difference_text(factor, factor_levels) for factor, factor_levels in levels.items()]
    if len(parts) > 1 or (parts and dependent):
        parts = [f"({part})" for part in parts]
    if dependent:
        parts.insert(0, f"({dependent})" if parts and " " in dependent else dependent)
    text = " in ".join(parts)
    if between.is_slope(outer):
        return f"slope of {text} on {outer[0]}" if text else f"slope on {outer[0]}"
    return text


def _difference_text(factor: str, levels: Sequence[str]) -> str:
    return " - ".join(level_label(factor, level) for level in levels)


def pair_text(factor: str, pair: tuple[str, str], where: str, dependent: str) -> str:
    """Say the same of two levels, which may be compared at levels of other factors."""
    text = _difference_text(factor, pair)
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
    if not within.has_effects and not between.has_effects:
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
    in_contrast = f", in {spec.dependent}" if spec.dependent else ""
    if not between.has_effects:
        test = "paired t-tests"
    elif spec.equal_var:
        test = "t-tests of the model's marginal means, with the variance pooled over groups"
    else:
        test = "t-tests of the model's marginal means, which do not assume equal variances"
    return [
        *_model_sentences(within, between, selection, spec),
        f"The levels of {factor} were compared in pairs{where}{in_contrast}.",
        f"Pairs were compared by two-sided {test}.",
        "Their p-values were corrected within each such family of comparisons (Holm, 1979), and "
        "their 95 % intervals were not.",
    ]


def _model_sentences(
    within: WithinModel, between: BetweenModel, selection: Selection, spec: DesignSpec
) -> list[str]:
    measure = measure_text(None if selection.component.window is None else spec.measure)
    of_contrast = f" of {spec.dependent}" if spec.dependent else ""
    factors = _factor_text(within, between, selection)
    done = f"analysed by {factors}" if factors else "estimated"
    lone_levels = [levels[0] for levels in within.levels.values() if len(levels) == 1]
    if lone_levels:
        done += f", in trials of {'/'.join(lone_levels)} alone"
    n_people = len(selection.entries)
    sentences = [
        f"The {measure}{of_contrast} in plain averages of {n_people} subjects was {done}."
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
        f"{name} ({', '.join(levels)}; within subjects)"
        for name, levels in within.levels.items()
        if len(levels) > 1
    ]
    for name in between.levels:
        sizes = selection.between[name].value_counts(sort=False)
        listed = ", ".join(f"{level_label(name, level)}: {size}" for level, size in sizes.items())
        parts.append(f"{name} ({listed}; between subjects)")
    for name in between.covariates:
        mean = selection.between[name].mean()
        rounded = float(f"{mean:.4g}")
        without_exponent = np.format_float_positional(rounded, trim="-")
        parts.append(f"a slope on {name} (centred at {without_exponent})")
    return joined(parts) if parts else ""


def _scan_sentences(between: BetweenModel) -> list[str]:
    flipped = "each subject's contrast of cells"
    if between.has_effects:
        flipped = "each subject's deviation from the other terms (a wild bootstrap)"
    return [f"Each effect had a two-sided permutation test, flipping the sign of {flipped}.", SCAN]


def _anova_sentences(within: WithinModel, between: BetweenModel, equal_var: bool) -> list[str]:
    correction = ""
    if any(len(levels) > 2 for levels in within.levels.values()):
        correction = ", with the Greenhouse-Geisser correction where a factor has over two levels"
    if not between.has_effects:
        return [
            f"Effects were tested by a repeated-measures ANOVA{correction}.",
            "Cells have Student's 95 % intervals.",
        ]
    has_cells = bool(between.levels) or within.has_effects
    if not has_cells:
        errors = "" if equal_var else f", with {_ROBUST_ERRORS}"
        return [f"Slopes were tested in a linear regression{errors}.", _correlation_text(between)]
    if equal_var:
        kind = "ANCOVA" if between.covariates else "ANOVA"
        mixed = "mixed " if within.has_effects else ""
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
    sentences.append(
        "Partial η² is from the classical sums of squares, and so does not follow from F and its "
        "degrees of freedom."
    )
    return sentences
