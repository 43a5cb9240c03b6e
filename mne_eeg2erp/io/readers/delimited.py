"""Cut a text into a header and rows, however a spreadsheet or a person delimited it."""

import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from .names import composed

ID_COLUMNS = re.compile(
    r"(participant|subject|subj|sub|person)s?[ _.-]?(id|code|name|number)?|id", re.IGNORECASE
)
_DELIMITERS = "\t,;| "
_MAX_TITLE_ROWS = 20  # that are searched for the header


class Row(NamedTuple):
    """One record."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """A file's cells."""

    header: list[str]
    rows: list[Row]
    open_quotes: list[int]  # the lines whose quotation mark is never closed


def clean(cell: str) -> str:
    """Take off spaces, invisible marks and what spreadsheets use to keep a cell as text."""
    cell = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    cell = composed(cell).replace("\u2212", "-")
    cell = re.sub(r"[\0\u200b\ufeff\x1a]", "", cell).strip().removeprefix("'")
    return " ".join(re.sub(r'^=?"(.*)"$', r"\1", cell).split())


def read_table(text: str, column: str | None) -> Table:
    """Return the likeliest table. Its header has ``column``, casefolded, if that is given."""
    lines = re.split(r"\r\n|\r|\n", text)
    widest: list[str] = []
    candidates = []
    for delimiter in _DELIMITERS:
        rows, open_quotes = _records(lines, delimiter)
        for position, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            if delimiter != " ":
                widest = max(widest, row.cells, key=len)
            rank = _header_rank(row.cells, delimiter)
            header = _folded(row)
            if rank is not None and column in (None, *header):
                below = [other for other in rows[position + 1 :] if _folded(other) != header]
                candidates.append((rank, Table(row.cells, below, open_quotes)))
    if not candidates:
        wanted = f"no column {column!r} beside one of names" if column else "no participant_id"
        raise ValueError(f"it has {wanted}. Its columns seem to be {widest}.")
    _, table = min(candidates, key=lambda candidate: candidate[0])
    return table


def _folded(row: Row) -> list[str]:
    return [cell.casefold() for cell in row.cells]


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


def _records(lines: list[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """Return the rows, and the lines on which a quotation mark was taken for a letter."""
    # A whole row is known by how many delimiters most lines have.
    counts = Counter(line.count(delimiter) for line in lines if line.strip())
    usual_count = counts.most_common(1)[0][0] if counts else 0
    rows = []
    open_quotes = []
    start = 0
    while start < len(lines):
        remaining = (f"{lines[index]}\n" for index in range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
        record = lines[start : start + reader.line_num]
        if any("\n" in cell for cell in cells) and _swallows_rows(record, delimiter, usual_count):
            record = record[:1]
            cells = next(csv.reader(record, delimiter=delimiter, quoting=csv.QUOTE_NONE))
            open_quotes.append(start + 1)
        rows.append(Row(start + 1, [clean(cell) for cell in cells]))
        start += len(record)
    return rows, open_quotes


def _swallows_rows(record: list[str], delimiter: str, usual_count: int) -> bool:
    """Tell a stray quotation mark from a cell with line breaks, whose lines are no whole rows."""
    try:
        next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:  # it is never closed, or in the middle of a cell
        return True
    first_count, *later_counts = (line.count(delimiter) for line in record)
    return first_count >= usual_count and usual_count in later_counts
