"""Note what a test cannot tell from an effect."""

import numpy as np

from ..selection.notes import Note
from ..selection.roster import Roster
from ..selection.selection import Selection
from .result import LEVEL


def _in_blocks(first: np.ndarray) -> bool:
    """Tell whether two labels change far less often than in a random order: a runs test."""
    n, product = max(len(first), 1), 2 * int(first.sum()) * int((~first).sum())
    expected, changes = product / n, np.sum(first[1:] != first[:-1])
    variance = expected * (expected - 1) / max(n - 1, 1)
    return bool(changes < expected / 3 and (expected - changes) ** 2 > 9 * variance)


def note_blocks(
    selection: Selection, weights: np.ndarray, what: str = "conditions", warns: bool = True
) -> None:
    """Note if the bins that a contrast adds and subtracts come in blocks, in most people."""
    if weights.min() >= 0 or weights.max() <= 0:
        return
    blocked = []
    for entry in selection.entries:
        signs = np.zeros(len(entry.person.labels))
        for trials, weight in zip(entry.bins, weights, strict=True):
            signs[trials] = weight
        blocked.append(_in_blocks(signs[signs != 0] > 0))
    if np.mean(blocked) > 0.5:
        selection.notes.add(
            f"The {what} come in blocks.",
            "Unless the trials were only sorted after recording, fatigue or drift can pass for "
            "an effect: interleave the conditions, or balance their order over people.",
            warns,
        )


def shared_people(first: Roster, second: Roster) -> list[Note]:
    """Note if both groups hold people of the same name."""
    one, other = (
        {person.name for person in side.people if person.subject.named} for side in (first, second)
    )
    if not (shared := sorted(one & other)):
        return []
    fact = f"Both groups hold {', '.join(shared)}, whom the test takes as different people."
    advice = (
        "Do not pass the same trials twice. For people who were measured twice, use "
        "compare_conditions with by='session'."
    )
    return [Note(fact, advice, warns=True)]


def several_tests(n_tests: int) -> list[Note]:
    """Note that p-values stand side by side."""
    if n_tests < 2:
        return []
    fact = f"These {n_tests} tests are not corrected for one another."
    advice = (
        f"If any of them would count as a finding, compare each p-value with "
        f"{LEVEL / n_tests:.2g} (Bonferroni)."
    )
    return [Note(fact, advice, warns=True)]
