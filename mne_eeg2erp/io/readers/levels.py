"""The levels that a BIDS sidecar, such as participants.json, declares for a table's columns."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...core.files import read_text
from ...core.messages import warn
from ...core.notes import Note
from ...core.words import with_detail
from ...data.settings import value_name
from .names import composed

_DECLARED_SHARE = 0.5  # of the subjects; Levels that cover fewer only explain some special values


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
    except ValueError as error:
        warn("sidecar_unreadable", sidecar=sidecar.name, why=str(error))
        return {}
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
