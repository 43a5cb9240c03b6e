"""The tables of a study, in the units and shapes that statistics programs take."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..units import plot_unit, table_unit
from .tables import write_csv

OUTPUTS = ("measures.csv", "measures_wide.csv", "quality.csv", "tests.csv", "report.html")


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


def write_measures(folder: Path, measures: pd.DataFrame) -> None:
    """Write the measures with a row for each value, and with a row for each subject."""
    long = in_table_units(measures, ["estimate", "lower", "upper", "average", "sme"])
    write_csv(long, folder / "measures.csv", overwrite=True)
    people = long.drop_duplicates("subject").set_index("subject")[["group"]]
    columns = [("group", people["group"])]
    for condition, rows in long.groupby("condition", sort=False):
        columns.append(
            (f"n_trials_{condition}", rows.groupby("subject")["n_trials"].first().astype("Int64"))
        )
        for keys, cell in rows.set_index("subject").groupby(
            ["channel", "measure", "unit"], sort=False
        ):
            for kind in ("average", "sme", "estimate"):
                columns.append(("_".join([kind, condition, *keys]), cell[kind]))
    plain = [name.replace(" - ", "_minus_").replace("µ", "u") for name, _ in columns]
    names = _distinct([re.sub(r"\W+", "_", name) for name in plain])
    wide = pd.concat([values.reindex(people.index) for _, values in columns], axis=1, keys=names)
    write_csv(wide.copy().reset_index(), folder / "measures_wide.csv", overwrite=True)


def write_quality(folder: Path, quality: pd.DataFrame) -> None:
    """Write the quality table."""
    write_csv(in_table_units(quality, ["noise"]), folder / "quality.csv", overwrite=True)


def write_tests(folder: Path, tests: dict[str, Any]) -> None:
    """Write a row for each test. Without tests, those of an earlier run are removed."""
    rows = []
    for title, test in tests.items():
        factor, unit = plot_unit(test.ch_type)
        sizes = test.amplitude, *(test.interval or (None, None)), test.bound
        scaled = [None if size is None else factor * size for size in sizes]
        start, stop = (None, None) if test.window is None else (1e3 * t for t in test.window)
        rows.append(
            {"test": title, "p_value": test.p_value, "statistic": test.statistic}
            | dict(zip(("amplitude", "lower", "upper", "bound"), scaled, strict=True))
            | {"unit": unit, "n_permutations": test.n_permutations, "statement": repr(test)}
            | {"t": test.t, "df": test.df, "cohens_d": test.cohens_d, "component": test.component}
            | {"window_start": start, "window_stop": stop}
        )
    if rows:
        write_csv(pd.DataFrame(rows), folder / "tests.csv", overwrite=True)
    else:
        (folder / "tests.csv").unlink(missing_ok=True)
