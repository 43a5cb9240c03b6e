"""Read a table of participants as spreadsheets and users save it."""

import csv
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...core.messages import warn
from ...core.notes import Note
from .table_file import ID_COLUMNS, Table, clean, read_table
from .values import Sidecar, as_numbers, as_texts, is_empty

Aliases = Mapping[str, list[str]]  # the other names of each subject
_Place = tuple[int, str]  # a line of the table, and the participant on it
_Value = TypeVar("_Value")


def name_key(name: str) -> str:
    """Make "sub-01", "SUB-01", "01" and a spreadsheet's "1" or "1.0" the same."""
    name = clean(name).strip('"').casefold().removeprefix("sub-")
    number = re.fullmatch(r"(\d+)([.,]0+)?", name)
    return str(int(number[1])) if number else name


def _name_column(header: list[str], wanted: str | None) -> int:
    """Return the position of the participants' names, which are not the ``wanted`` column."""
    folded = [name.casefold() for name in header]
    if "participant_id" in folded:
        return folded.index("participant_id")
    like_ids = [position for position, name in enumerate(folded) if ID_COLUMNS.fullmatch(name)]
    others = [position for position, name in enumerate(folded) if name and name != wanted]
    return (like_ids or others)[0]


def _read_column(table: Table, name_column: int, column: str) -> dict[_Place, str]:
    """Return a column's cells as they are written."""
    folded = [name.casefold() for name in table.header]
    if folded.count(column.casefold()) > 1:
        raise ValueError(f"it has two columns {column!r}. Rename one.")
    position = folded.index(column.casefold())
    values: dict[_Place, str] = {}
    for line, cells in table.rows.items():
        name = cells[name_column]
        value = cells[position]
        if not name or name.startswith("#") or is_empty(value):
            continue
        if any(cells[len(folded) :]):
            raise ValueError(
                f"line {line} has more cells than the header. Give every column a heading in one "
                "row, and in a text quote the cells that hold the separator."
            )
        values[line, name] = value
    return values


def _by_participant(texts: Mapping[_Place, str], column: str) -> dict[str, str]:
    """Join the rows of each participant, which must agree once their spellings are joined."""
    values: dict[str, str] = {}
    for (line, name), value in texts.items():
        if values.setdefault(name_key(name), value) != value:
            raise ValueError(
                f"line {line} gives {name} a second {column}, {value!r}. Keep one row."
            )
    return values


def _matched(values: Mapping[str, _Value], subjects: Aliases) -> dict[str, _Value]:
    """Return the value of each subject that has one, under its name or another."""
    by_subject: dict[str, _Value] = {}
    owners: dict[str, str] = {}
    for subject, aliases in subjects.items():
        keys = map(name_key, (subject, *aliases))
        key = next((key for key in keys if key in values), None)
        if key is not None:
            if owners.setdefault(key, subject) != subject:
                raise ValueError(f"one row fits both {owners[key]} and {subject}. Rename one.")
            by_subject[subject] = values[key]
    return by_subject


def _nobody(subjects: Aliases, what: str) -> ValueError:
    return ValueError(
        f"it gives no {what} for any of the subjects {list(subjects)[:5]}. Put those names in a "
        "column called participant_id."
    )


def read_groups(path: Path, column: str, subjects: Aliases) -> pd.Series:
    """Return the group of each subject that has one."""
    wanted = clean(column).casefold()
    sidecar = Sidecar.beside(path)
    try:
        table = read_table(path, wanted)
        cells = _read_column(table, _name_column(table.header, wanted), wanted)
        title = f"The column {column!r} of {path.name}"
        texts = as_texts(cells, title, sidecar.levels(column))
        groups = _matched(_by_participant(texts, wanted), subjects)
        if not groups:
            raise _nobody(subjects, repr(column))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return sidecar.with_levels(pd.DataFrame({column: groups}))[column]


def read_participants(
    path: Path, subjects: Aliases, excluded: Collection[str] = ()
) -> pd.DataFrame:
    """Return a row for each subject, with NaN for what the table does not say."""
    columns = {}
    sidecar = Sidecar.beside(path)
    try:
        table = read_table(path, None)
        name_column = _name_column(table.header, None)
        names = [cells[name_column] for cells in table.rows.values()]
        with_a_row = _matched(dict.fromkeys(map(name_key, names)), subjects)
        if not with_a_row:
            raise _nobody(subjects, "row")
        other_columns = table.header[:name_column] + table.header[name_column + 1 :]
        for column in filter(None, other_columns):
            title = f"The column {column!r} of {path.name}"
            cells = _read_column(table, name_column, column)
            texts = _by_participant(as_texts(cells, title, sidecar.levels(column)), column)
            columns[column] = as_numbers(_matched(texts, subjects), title)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if missing := [name for name in subjects if name not in with_a_row]:
        warn("subjects_without_row", missing, table=path.name)
    filled = {
        column: [values.get(name, np.nan) for name in subjects]
        for column, values in columns.items()
    }
    participants = sidecar.with_levels(pd.DataFrame(filled, list(subjects)))
    aliases = [alias for of_subject in subjects.values() for alias in of_subject]
    participants.attrs["notes"] += _unrecorded(path, names, [*subjects, *aliases, *excluded])
    return participants


def _unrecorded(path: Path, listed: list[str], known: list[str]) -> list[Note]:
    """Note the rows that belong to no recording, since that is how a lost file shows."""
    known_keys = set(map(name_key, known))
    rows = [name for name in dict.fromkeys(listed) if name and not name.startswith("#")]
    names = [name for name in rows if name_key(name) not in known_keys]
    if not names:
        return []
    return [Note("rows_without_recording", names, table=path.name, count=len(names))]
