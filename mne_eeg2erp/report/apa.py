"""Results as sentences in APA style. Every number comes from the result that is stated."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.selection.factors import level_label
from ..analysis.selection.records import Record
from ..analysis.stats.designs import UNNAMED_GROUPS
from ..analysis.stats.norm_result import NormTest
from ..analysis.stats.result import LEVEL, EffectTest
from ..analysis.stats.wording import measure_text
from ..core.words import number_text, span_text
from .results_folder import in_table_units

SubjectsByGroup = Mapping[str, list[str]]  # the names of each group's subjects
_Attrs = Mapping[str, Any]  # of a design

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_P_DECIMALS = 3
_MAX_P_DECIMALS = 6  # that it may take to show on which side of the level a p-value lies


class Statement(NamedTuple):
    """One test in words."""

    about: str  # what was measured, and in how many subjects
    clause: str

    @property
    def sentence(self) -> str:
        """It, fit to stand alone."""
        return f"For {self.about}, {self.clause}." if self.about else self.clause


def paragraph(statements: list[Statement]) -> str:
    """Join sentences, and say what they are about only where that changes."""
    sentences = []
    about = None
    for statement in statements:
        if statement.about and statement.about == about:
            sentences.append(f"{statement.clause[0].upper()}{statement.clause[1:]}.")
        else:
            sentences.append(statement.sentence)
        about = statement.about
    return " ".join(sentences)


def _rounded(value: float, decimals: int = 2) -> str:
    """Write a statistic with no sign on a zero; adding zero turns -0.0 into 0.0."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def bounded(value: float, decimals: int = 2) -> str:
    """Write a number that cannot exceed one, and so has no zero before its point."""
    return _rounded(value, decimals).replace("0.", ".", 1)


def p_text(p_value: float) -> str:
    """Write a p-value with three decimals, or more if those would hide its side of the level."""
    if p_value < 10**-_P_DECIMALS:
        return "p < .001"
    if round(p_value, _P_DECIMALS) == 1:
        return "p > .999"
    decimals = _P_DECIMALS
    while p_value != LEVEL and round(p_value, decimals) == LEVEL and decimals < _MAX_P_DECIMALS:
        decimals += 1
    return f"p = {bounded(p_value, decimals)}"


def _df_text(df: float) -> str:
    return f"{df:.2f}".removesuffix(".00")


def _verdict(p_value: float) -> str:
    return "was significant" if p_value <= LEVEL else "was not significant"


def in_words(name: str) -> str:
    """Write a difference, or a product of differences, for a sentence."""
    name = re.sub(r"(?:^|(?<=[ (]))- ", "minus ", name)
    return name.replace(" + ", " plus ").replace(") in (", ") × (")


def _amount(value: float) -> str:
    digits, _, exponent = number_text(value).partition("e")
    if not exponent:
        return digits
    power = str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"{digits} × 10{power}"


def _size(value: float, lower: float, upper: float, unit: str) -> str:
    text = f"{_amount(value)} {unit}"
    return text if np.isnan(lower) else f"{text}, 95% CI [{_amount(lower)}, {_amount(upper)}]"


def design_statements(design: pd.DataFrame, groups: SubjectsByGroup) -> list[Statement]:
    """State each row of ``analyze_design`` or ``compare_levels``."""
    table = in_table_units(design, ["estimate", "lower", "upper"]) if "unit" in design else design
    statements = []
    for _, full_row in pd.DataFrame(table).iterrows():
        row = full_row.dropna()
        clause = _pair_clause(row) if "level_1" in row else _effect_clause(row, design.attrs)
        about = _about_row(row, design, groups)
        if design.attrs.get("equal_var"):
            about += ", with equal variances assumed"
        statements.append(Statement(about, clause))
    return statements


def _about(what: str, record: Record, groups: SubjectsByGroup) -> str:
    """Say what was measured, where, and in whom. Subjects of one group get its name."""
    component = record["component"]
    subjects = set(record["subjects"])
    where = record["place"]
    who = f"n = {len(subjects)}" if len(subjects) > 1 else "one subject's trials"
    if len(groups) > 1:
        for group, members in groups.items():
            if subjects <= set(members):
                who = f"{group} alone, {who}"
    measured = f"{component} {what}".strip()
    return f"the {measured} (at {where}; {who})"


def _about_row(row: pd.Series, design: pd.DataFrame, groups: SubjectsByGroup) -> str:
    attrs = design.attrs
    component = row.get("component", "")
    what = measure_text(row.get("measure")).replace(" %", "%")
    if "contrast" in row:
        by = attrs["spec"]["by"] if "spec" in attrs else None
        what += f" of {'/'.join(by)} " if by else " of "
        what += in_words(row["contrast"])
    if "only" in row:
        what += f" in trials of {row['only']}"
    if record := attrs.get("selections", {}).get(component):
        return _about(what, record, groups)
    span = span_text(row["window_start"], row["window_stop"])
    measured = f"{component} {what}".strip()
    return f"the {measured} ({span}; n = {row['n_subjects']})"


def _pair_clause(row: pd.Series) -> str:
    first = level_label(row["factor"], row["level_1"])
    second = level_label(row["factor"], row["level_2"])
    pair = f"the difference between {first} and {second}"
    if "at_level" in row:
        pair += f" ({row['at_factor']}: {row['at_level']})"
    size = _size(row["estimate"], row["lower"], row["upper"], row["unit"])
    return (
        f"{pair} {_verdict(row['p_holm'])}, t({_df_text(row['df'])}) = {_rounded(row['t'])}, "
        f"Holm-corrected {p_text(row['p_holm'])}; {first} minus {second} was {size}"
    )


