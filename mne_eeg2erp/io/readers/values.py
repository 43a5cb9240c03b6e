"""Turn the cells of a column into values, and say wherever one is not taken as it is written."""

import re
from collections.abc import Collection, Mapping
from typing import TypeVar

from ...core.messages import warn

_MISSING = {"", "n/a", "nan", "#n/a"}
_OFTEN_MISSING = {"na", "null", "-"}  # but each may also be a group
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d{0,14})([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
# Its groups are the separator, any further thousands, and any decimals.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ .,'])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_GENOTYPE = re.compile(r"(([a-z])/?\2 ?)+")  # in lower case: pairs of one letter
_Key = TypeVar("_Key")


def is_empty(cell: str) -> bool:
    """Tell a cell that can only mean that the value is missing."""
    return cell.casefold() in _MISSING


def as_texts(cells: Mapping[_Key, str], title: str, declared: Collection[str]) -> dict[_Key, str]:
    """Drop what is missing, and join spellings. ``declared`` levels stay as they are."""
    return _one_spelling(_without_missing(cells, title, declared), title, declared)


def _without_missing(
    cells: Mapping[_Key, str], title: str, declared: Collection[str]
) -> dict[_Key, str]:
    written = set(cells.values())
    marks = {cell for cell in written if cell.casefold() in _OFTEN_MISSING} - set(declared)
    if "+" in written:
        marks.discard("-")
    others = written - marks
    if marks and not all(_NUMBER.fullmatch(_without_thousands(cell)) for cell in others):
        warn("value_read_as_missing", title=title, cells=marks)
    return {name: cell for name, cell in cells.items() if cell not in marks}


def _one_spelling(
    cells: Mapping[_Key, str], title: str, declared: Collection[str]
) -> dict[_Key, str]:
    spellings_of: dict[str, dict[str, None]] = {}
    for cell in cells.values():
        spellings_of.setdefault(cell.casefold().rstrip("."), {})[cell] = None
    chosen_for: dict[str, str] = {}
    for folded, spellings in spellings_of.items():
        declared_spellings = [spelling for spelling in spellings if spelling in declared]
        if len(spellings) == 1 or len(declared_spellings) > 1 or _GENOTYPE.fullmatch(folded):
            continue
        if all(map(_is_plainly_cased, spellings)):
            chosen = (declared_spellings or list(spellings))[0]
            chosen_for |= dict.fromkeys(spellings, chosen)
            warn("spellings_joined", title=title, cells=list(spellings), chosen=chosen)
        else:
            warn("spellings_apart", title=title, cells=list(spellings))
    return {name: chosen_for.get(cell, cell) for name, cell in cells.items()}


def _is_plainly_cased(text: str) -> bool:
    return text in (text.lower(), text.upper(), text.capitalize(), text.title())


def _without_thousands(cell: str) -> str:
    """Take out the separator of thousands, where it cannot be a decimal one."""
    grouped = _THOUSANDS.fullmatch(cell)
    if not grouped:
        return cell
    separator, further_thousands, decimals = grouped.groups()
    if separator in " '" or further_thousands or decimals:
        return cell.replace(separator, "")
    return cell


def as_numbers(cells: Mapping[str, str], title: str) -> Mapping[str, str | float]:
    """Turn a column of numbers into numbers. Codes such as 01 stay text."""
    texts = {name: _without_thousands(cell) for name, cell in cells.items()}
    non_numbers = [text for text in texts.values() if not _NUMBER.fullmatch(text)]
    if non_numbers:
        is_mostly_numbers = 2 * len(non_numbers) < len(texts)
        are_codes = all(text.isdecimal() for text in non_numbers)
        if is_mostly_numbers and not are_codes:
            warn("column_stays_text", title=title, example=non_numbers[0])
        return cells
    numbers = {name: float(text.replace(",", ".")) for name, text in texts.items()}
    _warn_of_separators(texts.values(), title)
    _warn_of_equal_numbers(texts, numbers, title)
    return numbers


def _warn_of_separators(texts: Collection[str], title: str) -> None:
    """Point out a decimal mark that may have been meant to set off thousands."""
    commas = [text for text in texts if "," in text]
    if commas and all(map(_THOUSANDS.fullmatch, commas)):
        warn("decimal_comma", title=title, example=commas[0])
    points = [text for text in texts if "." in text and _THOUSANDS.fullmatch(text)]
    if commas and points:
        warn("decimal_point", title=title, example=points[0], other=commas[0])


def _warn_of_equal_numbers(
    texts: Mapping[str, str], numbers: Mapping[str, float], title: str
) -> None:
    spellings: dict[float, set[str]] = {}
    for name, number in numbers.items():
        spellings.setdefault(number, set()).add(texts[name].replace(",", "."))
    for number, written in spellings.items():
        if len(written) > 1 and not number.is_integer():
            warn("codes_are_one_number", title=title, cells=written)
