"""What a test compares: one subject's trials, several subjects, or two groups of them.

A design says which units are rearranged, which plain samples give the effect, and how to put
both in words. The steps in ``testing.py`` are the same for all.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ...core.arrays import weighted_sum
from ...core.words import joined, plural
from ...data.conditions import sums_to_zero
from ..selection.factors import MIN_GROUP, level_label
from .effects import Plain
from .exchangeable import Units, between_subjects, over_subjects, over_trials
from .regression import Regression
from .sample import Sample

UNNAMED_GROUPS = ("the first group", "the second group")


class Procedure(NamedTuple):
    """How a design is tested, in words."""

    permutation: str  # what is done to the units
    mean_test: str


class Design(Protocol):
    """A contrast of bins, and the units that it is tested over."""

    sample: Sample
    contrast: np.ndarray  # (n_bins,)
    directed: ClassVar[bool]  # whether a training set's effect says which sign to expect

    def units(self) -> Units:
        """Return what is rearranged."""

    def plain(self, trials: Iterable[np.ndarray]) -> Plain:
        """Return the effect in one array for each subject, with trials along its first axis."""

    def cells(self, trials: list[np.ndarray]) -> dict[str, Plain]:
        """Return each cell that the effect is made of, and last the effect, in the same way."""

    def who(self) -> str:
        """Say whose trials these are, and how many."""

    def how(self) -> Procedure:
        """Say what a permutation does, and what the test of a mean is called."""


def counted(counts: np.ndarray) -> str:
    """Write the range of (n_subjects, n_bins) trial counts."""
    ranges = []
    for column in counts.T:
        fewest = column.min()
        most = column.max()
        ranges.append(str(fewest) if fewest == most else f"{fewest}–{most}")
    text = joined(ranges)
    return text + (" trial" if text == "1" else " trials")


def head_count(present: np.ndarray) -> str:
    """Count subjects from their (n_subjects, n_sites) sites."""
    subjects_at_site = present.sum(axis=0)
    fewest = subjects_at_site[subjects_at_site > 0].min()
    if fewest < len(present):
        return f"{len(present)} subjects, of whom each site has at least {fewest}"
    return f"{len(present)} subjects"


def subject_sum(data: np.ndarray, bins: list[np.ndarray], weights: np.ndarray) -> Plain:
    """Return a weighted sum of one subject's bins, with trials as the units."""
    used = np.flatnonzero(weights)
    return Plain([data[bins[index]] for index in used], weights[used])


