"""Write tables that a spreadsheet opens safely."""

import re
from typing import Any

import pandas as pd

from .atomic import PathLike, atomic_write

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_DIGITS = r"[\d\s.,:/%eE+\-()$€£]*"
_NOT_TEXT = re.compile(
    rf"\s*[=+\-@\t\r#]|\s*(true|false)\s*$|(?!e)(?=.*\d){_DIGITS}({_MONTH}|[ap]m)?{_DIGITS}$",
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
        safe[column] = safe[column].map(_as_text)
    with atomic_write(fname, overwrite) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8-sig")
