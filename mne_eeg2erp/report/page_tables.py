"""The tables of a study's report, in words and rounded."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..core.words import number_text
from .results_folder import in_table_units, is_follow_up

_MAX_PLACES = 3  # of a scan's evidence, in one row
# The columns that some kinds of design lack.
_OPTIONAL = (
    "estimate lower upper unit estimate_of contrast only evidence p_sphericity r r_lower r_upper"
).split()


def _shown(values: pd.Series, write: str | Callable[[float], str] = "{}") -> pd.Series:
    """Write a column by a pattern or a function, and leave what is missing blank."""
    function = write.format if isinstance(write, str) else write
    return values.astype(object).map(lambda value: "" if pd.isna(value) else function(value))


def _filled(columns: dict[str, pd.Series], always: str = "") -> pd.DataFrame:
    """Make a table of the columns that are not wholly blank, and the one named ``always``."""
    return pd.DataFrame(
        {
            title: cells
            for title, cells in columns.items()
            if title == always or (cells != "").any()
        }
    )


def _amounts(table: pd.DataFrame, column: str, decimals: int = 2) -> pd.Series:
    """Write a column's numbers with their units, which no line break parts."""
    text = _shown(table[column], partial(number_text, decimals=decimals))
    return (text + "\u00a0" + _shown(table["unit"])).where(table[column].notna(), "")


def _intervals(
    table: pd.DataFrame, write: str | Callable[[float], str] = number_text, prefix: str = ""
) -> pd.Series:
    lower = table[f"{prefix}lower"]
    text = _shown(lower, write) + " to " + _shown(table[f"{prefix}upper"], write)
    return text.where(lower.notna(), "")


def readable_quality(quality: pd.DataFrame) -> pd.DataFrame:
    """Return the quality table."""
    table = in_table_units(quality, ["noise"])
    columns = {
        "Subject": table["subject"],
        "Group": _shown(table["group"]),
        "Trials": _shown(table["n_trials"]),
        "Rejected": _shown(table["rejected_percent"], "{:.0f} %"),
        "Noise": _amounts(table, "noise", decimals=1),
        "Down-weighted": _shown(table["down_weighted"]),
        "Bad channels": _shown(table["bad_channels"]),
        "Own share": _shown(100 * table["data_share"], "{:.0f} %"),
        "P(atypical)": _shown(table["p_atypical"], "{:.2f}"),
        "Doubts": table["doubts"],
    }
    return _filled(columns, "Doubts")


def readable_means(means: pd.DataFrame) -> pd.DataFrame:
    """Return the mean amplitudes by site, group and condition."""
    table = in_table_units(means, ["mean", "sd", "lower", "upper"])
    titles = {"site": "Site", "group": "Group"}
    columns = {title: table[name] for name, title in titles.items() if table[name].nunique() > 1}
    columns |= {
        "Condition": table["cell"],
        "Subjects": table["n"],
        "Mean": _amounts(table, "mean"),
        "SD": _shown(table["sd"], number_text),
        "95 % CI": _intervals(table),
    }
    return _filled(columns)


def readable_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells of a test, or of a design's effects."""
    table = in_table_units(cells, ["mean", "lower", "upper"])
    columns = {"Effect": table["effect"]} if "effect" in table else {}
    if "ch_type" in table and table["ch_type"].nunique() > 1:
        columns["Type"] = table["ch_type"]
    columns |= {
        "Cell": table["cell"],
        "n": table["n"],
        "Mean": _amounts(table, "mean"),
        "95 % CI": _intervals(table),
    }
    return _filled(columns)


def readable_design(design: pd.DataFrame) -> pd.DataFrame:
    """Return the table of ``analyze_design`` or ``compare_levels``."""
    if is_follow_up(design):
        return _readable_pairs(design)
    table = design.assign(**{name: np.nan for name in _OPTIONAL if name not in design})
    table = in_table_units(table, ["estimate", "lower", "upper"])
    columns = {
        "Component": _shown(table["component"]),
        "Of": _shown(table["contrast"]),
        "Only": _shown(table["only"]),
        "Effect": table["effect"],
        "F": _shown(table["F"], "{:.2f}"),
        "df1": _shown(table["df1"], "{:.3g}"),
        "df2": _shown(table["df2"], "{:.3g}"),
        "p": _shown(table["p_value"], "{:.3g}"),
        "p if spherical": _shown(table["p_sphericity"], "{:.3g}"),
        "Partial eta²": _shown(table["effect_size"], "{:.2f}"),
        "Subjects": table["n_subjects"],
        "Estimate of": _shown(table["estimate_of"]),
        "Estimate": _amounts(table, "estimate"),
        "95 % CI": _intervals(table),
        "r": _shown(table["r"], "{:.2f}"),
        "95 % CI of r": _intervals(table, "{:.2f}", prefix="r_"),
        "Evidence": pd.Series(list(map(_places, table["evidence"])), table.index),
    }
    return _filled(columns)


def _readable_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    table = in_table_units(pairs, ["estimate", "lower", "upper"])
    columns = {
        "Component": _shown(table["component"]),
        "Estimate of": table["estimate_of"],
        "Estimate": _amounts(table, "estimate"),
        "95 % CI": _intervals(table),
        "t": _shown(table["t"], "{:.2f}"),
        "df": _shown(table["df"], "{:.3g}"),
        "p": _shown(table["p_value"], "{:.3g}"),
        "p (Holm)": _shown(table["p_holm"], "{:.3g}"),
        "Subjects": table["n_subjects"],
    }
    return _filled(columns)


def _places(evidence: pd.DataFrame | float) -> str:
    if not isinstance(evidence, pd.DataFrame):
        return ""
    places = [
        f"{row.channel}, {1e3 * row.start:.0f} to {1e3 * row.stop:.0f} ms"
        for row in evidence[:_MAX_PLACES].itertuples()
    ]
    text = "; ".join(places)
    return f"{text} and elsewhere" if len(evidence) > _MAX_PLACES else text


def readable_reliability(table: pd.DataFrame) -> pd.DataFrame:
    """Return the reliabilities of one component."""
    table = table.dropna(subset="reliability")
    intervals = _intervals(table, "{:.2f}")  # wholly below zero, one is clipped to nothing
    needed = _shown(table["trials_needed"], "{:.0f}")
    columns = {"Condition": table["condition"]}
    if "group" in table:
        columns["Group"] = table["group"].astype(object).fillna("Within all groups")
    columns |= {
        "Subjects": table["n_subjects"],
        "Trials": _shown(table["n_trials"], "{:.0f}"),
        "Reliability": _shown(table["reliability"], "{:.2f}"),
        "95 % CI": intervals.mask(table["upper"] == 0, "cannot be told"),
        "Trials for 0.8": needed.mask(np.isinf(table["trials_needed"]), "cannot be told"),
    }
    return pd.DataFrame(columns)
