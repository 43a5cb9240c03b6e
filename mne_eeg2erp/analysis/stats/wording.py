"""Tests and factorial analyses in words, for a paper's results and for its methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.references import Methods
from ...core.words import joined
from ...data.conditions import sums_to_zero
from ..selection.factors import level_label
from ..selection.selection import Selection
from .design_spec import DesignSpec
from .designs import Design
from .sample import Sample
from .terms import BetweenModel, Term, WithinModel

SCAN = (
    "The statistic pools the evidence for a positive or negative deflection of any latency and "
    "width: the data are matched with smooth peaks at each tested channel, and at combinations of "
    "channels if there are four or more, with noisy frequencies given less weight, and each match "
    "is scaled by its noise.",
    "One p-value covers the whole search.",
)
_TRAINED = (
    "The statistic is the match with the effect that a model learned from other subjects, with "
    "noisy frequencies and channels given less weight.",
    "It shows a difference in that direction, not that the whole of that effect is present.",
)
Fields = dict[str, Any]  # keywords of an EffectTest, which are passed on to it

_ROBUST_ERRORS = (
    "heteroscedasticity-robust (HC2) standard errors with the degrees of freedom of Bell and "
    "McCaffrey (2002)"
)


def design_text(design: Design, name: str) -> str:
    """Say what was compared, with the counts of the subjects and trials that were tested."""
    is_response = not sums_to_zero(design.contrast) and min(design.contrast) > 0
    if design.directed and is_response:
        return f"{name} against no response, {design.who()}"
    return f"{name}, {design.who()}"


def permutation_test(design: Design, trained: bool, two_sided: bool) -> Fields:
    """Return the ``method`` and the ``methods`` of a permutation test."""
    test = f"{'two' if two_sided else 'one'}-sided permutation test"
    sought = "along a training set's effect" if trained else "for a deflection at any latency"
    paragraph = [
        f"The p-value is from a {test} on the recorded trials, {design.how().permutation}.",
        *(_TRAINED if trained else SCAN),
    ]
    if design.directed:
        paragraph.append("Noisy trials counted less, by weights that use no label.")
    paragraph.append("Amplitudes and their intervals are from plain, unweighted means.")
    return {"method": f"{test} {sought}", "methods": Methods(paragraph)}


def mean_test(design: Design) -> Fields:
    """Return the same for the test of a window mean."""
    method = f"two-sided {design.how().mean_test} of the mean amplitude"
    paragraph = [
        f"The p-value and the interval are from a {method} in plain averages.",
        "Cohen's d is the effect over the standard deviation of the tested values, pooled between "
        "independent sets.",
    ]
    return {"method": method, "methods": Methods(paragraph)}


def norm_test(sample: Sample) -> Fields:
    """Return the same for a comparison with norms."""
    what = "the waveform" if sample.component.window is None else "the mean amplitude"
    paragraph = [
        f"In plain averages, {what} was compared with the controls' by a t statistic whose "
        "variance is that between the controls, less their measurement error, plus the person's "
        "own.",
        "Noisy controls counted less in that variance.",
    ]
    if sample.component.window is not None:
        paragraph.append("The z-score and the percentile are those that have the same p-value.")
    else:
        paragraph.append(
            "Means over intervals of four lengths were tested, with Bonferroni's correction."
        )
    method = f"two-sided test of {what}, allowing for the person's own noise"
    return {"method": method, "methods": Methods(paragraph)}


def estimate_text(
    within: WithinModel, inner: Term, between: BetweenModel, outer: Term, dependent: str
) -> str:
    """Say what an effect of one degree of freedom subtracts from what."""
    parts = list(_differences(within, inner, between, outer).values())
    if len(parts) > 1 or (parts and dependent):
        parts = [f"({part})" for part in parts]
    if dependent:
        parts.insert(0, f"({dependent})" if parts and " " in dependent else dependent)
    text = " in ".join(parts)
    if between.is_slope(outer):
        return f"slope of {text} on {outer[0]}" if text else f"slope on {outer[0]}"
    return text


def estimate_phrase(
    within: WithinModel, inner: Term, between: BetweenModel, outer: Term, dependent: str
) -> str:
    """Say the same in a sentence that has named the contrast. A plain slope needs no words."""
    differences = _differences(within, inner, between, outer, " minus ")
    parts = list(differences.values())
    is_slope = between.is_slope(outer)
    are_alike = len(set(parts)) < len(parts)
    if not is_slope and (are_alike or any("True" in part for part in parts)):
        parts = [f"({factor}: {part})" for factor, part in differences.items()]
    elif len(parts) > 1 or dependent:
        parts = [f"({part})" for part in parts]
    text = " × ".join(parts)
    return f"the slope of {text} on {outer[0]}" if is_slope and text else text


def _differences(
    within: WithinModel, inner: Term, between: BetweenModel, outer: Term, minus: str = " - "
) -> dict[str, str]:
    """Write the difference of the levels of each factor in an effect."""
    levels = {name: within.levels[name] for name in inner}
    if not between.is_slope(outer):
        levels |= {name: between.levels[name] for name in outer}
    return {name: _difference_text(name, of_factor, minus) for name, of_factor in levels.items()}


def _difference_text(factor: str, levels: Sequence[str], minus: str = " - ") -> str:
    return minus.join(level_label(factor, level) for level in levels)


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


def design_methods(
    within: WithinModel, between: BetweenModel, selection: Selection, spec: DesignSpec
) -> Methods:
    """Say what was analysed, by which factors, and with which test."""
    methods = _model_methods(within, between, selection, spec)
    if selection.component.window is None:
        methods.say(*_scan_sentences(between))
    elif not within.has_effects and not between.has_effects:
        methods.say("That latency has Student's 95 % interval.")
    else:
        _describe_anova(within, between, spec.equal_var, methods)
    return methods


def follow_up_methods(
    factor: str,
    at: tuple[str, ...],
    within: WithinModel,
    between: BetweenModel,
    selection: Selection,
    spec: DesignSpec,
) -> Methods:
    """Say the same of the pairs of a factor's levels."""
    where = f" at each level of {joined(at)}" if at else ""
    in_contrast = f", in {spec.dependent}" if spec.dependent else ""
    if not between.has_effects:
        test = "paired t-tests"
    elif spec.equal_var:
        test = "t-tests of the model's marginal means, with the variance pooled over groups"
    else:
        test = "t-tests of the model's marginal means, which do not assume equal variances"
    methods = _model_methods(within, between, selection, spec)
    methods.say(
        f"The levels of {factor} were compared in pairs{where}{in_contrast}.",
        f"Pairs were compared by two-sided {test}.",
        "Their p-values were corrected within each such family of comparisons (Holm, 1979), and "
        "their 95 % intervals were not.",
        citing=["holm1979"],
    )
    return methods


