"""Note what a test cannot tell from an effect."""

import numpy as np

from ...core.notes import Note
from ...data.cohort import Cohort
from ..selection.selection import Selection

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


def are_added(bins: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Tell of each trial in a contrast, in recorded order, whether it is added or subtracted."""
    signs = np.repeat(weights, list(map(len, bins)))[np.argsort(np.concatenate(bins))]
    return signs[signs != 0] > 0


def come_in_blocks(selection: Selection, weights: np.ndarray) -> bool:
    """Tell whether the bins that a contrast adds and subtracts do so, in most subjects."""
    if weights.min() >= 0 or weights.max() <= 0:
        return False
    is_blocked = [_in_blocks(are_added(subject.bins, weights)) for subject in selection.subjects]
    return bool(np.mean(is_blocked) > 0.5)


def note_blocks(
    selection: Selection, weights: np.ndarray, what: str = "conditions", warns: bool = True
) -> None:
    """Note if the bins that a contrast adds and subtracts come in blocks."""
    if come_in_blocks(selection, weights):
        selection.notes.add("blocks", what=what, warns=warns)


def note_order(selection: Selection, weights: np.ndarray) -> None:
    """Note what keeps one subject's trials from being tested as they arrived."""
    (subject,) = selection.subjects
    for part, trials in subject.used_parts():
        onsets = part.epochs.events[part.index[trials], 0]
        if (np.diff(onsets) < 0).any():
            selection.notes.add("trials_out_of_order")
    if come_in_blocks(selection, weights):
        selection.notes.add("blocks_in_looks")


def shared_subjects(first: Cohort, second: Cohort) -> list[Note]:
    """Note if both groups hold subjects of the same name."""
    shared = sorted(_given_names(first) & _given_names(second))
    return [Note("groups_share_names", shared)] if shared else []


def _given_names(cohort: Cohort) -> set[str]:
    """Return the names that are more than a position in a list."""
    return {subject.given_name for subject in cohort.subjects if subject.given_name}
