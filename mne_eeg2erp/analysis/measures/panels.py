"""One subject's waveforms at the site that is shown."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import mne
import numpy as np

from ...core.words import plot_unit, some_text
from ...methods.calibration import Z95

ByCondition = Mapping[str, mne.Evoked]


class Site(NamedTuple):
    """The channel, or the mean of channels, that is shown."""

    name: str
    ch_type: str

    @property
    def unit(self) -> str:
        """The unit that MNE plots it in."""
        return plot_unit(self.ch_type)[1]


def mean_name(sites: list[str]) -> str:
    """Name the mean of one or several sites."""
    return sites[0] if len(sites) == 1 else f"the mean of {some_text(sites)}"


class Panel(NamedTuple):
    """One estimate at the site, in the unit that MNE plots in."""

    subject: str
    condition: str
    n_trials: int
    times: np.ndarray
    waves: np.ndarray | None  # the estimate, half its 95 % band, and the plain average


def site_wave(
    evoked: mne.Evoked, weights: Mapping[str, float], values: np.ndarray | None = None
) -> np.ndarray:
    """Return a weighted sum of channels, by their casefolded names, in the unit of plots."""
    rows = {name.casefold(): row for row, name in enumerate(evoked.ch_names)}
    used_rows = [rows[key] for key in weights]
    to_plot_unit, _ = plot_unit(mne.channel_type(evoked.info, used_rows[0]))
    scaled_weights = to_plot_unit * np.array(list(weights.values()))
    data = evoked.data if values is None else values
    return scaled_weights @ data[used_rows]


def largest_channel(subjects: Iterable[ByCondition], among: Collection[str]) -> str:
    """Return the one of some casefolded names that most subjects have, with the largest ERP."""
    waves = defaultdict(list)
    for evokeds in subjects:
        for evoked in evokeds.values():
            for name, wave in zip(evoked.ch_names, evoked.data, strict=True):
                if name.casefold() in among and name not in evoked.info["bads"]:
                    waves[name.casefold()].append(wave)

    def count_and_size(key: str) -> tuple[int, float]:
        n_times = min(map(len, waves[key]))
        median_wave = np.median([wave[:n_times] for wave in waves[key]], axis=0)
        return len(waves[key]), float(np.var(median_wave))

    return max(waves, key=count_and_size)


def make_panels(
    subject: str, evokeds: ByCondition, averages: ByCondition, weights: Mapping[str, float]
) -> list[Panel]:
    """Return a panel for each condition. A region's band is its channels' mean, an upper bound."""
    panels = []
    for name, evoked in evokeds.items():
        waves = None
        if weights:
            arrays = evoked.data, Z95 * evoked.std, averages[name].data
            waves = np.array([site_wave(evoked, weights, values) for values in arrays])
        panels.append(Panel(subject, name, evoked.nave, evoked.times, waves))
    return panels
