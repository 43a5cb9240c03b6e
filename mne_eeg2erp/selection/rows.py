"""Sites as rows of an array of channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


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
