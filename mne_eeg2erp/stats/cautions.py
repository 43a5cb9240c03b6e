"""Warn of what a test cannot tell from an effect."""

import numpy as np

from ..inputs.conditions import Chosen
from ..inputs.subjects import Subject
from ..messages import warn


def _in_blocks(first: np.ndarray) -> bool:
    """Tell whether two labels change far less often than in a random order: a runs test."""
    n, product = max(len(first), 1), 2 * int(first.sum()) * int((~first).sum())
    expected, changes = product / n, np.sum(first[1:] != first[:-1])
    variance = expected * (expected - 1) / max(n - 1, 1)
    return bool(changes < expected / 3 and (expected - changes) ** 2 > 9 * variance)


def warn_of_blocks(chosen: list[Chosen | None], weights: np.ndarray) -> None:
    """Warn if most people's conditions come in blocks."""
    if weights.min() > 0 or weights.max() < 0:
        return
    blocked = []
    for own in filter(None, chosen):
        first = np.zeros(own.subject.n_trials, bool)
        for cell, weight in zip(own.cells, weights, strict=True):
            first[cell] = weight > 0
        blocked.append(_in_blocks(first))
    if np.mean(blocked) > 0.5:
        warn(
            "The conditions come in blocks. Unless the trials were only sorted after recording, "
            "fatigue or drift can pass for an effect: interleave the conditions, or balance "
            "their order over people."
        )


def warn_of_shared_people(first: list[Subject], second: list[Subject]) -> None:
    """Warn if both groups hold people of the same name."""
    one, other = ({subject.name for subject in side if subject.named} for side in (first, second))
    if shared := sorted(one & other):
        warn(
            f"Both groups hold {', '.join(shared)}, whom the test takes as different people. Do "
            "not pass the same trials twice. For people who were measured twice, use "
            "compare_conditions with by='session'."
        )


def warn_of_several(n_tests: int) -> None:
    """Warn that p-values stand side by side."""
    if n_tests > 1:
        warn(
            f"These {n_tests} tests are not corrected for one another. If any of them would "
            f"count as a finding, compare each p-value with {0.05 / n_tests:.2g} (Bonferroni)."
        )
