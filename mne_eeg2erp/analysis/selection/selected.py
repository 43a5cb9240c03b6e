"""A subject who is in: the trials in each bin, and the channels in each site."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.parts import Part
from ...data.subject import Subject


@dataclass(eq=False, kw_only=True)
class SelectedSubject(Subject):
    """A subject with what a selection has chosen of their trials and channels."""

    bins: list[np.ndarray]  # the positions of each bin's trials, among all of the subject's
    sites: dict[str, list[str]] = field(default_factory=dict)  # their own channels, by key
    flat_trials: tuple[int, ...] = ()  # the positions of those that are flat at a site
    rebased: bool = False  # whether each trial's mean over Timing.baseline is subtracted

    @classmethod
    def of(cls, subject: Subject, bins: list[np.ndarray]) -> "SelectedSubject":
        """Select a subject's trials. The parts, and so all that is known of them, are shared."""
        return cls(subject.name, subject.parts, subject.given_name, bins=bins)

    def counted(self, trials: np.ndarray) -> np.ndarray:
        """Of some trials, return those that count: each once, and none that is flat."""
        return super().counted(trials[~np.isin(trials, self.flat_trials)])

    def intact(self) -> Subject:
        """Return the subject without the flat trials."""
        return self.keep(~np.isin(np.arange(self.n_trials), self.flat_trials))

    @property
    def trials(self) -> np.ndarray:
        """The positions of the trials in any bin, in recorded order."""
        return np.unique(np.concatenate(self.bins))

    @property
    def places(self) -> list[np.ndarray]:
        """The positions of each bin's trials among ``trials``."""
        trials = self.trials
        return [trials.searchsorted(members) for members in self.bins]

    @property
    def counts(self) -> np.ndarray:
        """The number of trials in each bin."""
        return np.array([len(members) for members in self.bins])

    @property
    def keys(self) -> list[str]:
        """The channels of all this subject's sites."""
        return list(dict.fromkeys(key for keys in self.sites.values() for key in keys))

    def used_parts(self) -> Iterator[tuple[Part, np.ndarray]]:
        """Yield the parts that hold ``trials``, with the positions of those in each."""
        return self.split(self.trials)

    def time_means(
        self, keys: list[str], mask_of: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Average each trial over a mask of its own times, to shape (n_trials, n_keys)."""
        means = [
            part.read(keys, trials, mask_of(part.times)).mean(axis=2)
            for part, trials in self.used_parts()
        ]
        return np.concatenate(means)

    def has_together(self, bins: Sequence[int] | np.ndarray) -> bool:
        """Tell whether some bins all have trials, in epochs that start within a sample."""
        if not all(len(self.bins[index]) for index in bins):
            return False
        if len(self.parts) == 1:
            return True
        trials = np.concatenate([self.bins[index] for index in bins])
        parts = self.parts_with(trials)
        starts = [part.times[0] for part in parts]
        return bool(np.ptp(starts) * parts[0].sfreq <= 1)
