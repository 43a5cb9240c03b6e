"""Note what a test cannot tell from an effect."""

import numpy as np

from ..selection.entries import Entry
from ..selection.notes import Note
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
        selection.notes.add(
            f"The {what} come in blocks.",
            "Unless the trials were only sorted after recording, fatigue or drift can pass for "
            "an effect: interleave the conditions, or balance their order over subjects.",
            warns,
        )


def note_order(selection: Selection, weights: np.ndarray) -> None:
    """Note what keeps one person's trials from being tested as they arrived."""
    (entry,) = selection.entries
    for piece, trials in entry.pieces():
        onsets = piece.part.epochs.events[piece.part.index[trials], 0]
        if (np.diff(onsets) < 0).any():
            selection.notes.add(
                "By their event times, the trials are not in recorded order, so the looks are "
                "not those that the recording would have had.",
                "With max_trials, pass epochs[epochs.events[:, 0].argsort()], run by run.",
            )
    if come_in_blocks(selection, weights):
        selection.notes.add(
            "The conditions come in blocks, or were sorted. Repeated looks compare a trial only "
            "with its neighbours, so they miss most effects, and a drift can pass for one.",
            "Pass the trials in their recorded order, or leave out max_trials.",
        )


def shared_people(first: Roster, second: Roster) -> list[Note]:
    """Note if both groups hold people of the same name."""
    shared = sorted(_given_names(first) & _given_names(second))
    if not shared:
        return []
    fact = f"Both groups hold {', '.join(shared)}, whom the test takes as different subjects."
    advice = (
        "Do not pass the same trials twice. For subjects who were measured twice, use "
        "compare_conditions with by='session'."
    )
    return [Note(fact, advice, warns=True)]


def _given_names(roster: Roster) -> set[str]:
    """Return the names that are more than a position in a list."""
    return {person.name for person in roster.people if person.subject.named}


def several_tests(n_tests: int) -> list[Note]:
    """Note that p-values stand side by side."""
    if n_tests < 2:
        return []
    fact = f"These {n_tests} tests are not corrected for one another."
    advice = (
        f"If any of them would count as a finding, compare each p-value with "
        f"{LEVEL / n_tests:.3g} (Bonferroni)."
    )
    return [Note(fact, advice, warns=True)]
