"""Recognise a training subject's trials from a record that holds no waveform.

A hash finds a trial as it was. A changed one is found by a hash of its event's time, or by how
alike it is to the next trials of its condition. Delaying each frequency of each channel by any
amount, equally in all trials, leaves that likeness as it is, so it cannot say what they look like.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, special

from ..core.arrays import DIVISOR_FLOOR, Trials
from .subject import Subject

# Saved models depend on these.
_N_SUMS = 24  # random sums of a channel's samples, whose order is hashed
_N_HASHED = 2  # channels of each trial; the next trial has the next ones
_N_NEXT = 12  # trials with which each is compared
_SPAN = 0.6  # seconds, from the event on if the epoch allows
_CYCLES = np.arange(2, 10)  # in that span: 3 to 15 Hz, which the filters of ERP labs keep

_FEWEST_SAMPLES = 8  # the sums of fewer have too few orders
_FEWEST_EVENTS = 4
_MOST = 0.75  # of the events or the channels; some may have been rejected
_FEWEST_TRIALS = 7  # whose likeness is compared
_TRIALS_OF_FEW_CHANNELS = 20
_COARSE_GRID = 8  # samples; events that all lie on such a grid were made up
_MAX_TRIALS = 1000  # that are compared
_MAX_RUNS = 16  # of a condition
_LEAST_AGREEMENT = 0.25  # a correlation; stimuli in a fixed order give strangers a little
_INDEPENDENT = 0.7  # what a pair counts for, since pairs share trials
_N_RIVALS = 200  # runs of other trials, which show how well one may agree by chance
_CERTAIN = 1e-5  # the chance of an agreement below which it is no chance


@dataclass
class TrialRecord:
    """What a model keeps of one subject's trials, condition by condition."""

    hashes: np.ndarray
    event_hashes: np.ndarray  # empty if the times are too regular to be one recording's alone
    numbers: np.ndarray  # (n_trials,) as in epochs.selection
    likeness: np.ndarray  # (n_trials, _N_NEXT) to each next trial; NaN beyond a condition's last


