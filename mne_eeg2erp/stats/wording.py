"""A test in words."""

import numpy as np

from ..messages import plural
from .sample import Sample


def design_text(name: str, sample: Sample, n_first: int | None) -> str:
    """Say what was compared, with the counts of people and trials."""
    counts = np.array([[len(index) for index in groups] for groups in sample.groups])

    def trials(counts: np.ndarray) -> str:
        ranges = [dict.fromkeys((column.min(), column.max())) for column in counts.T]
        return " and ".join("–".join(map(str, ends)) for ends in ranges) + " trials"

    if n_first is not None:
        first, second = (f"{len(c)} people ({trials(c)})" for c in np.split(counts, [n_first]))
        return f"{name}, {first} minus {second}"
    name += " against no response" * (counts.shape[1] == 1)
    if len(counts) == 1:
        return f"{name}, one person ({trials(counts)})"
    return f"{name}, {len(counts)} people ({trials(counts)} each)"


def method_text(sample: Sample, trained: bool, two_sided: bool, n_first: int | None) -> str:
    """Say what was permuted, and on which statistic."""
    if n_first is not None:
        moved = "the signs of people's deviations, with Welch's t,"
    elif len(sample.groups) > 1:
        moved = "signs over people"
    else:
        moved = "signs over trials" if len(sample.groups[0]) == 1 else "labels over trials"
    statistic = "the projection on a training set's effect" if trained else "a scan of bumps"
    return f"{'two' if two_sided else 'one'}-sided permutation test of {moved} on {statistic}"


def scope_text(names: list[str], times: np.ndarray) -> str:
    """Say where the test looked."""
    where = ", ".join(names) if len(names) <= 4 else plural(len(names), "channel")
    return f"{where}, {1e3 * times[0]:.4g} to {1e3 * times[-1]:.4g} ms"