def _model_methods(
    within: WithinModel, between: BetweenModel, selection: Selection, spec: DesignSpec
) -> Methods:
    measure = measure_text(None if selection.component.window is None else spec.measure)
    of_contrast = f" of {spec.dependent}" if spec.dependent else ""
    factors = _factor_text(within, between, selection)
    done = f"analysed by {factors}" if factors else "estimated"
    lone_levels = [levels[0] for levels in within.levels.values() if len(levels) == 1]
    if lone_levels:
        done += f", in trials of {'/'.join(lone_levels)} alone"
    n_subjects = len(selection.subjects)
    methods = Methods()
    methods.say(
        f"The {measure}{of_contrast} in plain averages of {n_subjects} subjects was {done}."
    )
    if spec.is_latency:
        area = {"pos": "positive", "neg": "negative", "abs": "rectified"}
        whose = "each group's" if between.levels else "the"
        methods.say(
            f"Latencies of the {area[selection.component.polarity]} area were taken by jackknife, "
            f"from {whose} grand averages (Ulrich and Miller, 2001; Smulders, 2010).",
            citing=["ulrich2001", "smulders2010"],
        )
        if between.covariates:
            methods.say("For that, subjects' waves were aligned by the slopes that were fitted.")
    return methods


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
    return [
        f"Each effect had a two-sided permutation test, flipping the sign of {flipped}.",
        *SCAN,
    ]


def _describe_anova(
    within: WithinModel, between: BetweenModel, equal_var: bool, methods: Methods
) -> None:
    correction = ""
    if any(len(levels) > 2 for levels in within.levels.values()):
        correction = ", with the Greenhouse-Geisser correction where a factor has over two levels"
    if not between.has_effects:
        methods.say(f"Effects were tested by a repeated-measures ANOVA{correction}.")
        methods.say("Cells have Student's 95 % intervals.")
        return
    has_cells = bool(between.levels) or within.has_effects
    if not has_cells:
        errors = "" if equal_var else f", with {_ROBUST_ERRORS}"
        sources = [] if equal_var else ["bell2002"]
        methods.say(f"Slopes were tested in a linear regression{errors}.", citing=sources)
        methods.say(_correlation_text(between, equal_var))
        return
    if equal_var:
        kind = "ANCOVA" if between.covariates else "ANOVA"
        mixed = "mixed " if within.has_effects else ""
        methods.say(
            f"Type III terms were tested by a classical {mixed}{kind}, which assumes equal "
            f"variances{correction}."
        )
    else:
        _describe_robust_test(between, methods)
    if between.levels:
        methods.say("Groups count equally in a mean, whatever their sizes.")
    if between.covariates:
        methods.say(f"Cell means are adjusted to the mean of {joined(between.covariates)}.")
        methods.say(_correlation_text(between, equal_var))
    methods.say("Cells have 95 % intervals from the same model.")


def _correlation_text(between: BetweenModel, equal_var: bool) -> str:
    kind = "partial correlation" if len(between.terms) > 2 else "Pearson correlation"
    widened = "" if equal_var else ", widened as far as robust errors widen that of the slope"
    return f"The r of a slope is the {kind}, with Fisher's 95 % interval{widened}."


def _describe_robust_test(between: BetweenModel, methods: Methods) -> None:
    methods.say(
        "Type III terms were tested by the ANOVA-type statistic (Brunner, Dette and Munk, 1997), "
        "which assumes neither equal variances nor sphericity.",
        citing=["brunner1997"],
    )
    if between.levels and not between.covariates:
        methods.say(
            "Each group has its own variance, as in Welch's test, so the degrees of freedom are "
            "smaller than a classical ANOVA's."
        )
    if between.covariates:
        methods.say(
            f"Slopes, and the other terms beside them, have {_ROBUST_ERRORS}.", citing=["bell2002"]
        )
    methods.say(
        "Partial η² is from the classical sums of squares, and so does not follow from F and its "
        "degrees of freedom."
    )
