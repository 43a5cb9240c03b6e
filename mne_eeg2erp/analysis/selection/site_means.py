"""Sites as means of channels, and those whose mean is nothing, as under an average reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.notes import Note, Notes
from .selected import SelectedSubject
from .sites import Sites

# The power of a mean of channels, over what it would be if they were independent. Under an
# average reference it is rounding error, and after a few channels were dropped it is small.
_CANCELLED = 0.01
_MOSTLY_CANCELLED = 0.5
_N_EXAMPLES = 5  # trials, spread over the recording, that show it


@dataclass
class SiteRows:
    """Which channels of an array each site averages."""

    members: np.ndarray  # (n_sites, n_channels) True where a channel counts

    @classmethod
    def find(cls, channels: Sequence[Sequence[str]], ch_names: Sequence[str]) -> "SiteRows":
        """Look up each site's channels, by key."""
        rows = {name.casefold(): row for row, name in enumerate(ch_names)}
        members = np.zeros((len(channels), len(ch_names)), bool)
        for site, keys in enumerate(channels):
            members[site, [rows[key] for key in keys]] = True
        return cls(members)

    @property
    def mixing(self) -> np.ndarray:
        """Each channel's weight in each site, shape (n_sites, n_channels)."""
        return self.members / np.maximum(self.members.sum(axis=1, keepdims=True), 1)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Turn (..., n_channels, n_times) into sites. One without a channel is NaN."""
        sizes = self.members.sum(axis=1)
        first_channels = self.members.argmax(axis=1)
        at_sites = values.take(first_channels, axis=-2)  # which is all that a lone channel needs
        for site in np.flatnonzero(sizes > 1):
            at_sites[..., site, :] = values[..., self.members[site], :].mean(axis=-2)
        at_sites[..., sizes == 0, :] = np.nan
        return at_sites


def surviving_power(subject: SelectedSubject, keys: Sequence[str]) -> float:
    """Return the power of the mean of a subject's good channels, over that of independent ones."""
    keys = [key for key in keys if key in subject.good]
    if len(keys) < 2:
        return 1.0
    part, trials = next(subject.used_parts())
    data = part.read(keys, trials[:: math.ceil(len(trials) / _N_EXAMPLES)])
    channel_power = data.var(axis=2).mean()
    if not channel_power:
        return 1.0
    power_of_mean = data.mean(axis=1).var(axis=1).mean()
    return float(len(keys) * power_of_mean / channel_power)


def cancelling(
    subjects: list[SelectedSubject], keys: Sequence[str], title: str, notes: Notes
) -> Note | None:
    """Say why the mean of some channels is nothing but rounding error, if it is in anybody."""
    powers = {subject.name: surviving_power(subject, keys) for subject in subjects}
    if cancelled := [name for name, power in powers.items() if power < _CANCELLED]:
        kind = "channels_cancel" if len(cancelled) == len(subjects) else "channels_cancel_in_some"
        return Note(kind, sorted(cancelled), count=len(keys), title=title)
    if np.median(list(powers.values())) < _MOSTLY_CANCELLED:
        notes.add("channels_largely_cancel", count=len(keys), title=title)
    return None


def refuse_cancelling_regions(subjects: list[SelectedSubject], sites: Sites, notes: Notes) -> None:
    """Refuse a region whose channels sum to zero."""
    for site, keys in sites.channels.items():
        if len(keys) < 2:
            continue
        if reason := cancelling(subjects, keys, f"the region {site}", notes):
            raise ValueError(reason.text)
