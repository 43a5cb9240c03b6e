"""The factors of a design: which trials make each cell, and what is known of each person."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..messages import warn
from .conditions import Chosen, tagged
from .settings import value_name
from .subjects import Subject

_MAX_LEVELS = 12  # more numbers than these are a measurement, not the levels of a factor


def person_value(subject: Subject, column: str) -> Any:
    """Return a person's one value in a metadata column, or None."""
    found = [own for part in subject.parts if (own := part.column(column)) is not None]
    values = {value_name(v): v for own in found for v in pd.unique(own[~pd.isna(own)])}
    if len(values) > 1:
        raise ValueError(
            f"The column {column!r} has several values for {subject.title}, and a person is in "
            f"one group. To group trials, pass by={column!r}, or make it a factor within people."
        )
    return next(iter(values.values()), None)


def refuse_measurement(values: list[str], most: float, remedy: str) -> None:
    """Refuse to make levels of more than so many different numbers."""
    levels = pd.Series(list(set(values)), dtype=object).str.replace(",", ".")
    if len(levels) > most and pd.to_numeric(levels, errors="coerce").notna().all():
        raise ValueError(f"There are {len(levels)} different numbers, {remedy}")


@dataclass
class Within:
    """The factors within people. A cell is one level of each; the last factor varies fastest."""

    levels: dict[str, list[str]]
    chosen: list[Chosen | None]  # each person's trials of each part of each cell
    mixing: np.ndarray  # (n_cells, n_parts); the event names under a tag count equally

    @classmethod
    def find(cls, subjects: list[Subject], within: Any) -> "Within":
        """Resolve factors given as event tags or as metadata columns."""
        listed = [within] if isinstance(within, str) else within or ()
        factors = dict(listed) if isinstance(listed, Mapping) else {name: name for name in listed}
        columns = [source for source in factors.values() if isinstance(source, str)]
        for subject, column in product(subjects[:1], columns):
            if all(part.column(column) is None for s in subjects for part in s.parts):
                subject.column(column, "within")
        events = list(dict.fromkeys(name for subject in subjects for name in subject.groups()))
        levels = {
            name: _levels(subjects, name, source, events) for name, source in factors.items()
        }

        parts: list[tuple[int, str | None, dict[str, str]]] = []
        cells = list(product(*levels.values()))
        for row, cell in enumerate(cells):
            pairs = list(zip(factors.values(), cell, strict=True))
            tags = [level for source, level in pairs if not isinstance(source, str)]
            names = [e for e in events if all(e in tagged(tag, events) for tag in tags)]
            if not names:
                raise ValueError(f"No event name has all of {tags}. The names are {events}.")
            values = {source: level for source, level in pairs if isinstance(source, str)}
            parts += [(row, name, values) for name in (names if tags else [None])]
        mixing = np.array([part[0] for part in parts]) == np.arange(len(cells))[:, None]

        chosen: list[Chosen | None] = []
        empty = []
        for subject in subjects:
            found = _positions(subject, parts, columns)
            if all(map(len, found)):
                subject = Chosen.of(subject, found).subject
                subject = subject.distinct(_positions(subject, parts, columns))
                chosen.append(Chosen(subject, _positions(subject, parts, columns)))
            else:
                row, name, values = parts[int(np.argmin([len(index) for index in found]))]
                empty.append(
                    f"{subject.name} ({'/'.join(filter(None, [name, *values.values()]))})"
                )
                chosen.append(None)
        if len(empty) == len(subjects):
            raise ValueError(
                f"Everybody has an empty cell, as {empty[0]}. A factor on which people differ "
                "goes in between."
            )
        if empty:
            warn(f"Left out of the design for an empty cell: {', '.join(empty)}.")
        return cls(levels, chosen, mixing / mixing.sum(axis=1, keepdims=True))


def _levels(subjects: list[Subject], name: str, source: Any, events: list[str]) -> list[str]:
    if not isinstance(source, str):
        tags = [value_name(tag) for tag in source]
        if missing := [tag for tag in tags if not tagged(tag, events)]:
            raise ValueError(
                f"No event name has {missing} of the factor {name!r}. Choose from {events}."
            )
        if not tags or len(set(tags)) < len(tags):
            raise ValueError(f"The factor {name!r} needs different levels, got {tags}.")
        return tags
    having = [s for s in subjects if s.has_columns(source)]
    values = pd.factorize(np.concatenate([s.column(source) for s in having]), sort=True)[1]
    levels = list(dict.fromkeys(map(value_name, values)))
    refuse_measurement(
        levels,
        _MAX_LEVELS,
        f"too many for levels of the factor {name!r}. If {source!r} describes a person, pass "
        f"between=[{source!r}] for a slope. If it varies by trial, cut it into a few bins, or "
        "take measure_trials to a mixed model.",
    )
    if len(levels) < 2:
        raise ValueError(
            f"The column {source!r} has the values {levels} alone, so it is no factor."
        )
    return levels


def _positions(subject: Subject, parts: list[Any], columns: list[str]) -> list[np.ndarray]:
    """Return a person's trials of each part."""
    labels, found = subject.labels, []
    if not subject.has_columns(columns):
        return [np.zeros(0, int)] * len(parts)
    names = {c: np.array([value_name(value) for value in subject.column(c)]) for c in columns}
    for _, event, values in parts:
        masks = [names[column] == level for column, level in values.items()]
        masks.append(np.ones(len(labels), bool) if event is None else labels == event)
        found.append(np.flatnonzero(np.all(masks, axis=0)))
    return found


def between_table(subjects: list[Subject], between: Any) -> pd.DataFrame:
    """Return a row for each person: numbers for slopes, text for groups, NaN if unknown."""
    table = pd.DataFrame(index=range(len(subjects)))
    for column in [between] if isinstance(between, str) else between or ():
        values = pd.Series([person_value(subject, column) for subject in subjects], dtype=object)
        if values.isna().all():
            subjects[0].column(column, "between")
            raise ValueError(f"The column {column!r} is empty. Fill it in.")
        known = [t[column] for s in subjects if column in (t := s.metadata())]
        numbers = not any(isinstance(value, str | bool | np.bool_) for value in values.dropna())
        if numbers and not any(isinstance(own.dtype, pd.CategoricalDtype) for own in known):
            table[column] = values.astype(float)
        else:
            table[column] = values.map(value_name, na_action="ignore")
            refuse_measurement(
                list(table[column].dropna()),
                max(4, len(subjects) / 4),
                f"stored as text in {column!r}, which would each be a group. Make them numbers "
                "for a slope.",
            )
    if lacking := [subjects[row].name for row in np.flatnonzero(table.isna().any(axis=1))]:
        warn(f"Left out of the design for lack of {list(table)}: {', '.join(lacking)}.")
    return table
