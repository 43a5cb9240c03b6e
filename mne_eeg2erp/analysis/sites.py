"""Channels, and regions that average several of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.settings import channel_rows, named_regions


@dataclass
class Sites:
    """What is measured or tested: each site is the mean of one or more channels."""

    names: list[str]
    types: list[str]
    mixing: np.ndarray  # (n_sites, n_channels)

    @classmethod
    def choose(
        cls, channels: Any, names: list[str], types: list[str], good: np.ndarray
    ) -> "Sites":
        """Resolve ``channels``; None takes each good channel on its own."""
        regions = named_regions(channels) or {names[r]: [names[r]] for r in np.flatnonzero(good)}
        sites = cls([], [], np.zeros((len(regions), len(names))))
        for weights, (name, members) in zip(sites.mixing, regions.items(), strict=True):
            rows = np.unique(channel_rows(members, names, good))
            if len({types[row] for row in rows}) > 1:
                raise ValueError(f"The region {name!r} mixes channel types. Keep to one type.")
            weights[rows] = 1 / len(rows)
            sites.names.append(names[rows[0]] if members == [name] else name)
            sites.types.append(types[rows[0]])
        return sites

    def of(self, values: np.ndarray) -> np.ndarray:
        """Turn (..., n_channels, n_times) into sites. NaN reaches only the sites that hold it."""
        if (np.count_nonzero(self.mixing, axis=1) == 1).all():
            rows = self.mixing.argmax(axis=1)
            everything = np.array_equal(rows, np.arange(values.shape[-2]))
            return values if everything else values.take(rows, axis=-2)
        return np.stack([values[..., row > 0, :].mean(axis=-2) for row in self.mixing], axis=-2)
