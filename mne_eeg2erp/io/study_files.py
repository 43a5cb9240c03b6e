"""The names of a study's files, and the units and formats of its tables."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..core.units import table_unit
from .tables import write_csv, write_workbook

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
CONTENTS = "contents.json"
PLAN_COPY = "plan.toml"
REPORT = "report.html"
PAPER = "paper.txt"
OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "tables.xlsx", REPORT, PAPER)
AVERAGES = "averages"
GRAND_AVERAGES = "grand_averages"
FIGURES = "figures"
SUBFOLDERS = AVERAGES, GRAND_AVERAGES, FIGURES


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


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table as CSV, and all as a workbook."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    write_workbook(tables, folder / "tables.xlsx")
