"""Find the header and the rows of a table, as a spreadsheet or a user saved it."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...core.arrays import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from ...core.files import read_text, require_file
from ...core.messages import one_reader
from ...core.words import some_text
from ...data.settings import check_limit, value_name
from .names import composed

ID_COLUMNS = re.compile(
    r"(participant|subject|subj|sub|person)s?[ _.-]?(id|code|name|number)?|id", re.IGNORECASE
)
_DELIMITERS = "\t,;| "
_MAX_TITLE_ROWS = 20  # that are searched for the header
# The last column and row of whatever makes openpyxl create cells.
_CORNER = re.compile(
    rb'<(?:\w+:)?(?:c|dimension|mergeCell|hyperlink) [^>]*?\br(?:ef)?="(?:\w+:)?([A-Z]+)(\d+)"'
)
_TOO_LARGE = "Copy the rows and columns that you need into a new file."


class Table(NamedTuple):
    """A file's cells, as text."""

    header: list[str]
    rows: dict[int, list[str]]  # by their lines in the file


def clean(cell: str) -> str:
    """Take off spaces, invisible marks and what spreadsheets use to keep a cell as text."""
    cell = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    cell = composed(cell).replace("\u2212", "-")
    cell = re.sub(r"[\0\u200b\ufeff\x1a]", "", cell).strip().removeprefix("'")
    return " ".join(re.sub(r'^=?"(.*)"$', r"\1", cell).split())


def _check_shape(n_rows: int, n_columns: int) -> None:
    check_limit(n_rows, MAX_TABLE_ROWS, "rows in the table", _TOO_LARGE)
    check_limit(n_columns, MAX_TABLE_COLUMNS, "columns in the table", _TOO_LARGE)
    check_limit(n_rows * n_columns, MAX_TABLE_CELLS, "cells in the table", _TOO_LARGE)


def check_table_size(path: Path) -> None:
    """Refuse a table that is too large, or says that it is, before any cell is read."""
    with suppress(OSError, zipfile.BadZipFile):  # reading such a file says what is wrong with it
        check_limit(path.stat().st_size, MAX_TABLE_BYTES, "bytes in the table", _TOO_LARGE)
        if zipfile.is_zipfile(path):
            _check_workbook(path)
        else:
            content = path.read_bytes()
            first_line, *_ = re.split(b"[\r\n]", content, maxsplit=1)
            _check_shape(
                max(map(content.count, b"\r\n")), 1 + max(map(first_line.count, b"\t,;|"))
            )


def _check_workbook(path: Path) -> None:
    """Refuse a workbook that is too large once it is unpacked, or that says a sheet is."""
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(path) as book:
        n_bytes = sum(member.file_size for member in book.infolist())
        check_limit(n_bytes, MAX_TABLE_BYTES, "bytes in the unpacked table", _TOO_LARGE)
        for name in book.namelist():
            if corners := _CORNER.findall(book.read(name)):
                columns, rows = map(set, zip(*corners, strict=True))
                n_columns = max(column_index_from_string(column.decode()) for column in columns)
                _check_shape(max(map(int, rows)), n_columns)


def read_table(path: Path, column: str | None) -> Table:
    """Read a text or a workbook's first sheet. Its header has ``column``, if that is given."""
    require_file(path)
    check_table_size(path)
    is_workbook = path.suffix.lower() in (".xls", ".xlsx") or zipfile.is_zipfile(path)
    read = _sheet_rows if is_workbook else _text_rows
    with one_reader(None):
        (_, header), *below = read(path, column).items()
    rows = {line: cells for line, cells in below if _folded(cells) != _folded(header)}
    while not header[-1]:  # every row is as wide as the widest
        header.pop()
    return Table(header, rows)


