"""A measure against a covariate, person by person."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from ..core.units import table_unit
from ..selection.notes import joined
from ..stats.slopes import Scatter
from .canvas import colour, get_one_axes, legend_beside, text


def plot_scatter(scatter: Scatter, title: str) -> Figure:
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
        title=text(title),
        xlabel=fill(text(scatter["covariate"] + adjusted), 60),
        ylabel=fill(text(f"{measured} ({unit}){adjusted}"), 45),
    )
    if len(handles) > 1:
        legend_beside(ax, handles)
    return figure