class Traces:
    """What one subject's trials can be known by."""

    def __init__(self, subject: Subject, trials: Trials, ch_types: Sequence[str]) -> None:
        self._subject = subject
        self._trials = trials
        self._is_eeg = (np.array(ch_types) == "eeg") & trials.present
        self._conditions = list(subject.groups().values())
        numbers = [part.epochs.selection[part.index] for part in subject.parts]
        self._numbers = np.concatenate(numbers)[np.concatenate(self._conditions)]
        onsets = [part.epochs.events[part.index, 0] for part in subject.parts]
        self._onsets = np.unique(np.concatenate(onsets))

    def record(self) -> TrialRecord:
        """Return what a model keeps of them."""
        live = np.flatnonzero(self._trials.live)
        rows = np.resize(live, (len(self._trials), min(_N_HASHED, len(live)), 1))
        return TrialRecord(
            hashes=_wave_hashes(np.take_along_axis(self._trials.data, rows, axis=1)),
            event_hashes=_event_hashes(self._onsets if self._has_own_times else []),
            numbers=self._numbers,
            likeness=np.concatenate(list(map(_to_next, self._phases))).astype(np.float16),
        )

    def have_copy_in(self, records: Sequence[TrialRecord]) -> bool:
        """Tell whether any trial is there as it is, but for its scale and baseline."""
        hashes = _wave_hashes(self._trials.data)
        known = np.concatenate([record.hashes for record in records])
        owners = np.repeat(np.arange(len(records)), [len(record.hashes) for record in records])
        is_found = np.isin(known, hashes)
        # A wave that several subjects have, such as a trigger's, is nobody's trial.
        n_owners = Counter(
            key for key, _ in set(zip(known[is_found], owners[is_found], strict=True))
        )
        return 1 in n_owners.values()

    def are_in(self, records: Sequence[TrialRecord]) -> bool:
        """Tell whether these are some record's trials, however they were processed."""
        if self._by_events(records):
            return True
        return min(self._by_numbers(records), self._by_runs(records)) < _CERTAIN

    def would_show_in(self, records: Sequence[TrialRecord], n_channels: int) -> bool:
        """Tell whether ``are_in`` could find these trials, if they had had so many channels."""
        if self._by_events(records) is not None:
            return True
        trials = self._trials
        _, waves = _slow_waves(trials.times, trials.sfreq)
        seconds = np.sum(np.abs(waves[0]) ** 2) / trials.sfreq  # at most half the span
        if seconds < _SPAN / 4 or trials.present.sum() == 1 < n_channels:
            return False
        has_most_channels = trials.present.sum() > _MOST * n_channels
        needed = _FEWEST_TRIALS + 1 if has_most_channels else _TRIALS_OF_FEW_CHANNELS
        return max(map(len, self._conditions)) >= needed

    @property
    def _has_own_times(self) -> bool:
        gaps = np.diff(self._onsets)
        return bool(2 * len(set(gaps)) > len(gaps) and np.gcd.reduce(gaps) < _COARSE_GRID)

    @cached_property
    def _phases(self) -> list[np.ndarray]:
        """For each condition, a row for each trial: its slow waves' phases, less their mean.

        A filter or another rate hardly changes their differences, and the mean over EEG channels,
        which is all that a reference changes, is left out.
        """
        trials = self._trials
        by_condition = []
        for index in self._conditions:
            inside, waves = _slow_waves(self._subject.parts_with(index)[0].times, trials.sfreq)
            values = trials.data[index, :, inside] @ np.r_[waves.real, waves.imag].T
            if self._is_eeg.sum() > 1:
                values[:, self._is_eeg] -= values[:, self._is_eeg].mean(axis=1, keepdims=True)
            pairs = values[:, trials.present].reshape(len(index), -1, 2, len(_CYCLES))
            phases = _unit(_unit(pairs, axis=2).reshape(len(index), -1))
            by_condition.append(phases - phases.mean(axis=0))
        return by_condition

    def _by_events(self, records: Sequence[TrialRecord]) -> bool | None:
        """Tell whether the times are those of one record; None if times cannot tell."""
        events = _event_hashes(self._onsets)
        if len(records) < 2 or len(events) < _FEWEST_EVENTS:
            return None
        *_, second, best = sorted(np.isin(events, one.event_hashes).mean() for one in records)
        if second > 1 - _MOST:  # one script ran every session from its first sample on
            return None
        if best > _MOST:
            return True
        are_timed = self._has_own_times and all(len(one.event_hashes) for one in records)
        return False if are_timed and best <= 1 - _MOST else None

    def _by_numbers(self, records: Sequence[TrialRecord]) -> float:
        """Return the chance of the best agreement of trials that are matched by their numbers.

        Any selection of trials keeps those, in any order.
        """
        row_of = {number: row for row, number in enumerate(self._numbers[:_MAX_TRIALS].tolist())}
        phases = np.concatenate(self._phases)[:_MAX_TRIALS]
        likeness = phases @ phases.T
        found = []
        for record in records:
            rows = np.array([row_of.get(number, -1) for number in record.numbers.tolist()])
            later = sliding_window_view(np.r_[rows[1:], [-1] * _N_NEXT], _N_NEXT)
            shared = (rows[:, None] >= 0) & (later >= 0) & np.isfinite(record.likeness)
            if shared.sum() >= 2 * _FEWEST_TRIALS:
                both = np.array([likeness[rows[:, None], later][shared], record.likeness[shared]])
                asked, known = _unit(both - both.mean(axis=1, keepdims=True))
                found.append((asked @ known, shared.sum()))
        if not found:
            return 1.0
        correlations, n_pairs = np.array(sorted(found)).T
        of_strangers = max(np.median(correlations[:-1]), 0) if len(found) > 2 else 0
        excess = (correlations - of_strangers) / (1 - of_strangers + DIVISOR_FLOOR)
        chances = special.betainc(_INDEPENDENT * n_pairs / 2, 0.5, np.clip(1 - excess**2, 0, 1))
        return len(found) * chances[excess > _LEAST_AGREEMENT].min(initial=1)

    def _by_runs(self, records: Sequence[TrialRecord]) -> float:
        """Return the same for successive trials at any place, as other programs number afresh."""
        known = np.concatenate([record.likeness for record in records])
        known_runs = cache(partial(_runs, known))
        chances = [1.0]
        for likeness in map(_to_next, self._phases):
            length = min(len(likeness), _N_NEXT)
            if _FEWEST_TRIALS <= length <= len(known):
                asked = _runs(likeness, length)
                correlations = asked[:: len(asked) // _MAX_RUNS + 1] @ known_runs(length).T
                chances += map(_chance_of_best, correlations)
        return len(chances) * min(chances)


def _digests(items: Iterable[bytes], size: int) -> np.ndarray:
    digests = [hashlib.blake2b(item, digest_size=size).digest() for item in items]
    return np.frombuffer(b"".join(digests), f"<i{size}")


def _event_hashes(onsets: Iterable[int]) -> np.ndarray:
    """Hash into so few bits that many times of a recording have each hash."""
    return np.unique(_digests((b"%d" % onset for onset in onsets), 2))


def _wave_hashes(data: np.ndarray) -> np.ndarray:
    """Hash each wave of (..., n_times) that is not flat. An order outlasts rounding."""
    n_times = data.shape[-1]
    weights = np.random.RandomState(0).standard_normal((n_times, _N_SUMS))  # a frozen stream
    sums = data.reshape(-1, n_times) @ (weights - weights.mean(axis=0))
    varies = (data[..., 0] != data[..., -1]).ravel() & (n_times >= _FEWEST_SAMPLES)
    orders = np.argsort(sums[varies]).astype(np.uint8)
    return _digests(map(np.ndarray.tobytes, orders), 8)


def _slow_waves(times: np.ndarray, sfreq: float) -> tuple[slice, np.ndarray]:
    """Return the samples in the span, and complex waves there that ignore a straight line."""
    span = max(min(_SPAN, 4 * np.ptp(times)), 2 * (_CYCLES[-1] + 1) / sfreq)
    start = 0 if times[-1] >= min(span, -times[0]) else -span / 2
    if not times[0] - span < start < times[-1]:
        start = times[0]
    inside = slice(*times.searchsorted([start, start + span]))
    shares = (times[inside] - start) / span
    waves = np.sin(np.pi * shares) * np.exp(2j * np.pi * np.outer(_CYCLES, shares))
    return inside, signal.detrend(waves)


def _to_next(phases: np.ndarray) -> np.ndarray:
    padded = np.pad(phases, [(0, _N_NEXT), (0, 0)], constant_values=np.nan)
    return np.einsum("tf,tfn->tn", phases, sliding_window_view(padded[1:], _N_NEXT, axis=0))


def _unit(values: np.ndarray, axis: int = -1) -> np.ndarray:
    return values / (np.linalg.norm(values, axis=axis, keepdims=True) + DIVISOR_FLOOR)


def _runs(likeness: np.ndarray, length: int) -> np.ndarray:
    """Return each run's pairs as a unit row, without what depends on the condition's mean."""
    first, second = np.triu_indices(length, 1)
    pairs = sliding_window_view(likeness, length, axis=0)[:, second - first - 1, first]
    pairs = pairs[np.isfinite(pairs).all(axis=1)].astype(float)
    of_trials, _ = np.linalg.qr(np.eye(length)[first] + np.eye(length)[second])
    return _unit(pairs - pairs @ of_trials @ of_trials.T)


def _chance_of_best(correlations: np.ndarray) -> float:
    """Return the chance that the best of many stands out so far from the next best.

    Near any point, the gaps j * log(d[j + 1] / d[j]) between the distances d of its neighbours
    are independent and exponential, with one rate (Levina and Bickel, 2004).
    """
    distances = np.unique(np.maximum(1 - correlations, 1e-6))[:_N_RIVALS]
    gaps = np.diff(np.log(distances)) * np.arange(1, len(distances))
    return (gaps[1:].sum() / gaps.sum()) ** (len(gaps) - 1) if len(gaps) > 1 else 1.0
