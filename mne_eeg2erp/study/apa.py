"""Results as sentences in APA style. Every number comes from the result that is stated."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.units import number_text
from ..io.study_files import in_table_units
from ..selection.factors import level_label
from ..selection.records import Record
from ..selection.times import span_text
from ..stats.design_words import measure_text
from ..stats.result import LEVEL, EffectTest

Groups = Mapping[str, list[str]]  # the names of each one's people

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_P_DECIMALS = 3
_MAX_P_DECIMALS = 6  # that it may take to show on which side of the level a p-value lies


class Statement(NamedTuple):
    """One test in words."""

    about: str  # what was measured, and in how many people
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


def bounded(value: float, decimals: int = 2) -> str:
    """Write a number that cannot exceed one, and so has no zero before its point."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("0.", ".", 1)


def p_text(p_value: float) -> str:
    """Write a p-value with three decimals, or more if those would hide its side of the level."""
    if p_value < 10**-_P_DECIMALS:
        return "p < .001"
    if round(p_value, _P_DECIMALS) == 1:
        return "p > .999"
    decimals = _P_DECIMALS
    while round(p_value, decimals) == LEVEL != p_value and decimals < _MAX_P_DECIMALS:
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


def _signed(value: float) -> str:
    """Write a statistic with two decimals, and no sign on a zero."""
    return f"{round(value, 2) + 0.0:.2f}"


def _amount(value: float) -> str:
    digits, _, exponent = number_text(value).partition("e")
    return f"{digits} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else digits


def _size(value: float, lower: float, upper: float, unit: str) -> str:
    text = f"{_amount(value)} {unit}"
    return text if np.isnan(lower) else f"{text}, 95% CI [{_amount(lower)}, {_amount(upper)}]"


def design_statements(design: pd.DataFrame, groups: Groups) -> list[Statement]:
    """State each row of ``analyze_design`` or ``compare_levels``."""
    table = in_table_units(design, ["estimate", "lower", "upper"]) if "unit" in design else design
    statements = []
    for _, row in pd.DataFrame(table).iterrows():
        known = row.dropna()
        clause = _pair_clause(known) if "p_holm" in known else _effect_clause(known, design.attrs)
        about = _about_row(known, design, groups)
        if design.attrs.get("equal_var"):
            about += ", with equal variances assumed"
        statements.append(Statement(about, clause))
    return statements


def _about(what: str, record: Record, groups: Groups) -> str:
    """Say what was measured, where, and in whom. People who are all of one group get its name."""
    component = record["component"]
    people = set(record["subjects"])
    where = record["scope"].removeprefix(f"{component} at ")
    who = f"n = {len(people)}" if len(people) > 1 else "one person's trials"
    for group, members in groups.items() if len(groups) > 1 else ():
        if people <= set(members):
            who = f"{group} alone, {who}"
    return f"the {f'{component} {what}'.strip()} (at {where}; {who})"


def _about_row(row: pd.Series, design: pd.DataFrame, groups: Groups) -> str:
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
    return f"the {f'{component} {what}'.strip()} ({span}; n = {row['n_subjects']})"


def _pair_clause(row: pd.Series) -> str:
    first, second = (level_label(row["factor"], row[key]) for key in ("level_1", "level_2"))
    pair = f"the difference between {first} and {second}"
    if "at_level" in row:
        pair += f" ({row['at_factor']}: {row['at_level']})"
    size = _size(row["estimate"], row["lower"], row["upper"], row["unit"])
    return (
        f"{pair} {_verdict(row['p_holm'])}, t({_df_text(row['df'])}) = {_signed(row['t'])}, "
        f"Holm-corrected {p_text(row['p_holm'])}; {first} minus {second} was {size}"
    )


