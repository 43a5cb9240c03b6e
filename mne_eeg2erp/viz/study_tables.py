"""The tables of a study's report, in words and rounded."""

from typing import Any

import numpy as np
import pandas as pd

from ..io.study_files import in_table_units


def _shown(values: pd.Series, pattern: str) -> pd.Series:
    return values.astype(object).map(lambda v: "" if pd.isna(v) else pattern.format(v))


def _filled(columns: dict[str, Any], always: str = "") -> pd.DataFrame:
    return pd.DataFrame({k: v for k, v in columns.items() if k == always or (v != "").any()})


def readable_quality(quality: pd.DataFrame) -> pd.DataFrame:
    """Return the quality table."""
    table = in_table_units(quality, ["noise"])
    noise = _shown(table["noise"], "{:.1f}\u00a0") + _shown(table["unit"], "{}")
    columns = {
        "Subject": table["subject"],
        "Group": _shown(table["group"], "{}"),
        "Trials": _shown(table["n_trials"], "{}"),
        "Rejected": _shown(table["rejected_percent"], "{:.0f} %"),
        "Noise": noise.where(table["noise"].notna(), ""),
        "Down-weighted": _shown(table["down_weighted"], "{}"),
        "Bad channels": _shown(table["bad_channels"], "{}"),
        "Own share": _shown(100 * table["data_share"], "{:.0f} %"),
        "P(atypical)": _shown(table["p_atypical"], "{:.2f}"),
        "Doubts": table["doubts"],
    }
    return _filled(columns, "Doubts")


def condition_means(measures: pd.DataFrame, site: str) -> pd.DataFrame:
    """Return the mean over people of the plain mean amplitude, by group and condition."""
    at_site = measures["channel"].str.casefold() == site.casefold()
    rows = in_table_units(
        measures[at_site & (measures["measure"] == "mean_amplitude")], ["average"]
    )
    groups = rows.assign(group=rows["group"].fillna("")).groupby(
        ["group", "condition"], sort=False
    )
    table = groups["average"].agg(["count", "mean", "std", "sem"]).reset_index()
    table, unit = table.sort_values("group", kind="stable"), rows["unit"].iloc[0]
    columns = {
        "Group": table["group"],
        "Condition": table["condition"],
        "Subjects": table["count"],
    }
    for title, name in ((f"Mean ({unit})", "mean"), ("SD", "std"), ("Standard error", "sem")):
        columns[title] = _shown(table[name], "{:.2f}")
    return _filled(columns)


def readable_reliability(table: pd.DataFrame) -> pd.DataFrame:
    """Return the reliabilities of one component."""
    table = table.dropna(subset="reliability")
    needed = _shown(table["trials_needed"], "{:.0f}")
    columns = {
        "Condition": table["condition"],
        "Trials": _shown(table["n_trials"], "{:.0f}"),
        "Reliability": _shown(table["reliability"], "{:.2f}"),
        "95 % CI": _shown(table["lower"], "{:.2f} to ") + _shown(table["upper"], "{:.2f}"),
        "Trials for 0.8": needed.mask(np.isinf(table["trials_needed"]), "cannot be told"),
    }
    return pd.DataFrame(columns)
