"""Recognise trials that were cropped, resampled, re-referenced or cut down to fewer channels.

A trial's outline is its smoothed slope at some times and channels. Those depend on seconds and
names, not on samples and rows, so whatever two set-ups share of them can be compared.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from ..core.arrays import Trials
from .layout import Layout, same_rate

CERTAIN = 1e-8  # the chance of a likeness below which it is no chance
SUSPICIOUS = 1e-4

_N_SLOPES = 16
_WIDTH = 0.02  # of the Gaussian that smooths a slope, as a share of the model's window
_REACH = 3.0  # widths on either side that a slope needs
_N_KEPT_CHANNELS = 24  # of each type
_N_COMPARED_CHANNELS = 8
_N_COMPARED_TRIALS = 64
_N_NEIGHBOURS = 20
_MIN_MATCHES = 3  # since one or two trials may be alike by an artifact at the same time
# The values of a trial, and of all compared trials, from which copies are found without fail.
# Resampling needs more, since it moves samples in time and may fold noise into the slopes.
_ENOUGH = 4, 30
_ENOUGH_RESAMPLED = 12, 300
_ROUNDING = 1e-3  # the distance between unit vectors that half precision leaves
_DECIMALS = 4  # of a distance, so that copies of one trial have the same
# Whoever picks a few electrodes nearly always keeps one of these.
_TEN_TWENTY = set("fp1 fp2 f7 f3 fz f4 f8 t7 c3 cz c4 t8 p7 p3 pz p4 p8 o1 oz o2".split())

_last_known: "WeakKeyDictionary[Outlines, tuple[object, np.ndarray]]" = WeakKeyDictionary()


class Likeness(NamedTuple):
    """How some trials compare with those of a training set."""

    chance: float  # that other trials would lie as close to them
    conclusive: bool  # whether enough could be compared to tell


@dataclass(eq=False)
class Outlines:
    """The outlines of a training set's trials."""

    ch_names: list[str]  # casefolded
    ch_types: list[str]
    starts: list[float]  # the times at which its windows began
    centres: np.ndarray  # (n_slopes,) in seconds from a window's start
    width: float  # in seconds
    sfreq: float
    blocks: list[np.ndarray]  # each (n_trials, n_channels, n_slopes); one for each subject
    rereferenced: bool = False  # whether the model has since been adapted to another reference

    @classmethod
    def for_layout(cls, layout: Layout) -> "Outlines":
        """Choose the channels and times, with no trial yet."""
        rows = _kept_rows(layout)
        duration = (layout.n_times - 1) / layout.sfreq
        width = max(_WIDTH * duration, 1 / layout.sfreq)
        span = duration - 2 * _REACH * width
        n_slopes = int(np.clip(span / width / 2 + 1, 0, _N_SLOPES)) if span > 0 else 0
        return cls(
            ch_names=[layout.ch_names[row].casefold() for row in rows],
            ch_types=[layout.ch_types[row] for row in rows],
            starts=sorted(set(layout.tmins.values())),
            centres=_REACH * width + np.linspace(0, span, n_slopes),
            width=width,
            sfreq=layout.sfreq,
            blocks=[],
        )

    def draw(self, trials: Trials) -> np.ndarray:
        """Return the outlines of a training subject, each channel type of a trial at size one."""
        names = [name.casefold() for name in trials.ch_names]
        rows = [names.index(name) for name in self.ch_names]
        # Channels are picked last, or all trials would be copied.
        slopes = (trials.data @ self._filters(trials.times - trials.times[0]))[:, rows]
        types = np.array(self.ch_types)
        for kind in set(self.ch_types):
            sizes = np.abs(slopes[:, types == kind]).max(axis=(1, 2), keepdims=True, initial=0)
            slopes[:, types == kind] /= np.where(sizes > 0, sizes, 1)
        return slopes.astype(np.float16)

    def of_subjects(self, positions: list[int]) -> "Outlines":
        """Return the outlines of some subjects, without copying them."""
        return replace(self, blocks=[self.blocks[position] for position in positions])

    def anonymous(self) -> "Outlines":
        """Pool and sort the trials, so that none shows its subject, condition or place."""
        pooled = np.concatenate(self.blocks)
        order = np.argsort(pooled.sum(axis=(1, 2), dtype=float), kind="stable")
        return replace(self, blocks=[pooled[order]])

    def compare(self, trials: Trials, ch_types: list[str], same_reference: bool) -> Likeness:
        """Look for some trials among these. They may be known to have the model's reference."""
        rows, kept_rows = self._shared_rows(trials, ch_types)
        if not rows:
            return Likeness(1.0, conclusive=False)
        data = trials.data[_evenly_apart(len(trials), _N_COMPARED_TRIALS)[:, None], rows]
        # The trials' own start is tried too: times may have been shifted, as for a screen's delay.
        starts = dict.fromkeys([*self.starts, float(trials.times[0])])
        chances = [self._chance(data, trials.times - start, kept_rows) for start in starts]

        n_slopes = max(int(self._inside(trials.times - start).sum()) for start in self.starts)
        n_values = max(len(rows) - 1, 1) * n_slopes
        is_resampled = not same_rate(trials.sfreq, self.sfreq)
        needed_of_one, needed_of_all = _ENOUGH_RESAMPLED if is_resampled else _ENOUGH
        n_trials = min(len(data), sum(map(len, self.blocks)))
        is_enough = n_values >= needed_of_one and n_values * n_trials >= needed_of_all
        # It takes two channels to cancel a reference.
        rereferenced = ch_types[rows[0]] == "eeg" and (self.rereferenced or not same_reference)
        conclusive = is_enough and not (rereferenced and len(rows) == 1)
        return Likeness(min(len(chances) * min(chances), 1.0), conclusive)

    def _inside(self, times: np.ndarray) -> np.ndarray:
        """Mark the slopes that some times hold, to a sample. They count from a window's start."""
        reach = _REACH * self.width - np.ptp(times) / len(times)
        return (self.centres - reach >= times[0]) & (self.centres + reach <= times[-1])

    def _chance(self, data: np.ndarray, times: np.ndarray, kept_rows: list[int]) -> float:
        inside = self._inside(times)
        if not inside.any():
            return 1.0
        asked = _directions(data @ self._filters(times)[:, inside])
        chances = _chances_of_nearest(asked, self._known(kept_rows, inside))
        return _pooled_chance(chances, len(asked))

    def _known(self, kept_rows: list[int], inside: np.ndarray) -> np.ndarray:
        """Return these trials as directions. The last answer is kept, as calls often repeat."""
        key = kept_rows, inside.tolist()
        last_key, directions = _last_known.get(self, (None, None))
        if last_key != key or directions is None:
            slopes = np.concatenate([block[:, kept_rows][..., inside] for block in self.blocks])
            directions = _directions(slopes)
            _last_known.clear()
            _last_known[self] = key, directions
        return directions

    def _filters(self, times: np.ndarray) -> np.ndarray:
        """Return the weights of each slope, (n_times, n_slopes). They ignore an offset."""
        distances = (times[:, None] - self.centres) / self.width
        bumps = np.exp(-0.5 * distances**2)
        totals = bumps.sum(axis=0)
        middles = (distances * bumps).sum(axis=0) / np.where(totals > 0, totals, 1)
        return (distances - middles) * bumps

    def _shared_rows(self, trials: Trials, ch_types: list[str]) -> tuple[list[int], list[int]]:
        """Return some channels of one type that both have: as rows of the trials, and of these."""
        kept_channels = zip(self.ch_names, self.ch_types, strict=True)
        kept_rows = {channel: row for row, channel in enumerate(kept_channels)}
        by_type: dict[str, list[tuple[int, int]]] = {}
        for row in np.flatnonzero(trials.live).tolist():
            channel = trials.ch_names[row].casefold(), ch_types[row]
            if channel in kept_rows:
                by_type.setdefault(ch_types[row], []).append((row, kept_rows[channel]))
        shared = max(by_type.values(), key=len, default=[])
        chosen = [shared[index] for index in _evenly_apart(len(shared), _N_COMPARED_CHANNELS)]
        return [row for row, _ in chosen], [row for _, row in chosen]


