"""Tell by their values the averages that are no person's ERP: of artifacts, and of groups."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import mne
import numpy as np
from scipy import fft, optimize

from ..core.arrays import DIVISOR_FLOOR
from .channels import DATA_TYPES
from .conditions import condition_of
from .epochs import HELPER_EVENTS

Owner = TypeVar("Owner", bound=Hashable)

_AT_THE_EVENT = 0.8  # of an average's peak, which it has at time zero
_ARTIFACT = 3.0  # times the peak of a usual average
_SHOWN_IN = 1 / 3  # of the subjects; in the others, noise may hide a weak heartbeat
_ARTIFACT_NAME = re.compile(r"blinks?|[hv]?eog|e[ck]g|heart ?(beats?)?", re.IGNORECASE)

_N_SUSPECTS = 8  # the most typical averages of a condition
_FEWEST_VALUES = 16
_N_CHANNELS = 8  # that are compared
_FAINTEST = 1e-3  # of the strongest frequency; below it lies rounding error
_UNEXPLAINED = 0.05  # the share of a grand average that its members may leave
_EXACT = 1e-6  # of their variance, that their plain mean may leave
_ROUNDING = 1e-10  # which is all that they leave of a simulation without noise
_WEIGHTS = 0.25  # a mean's sum to one within this, and each is at least this far below one


def with_namesakes(found: set[int], evokeds: Iterable[mne.Evoked], share: float = 0.5) -> set[int]:
    """Add to the ids of some averages all of a condition, if over a share of it is among them."""
    by_name = defaultdict(set)
    for evoked in evokeds:
        by_name[condition_of(evoked)].add(id(evoked))
    mostly = [keys for keys in by_name.values() if len(keys & found) > share * len(keys)]
    return found.union(*mostly)


def artifact_averages(evokeds: Sequence[mne.Evoked]) -> set[int]:
    """Return the ids of those that are locked to a blink or a heartbeat.

    Those peak at time zero, and lie far above the others or are named after the artifact.
    """
    usual = defaultdict(list)  # by channel type
    at_event = []
    for evoked in evokeds:
        if (channels := _good_channels(evoked)) and len(evoked.times) > 1:
            kind = min(kind for _, kind in channels)
            waves = evoked.data[[row for (_, of_row), row in channels.items() if of_row == kind]]
            sizes = np.abs(waves - np.median(waves, axis=1, keepdims=True)).max(axis=0)
            at_zero = np.interp(0, evoked.times[1:], sizes[1:], left=0, right=0)
            if at_zero > _AT_THE_EVENT * sizes.max():
                at_event.append((evoked, kind, sizes.max()))
            elif not _is_named_artifact(evoked):
                usual[kind].append(sizes.max())
    found = set()
    for evoked, kind, peak in at_event:
        if usual[kind] and (
            _is_named_artifact(evoked) or peak > _ARTIFACT * np.median(usual[kind])
        ):
            found.add(id(evoked))
    return with_namesakes(found, evokeds, _SHOWN_IN)


def _is_named_artifact(evoked: mne.Evoked) -> bool:
    name = condition_of(evoked)
    return name in HELPER_EVENTS or bool(_ARTIFACT_NAME.fullmatch(name))


def grand_averages(averages: Mapping[Owner, Sequence[mne.Evoked]]) -> set[Owner]:
    """Return the owners of whose averages most are means of other owners', noise and all."""
    owners = [owner for owner, evokeds in averages.items() for _ in evokeds]
    evokeds = [evoked for of_owner in averages.values() for evoked in of_owner]
    rows = _whitened(evokeds)
    if rows.shape[1] < _FEWEST_VALUES:
        return set()
    by_condition = defaultdict(list)
    for position, evoked in enumerate(evokeds):
        by_condition[condition_of(evoked)].append(position)
    mixes = {}
    means = set()
    for positions in by_condition.values():
        # A grand average may have comments of its own.
        rivals = positions if len(positions) > len(averages) / 2 else range(len(evokeds))
        distances = np.linalg.norm(rows[positions] - rows[positions].mean(axis=0), axis=1)
        for suspect in np.array(positions)[distances.argsort()[:_N_SUSPECTS]].tolist():
            members = [row for row in rivals if owners[row] != owners[suspect]]
            mixes[suspect] = _best_mix(rows[suspect], rows[members])
            if _is_plain_mean(rows[suspect], rows[members]):
                means.add(suspect)
    # Where others explain much of anybody, as after a strong filter, it has to be near exact.
    usual = np.percentile([unexplained for unexplained, _ in mixes.values()], 75)
    limit = _UNEXPLAINED * usual**3 - _ROUNDING
    means |= {row for row, (left, is_mean) in mixes.items() if is_mean and left < limit}
    counts = Counter(owners[row] for row in means)
    return {owner for owner, count in counts.items() if 2 * count > len(averages[owner])}


def _good_channels(evoked: mne.Evoked) -> dict[tuple[str, str], int]:
    """Return the row of each, by its key and its type."""
    channels = zip(evoked.ch_names, evoked.get_channel_types(), strict=True)
    return {
        (name.casefold(), kind): row
        for row, (name, kind) in enumerate(channels)
        if kind in DATA_TYPES and name not in evoked.info["bads"]
    }


def _whitened(evokeds: list[mne.Evoked]) -> np.ndarray:
    """Return a row for each, on what all share, in which every frequency counts alike."""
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
    if not waves.size:
        return waves.reshape(len(evokeds), 0)
    cosines = fft.dct(np.nan_to_num(waves))[..., 1:]
    sizes = np.sqrt(np.median(cosines**2, axis=0))
    sizes += _FAINTEST * sizes.max(axis=1, keepdims=True, initial=0) + DIVISOR_FLOOR
    return (cosines / sizes).reshape(len(evokeds), -1)


def _is_plain_mean(values: np.ndarray, members: np.ndarray) -> bool:
    """Tell the mean of all others, which shows even where some mix of them fits anybody."""
    if len(members) < 2:
        return False
    return np.var(values - members.mean(axis=0)) < _EXACT * members.var(axis=0).mean() - _ROUNDING


def _best_mix(values: np.ndarray, members: np.ndarray) -> tuple[float, bool]:
    """Return the share of a row's power that a sum of others leaves, and if that is a mean."""
    if not values.any() or not 2 <= len(members) < len(values) / 2:
        return 1.0, False
    weights, residual = optimize.nnls(members.T, values, maxiter=100 * len(members))
    is_mean = abs(weights.sum() - 1) < _WEIGHTS < 1 - weights.max()
    return residual**2 / (values @ values), bool(is_mean)
