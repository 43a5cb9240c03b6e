"""A factorial analysis in words, from the models that were fitted."""

from ..selection.factors import level_label
from ..selection.selection import Selection
from .terms import BetweenModel, Term, WithinModel
from .wording import SCAN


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


def design_methods(
    within: WithinModel, between: BetweenModel, selection: Selection, dependent: str, measure: str
) -> str:
    """Say what was analysed, by which factors, and with which test."""
    is_scan = selection.component.window is None
    what = "waveform" if is_scan else "mean amplitude"
    if measure == "area_latency":
        what = "50 % area latency"
    of = f" of {dependent}" if dependent else ""
    sentences = [
        f"The {what}{of} in plain averages of {len(selection.entries)} people was analysed by "
        f"{_factor_text(within, between, selection)}."
    ]
    for levels in within.levels.values():
        if len(levels) == 1:
            sentences.append(f"Only trials of {levels[0]} were used.")
    if measure == "area_latency":
        sentences.append(
            f"Latencies of the area of polarity {selection.component.polarity!r} were taken by "
            "jackknife, from each group's grand averages (Ulrich and Miller, 2001; "
            "Smulders, 2010)."
        )
    sentences += _scan_sentences(between) if is_scan else _anova_sentences(within, between)
    return " ".join(sentences)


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
        parts.append(f"a slope on {name} (centred at {selection.between[name].mean():.4g})")
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _scan_sentences(between: BetweenModel) -> list[str]:
    flipped = "each person's contrast of cells"
    if len(between.terms) > 1:
        flipped = "each person's deviation from the other terms (a wild bootstrap)"
    return [f"Each effect had a two-sided permutation test, flipping the sign of {flipped}.", SCAN]


def _anova_sentences(within: WithinModel, between: BetweenModel) -> list[str]:
    if len(between.terms) == 1:
        test = "Effects were tested by a repeated-measures ANOVA"
        if any(len(levels) > 2 for levels in within.levels.values()):
            test += ", with the Greenhouse-Geisser correction where a factor has over two levels"
        return [f"{test}.", "Cells have Student's 95 % intervals."]
    sentences = [
        "Type III terms were tested by the ANOVA-type statistic (Brunner, Dette and Munk, 1997), "
        "which assumes neither equal variances nor sphericity."
    ]
    if between.levels:
        sentences.append(
            "Each group has its own variance, as in Welch's test, so the degrees of freedom are "
            "smaller than a classical ANOVA's. Groups count equally in a mean, whatever their "
            "sizes."
        )
    if between.covariates:
        sentences.append(
            "Slopes, and the other terms beside them, have heteroscedasticity-robust (HC2) "
            "standard errors with the degrees of freedom of Bell and McCaffrey (2002). Cell means "
            f"are adjusted to the mean of {' and '.join(between.covariates)}."
        )
    return [*sentences, "Cells have 95 % intervals from the same model."]