def _evenly_apart(count: int, most: int) -> np.ndarray:
    """Return up to ``most`` of ``count`` positions, evenly apart."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _kept_rows(layout: Layout) -> list[int]:
    rows = []
    for kind in dict.fromkeys(layout.ch_types):
        of_type = [row for row, other in enumerate(layout.ch_types) if other == kind]
        usual = [row for row in of_type if layout.ch_names[row].casefold() in _TEN_TWENTY]
        others = [row for row in of_type if row not in usual]
        rows += usual
        rows += [
            others[index] for index in _evenly_apart(len(others), _N_KEPT_CHANNELS - len(usual))
        ]
    return rows


def _directions(slopes: np.ndarray) -> np.ndarray:
    """Turn (n_trials, n_channels, n_slopes) into unit rows that no reference or scale changes."""
    slopes = slopes.astype(np.float64)
    if slopes.shape[1] > 1:
        slopes -= slopes.mean(axis=1, keepdims=True)
    rows = slopes.reshape(len(slopes), -1)
    sizes = np.linalg.norm(rows, axis=1)
    return (rows[sizes > 0] / sizes[sizes > 0, None]).astype(np.float32)


def _chances_of_nearest(asked: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return how unusually close each known trial is that is the nearest to an asked one.

    Near any point, the gaps j * log(d[j + 1] / d[j]) between the distances d of its neighbours
    are independent and exponential, with a rate that is the dimension there (Levina and Bickel,
    2004). So the later gaps say how large the first may be by chance, whatever the noise is.
    """
    n_neighbours = min(_N_NEIGHBOURS, len(known))
    if n_neighbours < _MIN_MATCHES or not len(asked):
        return np.ones(0)
    cosines = asked @ known.T
    negated = np.partition(-cosines, n_neighbours - 1, axis=1)[:, :n_neighbours]
    largest = -np.sort(negated, axis=1)
    distances = np.sqrt(np.maximum(2 - 2 * largest, 0), dtype=float).round(_DECIMALS)
    chances: dict[int, float] = {}
    for nearest, row in zip(cosines.argmax(axis=1).tolist(), distances, strict=True):
        # A trial that stands in several bins is there several times.
        logs = np.log(np.unique(np.maximum(row, _ROUNDING)))
        gaps = np.diff(logs) * np.arange(1, len(logs))
        if len(gaps) > 1:
            chance = (gaps[1:].sum() / gaps.sum()) ** (len(gaps) - 1)
            chances[nearest] = min(chance, chances.get(nearest, 1.0))
    return np.array(list(chances.values()))


def _pooled_chance(chances: np.ndarray, n_asked: int) -> float:
    """Return the chance that several of so many trials are as close as the closest ones are."""
    ranks = np.arange(1, len(chances) + 1)
    # That of the rank-th smallest of uniform values.
    tails = special.betainc(ranks, n_asked - ranks + 1, np.sort(chances))
    counted = tails[min(_MIN_MATCHES, n_asked) - 1 :]
    return float(min(len(counted) * counted.min(), 1)) if len(counted) else 1.0
