"""The names and the tables of a study's folder."""

import re
from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path

import pandas as pd

from ..core.words import table_unit
from ..io.readers.names import composed
from ..io.tables import write_csv, write_workbook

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
REPORT = "report.html"
PAPER = "paper.txt"
OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "tables.xlsx", REPORT, PAPER)
AVERAGES = "averages"
GRAND_AVERAGES = "grand_averages"
FIGURES = "figures"

_MAX_STEM = 200  # bytes; file systems take 255 for a name
_UNFIT = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]')
_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?= *\.)", re.IGNORECASE)  # on Windows


def is_follow_up(design: pd.DataFrame) -> bool:
    """Tell a table of ``compare_levels`` from one of ``analyze_design``."""
    return "level_1" in design


def file_names(subjects: list[str]) -> dict[str, str]:
    """Give each subject a name for its estimates that any file system takes, and no other has."""
    files: dict[str, tuple[str, str]] = {}  # by what a file system compares
    for name in subjects:
        stem = _DEVICE.sub(r"\1_", _UNFIT.sub("_", composed(name)).lstrip("."))
        stem = stem.encode()[:_MAX_STEM].decode(errors="ignore")
        stems = chain([stem], (f"{stem}_{number}" for number in count(2)))
        free = next(one for one in stems if one.casefold() not in files)
        files[free.casefold()] = name, f"{free}-ave.fif"
    return dict(files.values())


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
