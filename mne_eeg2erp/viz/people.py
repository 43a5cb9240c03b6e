"""Many people's estimates, on common axes at one site."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import mne
import numpy as np
from matplotlib.figure import Figure

from ..uncertainty import Z95
from ..units import plot_unit
from .canvas import at_site, band, colour, get_axes, text, zero_lines

ByCondition = Mapping[str, mne.Evoked]


class Site(NamedTuple):
    """The channel or region that is shown."""

    name: str
    channels: list[str]
    unit: str


class Panel(NamedTuple):
    """One estimate at the site, in the unit that MNE plots in."""

    subject: str
    condition: str
    n_trials: int
    times: np.ndarray
    waves: np.ndarray | None  # the estimate, half its 95 % band, and the plain mean


def choose_site(people: Iterable[ByCondition], regions: dict[str, list[str]] | None) -> Site:
    """Take the first region, or else the channel that most people have with the largest ERP."""
    waves, types = defaultdict(list), {}
    spelling: dict[str, str] = {}
    for evoked in (evoked for found in people for evoked in found.values()):
        for name, kind, row in zip(
            evoked.ch_names, evoked.get_channel_types(), evoked.data, strict=True
        ):
            if name not in evoked.info["bads"]:
                name = spelling.setdefault(name.casefold(), name)
                waves[name].append(row)
                types[name] = kind
    if regions is None:
        kind = next(iter(types.values()))

        def size(name: str) -> tuple[int, float]:
            length = min(map(len, waves[name]))
            return len(waves[name]), float(np.var(np.median([w[:length] for w in waves[name]], 0)))

        best = max((name for name in waves if types[name] == kind), key=size)
        regions = {best: [best]}
    name, channels = next(iter(regions.items()))
    known = [spelling[c.casefold()] for c in channels if c.casefold() in spelling]
    if not known:
        raise ValueError(
            f"Channel(s) {channels} are missing or marked bad. Choose from {list(waves)}."
        )
    return Site(known[0] if channels == [name] else name, channels, plot_unit(types[known[0]])[1])


def make_panels(
    subject: str, evokeds: ByCondition, averages: ByCondition, site: Site
) -> list[Panel]:
    """Return a panel for each condition. A region's band is its channels' mean, an upper bound."""
    panels = []
    for name, evoked in evokeds.items():
        found = [
            at_site(evoked, site.channels, v)
            for v in (evoked.data, Z95 * evoked.std, averages[name].data)
        ]
        waves = None if found[0] is None else np.array(found)
        panels.append(Panel(subject, name, evoked.nave, evoked.times, waves))
    return panels


def common_limits(panels: list[Panel]) -> tuple[float, float]:
    """Return axis limits that hold every estimate, and nearly all bands and plain means."""
    waves = [np.nan_to_num(panel.waves) for panel in panels if panel.waves is not None]
    if not waves:
        return -1, 1
    wave, half, plain = np.concatenate(waves, axis=1)
    low = min(wave.min(), *np.percentile([wave - half, plain], 0.05, axis=1))
    high = max(wave.max(), *np.percentile([wave + half, plain], 99.95, axis=1))
    margin = 0.05 * (high - low) or 1
    return low - margin, high + margin


def plot_panels(
    panels: list[list[Panel]],
    site: Site,
    limits: tuple[float, float],
    conditions: list[str],
    n_columns: int,
) -> Figure:
    """Overlay each list's estimates, with bands and plain means. A condition keeps its colour."""
    n_rows = -(-len(panels) // n_columns)
    size = (2.6, 1.9) if n_columns > 3 else (4.0, 3.0)
    figure, grid = get_axes(None, n_rows, n_columns, size)
    figure.set_size_inches(max(figure.get_figwidth(), 5) + 1.2, figure.get_figheight() + 0.6)
    handles = {}
    for index, (ax, own) in enumerate(zip(grid.flat, panels, strict=False)):
        counts = ", ".join(str(panel.n_trials) for panel in own)
        noun = "trial" if counts == "1" else "trials"
        ax.set_title(f"{text(own[0].subject)}\n{counts} {noun}", fontsize="small")
        ax.set(ylim=limits, xlim=own[0].times[[0, -1]])
        ax.tick_params(labelsize="small", labelleft=index % n_columns == 0)
        zero_lines(ax)
        for panel in own:
            if panel.waves is None:
                ax.text(0.5, 0.5, "bad channel", ha="center", transform=ax.transAxes)
                break
            color, (wave, half, plain) = colour(conditions.index(panel.condition)), panel.waves
            ax.plot(panel.times, plain, color=color, lw=0.5, alpha=0.6)
            handles[text(panel.condition)] = band(ax, panel.times, wave, half, color)
    labels = ["\u200b" + name for name in handles]  # or a leading underscore would hide one
    figure.legend(
        handles.values(), labels, loc="outside right upper", frameon=False, fontsize="small"
    )
    for ax in grid.flat[len(panels) :]:
        ax.set_axis_off()
    figure.suptitle(
        f"{text(site.name)}: estimate and 95 % band, and the plain mean (thin)", fontsize="medium"
    )
    figure.supxlabel("Time (s)", fontsize="medium")
    figure.supylabel(site.unit, fontsize="medium")
    return figure
