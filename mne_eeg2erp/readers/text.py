"""Decode a text file as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from .names import require_file

UNKNOWN_LETTER = "\ufffd"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OFFICE_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .docx, and of .xls and .doc


def read_text(path: Path) -> str:
    """Return a file's text."""
    require_file(path)
    return decode_text(path.read_bytes())


def decode_text(content: bytes) -> str:
    """Decode a file. A legacy code page cannot be known, so its odd letters are unknown."""
    if content.startswith(_OFFICE_STARTS):
        raise ValueError("this is a workbook or a document. Save it as text or CSV, in UTF-8.")
    try:
        return content.decode(_encoding(content))
    except UnicodeDecodeError:
        return content.decode("ascii", "replace")


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) / 4:  # in UTF-16, half of a Latin letter is a zero byte
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"