def _effect_clause(row: pd.Series, attrs: _Attrs) -> str:
    """State an effect's test, and then its size or else its cells' means."""
    if "p_value" not in row:
        size = _size(row["estimate"], row["lower"], row["upper"], row["unit"])
        return f"the estimate was {size}"
    factors = row["effect"].split(":")
    if len(factors) > 1:
        effect = f"the {' × '.join(factors)} interaction"
    elif "covariate" in row:
        effect = f"the slope on {factors[0]}"
    else:
        effect = f"the main effect of {factors[0]}"
    clause = f"{effect} {_verdict(row['p_value'])}"
    if "F" not in row:
        return f"{clause} in a permutation test, {p_text(row['p_value'])}"
    clause += (
        f", F({_df_text(row['df1'])}, {_df_text(row['df2'])}) = {row['F']:.2f}, "
        f"{p_text(row['p_value'])}, partial η² = {bounded(row['effect_size'])}"
    )
    if "estimate" in row:
        return f"{clause}; {_estimate_text(row, attrs)}"
    cells = _of_effect(attrs.get("cells", []), row) if len(factors) == 1 else []
    return f"{clause}; {_means_text(cells)}" if cells else clause


def _of_effect(entries: list[dict[str, object]], row: pd.Series) -> list[dict[str, object]]:
    """Keep those of a design's cells or scatters that belong to one row."""
    component = row.get("component", "")
    return [
        entry
        for entry in entries
        if entry["component"] == component and entry["effect"] == row["effect"]
    ]


def _estimate_text(row: pd.Series, attrs: _Attrs) -> str:
    """Give the size of a difference, or of a slope with its correlation."""
    unit = f"{row['unit']} per unit of {row['covariate']}" if "covariate" in row else row["unit"]
    size = _size(row["estimate"], row["lower"], row["upper"], unit)
    phrases = attrs.get("phrases", {}).get(row.get("component", ""), {})
    article = "the " if "covariate" in row else ""
    # The attrs may have been lost.
    phrase = phrases.get(row["effect"], article + in_words(row["estimate_of"]))
    text = f"{phrase} was {size}" if phrase else f"b = {size}"
    for scatter in _of_effect(attrs.get("scatters", []), row):
        name = "partial r" if scatter["adjusted_for"] else "r"
        interval = f"[{bounded(row['r_lower'])}, {bounded(row['r_upper'])}]"
        text += f", and {name} = {bounded(row['r'])}, 95% CI {interval}"
    return text


def _means_text(cells: list[dict[str, object]]) -> str:
    table = in_table_units(pd.DataFrame(cells), ["mean", "lower", "upper"])
    means = [
        f"for {cell.cell}, M = {_size(cell.mean, cell.lower, cell.upper, cell.unit)}"
        for cell in table.itertuples()
    ]
    return "; ".join(means)


def _compared_groups(record: Record, groups: SubjectsByGroup) -> list[str]:
    """Name the sides of a comparison. Two lists take the study's names, if they fit."""
    sides = record["groups"]
    if tuple(sides) != UNNAMED_GROUPS:
        return list(sides)
    fitting = [
        group
        for subjects in sides.values()
        for group, members in groups.items()
        if set(subjects) <= set(members)
    ]
    return fitting if len(set(fitting)) == len(sides) else list(sides)


def statement_of_test(test: EffectTest, groups: SubjectsByGroup) -> Statement:
    """State a test of conditions, groups or a response. Others keep their own statement."""
    record = test.selection
    if isinstance(test, NormTest):
        return Statement("", f"Comparison with norms: {test!r}")
    if type(test) is not EffectTest:
        return Statement("", repr(test))
    tested = in_words(record["tested"])
    differs = "differed" if test.p_value <= LEVEL else "did not differ"
    if record["groups"]:
        first_group, second_group = _compared_groups(record, groups)
        first = level_label("group", first_group)
        second = level_label("group", second_group)
        clause = f"{first} and {second} {differs} significantly in {tested}"
        size_of = f"{first} minus {second}"
        if test.n_permutations:
            size_of = f"the mean amplitude of {size_of}"
    else:
        clause = f"{tested} {differs} significantly from zero"
        size_of = "its mean amplitude" if test.n_permutations else "it"
    if test.n_permutations or test.df is None or test.t is None or test.cohens_d is None:
        clause += f", {p_text(test.p_value)} ({test.method}, {test.n_permutations:,} permutations)"
    else:
        clause += (
            f", t({_df_text(test.df)}) = {_rounded(test.t)}, {p_text(test.p_value)}, "
            f"d = {_rounded(test.cohens_d)}"
        )
    if test.p_holm is not None and test.n_tests > 1:
        clause += f" (uncorrected; over all {test.n_tests} tests, Holm's {p_text(test.p_holm)})"
    sizes = in_table_units(test.by_type, ["amplitude", "lower", "upper"])
    for row in sizes.dropna(subset="amplitude").itertuples():
        where = test.amplitude_scope
        if len(sizes) > 1:
            where += f" in {row.ch_type}"
        clause += f"; {size_of}{where} was {_size(row.amplitude, row.lower, row.upper, row.unit)}"
    what = measure_text(None if test.n_permutations else "mean_amplitude")
    return Statement(_about(what, record, groups), clause)
