"""Single subjects: their estimates on common axes, and their measures against a covariate."""

import math

import numpy as np
from matplotlib.figure import Figure

from ..analysis.measures.panels import Panel, Site
from ..analysis.stats.regression import Scatter
from ..core.words import joined, table_unit
from .canvas import (
    NARROW,
    band,
    colour,
    get_axes,
    get_one_axes,
    hide_unused,
    legend,
    legend_beside,
    text,
    zero_lines,
)

_CUT_OFF = 0.05, 99.95  # the percentiles of bands and plain averages that the axes still hold
_MARGIN = 0.05  # of the axes' range


def common_limits(panels: list[Panel]) -> tuple[float, float]:
    """Return axis limits that hold every estimate, and nearly all bands and plain averages."""
    waves = [np.nan_to_num(panel.waves) for panel in panels if panel.waves is not None]
    if not waves:
        return -1, 1
    wave, half_width, plain = np.concatenate(waves, axis=1)
    low = min(wave.min(), *np.percentile([wave - half_width, plain], _CUT_OFF[0], axis=1))
    high = max(wave.max(), *np.percentile([wave + half_width, plain], _CUT_OFF[1], axis=1))
    margin = _MARGIN * (high - low) or 1
    return low - margin, high + margin


def plot_panels(
    panels: list[list[Panel]],
    site: Site,
    limits: tuple[float, float],
    conditions: list[str],
    n_columns: int,
) -> Figure:
    """Overlay each list's estimates, bands and plain averages. A condition keeps its colour."""
    n_rows = math.ceil(len(panels) / n_columns)
    size = (2.6, 1.9) if n_columns > 3 else (4.0, 3.0)
    figure, grid = get_axes(None, n_rows, n_columns, size)
    figure.set_size_inches(max(figure.get_figwidth(), 5) + 1.2, figure.get_figheight() + 0.6)
    handles = {}
    for index, (ax, overlaid) in enumerate(zip(grid.flat, panels, strict=False)):
        counts = ", ".join(str(panel.n_trials) for panel in overlaid)
        noun = "trial" if counts == "1" else "trials"
        ax.set_title(f"{text(overlaid[0].subject, NARROW)}\n{counts} {noun}", fontsize="small")
        ax.set(ylim=limits)
        ax.tick_params(labelsize="small", labelleft=index % n_columns == 0)
        zero_lines(ax)
        for panel in overlaid:
            if panel.waves is None:
                ax.text(0.5, 0.5, "bad channel", ha="center", transform=ax.transAxes)
                break
            color = colour(conditions.index(panel.condition))
            wave, half_width, plain = panel.waves
            ax.plot(panel.times, plain, color=color, lw=0.5, alpha=0.6)
            handles[panel.condition] = band(ax, panel.times, wave, half_width, color)
        start = min(panel.times[0] for panel in overlaid)
        stop = max(panel.times[-1] for panel in overlaid)
        ax.set_xlim(start, stop)
    legend(figure, handles, loc="outside right center")
    hide_unused(grid, len(panels))
    figure.suptitle(
        f"{text(site.name)}: estimate and 95 % band, and the plain average (thin)",
        fontsize="medium",
    )
    figure.supxlabel("Time (s)", fontsize="medium")
    figure.supylabel(site.unit, fontsize="medium")
    return figure


def plot_scatter(scatter: Scatter, heading: str, result: str) -> Figure:
    """Plot the points whose correlation is a slope's r, with the fitted line."""
    figure, ax = get_one_axes(None, (6, 4.2))
    factor, unit = table_unit(scatter["unit"])
    x = np.array(scatter["x"])
    y = factor * np.array(scatter["y"])
    groups = np.array(scatter["groups"])
    handles = {}
    for index, group in enumerate(scatter["levels"] or [""]):
        members = groups == group
        handles[group] = ax.scatter(x[members], y[members], color=colour(index), s=24)
    ends = np.array([x.min(), x.max()])
    line = np.polynomial.Polynomial.fit(x, y, 1)
    ax.plot(ends, line(ends), color="0.3", lw=1.2)
    adjusted = ""
    if scatter["adjusted_for"]:
        adjusted = f", adjusted for {joined(scatter['adjusted_for'])}"
    measured = "Latency" if scatter["measure"] == "area_latency" else "Amplitude"
    if scatter["of"]:
        measured += f" of {scatter['of']}"
    ax.set(
        title=f"{text(heading)}\n{result}",
        xlabel=text(scatter["covariate"] + adjusted),
        ylabel=text(f"{measured} ({unit}){adjusted}"),
    )
    if len(handles) > 1:
        legend_beside(ax, handles)
    return figure
