"""The files of a study's folder. It holds one analysis, and other files are left alone."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..core.files import Exchange, write_together
from ..core.messages import warn
from ..core.words import table_unit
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
CONTENTS = "contents.json"
PLAN_COPY = "plan.toml"
REPORT = "report.html"
PAPER = "paper.txt"
OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "tables.xlsx", REPORT, PAPER)
AVERAGES = "averages"
GRAND_AVERAGES = "grand_averages"
FIGURES = "figures"
SUBFOLDERS = AVERAGES, GRAND_AVERAGES, FIGURES

_KEY = "mne_eeg2erp"
_KEPT = "kept"


def is_follow_up(design: pd.DataFrame) -> bool:
    """Tell a table of ``compare_levels`` from one of ``analyze_design``."""
    return "level_1" in design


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


def check_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Find out before anything is written that a file is in the way."""
    if overwrite:
        return
    for name in (*OUTPUTS, *names):
        if (folder / name).exists():
            raise FileExistsError(
                f"{folder / name} exists. Pass overwrite=True (--overwrite) to replace it."
            )


@contextmanager
def replace_analysis(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder, whose files then take the place of the folder's last analysis."""
    with write_together(folder) as exchange:
        yield exchange.new
        check_free(folder, set(exchange.names) - {PLAN_COPY}, overwrite)
        written = _last_analysis(folder)
        for name, digest in written.items():
            if _digest(folder / name) == digest:
                exchange.retire(name)
        shelter = _free_shelter(folder)
        sheltered = _keep_foreign_files(exchange, shelter)
        stale = [name for name in written if (folder / name).exists()]
        digests = {name: _digest(exchange.new / name) for name in exchange.names}
        text = json.dumps({_KEY: digests}, indent=1, ensure_ascii=False)
        (exchange.new / CONTENTS).write_text(text, "utf-8")
    if sheltered:
        warn("files_sheltered", folder=shelter, files=sheltered)
    if stale := [name for name in stale if name not in digests]:
        warn("files_stale", files=stale, folder=folder)


def warn_if_analysed(paths: list[Path]) -> None:
    """Say if another command is about to replace files that belong to a study's analysis."""
    folder = paths[0].parent
    if (folder / CONTENTS).is_file():
        written = _last_analysis(folder)
        if taken := [path.name for path in paths if path.name in written]:
            warn("study_file_replaced", folder=folder, files=taken)


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _free_shelter(folder: Path) -> Path:
    shelter = folder / _KEPT
    number = 1
    while os.path.lexists(shelter):
        number += 1
        shelter = folder / f"{_KEPT}-{number}"
    return shelter


def _keep_foreign_files(exchange: Exchange, shelter: Path) -> list[str]:
    """Move what is still in the way into a folder of its own. An identical file just stays."""
    folder = exchange.folder
    sheltered = []
    for name in (*exchange.names, CONTENTS):
        if not (folder / name).is_file():
            continue
        if _digest(folder / name) == _digest(exchange.new / name):
            (exchange.new / name).unlink()
        else:
            exchange.move(folder / name, shelter / name)
            sheltered.append(name)
    return sheltered


def _last_analysis(folder: Path) -> dict[str, str | None]:
    """Return the files of the last analysis that are still there, with the digests they had."""
    try:
        listed = json.loads((folder / CONTENTS).read_text("utf-8"))[_KEY]
        digests = {CONTENTS: _digest(folder / CONTENTS), **listed}
    except (FileNotFoundError, LookupError, TypeError, ValueError):
        return {}
    paths = [
        *folder.iterdir(),
        *(path for name in SUBFOLDERS for path in folder.glob(f"{name}/*")),
    ]
    present = {path.relative_to(folder).as_posix() for path in paths if path.is_file()}
    return {name: digests[name] for name in reversed(digests) if name in present}