def _effect_clause(row: pd.Series, attrs: Mapping[str, list[dict[str, object]]]) -> str:
    if "p_value" not in row:
        return (
            f"the estimate was {_size(row['estimate'], row['lower'], row['upper'], row['unit'])}"
        )
    factors = row["effect"].split(":")
    is_slope = row.get("estimate_of", "").startswith("slope ")
    if len(factors) > 1:
        effect = f"the {' × '.join(factors)} interaction"
    else:
        effect = f"the slope on {factors[0]}" if is_slope else f"the main effect of {factors[0]}"
    clause = f"{effect} {_verdict(row['p_value'])}"
    if "F" not in row:
        return f"{clause} in a permutation test, {p_text(row['p_value'])}"
    clause += (
        f", F({_df_text(row['df1'])}, {_df_text(row['df2'])}) = {row['F']:.2f}, "
        f"{p_text(row['p_value'])}, partial η² = {bounded(row['effect_size'])}"
    )

    def of_this_effect(key: str) -> list[dict[str, object]]:
        wanted = row.get("component", ""), row["effect"]
        return [e for e in attrs.get(key, []) if (e["component"], e["effect"]) == wanted]

    if "estimate" not in row:
        cells = of_this_effect("cells") if len(factors) == 1 else []
        return f"{clause}; {_means_text(cells)}" if cells else clause
    unit = f"{row['unit']} per unit of {factors[-1]}" if is_slope else row["unit"]
    size = _size(row["estimate"], row["lower"], row["upper"], unit)
    meaning = _without_contrast(row["estimate_of"], row.get("contrast", ""))
    meaning = _with_factors(meaning, factors)
    if meaning.startswith("slope on "):
        clause += f"; b = {size}"
    else:
        clause += f"; {'the ' if is_slope else ''}{in_words(meaning)} was {size}"
    for scatter in of_this_effect("scatters"):
        name = "partial r" if scatter["adjusted_for"] else "r"
        interval = f"[{bounded(row['r_lower'])}, {bounded(row['r_upper'])}]"
        clause += f", and {name} = {bounded(row['r'])}, 95% CI {interval}"
    return clause


def _with_factors(meaning: str, factors: list[str]) -> str:
    """Name the factor of each difference, where the levels alone would not tell them apart."""
    parts = meaning.split(" in ")
    is_unclear = len(set(parts)) < len(parts) or "True" in meaning
    if not is_unclear or len(parts) != len(factors):
        return meaning
    named = (
        f"({factor}: {part.strip('()')})" for factor, part in zip(factors, parts, strict=True)
    )
    return " in ".join(named)


def _without_contrast(meaning: str, contrast: str) -> str:
    """Leave out of an estimate's meaning what the start of its sentence has said."""
    if not contrast:
        return meaning
    for said in (f"({contrast}) in ", f"{contrast} in "):
        if meaning.removeprefix("slope of ").startswith(said):
            return meaning.replace(said, "", 1)
    return meaning.replace(f"slope of {contrast} on", "slope on")


def _means_text(cells: list[dict[str, object]]) -> str:
    table = in_table_units(pd.DataFrame(cells), ["mean", "lower", "upper"])
    means = [
        f"for {cell.cell}, M = {_size(cell.mean, cell.lower, cell.upper, cell.unit)}"
        for cell in table.itertuples()
    ]
    return "; ".join(means)


def statement_of_test(test: EffectTest, groups: Groups) -> Statement:
    """State a test of conditions, groups or a response. Others keep their own statement."""
    record = test.selection
    if type(test) is not EffectTest or record is None or test.by_type is None:
        return Statement("", repr(test))
    tested = in_words(record["tested"])
    differs = "differed" if test.p_value <= LEVEL else "did not differ"
    if record["groups"]:
        first, second = (level_label("group", group) for group in record["groups"])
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
            f", t({_df_text(test.df)}) = {_signed(test.t)}, {p_text(test.p_value)}, "
            f"d = {_signed(test.cohens_d)}"
        )
    sizes = in_table_units(test.by_type, ["amplitude", "lower", "upper"])
    for row in sizes.dropna(subset="amplitude").itertuples():
        where = test.amplitude_scope + (f" in {row.ch_type}" if len(sizes) > 1 else "")
        clause += f"; {size_of}{where} was {_size(row.amplitude, row.lower, row.upper, row.unit)}"
    what = measure_text(None if test.n_permutations else "mean_amplitude")
    return Statement(_about(what, record, groups), clause)
