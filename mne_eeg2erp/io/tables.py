"""Write tables that a spreadsheet opens safely."""

import re
from typing import Any

import pandas as pd

from .atomic import PathLike, atomic_write

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@\t\r]|[\d\s.,:/%eE+\-]*\d[\d\s.,:/%eE+\-]*$|(true|false)$"
    r"|(\d+[-/ ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$",
    re.IGNORECASE,
)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value


def write_csv(table: pd.DataFrame, fname: PathLike, *, overwrite: bool = False) -> None:
    """Write a table so that names stay text when a spreadsheet opens it.

    A name that would be taken for a formula, a number or a date, such as ``=A1``, ``007`` or
    ``1/2``, gets an apostrophe in front. The file is UTF-8 with a byte-order mark.

    Parameters
    ----------
    table : DataFrame
        The table, such as :func:`evaluate` or :func:`measure_erp` returns.
    fname : path-like
        The file.
    overwrite : bool
        Whether to replace an existing file.
    """
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        if column != "k":  # our own counts, not a user's names
            safe[column] = safe[column].map(_as_text)
    with atomic_write(fname, overwrite) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8-sig")
