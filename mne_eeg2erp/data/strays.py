"""Tell by their values the averages that are no person's ERP: of artifacts, and of groups."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import mne
import numpy as np
from scipy import optimize

from .channels import DATA_TYPES
from .conditions import condition_of
from .epochs import HELPER_EVENTS

Owner = TypeVar("Owner", bound=Hashable)

_AT_THE_EVENT = 0.015  # seconds
_ARTIFACT = 3.0  # times the peak of a usual average

_N_SUSPECTS = 8  # the smoothest averages of a condition
_N_CHANNELS = 8  # that are compared
_UNEXPLAINED = 0.04  # of the share that the others leave of one person's average
_ROUNDING = 1e-8  # which is all that they leave of a simulation without noise
_LARGEST_SHARE = 0.9  # of one member; beyond that it is a copy
_VALUES_PER_MEMBER = 2  # with fewer, chance explains much


class _Mix(NamedTuple):
    """How well a sum of other averages, with no negative weight, gives one."""

    unexplained: float  # the share of its power
    is_copy: bool


def artifact_averages(evokeds: Sequence[mne.Evoked]) -> set[int]:
    """Return the ids of those that are locked to a blink or a heartbeat.

    Those peak at time zero, far above the others. A weak one shows only by MNE's event code.
    """
    peaks = {}
    at_event = set()
    for evoked in evokeds:
        channels = _good_channels(evoked)
        if channels:
            kind = min(kind for _, kind in channels)
            waves = evoked.data[[row for (_, of_row), row in channels.items() if of_row == kind]]
            sizes = np.abs(waves - np.median(waves, axis=1, keepdims=True)).max(axis=0)
            peaks[id(evoked)] = kind, sizes.max()
            if abs(evoked.times[sizes.argmax()]) <= _AT_THE_EVENT:
                at_event.add(id(evoked))
    found = {id(evoked) for evoked in evokeds if condition_of(evoked) in HELPER_EVENTS}
    for key in at_event:
        kind, peak = peaks[key]
        others = [peaks[one][1] for one in peaks.keys() - at_event if peaks[one][0] == kind]
        if others and peak > _ARTIFACT * np.percentile(others, 75):
            found.add(key)
    return found if len(found) < len(evokeds) else set()


def grand_averages(averages: Mapping[Owner, Sequence[mne.Evoked]]) -> set[Owner]:
    """Return the owners of an average that is a mean of other owners', noise and all."""
    entries = [(owner, evoked) for owner, evokeds in averages.items() for evoked in evokeds]
    slopes = _slopes([evoked for _, evoked in entries])
    if not slopes.size:
        return set()
    by_condition = defaultdict(list)
    for position, (_, evoked) in enumerate(entries):
        by_condition[condition_of(evoked)].append(position)
    mixes = []
    for positions in by_condition.values():
        # A grand average may have comments of its own.
        rivals = positions if len(positions) > len(averages) / 2 else range(len(entries))
        for suspect in sorted(positions, key=lambda row: slopes[row].std())[:_N_SUSPECTS]:
            owner = entries[suspect][0]
            members = [row for row in rivals if entries[row][0] != owner]
            mixes.append((owner, _best_mix(slopes[suspect], slopes[members])))
    limit = _UNEXPLAINED * np.percentile([mix.unexplained for _, mix in mixes], 75) - _ROUNDING
    return {owner for owner, mix in mixes if mix.unexplained < limit and not mix.is_copy}


def _good_channels(evoked: mne.Evoked) -> dict[tuple[str, str], int]:
    """Return the row of each, by its key and its type."""
    channels = zip(evoked.ch_names, evoked.get_channel_types(), strict=True)
    return {
        (name.casefold(), kind): row
        for row, (name, kind) in enumerate(channels)
        if kind in DATA_TYPES and name not in evoked.info["bads"]
    }


def _slopes(evokeds: list[mne.Evoked]) -> np.ndarray:
    """Return a row of changes in time, in which noise stands out, on what all averages share."""
    rows = list(map(_good_channels, evokeds))
    shared = sorted(set.intersection(*map(set, rows)))
    shared = shared[:: len(shared) // _N_CHANNELS + 1]
    start = max(evoked.times[0] for evoked in evokeds)
    stop = min(evoked.times[-1] for evoked in evokeds)
    times = evokeds[0].times[(evokeds[0].times >= start) & (evokeds[0].times <= stop)]
    waves = np.zeros((len(evokeds), len(shared), len(times)))
    for of_evoked, evoked, row_of in zip(waves, evokeds, rows, strict=True):
        for wave, channel in zip(of_evoked, shared, strict=True):
            wave[:] = np.interp(times, evoked.times, evoked.data[row_of[channel]])
    slopes = np.nan_to_num(np.diff(waves))
    sizes = np.linalg.norm(slopes, axis=(0, 2), keepdims=True)
    return (slopes / np.where(sizes > 0, sizes, 1)).reshape(len(evokeds), -1)


def _best_mix(values: np.ndarray, members: np.ndarray) -> _Mix:
    if not values.any() or not 2 <= len(members) <= len(values) / _VALUES_PER_MEMBER:
        return _Mix(1.0, is_copy=False)
    weights, residual = optimize.nnls(members.T, values)
    return _Mix(residual**2 / (values @ values), weights.max() > _LARGEST_SHARE * weights.sum())
