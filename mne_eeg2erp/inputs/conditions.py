"""Find the trials that a name or a contrast means."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..messages import warn
from .subjects import Subject


def tagged(name: str, known: Collection[str]) -> list[str]:
    """Return the conditions that a name means: itself, or else all that have its tags."""
    if name in known:
        return [name]
    return [other for other in known if set(name.split("/")) <= set(other.split("/"))]


def cell_weights(contrast: Mapping[str, float], known: Collection[str]) -> dict[str, float]:
    """Spread each name's weight equally over the conditions that it means."""
    if missing := [name for name in contrast if not tagged(name, known)]:
        raise ValueError(f"There are no trials of {missing}. Choose from {list(known)}.")
    weights: dict[str, float] = {}
    for name, weight in contrast.items():
        for cell in (cells := tagged(name, known)):
            weights[cell] = weights.get(cell, 0) + weight / len(cells)
    if not (weights := {cell: w for cell, w in weights.items() if abs(w) > 1e-12}):
        raise ValueError(f"The names {list(contrast)} mean the same trials. Choose others.")
    return weights


class Chosen(NamedTuple):
    """The trials of one person that a test is made on."""

    subject: Subject  # holds these trials alone, in recorded order
    cells: list[np.ndarray]  # the positions of each cell's trials

    @classmethod
    def of(cls, subject: Subject, cells: Iterable[np.ndarray]) -> "Chosen":
        """Keep the trials at some positions."""
        kept = np.unique(np.concatenate(cells := list(cells)))
        return cls(subject.keep_at(cells), [kept.searchsorted(cell) for cell in cells])


def all_trials(subjects: list[Subject]) -> list[Chosen]:
    """Take each person's trials as one cell."""
    distinct = [subject.distinct() for subject in subjects]
    return [Chosen(subject, [np.arange(subject.n_trials)]) for subject in distinct]


def with_cells(
    subjects: list[Subject], contrast: Mapping[str, float], by: Any
) -> tuple[list[Chosen | None], dict[str, float]]:
    """Return each person's trials of a contrast, None if a cell is empty, and the weights."""
    subjects = [subject.with_values(by) for subject in subjects]
    groups = [subject.groups(by) for subject in subjects]
    weights = cell_weights(contrast, {name: None for found in groups for name in found})
    chosen = [
        Chosen.of(subject, map(found.__getitem__, weights)) if set(weights) <= set(found) else None
        for subject, found in zip(subjects, groups, strict=True)
    ]
    lacking = [subject.name for subject, own in zip(subjects, chosen, strict=True) if own is None]
    if len(lacking) == len(subjects):
        raise ValueError(f"Nobody has trials of all of {list(weights)}. Choose fewer conditions.")
    if lacking:
        warn(f"Left out of the test for lack of trials of {list(weights)}: {', '.join(lacking)}.")
    return chosen, weights