@dataclass
class _Contrast:
    """What the designs share."""

    sample: Sample
    contrast: np.ndarray

    def _by_subject(self, trials: Iterable[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Return each subject's weighted sum of their bins' means, shape (n_subjects, ...)."""
        sums = []
        for subject, data in zip(self.sample.subjects, trials, strict=True):
            mixing = np.zeros(len(data), data.dtype)
            for members, weight in zip(subject.bins, weights, strict=True):
                mixing[members] += weight / len(members)
            sums.append(weighted_sum(mixing, data))
        return np.array(sums)

    def _cell_weights(self) -> dict[str, np.ndarray]:
        cells = self.sample.selection.cells
        return dict(zip(cells.names, cells.mixing, strict=True))


class OneSubject(_Contrast):
    """One subject's trials are the units."""

    directed: ClassVar[bool] = True

    def units(self) -> Units:
        """Return the weighted trials."""
        return over_trials(self.sample.subjects[0], self.contrast)

    def plain(self, trials: Iterable[np.ndarray]) -> Plain:
        """Return each bin's trials."""
        (data,) = trials
        return subject_sum(data, self.sample.subjects[0].bins, self.contrast)

    def cells(self, trials: list[np.ndarray]) -> dict[str, Plain]:
        """Return the trials of each cell's bins."""
        bins = self.sample.subjects[0].bins
        return {
            name: subject_sum(trials[0], bins, weights)
            for name, weights in self._cell_weights().items()
        }

    def who(self) -> str:
        """Count the trials."""
        return f"one subject ({counted(self.sample.counts)})"

    def how(self) -> Procedure:
        """Name the tests over trials."""
        if sums_to_zero(self.contrast):
            return Procedure("shuffling the trials' labels", "Welch's t-test over trials")
        return Procedure("flipping the sign of each trial", "one-sample t-test over trials")


class SeveralSubjects(_Contrast):
    """Each subject's contrast is a unit."""

    directed: ClassVar[bool] = True

    def units(self) -> Units:
        """Return the weighted subjects."""
        return over_subjects(self.sample.subjects, self.contrast[None])

    def plain(self, trials: Iterable[np.ndarray]) -> Plain:
        """Return everybody's contrast."""
        return Plain([self._by_subject(trials, self.contrast)], np.ones(1))

    def cells(self, trials: list[np.ndarray]) -> dict[str, Plain]:
        """Return everybody's value in each cell."""
        return {
            name: Plain([self._by_subject(trials, weights)], np.ones(1))
            for name, weights in self._cell_weights().items()
        }

    def who(self) -> str:
        """Count the subjects and their trials."""
        return f"{head_count(self.sample.present)} ({counted(self.sample.counts)} each)"

    def how(self) -> Procedure:
        """Name the tests over subjects."""
        if sums_to_zero(self.contrast):
            return Procedure("flipping the sign of each subject's difference", "paired t-test")
        return Procedure(
            "flipping the sign of each subject's mean", "one-sample t-test over subjects"
        )


@dataclass
class Groups(_Contrast):
    """The contrast of some subjects, minus that of the others."""

    names: tuple[str, str]  # of the groups
    directed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        """Refuse groups too small to show their spread."""
        groups = self.sample.selection.between["group"]
        self.is_first = (groups == self.names[0]).to_numpy()
        matrix = np.c_[np.ones(len(groups)), self.is_first]  # the mean, and the tested difference
        self.model = Regression(matrix, np.array([False, True]), self.is_first.astype(int))
        n_first = int(self.is_first.sum())
        n_second = len(groups) - n_first
        if min(n_first, n_second) < MIN_GROUP:
            raise ValueError(
                f"The groups have {plural(n_first, 'member')} and {n_second} that can be tested, "
                "and each needs three to show its spread. Add subjects, each as an Epochs object "
                "of their own, or merge groups."
            )

    def units(self) -> Units:
        """Return the subjects' deviations from their common mean."""
        means = self._by_subject((subject.data for subject in self.sample.subjects), self.contrast)
        return between_subjects(means[None], self.model)

    def plain(self, trials: Iterable[np.ndarray]) -> Plain:
        """Return each group's contrasts."""
        values = self._by_subject(trials, self.contrast)
        return Plain([values[self.is_first], values[~self.is_first]], np.array([1.0, -1.0]))

    def cells(self, trials: list[np.ndarray]) -> dict[str, Plain]:
        """Return each group's values in each cell, and the difference of the groups."""
        cells = {}
        for group, members in zip(self.names, (self.is_first, ~self.is_first), strict=True):
            for name, weights in self._cell_weights().items():
                values = self._by_subject(trials, weights)[members]
                cells[f"{level_label('group', group)}: {name}"] = Plain([values], np.ones(1))
        return cells | {self.direction: self.plain(trials)}

    @property
    def direction(self) -> str:
        """Which group is subtracted from which."""
        if self.names == UNNAMED_GROUPS:
            return "first group minus second"
        return " minus ".join(f"group {name}" for name in self.names)

    def who(self) -> str:
        """Count each group."""
        sides = []
        for members in (self.is_first, ~self.is_first):
            trials = counted(self.sample.counts[members])
            sides.append(f"{head_count(self.sample.present[members])} ({trials})")
        if self.names == UNNAMED_GROUPS:
            return f"{sides[0]} minus {sides[1]}"
        return f"group {self.names[0]}, {sides[0]}, minus group {self.names[1]}, {sides[1]}"

    def how(self) -> Procedure:
        """Name the tests of groups."""
        return Procedure(
            "flipping the sign of each subject's deviation from the common mean",
            "Welch's t-test",
        )
