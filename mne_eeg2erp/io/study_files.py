"""The tables of a study, in the units and shapes that statistics programs take."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..units import plot_unit, table_unit
from .tables import write_csv, write_workbook
from .wide import wide_tables

_TABLES = (
    "measures",
    "measures_wide",
    "wide_columns",
    "quality",
    "tests",
    "design",
    "reliability",
)
OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "tables.xlsx", "report.html")


def file_names(subjects: list[str]) -> dict[str, str]:
    """Give each subject a name for its estimates that any file system takes, and no other has."""
    stems = _distinct(
        [re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).lstrip(".") for name in subjects]
    )
    return {name: f"{stem}-ave.fif" for name, stem in zip(subjects, stems, strict=True)}


def _distinct(names: list[str]) -> list[str]:
    found: dict[str, str] = {}
    for name in names:
        while name.casefold() in found:
            name += "_"
        found[name.casefold()] = name
    return list(found.values())


def check_free(folder: Path, names: list[str], overwrite: bool) -> None:
    """Find out before anything is written that a file is in the way."""
    for path in (folder / name for name in (*OUTPUTS, *names)):
        if path.exists() and not overwrite:
            raise FileExistsError(
                f"{path} exists. Pass overwrite=True (--overwrite) to replace it."
            )


def in_table_units(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Turn columns from the SI unit of each row into µV, ms and the like."""
    units = {si: table_unit(si) for si in table["unit"].dropna().unique()}
    factors = table["unit"].map({si: unit[0] for si, unit in units.items()}).astype(float)
    scaled = {name: table[name] * factors for name in columns}
    return table.assign(**scaled, unit=table["unit"].map({si: u[1] for si, u in units.items()}))


def write_tables(
    folder: Path,
    measures: pd.DataFrame,
    quality: pd.DataFrame,
    tests: dict[str, Any],
    **more: pd.DataFrame,
) -> None:
    """Write each table as CSV, and all as a workbook. Those of an earlier run are removed."""
    long = in_table_units(measures, ["estimate", "lower", "upper", "average", "sme"])
    if "design" in more:
        design = more["design"].drop(columns="evidence", errors="ignore")
        more["design"] = in_table_units(design, ["estimate"]) if "unit" in design else design
    found = long, *wide_tables(long), in_table_units(quality, ["noise"]), _test_table(tests)
    tables = {
        name: t for name, t in (dict(zip(_TABLES, found, strict=False)) | more).items() if len(t)
    }
    for name in _TABLES:
        if name in tables:
            ends = [column for column in ("window_start", "window_stop") if column in tables[name]]
            tables[name] = tables[name].assign(
                **{c: 1e3 * tables[name][c].astype(float) for c in ends}
            )
            write_csv(tables[name], folder / f"{name}.csv", overwrite=True)
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)
    write_workbook(tables, folder / "tables.xlsx")


def readable_design(design: pd.DataFrame) -> pd.DataFrame:
    """Round the table of ``analyze_design`` for reading."""
    columns = {"Component": design["component"], "Effect": design["effect"]}
    for title, name, pattern in (
        ("F", "F", "{:.2f}"),
        ("df1", "df1", "{:.3g}"),
        ("df2", "df2", "{:.3g}"),
        ("p", "p_value", "{:.3g}"),
        ("Partial eta²", "effect_size", "{:.2f}"),
        ("Subjects", "n_subjects", "{}"),
    ):
        columns[title] = design[name].map(pattern.format, na_action="ignore")
    return pd.DataFrame(columns).dropna(axis=1, how="all").fillna("")


def _test_table(tests: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for title, test in tests.items():
        factor, unit = plot_unit(test.ch_type)
        sizes = test.amplitude, *(test.interval or (None, None)), test.bound
        scaled = [None if size is None else factor * size for size in sizes]
        start, stop = test.window or (None, None)
        rows.append(
            {"test": title, "p_value": test.p_value, "statistic": test.statistic}
            | dict(zip(("amplitude", "lower", "upper", "bound"), scaled, strict=True))
            | {"unit": unit, "n_permutations": test.n_permutations, "statement": repr(test)}
            | {"t": test.t, "df": test.df, "cohens_d": test.cohens_d, "component": test.component}
            | {"window_start": start, "window_stop": stop}
        )
    return pd.DataFrame(rows)
