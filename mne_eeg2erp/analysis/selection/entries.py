"""One selected person: the trials in each of their bins, and the channels in each site."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .person import Person, Piece


@dataclass(eq=False)
class Entry:
    """A person who is in."""

    person: Person
    bins: list[np.ndarray]  # the positions of each bin's trials, among all of the person's
    sites: dict[str, list[str]] = field(default_factory=dict)  # their own channels, by key
    rebased: bool = False  # whether each trial's mean over Timing.baseline is subtracted

    @property
    def name(self) -> str:
        """The person's name."""
        return self.person.name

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
        """The channels of all this person's sites."""
        return list(dict.fromkeys(key for keys in self.sites.values() for key in keys))

    def pieces(self) -> Iterator[tuple[Piece, np.ndarray]]:
        """Yield the pieces that hold ``trials``, with the positions of those in each."""
        return self.person.split(self.trials)

    def time_means(
        self, keys: list[str], mask_of: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Average each trial over a mask of its own times, to shape (n_trials, n_keys)."""
        means = [
            self.person.read(piece, trials, keys, mask_of(piece.times)).mean(axis=2)
            for piece, trials in self.pieces()
        ]
        return np.concatenate(means)

    def has_together(self, bins: Sequence[int] | np.ndarray) -> bool:
        """Tell whether some bins all have trials, in epochs that start within a sample."""
        if not all(len(self.bins[index]) for index in bins):
            return False
        if len(self.person.pieces) == 1:
            return True
        trials = np.concatenate([self.bins[index] for index in bins])
        pieces = self.person.pieces_with(trials)
        starts = [piece.times[0] for piece in pieces]
        return bool(np.ptp(starts) * pieces[0].sfreq <= 1)
