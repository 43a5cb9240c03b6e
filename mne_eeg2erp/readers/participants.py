"""Read a table of participants as spreadsheets and people save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

_ID_COLUMNS = re.compile(
    r"(participant|subject|subj|sub|person)s?[ _.-]?(id|code|name|number)?|id"
)
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _text(path: Path) -> str:
    if not path.is_file():
        raise ValueError("there is no such file. Check the path.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook. Save the sheet as CSV UTF-8.")
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return unicodedata.normalize("NFKC", content.decode(encoding or "utf-8-sig"))
    except UnicodeDecodeError:
        # A legacy code page cannot be known. Its odd letters matter only in the cells we use.
        return content.decode("ascii", "replace")


def _clean(cell: str) -> str:
    """Take off spaces, invisible marks and what spreadsheets use to keep a cell as text."""
    cell = unicodedata.normalize("NFKC", cell)
    cell = re.sub(r"[\0\u200b\ufeff\x1a]", "", cell).strip().removeprefix("'")
    return " ".join(re.sub(r'^=?"(.*)"$', r"\1", cell).split())


def _table(text: str, column: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the header that has the column, and the numbered rows below it."""
    seen: list[str] = []
    for delimiter in "\t,;| ":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        rows = [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
        for position, (_, row) in enumerate(rows[:20]):
            header = [cell.casefold() for cell in row]
            seen = max(seen, row, key=len) if delimiter != " " else seen
            if column in header and (
                any(map(_ID_COLUMNS.fullmatch, header))
                or (delimiter != " " and sum(map(bool, header)) > 1)
            ):
                below = [
                    (n, r) for n, r in rows[position + 1 :] if [c.casefold() for c in r] != header
                ]
                return header, below
    raise ValueError(f"it has no column {column!r}. Its columns seem to be {seen}.")


def _key(name: str) -> str:
    """Make "sub-01", "SUB-01", "01" and a spreadsheet's "1" or "1.0" the same."""
    name = unicodedata.normalize("NFKC", name).casefold().removeprefix("sub-")
    return str(int(found[1])) if (found := re.fullmatch(r"(\d+)([.,]0+)?", name)) else name


def read_groups(path: Path, column: str, subjects: Mapping[str, list[str]]) -> dict[str, str]:
    """Return the group of each subject that has one. ``subjects`` gives other names for each."""
    try:
        groups = _read_column(path, _clean(column).casefold())
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    found: dict[str, str] = {}
    owners: dict[str, str] = {}
    for subject, aliases in subjects.items():
        key = next((_key(name) for name in (subject, *aliases) if _key(name) in groups), None)
        if key is not None:
            if owners.setdefault(key, subject) != subject:
                raise ValueError(
                    f"{path}: one row fits both {owners[key]} and {subject}. Rename one."
                )
            found[subject] = groups[key]
    if not found:
        raise ValueError(
            f"{path}: it gives no {column!r} for any of the subjects {list(subjects)[:5]}. Put "
            "those names in a column called participant_id."
        )
    return found


def _read_column(path: Path, column: str) -> dict[str, str]:
    header, rows = _table(_text(path), column)
    if header.count(column) > 1:
        raise ValueError(f"it has two columns {column!r}. Rename one.")
    named = [i for i, name in enumerate(header) if _ID_COLUMNS.fullmatch(name)]
    others = [i for i, name in enumerate(header) if name and name != column]
    first = header.index("participant_id") if "participant_id" in header else (named or others)[0]
    groups: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for line, row in rows:
        name, group = (row[i] if i < len(row) else "" for i in (first, header.index(column)))
        if not name or name.startswith("#") or group.casefold() in _MISSING:
            continue
        if any(row[len(header) :]):
            raise ValueError(
                f"line {line} has more cells than the header. Quote cells that hold the separator."
            )
        if "\ufffd" in name + group:
            raise ValueError(
                f"line {line} has letters in an unknown encoding. Save it as CSV UTF-8."
            )
        group = spellings.setdefault(group.casefold().rstrip("."), group)
        if groups.setdefault(_key(name), group) != group:
            raise ValueError(f"line {line} gives {name} a second group, {group!r}. Keep one row.")
    return groups