def _sheet_rows(path: Path, column: str | None) -> dict[int, list[str]]:
    """Return the first visible sheet's rows from the header on, as a user sees them."""
    try:
        sheet = _first_sheet(path, values_only=True)
    except (KeyError, OSError, zipfile.BadZipFile):
        raise ValueError(
            "it is no Excel workbook, or it has a password. Save it as .xlsx, or as CSV UTF-8."
        ) from None
    _check_shape(sheet.max_row, sheet.max_column)  # cells need not say where they are
    for cell in chain.from_iterable(_first_sheet(path, values_only=False)):
        result = sheet[cell.coordinate]
        if cell.data_type == "f" and result.value is None and result.data_type == "n":
            raise ValueError(
                f"the formula in {cell.coordinate} has no value. Open the file in a spreadsheet, "
                "and save it."
            )
    rows = [
        ["" if value is None else clean(value_name(value)) for value in row]
        for row in sheet.values
    ]
    for merged in sheet.merged_cells.ranges:  # a cell that spans several rows holds for each
        first, *others = rows[merged.min_row - 1 : merged.max_row]
        for cells in others:
            cells[merged.min_col - 1] = first[merged.min_col - 1]
    _, start = _find_header({"": rows[:_MAX_TITLE_ROWS]}, column)
    return dict(enumerate(rows[start:], start + 1))


def _first_sheet(path: Path, values_only: bool) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
        book = load_workbook(io.BytesIO(path.read_bytes()), data_only=values_only)
    return next(sheet for sheet in book.worksheets if sheet.sheet_state == "visible")


def _text_rows(path: Path, column: str | None) -> dict[int, list[str]]:
    """Return a text's rows from the header on."""
    lines = io.StringIO(read_text(path).replace("\0", ""), newline=None).readlines()
    starts = range(min(len(lines), _MAX_TITLE_ROWS))
    first_rows = {
        delimiter: [_first_row(lines[start:], delimiter) for start in starts]
        for delimiter in _DELIMITERS
    }
    delimiter, start = _find_header(first_rows, column)
    width = len(first_rows[delimiter][start])
    widest = max(width, *(line.count(delimiter) + 1 for line in lines))
    _check_shape(len(lines), widest)
    try:
        table = pd.read_csv(
            io.StringIO("".join(lines[start:])),
            sep=delimiter,
            names=range(widest),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        odd_lines = [number for number, line in enumerate(lines, 1) if line.count('"') % 2]
        raise ValueError(
            f"line {some_text(map(str, odd_lines))} opens a quotation mark and does not close it. "
            "Remove the mark."
        ) from None

    rows = {}
    line = start + 1
    for cells in table.to_numpy():
        # A cell may hold line breaks, but one that holds a whole row has swallowed it.
        if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
            raise ValueError(
                f"line {line} opens a quotation mark whose cell runs on over what looks like "
                "another row. Remove the mark if it is a stray, or else the cell's line breaks."
            )
        rows[line] = list(map(clean, cells))
        line += 1 + "".join(cells).count("\n")
    return rows


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    reader = csv.reader(lines[:_MAX_TITLE_ROWS], delimiter=delimiter, skipinitialspace=True)
    return list(map(clean, next(reader)))


def _find_header(first_rows: dict[str, list[list[str]]], column: str | None) -> tuple[str, int]:
    """Return the delimiter and the position of the row that is most like a header."""
    ranks = {}
    widest: list[str] = []
    for delimiter, rows in first_rows.items():
        for position, cells in enumerate(rows):
            if delimiter != " ":
                widest = max(widest, cells, key=len)
            rank = _header_rank(cells, delimiter)
            if rank is not None and column in (None, *_folded(cells)):
                ranks[delimiter, position] = rank
    if not ranks:
        wanted = f"no column {column!r} beside one of names" if column else "no participant_id"
        raise ValueError(f"it has {wanted}. Its columns seem to be {widest}.")
    return min(ranks, key=ranks.__getitem__)


def _folded(cells: list[str]) -> list[str]:
    return [cell.casefold() for cell in cells]


def _header_rank(cells: list[str], delimiter: str) -> tuple[int, ...] | None:
    """Rank a row as a header, lowest first. A single cell is more often a title."""
    filled = [cell for cell in cells if cell]
    has_id_column = any(map(ID_COLUMNS.fullmatch, filled))
    by_spaces = delimiter == " "
    if by_spaces:
        is_one_heading = ID_COLUMNS.fullmatch(" ".join(filled).rstrip(_DELIMITERS))
        if is_one_heading or not has_id_column:  # "Subject ID" is one column, not two
            return None
    if len(filled) < 2:
        return (1, -len(cells)) if has_id_column else None  # empty cells show the delimiter
    return 0, not has_id_column, by_spaces
