"""Read a table of participants as spreadsheets and people save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..messages import warn
from .levels import with_levels
from .text import UNKNOWN_LETTER, read_text

Rows = list[tuple[int, list[str]]]  # with their line numbers

_ID_COLUMNS = re.compile(
    r"(participant|subject|subj|sub|person)s?[ _.-]?(id|code|name|number)?|id", re.IGNORECASE
)
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-"}
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d*)([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ .,'])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def _clean(cell: str) -> str:
    """Take off spaces, invisible marks and what spreadsheets use to keep a cell as text."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = re.sub(r"[\0\u200b\ufeff\x1a]", "", cell).strip().removeprefix("'")
    return " ".join(re.sub(r'^=?"(.*)"$', r"\1", cell).split())


def _table(text: str, column: str | None) -> tuple[list[str], Rows]:
    """Return the header, which has ``column`` if that is given, and the rows below it."""
    seen: list[str] = []
    options = []
    for delimiter in "\t,;| ":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        rows = [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
        for position, (_, row) in enumerate(rows[:20]):
            seen = max(seen, row, key=len) if delimiter != " " else seen
            named, folded = any(map(_ID_COLUMNS.fullmatch, row)), [c.casefold() for c in row]
            if (
                sum(map(bool, row)) > 1
                and (named or delimiter != " ")
                and column in (None, *folded)
            ):
                below = [r for r in rows[position + 1 :] if [c.casefold() for c in r[1]] != folded]
                options.append(((not named, delimiter == " "), row, below))
    if not options:
        wanted = "no columns" if column is None else f"no column {column!r}"
        raise ValueError(f"it has {wanted}. Its columns seem to be {seen}.")
    return min(options, key=lambda option: option[0])[1:]


def _key(name: str) -> str:
    """Make "sub-01", "SUB-01", "01" and a spreadsheet's "1" or "1.0" the same."""
    name = _clean(name).casefold().removeprefix("sub-")
    return str(int(found[1])) if (found := re.fullmatch(r"(\d+)([.,]0+)?", name)) else name


def _name_column(header: list[str], wanted: str | None) -> int:
    folded = [name.casefold() for name in header]
    named = [i for i, name in enumerate(folded) if _ID_COLUMNS.fullmatch(name)]
    others = [i for i, name in enumerate(folded) if name and name != wanted]
    return folded.index("participant_id") if "participant_id" in folded else (named or others)[0]


def _read_column(header: list[str], rows: Rows, first: int, column: str) -> dict[str, str]:
    """Return a column's cells by participant, with one spelling of each."""
    folded = [name.casefold() for name in header]
    if folded.count(column.casefold()) > 1:
        raise ValueError(f"it has two columns {column!r}. Rename one.")
    values: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for line, row in rows:
        name, value = (
            row[i] if i < len(row) else "" for i in (first, folded.index(column.casefold()))
        )
        if not name or name.startswith("#") or value.casefold() in _MISSING:
            continue
        if any(row[len(header) :]):
            raise ValueError(
                f"line {line} has more cells than the header. Quote cells that hold the separator."
            )
        if UNKNOWN_LETTER in name + value + column:
            raise UnicodeError(
                f"line {line} has letters in an unknown encoding. Save it as CSV UTF-8."
            )
        value = spellings.setdefault(value.casefold().rstrip("."), value)
        if values.setdefault(_key(name), value) != value:
            raise ValueError(
                f"line {line} gives {name} a second {column}, {value!r}. Keep one row."
            )
    return values


def _matched(values: dict[str, Any], subjects: Mapping[str, list[str]]) -> dict[str, Any]:
    """Return the value of each subject that has one, under its name or another."""
    found: dict[str, Any] = {}
    owners: dict[str, str] = {}
    for subject, aliases in subjects.items():
        key = next((_key(name) for name in (subject, *aliases) if _key(name) in values), None)
        if key is not None:
            if owners.setdefault(key, subject) != subject:
                raise ValueError(f"one row fits both {owners[key]} and {subject}. Rename one.")
            found[subject] = values[key]
    return found


def _as_numbers(values: dict[str, str], title: str) -> dict[str, Any]:
    """Turn a column of numbers into numbers. Codes such as 01 stay text."""
    texts = {}
    for key, text in values.items():
        grouped = _THOUSANDS.fullmatch(text)
        certain = grouped and (grouped[1] in " '" or grouped[2] or grouped[3])
        texts[key] = text.replace(grouped[1], "") if grouped and certain else text
    odd = [text for text in texts.values() if not _NUMBER.fullmatch(text)]
    if odd:
        if 2 * len(odd) < len(texts) and not all(text.isdecimal() for text in odd):
            warn(f"{title} stays text, since {odd[0]!r} is no number. Write n/a if it is missing.")
        return values
    commas = [text for text in texts.values() if "," in text]
    if commas and all(map(_THOUSANDS.fullmatch, commas)):
        warn(f"{title}: {commas[0]!r} is read with a decimal comma. Write thousands without one.")
    return {key: float(text.replace(",", ".")) for key, text in texts.items()}


def _nobody(subjects: Mapping[str, list[str]], what: str) -> ValueError:
    return ValueError(
        f"it gives no {what} for any of the subjects {list(subjects)[:5]}. Put those names in a "
        "column called participant_id."
    )


def read_groups(path: Path, column: str, subjects: Mapping[str, list[str]]) -> pd.Series:
    """Return the group of each subject that has one. ``subjects`` gives other names for each."""
    wanted = _clean(column).casefold()
    try:
        header, rows = _table(read_text(path), wanted)
        groups = _matched(
            _read_column(header, rows, _name_column(header, wanted), wanted), subjects
        )
        if not groups:
            raise _nobody(subjects, repr(column))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return with_levels(pd.DataFrame({column: groups}), path)[column]


def read_participants(path: Path, subjects: Mapping[str, list[str]]) -> pd.DataFrame:
    """Return a row for each subject, with NaN for what the table does not say."""
    columns = {}
    try:
        header, rows = _table(read_text(path), None)
        first = _name_column(header, None)
        listed = _matched({_key(row[first]): 1 for _, row in rows if len(row) > first}, subjects)
        if not listed:
            raise _nobody(subjects, "row")
        for column in filter(None, header[:first] + header[first + 1 :]):
            try:
                values = _matched(_read_column(header, rows, first, column), subjects)
                columns[column] = _as_numbers(values, f"The column {column!r} of {path.name}")
            except UnicodeError as error:
                warn(f"The column {column!r} of {path.name} is left out: {error}")
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if missing := [name for name in subjects if name not in listed]:
        warn(f"{path.name} has no row for {', '.join(missing)}, so its columns are empty there.")
    filled = {c: [own.get(name, np.nan) for name in subjects] for c, own in columns.items()}
    return with_levels(pd.DataFrame(filled, list(subjects)), path)
