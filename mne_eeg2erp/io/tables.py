"""Write tables that R, pandas and a spreadsheet all open as they are."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.docstrings import fill_doc
from ..core.files import PathLike, atomic_write
from ..core.messages import warn
from ..core.words import writable

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
# What a spreadsheet would run as a formula, or turn into a date or a time.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@\t\r]"
    r"|\s*\d{1,4}(\s*[/:\-]\s*\d{1,4}){1,2}\s*([ap]m)?\s*$|\s*\d+\.\d+\.\d+\s*$|\s*\d{1,2}\s*[ap]m\s*$"
    rf"|(?=.*\d)[\d\s.,/\-]*{_MONTH}[\d\s.,/\-]*$",
    re.IGNORECASE,
)
_MISSING = "NA"
_MAX_SHEET = 1_048_575, 16_384
# Of a column, in letters. The last is the most that a workbook allows.
_MARGIN = 2
_NUMBER_WIDTH = 11
_MAX_TEXT_WIDTH = 100
_MAX_WIDTH = 255


def _for_csv(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, str):
        return value
    is_risky = value == _MISSING or (_NOT_TEXT.match(value) and not _NUMBER.fullmatch(value))
    return writable(f"'{value}" if is_risky else value)


@fill_doc
def write_csv(table: pd.DataFrame, fname: PathLike, *, overwrite: bool = False) -> None:
    """Write a table that R's ``read.csv``, pandas and spreadsheets read as it is.

    What is missing is ``NA``, and flags are ``TRUE`` and ``FALSE``. A name that a spreadsheet
    would run or turn into a date, such as ``=A1`` or ``1/2``, gets an apostrophe in front, and
    so does the name ``NA``; a plain number never does. The file is UTF-8 with a byte-order mark.

    Parameters
    ----------
    table : DataFrame
        The table, such as :func:`evaluate` or :func:`measure_erp` returns.
    fname : path-like
        The file.
    %(overwrite)s

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> import mne_eeg2erp as erp
    >>> table = pd.DataFrame({"condition": ["1/2", "target"], "amplitude": [1.5, None]})
    >>> erp.write_csv(table, "amplitudes.csv")
    >>> print(Path("amplitudes.csv").read_text("utf-8-sig"))
    condition,amplitude
    '1/2,1.5
    target,NA
    """
    safe = table.rename(columns=_for_csv)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].astype(object).map(_for_csv)
    with atomic_write(fname, overwrite) as scratch:
        safe.to_csv(scratch, index=False, na_rep=_MISSING, encoding="utf-8-sig")


def _width(title: str, values: pd.Series) -> int:
    """Return the width of a column in letters: its whole title, and text short of sentences."""
    if pd.api.types.is_float_dtype(values):
        widest = _NUMBER_WIDTH
    else:
        widest = max((_letters(str(value)) for value in values.dropna().unique()), default=0)
    content_width = max(_letters(title), min(widest, _MAX_TEXT_WIDTH))
    return min(content_width + _MARGIN, _MAX_WIDTH)


def _letters(text: str) -> int:
    """Count the letters, and those of East Asian scripts twice."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def write_workbook(tables: Mapping[str, pd.DataFrame], fname: PathLike) -> None:
    """Write a sheet for each table, in which text stays text and nothing is a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: object) -> object:
        if not isinstance(value, str):
            if pd.isna(value):
                return None
            return str(value) if value in (np.inf, -np.inf) else value
        text = writable(value)
        if not text.startswith(("=", "#")):
            return text
        text_cell = WriteOnlyCell(sheet, text)
        text_cell.data_type = "s"
        return text_cell

    book = Workbook(write_only=True)
    for name, table in tables.items():
        if (np.array(table.shape) > _MAX_SHEET).any():
            warn("table_too_large", name=name)
            continue
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, (title, values) in enumerate(table.items(), 1):
            sheet.column_dimensions[get_column_letter(number)].width = _width(str(title), values)
        for row in [list(table.columns), *table.astype(object).to_numpy().tolist()]:
            sheet.append([cell(value) for value in row])
    with atomic_write(fname, overwrite=True) as scratch:
        book.save(scratch)
