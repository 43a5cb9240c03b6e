"""Unshrunk grand averages: waveforms and topographies."""

import math
from collections.abc import Mapping

import mne
import numpy as np
from matplotlib.figure import Figure

from ..analysis.measures.grand import Curve, Maps
from ..analysis.measures.panels import Site
from ..analysis.selection.times import Span
from ..core.words import plot_unit, plural, span_text
from ..data.geometry import standard_montage
from .canvas import (
    NARROW,
    band,
    can_map,
    colour,
    get_axes,
    hide_unused,
    legend,
    placed_sensors,
    text,
    zero_lines,
)

_MIN_SENSORS = 4
_MAX_COLUMNS = 3
_SHORT_NAME = 12  # letters; two such fit side by side in a legend


def plot_grand_averages(
    curves: Mapping[Site, Mapping[str, Mapping[str, Curve]]], window: Span | None
) -> Figure:
    """Plot means over subjects with standard errors on one scale, by site, panel and line."""
    titles = dict.fromkeys(title for at_site in curves.values() for title in at_site)
    panels = [
        (title, site, at_site[title])
        for title in titles
        for site, at_site in curves.items()
        if title in at_site
    ]
    names = list(dict.fromkeys(name for _, _, lines in panels for name in lines))
    n_side_by_side = len(curves) if len(curves) > 1 else len(panels)  # sites, if there are several
    n_columns = min(n_side_by_side, _MAX_COLUMNS)
    n_rows = math.ceil(len(panels) / n_columns)
    panel_size = max(9 / n_columns, 4.5), 3.6 + 0.1 * len(names)
    figure, grid = get_axes(None, n_rows, n_columns, panel_size)
    has_short_names = max(map(len, names)) <= _SHORT_NAME
    n_in_row = 2 if has_short_names or n_columns == 1 else 1
    for ax, (title, site, lines) in zip(grid.flat, panels, strict=False):
        handles = {}
        for name, (times, mean, error, n_subjects) in lines.items():
            line = band(ax, times, mean, error, colour(names.index(name)))
            handles[f"{name} ({plural(n_subjects, 'subject')})"] = line
        if window is not None:
            ax.axvspan(*window, color="0.93", zorder=-1)
        zero_lines(ax)
        ax.set(
            title=text(f"{title} at {site.name}"),
            xlabel="Time (s)",
            ylabel=site.unit,
        )
        legend(ax, handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=n_in_row)
    used = grid.flat[: len(panels)]
    limits = np.array([ax.get_ylim() for ax in used])
    ends = [curve.times[[0, -1]] for _, _, lines in panels for curve in lines.values()]
    for ax in used:
        ax.set_xlim(np.min(ends), np.max(ends))
        ax.set_ylim(limits.min(), limits.max())
    hide_unused(grid, len(panels))
    return figure


def _with_positions(info: mne.Info) -> mne.Info:
    """Give EEG that has no positions at all those of the 10-05 system."""
    if placed_sensors(info).any() or mne.channel_type(info, 0) != "eeg":
        return info
    return info.copy().set_montage(standard_montage(), match_case=False, on_missing="ignore")


def plot_maps(maps: Maps) -> Figure | None:
    """Map each grand average over each stretch of time, if there are sensors to draw."""
    info = _with_positions(maps.info)
    has_values = np.isfinite(maps.values).all(axis=(0, 1))
    rows = np.flatnonzero(placed_sensors(info) & has_values)
    if len(rows) < _MIN_SENSORS:
        return None
    info = mne.pick_info(info, rows)
    if not can_map(info):
        return None
    figure, grid = get_axes(None, len(maps.spans), len(maps.names), (2.9, 2.3))
    limit = np.abs(maps.values[..., rows]).max()
    for column, (name, axes) in enumerate(zip(maps.names, grid.T, strict=True)):
        for ax, values in zip(axes, maps.values[:, column, rows], strict=True):
            image, _ = mne.viz.plot_topomap(
                values, info, axes=ax, show=False, vlim=(-limit, limit), cmap="RdBu_r"
            )
        axes[0].set_title(text(name, NARROW), fontsize="medium")
    _, unit = plot_unit(mne.channel_type(info, 0))
    figure.colorbar(image, ax=list(grid.flat), label=unit, shrink=0.8 / len(maps.spans))
    for ax, span in zip(grid[:, 0], maps.spans, strict=True):
        ax.set_ylabel(span_text(*span))
    return figure
