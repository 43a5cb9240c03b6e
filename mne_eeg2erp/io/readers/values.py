"""The values of a table's columns: as they are written, and as a BIDS sidecar declares them."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ...core.files import read_text
from ...core.messages import warn
from ...core.notes import Note
from ...core.words import with_detail
from ...data.settings import value_name
from .names import composed

_MISSING = {"", "n/a", "nan", "#n/a"}
_OFTEN_MISSING = {"na", "null", "-"}  # but each may also be a group
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d{0,14})([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
# Its groups are the separator, any further thousands, and any decimals.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ .,'])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_GENOTYPE = re.compile(r"(([a-z])/?\2 ?)+")  # in lower case: pairs of one letter
_Key = TypeVar("_Key")

_DECLARED_SHARE = 0.5  # of the subjects; Levels that cover fewer only explain some special values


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
    spellings_of: dict[str, list[str]] = {}
    for cell, _ in Counter(cells.values()).most_common():
        spellings_of.setdefault(cell.casefold().rstrip("."), []).append(cell)
    chosen_for: dict[str, str] = {}
    for folded, spellings in spellings_of.items():
        declared_spellings = [spelling for spelling in spellings if spelling in declared]
        if len(spellings) == 1 or len(declared_spellings) > 1 or _GENOTYPE.fullmatch(folded):
            continue
        if all(map(_is_plainly_cased, spellings)):
            chosen = (declared_spellings or spellings)[0]
            chosen_for |= dict.fromkeys(spellings, chosen)
            warn("spellings_joined", title=title, cells=spellings, chosen=chosen)
        else:
            warn("spellings_apart", title=title, cells=spellings)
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


@dataclass
class Sidecar:
    """What is declared for a table."""

    table: Path
    declared: dict[str, dict[str, str]]  # each column's levels, with what they stand for

    @classmethod
    def beside(cls, table: Path) -> "Sidecar":
        """Read the file of the same name that ends in .json, if there is one."""
        path = table.with_suffix(".json")
        is_there = path.is_file() or path.is_symlink()
        return cls(table, _read_levels(path) if is_there else {})

    @property
    def name(self) -> str:
        """The file's name."""
        return self.table.with_suffix(".json").name

    def levels(self, column: str) -> dict[str, str]:
        """Return a column's levels, which may be none."""
        return self.declared.get(_key(column), {})

    def with_levels(self, table: pd.DataFrame) -> pd.DataFrame:
        """Make categories, in their declared order, of the columns that have Levels.

        ``attrs["notes"]`` then says what the levels stand for.
        """
        table = table.copy()
        notes = []
        for column in table:
            if order := self._order(column, table[column].dropna()):
                table[column] = pd.Categorical(table[column], order)
                levels = [with_detail(*level) for level in self.levels(column).items()]
                notes.append(
                    Note("levels_declared", sidecar=self.name, column=column, levels=levels)
                )
        table.attrs["notes"] = notes
        return table

    def _order(self, column: str, values: pd.Series) -> list[object]:
        """Return a column's values in the order of its levels; none if it is no factor."""
        levels = list(self.levels(column))
        if not levels or values.empty:
            return []
        ranks = {value: _rank(value, levels) for value in values.unique()}
        undeclared = sorted(value for value, rank in ranks.items() if rank is None)
        examples = list(map(value_name, undeclared[:5]))
        declared_share = 1 - values.isin(undeclared).mean()
        if declared_share < _DECLARED_SHARE:
            warn("levels_ignored", column=column, sidecar=self.name, examples=examples)
            return []
        if undeclared:
            warn(
                "levels_incomplete",
                column=column,
                table=self.table.name,
                examples=examples,
                sidecar=self.name,
            )
        declared = sorted(ranks.keys() - set(undeclared), key=lambda value: (ranks[value], value))
        return declared + undeclared


def _key(value: object) -> str:
    """Make a level's spellings the same: 1, 1.0 and "1", or "F" and "f"."""
    text = composed(value_name(value)).strip().casefold()
    try:
        return value_name(float(text))
    except ValueError:
        return text


def _rank(value: object, levels: list[str]) -> int | None:
    """Return a value's position among the levels, as it is written or else in any spelling."""
    if value in levels:
        return levels.index(str(value))
    keys = [_key(level) for level in levels]
    return keys.index(_key(value)) if _key(value) in keys else None


def _read_levels(sidecar: Path) -> dict[str, dict[str, str]]:
    """Return each column's levels, with what they stand for."""
    try:
        content = json.loads(read_text(sidecar))
        if not isinstance(content, dict):
            raise ValueError("it is no JSON object")
    except UnicodeError:
        raise ValueError(f"{sidecar}: it is not text in UTF-8. Save it as UTF-8.") from None
    except ValueError as error:
        raise ValueError(
            f"{sidecar} cannot be read ({error}), and may say which numbers are groups. Mend the "
            "file, or move it away."
        ) from None
    declared = {}
    for column, description in content.items():
        if not isinstance(description, dict):
            continue
        for field, levels in description.items():
            if field.casefold() == "levels" and isinstance(levels, dict | list):
                declared[_key(column)] = _described(levels)
    return declared


def _described(levels: dict[str, object] | list[object]) -> dict[str, str]:
    if isinstance(levels, list):
        return dict.fromkeys(map(value_name, levels), "")
    return {
        level: str(text.get("Description", "") if isinstance(text, dict) else text)
        for level, text in levels.items()
    }
