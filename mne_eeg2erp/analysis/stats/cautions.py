"""Note what a test cannot tell from an effect."""

import numpy as np

from ...core.notes import Note
from ..selection.entries import Entry
from ..selection.roster import Roster
from ..selection.selection import Selection
from .result import LEVEL

_BLOCKED = 3.0  # labels in blocks change this many times, and deviations, less than by chance


def _changes(is_first: np.ndarray) -> tuple[int, float, float]:
    """Count how often two labels change; also its mean and deviation in a random order."""
    n_trials = max(len(is_first), 1)
    expected = 2 * int(is_first.sum()) * int((~is_first).sum()) / n_trials
    variance = max(expected * (expected - 1), 0) / max(n_trials - 1, 1)
    return int(np.sum(is_first[1:] != is_first[:-1])), expected, variance**0.5


def excess_of_runs(is_first: np.ndarray) -> float:
    """Return by how many deviations two labels change too seldom: the z of a runs test."""
    changes, expected, deviation = _changes(is_first)
    return (expected - changes) / deviation if deviation else 0.0


def _in_blocks(is_first: np.ndarray) -> bool:
    changes, expected, _ = _changes(is_first)
    return changes < expected / _BLOCKED and excess_of_runs(is_first) > _BLOCKED


def are_added(entry: Entry, weights: np.ndarray) -> np.ndarray:
    """Tell of each trial in a contrast, in recorded order, whether it is added or subtracted."""
    signs = np.zeros(len(entry.person.labels))
    for trials, weight in zip(entry.bins, weights, strict=True):
        signs[trials] = weight
    return signs[signs != 0] > 0


def come_in_blocks(selection: Selection, weights: np.ndarray) -> bool:
    """Tell whether the bins that a contrast adds and subtracts do so, in most people."""
    if weights.min() >= 0 or weights.max() <= 0:
        return False
    is_blocked = [_in_blocks(are_added(entry, weights)) for entry in selection.entries]
    return bool(np.mean(is_blocked) > 0.5)


def note_blocks(
    selection: Selection, weights: np.ndarray, what: str = "conditions", warns: bool = True
) -> None:
    """Note if the bins that a contrast adds and subtracts come in blocks."""
    if come_in_blocks(selection, weights):
        selection.notes.add("blocks", what=what, warns=warns)


def note_order(selection: Selection, weights: np.ndarray) -> None:
    """Note what keeps one person's trials from being tested as they arrived."""
    (entry,) = selection.entries
    for piece, trials in entry.pieces():
        onsets = piece.part.epochs.events[piece.part.index[trials], 0]
        if (np.diff(onsets) < 0).any():
            selection.notes.add("trials_out_of_order")
    if come_in_blocks(selection, weights):
        selection.notes.add("blocks_in_looks")


def shared_people(first: Roster, second: Roster) -> list[Note]:
    """Note if both groups hold people of the same name."""
    shared = sorted(_given_names(first) & _given_names(second))
    return [Note("groups_share_names", shared)] if shared else []


def _given_names(roster: Roster) -> set[str]:
    """Return the names that are more than a position in a list."""
    return {person.name for person in roster.people if person.subject.named}


def several_tests(n_tests: int, kind: str = "several_tests") -> list[Note]:
    """Note that p-values stand side by side."""
    return [Note(kind, count=n_tests, level=LEVEL / n_tests)] if n_tests > 1 else []
