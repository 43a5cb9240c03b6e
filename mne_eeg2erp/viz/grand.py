"""Grand averages of plain means: waveforms and topographies."""

from collections.abc import Mapping

import mne
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import QhullError

from ..inputs.settings import window_mask
from ..messages import plural
from ..units import plot_unit
from .canvas import at_site, band, colour, get_axes, legend, text, zero_lines
from .people import Site

# By panel and then by line: one Evoked for each person.
Curves = Mapping[str, Mapping[str, list[mne.Evoked]]]


def _alike(evokeds: list[mne.Evoked]) -> list[mne.Evoked]:
    """Keep those on the commonest times, which is all unless no model fixed the window."""
    keys = [
        (len(e.times), round(e.tmin * e.info["sfreq"]), round(e.info["sfreq"])) for e in evokeds
    ]
    commonest = max(keys, key=keys.count, default=None)
    return [evoked for evoked, key in zip(evokeds, keys, strict=True) if key == commonest]


def plot_grand_averages(curves: Curves, site: Site, window: tuple[float, float] | None) -> Figure:
    """Plot means over people with their standard errors, on common axes."""
    n_columns = min(len(curves), 3)
    figure, grid = get_axes(None, -(-len(curves) // 3), n_columns, (max(9 / n_columns, 4), 3.6))
    for ax, (title, lines) in zip(grid.flat, curves.items(), strict=False):
        handles = {}
        for index, (name, evokeds) in enumerate(lines.items()):
            evokeds = _alike(evokeds)
            waves = np.array([w for e in evokeds if (w := at_site(e, site.channels)) is not None])
            if len(waves):
                error = waves.std(axis=0) / max(len(waves) - 1, 1) ** 0.5
                line = band(ax, evokeds[0].times, waves.mean(axis=0), error, colour(index))
                handles[f"{name} ({plural(len(waves), 'subject')})"] = line
        if window is not None:
            ends = [
                limit if end is None else end
                for end, limit in zip(window, ax.get_xlim(), strict=True)
            ]
            ax.axvspan(*ends, color="0.93", zorder=-1)
        zero_lines(ax)
        ax.set(title=f"{text(title)} at {text(site.name)}", xlabel="Time (s)", ylabel=site.unit)
        legend(ax, handles)
    used = grid.flat[: len(curves)]
    limits = np.array([ax.get_ylim() for ax in used])
    for ax in used:
        ax.set_ylim(limits.min(), limits.max())
    for ax in grid.flat[len(curves) :]:
        ax.set_axis_off()
    return figure


def _placed(info: mne.Info) -> mne.Info | None:
    """Return the placed sensors of one type. Unplaced EEG takes the 10-05 system's places."""
    types = np.array(info.get_channel_types())
    info = mne.pick_info(info, np.flatnonzero(types == types[0]))

    def rows() -> np.ndarray:
        return np.flatnonzero([np.nan_to_num(ch["loc"][:3]).any() for ch in info["chs"]])

    if not len(rows()) and types[0] == "eeg":
        info.set_montage("spherical_1005", match_case=False, on_missing="ignore")
    return mne.pick_info(info, rows()) if len(rows()) >= 4 else None


def _can_map(info: mne.Info) -> bool:
    """Tell whether MNE can map these sensors: not if they lie on one line or on each other."""
    try:
        axes = Figure().add_subplot()
        mne.viz.plot_topomap(
            np.ones(info["nchan"]), info, axes=axes, contours=0, res=8, show=False
        )
    except (QhullError, ValueError):
        return False
    return True


def plot_maps(
    lines: Mapping[str, list[mne.Evoked]], window: tuple[float, float] | None
) -> Figure | None:
    """Map each grand average over the window, or over four stretches of time. It needs sensors."""
    first = _alike(next(iter(lines.values())))[0]
    if (info := _placed(first.info)) is None:
        return None
    edges = np.linspace(0 if 0 <= -first.tmin < first.tmax else first.tmin, first.tmax, 5)
    spans = list(zip(edges, edges[1:], strict=False))
    if window is not None:
        spans = [
            tuple(
                limit if end is None else end
                for end, limit in zip(window, edges[[0, -1]], strict=True)
            )
        ]
    factor, unit = plot_unit(mne.channel_type(info, 0))
    rows = {name.casefold(): row for row, name in enumerate(info["ch_names"])}
    sums, counts = np.zeros((2, len(spans), len(lines), len(rows)))
    for column, evokeds in enumerate(lines.values()):
        for evoked in evokeds:
            own = [
                i
                for i, n in enumerate(evoked.ch_names)
                if n.casefold() in rows and n not in evoked.info["bads"]
            ]
            places = [rows[evoked.ch_names[i].casefold()] for i in own]
            for row, (start, stop) in enumerate(spans):
                if start <= evoked.tmax and stop >= evoked.tmin:
                    inside = window_mask("window", (start, stop), evoked.times, clip=True)
                    sums[row, column, places] += evoked.data[own][:, inside].mean(axis=1)
                    counts[row, column, places] += 1
    maps, seen = factor * sums / np.maximum(counts, 1), np.flatnonzero(counts.all(axis=(0, 1)))
    if len(seen) < 4:
        return None
    info = mne.pick_info(info, seen)
    if not _can_map(info):
        return None
    figure, grid = get_axes(None, len(spans), len(lines), (2.9, 2.3))
    limit = np.abs(maps[..., seen]).max()
    for column, (name, axes) in enumerate(zip(lines, grid.T, strict=True)):
        for ax, values in zip(axes, maps[:, column, seen], strict=True):
            image, _ = mne.viz.plot_topomap(
                values, info, axes=ax, show=False, vlim=(-limit, limit), cmap="RdBu_r"
            )
        axes[0].set_title(text(name), fontsize="medium")
    figure.colorbar(image, ax=list(grid.flat), label=unit, shrink=0.8 / len(spans))
    for ax, (start, stop) in zip(grid[:, 0], spans, strict=True):
        ax.set_ylabel(f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms")
    return figure
