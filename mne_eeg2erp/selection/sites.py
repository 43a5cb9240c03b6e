"""Channels, and regions that average several of them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs.settings import channel_rows, named_regions


@dataclass
class Sites:
    """What is measured or tested: each site is the mean of a person's good channels in it."""

    names: list[str]
    types: list[str]
    members: np.ndarray  # (n_sites, n_channels) True where a channel counts

    @classmethod
    def choose(
        cls,
        channels: Any,
        names: list[str],
        types: list[str],
        good: np.ndarray,
        bads: Collection[str] = (),
    ) -> "Sites":
        """Resolve ``channels``; None takes each good channel on its own.

        A region may list channels that are not good, or are among further ``bads``.
        """
        regions = named_regions(channels) or {names[r]: [names[r]] for r in np.flatnonzero(good)}
        lost = {name.casefold() for name in (*bads, *np.array(names)[~good])}
        lost -= {name.casefold() for name in np.array(names)[good]}
        sites = cls([], [], np.zeros((len(regions), len(names)), bool))
        for members, (name, listed) in zip(sites.members, regions.items(), strict=True):
            left = [channel for channel in listed if channel.casefold() not in lost]
            rows = channel_rows(left or listed, names, good)
            if len({types[row] for row in rows}) > 1:
                raise ValueError(f"The region {name!r} mixes channel types. Keep to one type.")
            members[rows] = True
            sites.names.append(names[rows[0]] if listed == [name] else name)
            sites.types.append(types[rows[0]])
        return sites

    def within(self, good: np.ndarray) -> "Sites":
        """Return these sites for someone who has only some channels."""
        return replace(self, members=self.members & good)

    @property
    def mixing(self) -> np.ndarray:
        """Each channel's weight in each site, shape (n_sites, n_channels)."""
        return self.members / np.maximum(self.members.sum(axis=1, keepdims=True), 1)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Turn (..., n_channels, n_times) into sites. One without a channel is NaN."""
        sizes = self.members.sum(axis=1)
        found = values.take(self.members.argmax(axis=1), axis=-2)
        for site in np.flatnonzero(sizes > 1):
            found[..., site, :] = values[..., self.members[site], :].mean(axis=-2)
        found[..., sizes == 0, :] = np.nan
        return found


def site_mean(values: np.ndarray) -> np.ndarray:
    """Average (n_units, n_sites, ...) over sites, without letting a missing site shift a unit.

    A unit's mean over the sites that it has is corrected by how those differ from all sites.
    """
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    usual = values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    with np.errstate(invalid="ignore"):
        own = np.sum((values - usual) * known, axis=1) / known.sum(axis=1)
        return own + usual.sum(axis=0) / known.any(axis=0).sum(axis=0)
