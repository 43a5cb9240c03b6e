"""The tables of a study, in the units and shapes that statistics programs take."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.units import milliseconds, table_unit
from .tables import write_csv, write_workbook
from .wide import wide_tables

_TABLES = (
    "measures",
    "measures_wide",
    "wide_columns",
    "quality",
    "tests",
    "design",
    "follow_ups",
    "reliability",
    "cell_means",
    "design_values",
    "waveforms",
    "analysis_notes",
)
_MEASURED = ["estimate", "lower", "upper", "average", "sme"]
_TEST_SIZES = ["amplitude", "lower", "upper", "bound"]
CONTENTS = "contents.json"
PLAN_COPY = "plan.toml"
REPORT = "report.html"
PAPER = "paper.txt"
OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "tables.xlsx", REPORT, PAPER)
AVERAGES = "averages"
GRAND_AVERAGES = "grand_averages"
FIGURES = "figures"
SUBFOLDERS = AVERAGES, GRAND_AVERAGES, FIGURES

Designs = Sequence[tuple[str, pd.DataFrame]]  # with their labels


def is_follow_up(design: pd.DataFrame) -> bool:
    """Tell a table of ``compare_levels`` from one of ``analyze_design``."""
    return "p_holm" in design


def file_names(subjects: list[str]) -> dict[str, str]:
    """Give each subject a name for its estimates that any file system takes, and no other has."""
    stems = _distinct(
        [re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).lstrip(".") for name in subjects]
    )
    return {name: f"{stem}-ave.fif" for name, stem in zip(subjects, stems, strict=True)}


def _distinct(names: list[str]) -> list[str]:
    by_key: dict[str, str] = {}
    for name in names:
        while name.casefold() in by_key:
            name += "_"
        by_key[name.casefold()] = name
    return list(by_key.values())


def in_table_units(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Turn columns from the SI unit of each row into µV, ms and the like."""
    factors = {}
    new_units = {}
    for si_unit in table["unit"].dropna().unique():
        factors[si_unit], new_units[si_unit] = table_unit(si_unit)
    row_factors = table["unit"].map(factors).astype(float)
    scaled = {name: table[name] * row_factors for name in columns}
    return table.assign(**scaled, unit=table["unit"].map(new_units))


def study_tables(
    measures: pd.DataFrame,
    personal: pd.DataFrame,
    quality: pd.DataFrame,
    tests: Mapping[str, Any],
    designs: Designs,
    reliability: pd.DataFrame | None,
    notes: Mapping[str, list[str]],
    waveforms: pd.DataFrame,
    sentences: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """Return the tables that have rows, by name.

    ``personal`` holds each person's own columns, and ``sentences`` the statement of each test.
    """
    long = in_table_units(_plain(measures), _MEASURED)
    for column in _MEASURED:  # a latency is the time of a sample, and should read so
        times = milliseconds(measures[column].to_numpy(float))
        long[column] = long[column].mask(measures["unit"] == "s", times)
    values, between = _design_values(designs)
    personal = personal.assign(**{name: between[name] for name in between if name not in personal})
    wide, wide_columns = wide_tables(long, personal, values)
    anovas = [(label, design) for label, design in designs if not is_follow_up(design)]
    follow_ups = [(label, design) for label, design in designs if is_follow_up(design)]
    tables = {
        "measures": long,
        "measures_wide": wide,
        "wide_columns": wide_columns,
        "quality": in_table_units(quality, ["noise"]),
        "tests": _test_table(tests, sentences),
        "design": _design_table(anovas),
        "follow_ups": _design_table(follow_ups),
        "reliability": pd.DataFrame() if reliability is None else _plain(reliability),
        "cell_means": _cell_table(tests, designs),
        "design_values": values,
        "waveforms": waveforms,
        "analysis_notes": pd.DataFrame(
            {"note": list(notes), "concerns": ["; ".join(titles) for titles in notes.values()]}
        ),
    }
    for table in tables.values():
        for column in table.columns.intersection(["window_start", "window_stop"]):
            table[column] = milliseconds(table[column].to_numpy(float, na_value=np.nan))
    return {name: table for name, table in tables.items() if len(table)}


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table as CSV, and all as a workbook."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    write_workbook(tables, folder / "tables.xlsx")


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy without the attrs, which pandas would copy at every step."""
    return pd.DataFrame(table.copy())


def _joined(tables: Sequence[pd.DataFrame], sizes: list[str]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    if "unit" not in table:
        return table
    return in_table_units(table, [name for name in sizes if name in table])


def _design_table(designs: Designs) -> pd.DataFrame:
    tables = [
        _plain(design).drop(columns="evidence", errors="ignore").assign(design=label)
        for label, design in designs
    ]
    return _joined(tables, ["estimate", "lower", "upper"])


def _recorded(design: pd.DataFrame, key: str) -> pd.DataFrame:
    """Return the rows that a design keeps in its attrs, of the components that it still has."""
    rows = pd.DataFrame(design.attrs.get(key, []))
    if len(rows):
        rows = rows[rows["component"].isin(design["component"].fillna(""))]
        scopes = {name: record["scope"] for name, record in design.attrs["selections"].items()}
        rows = rows.assign(scope=rows["component"].map(scopes))
        if "contrast" in design:
            rows.insert(1, "contrast", design["contrast"].iloc[0])
    return rows


def _design_values(designs: Designs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what the designs tested, a column for each factor, and each person's between."""
    rows = _joined(
        [_recorded(design, "values").assign(design=label) for label, design in designs], ["value"]
    )
    if not len(rows):
        return rows, pd.DataFrame()
    within = pd.DataFrame(rows.pop("within").tolist())
    between = pd.DataFrame(rows.pop("between").tolist())
    factors = pd.concat([within, between], axis=1)
    factors.columns = [f"factor_{name}" if name in rows else name for name in factors.columns]
    return pd.concat([rows, factors], axis=1), between.groupby(rows["subject"]).first()


def _cell_table(tests: Mapping[str, Any], designs: Designs) -> pd.DataFrame:
    tables = [_recorded(design, "cells").assign(test=label) for label, design in designs]
    for title, test in tests.items():
        if test.cells is not None:
            tables.append(
                test.cells.assign(
                    test=title,
                    component=test.component,
                    measure="mean_amplitude",
                    scope=test.scope,
                )
            )
    table = _joined(tables, ["mean", "lower", "upper"])
    order = (
        "test component contrast effect ch_type cell n measure mean lower upper unit scope".split()
    )
    return table[[name for name in order if name in table]]


def _test_table(tests: Mapping[str, Any], sentences: Mapping[str, str]) -> pd.DataFrame:
    """Return a row for each test, and for each channel type if it has several."""
    rows = []
    for title, test in tests.items():
        start, stop = test.window or (None, None)
        for sizes in in_table_units(test.by_type, _TEST_SIZES).to_dict("records"):
            rows.append(
                {
                    "test": title,
                    "p_value": test.p_value,
                    "statistic": test.statistic,
                    **{name: sizes[name] for name in (*_TEST_SIZES, "unit")},
                    "n_permutations": test.n_permutations,
                    "statement": repr(test),
                    **{name: sizes[name] for name in ("t", "df", "cohens_d")},
                    "component": test.component,
                    "window_start": start,
                    "window_stop": stop,
                    "ch_type": sizes["ch_type"],
                    "sentence": sentences[title],
                }
            )
    return pd.DataFrame(rows)
