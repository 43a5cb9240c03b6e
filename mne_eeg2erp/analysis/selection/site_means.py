"""Sites as means of channels, and those whose mean is nothing, as under an average reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.messages import plural, some_text
from .entries import Entry
from .notes import Notes
from .person import example_trials
from .sites import Sites

ASK_FOR_CHANNELS = "Pass the channels where the component is, such as channels='Pz'."

# The power of a mean of channels, over what it would be if they were independent. Under an
# average reference it is rounding error, and after a few channels were dropped it is small.
_CANCELLED = 0.01
_MOSTLY_CANCELLED = 0.5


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


def surviving_power(entry: Entry, keys: Sequence[str]) -> float:
    """Return the power of the mean of a person's good channels, over that of independent ones."""
    keys = [key for key in keys if key in entry.person.good]
    if len(keys) < 2:
        return 1.0
    piece, trials = next(entry.pieces())
    data = entry.person.read(piece, example_trials(trials), keys)
    channel_power = data.var(axis=2).mean()
    if not channel_power:
        return 1.0
    power_of_mean = data.mean(axis=1).var(axis=1).mean()
    return float(len(keys) * power_of_mean / channel_power)


def cancelling(entries: list[Entry], keys: Sequence[str], title: str, notes: Notes) -> str | None:
    """Say why the mean of some channels is nothing but rounding error, if it is in anybody."""
    powers = {entry.name: surviving_power(entry, keys) for entry in entries}
    if cancelled := [name for name, power in powers.items() if power < _CANCELLED]:
        whose = "" if len(cancelled) == len(entries) else f" in {some_text(sorted(cancelled))}"
        return (
            f"The {plural(len(keys), 'channel')} of {title} cancel{whose}, as all channels do "
            "under an average reference, so their mean is no amplitude."
        )
    if np.median(list(powers.values())) < _MOSTLY_CANCELLED:
        notes.add(
            f"The {plural(len(keys), 'channel')} of {title} largely cancel, as they do under an "
            "average reference, so their mean says little.",
            ASK_FOR_CHANNELS,
        )
    return None


def refuse_cancelling_regions(entries: list[Entry], sites: Sites, notes: Notes) -> None:
    """Refuse a region whose channels sum to zero."""
    for site, keys in sites.channels.items():
        if len(keys) < 2:
            continue
        if reason := cancelling(entries, keys, f"the region {site}", notes):
            raise ValueError(f"{reason} {ASK_FOR_CHANNELS}")
