"""A measure against a covariate, person by person."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from ..core.units import table_unit
from ..selection.notes import joined
from ..stats.slopes import Scatter
from .canvas import colour, get_axes, legend, text


def plot_scatter(scatter: Scatter, title: str) -> Figure:
    """Plot the points whose correlation is a slope's r, with the fitted line."""
    figure, ((ax,),) = get_axes(None, 1, 1, (6, 4.2))
    factor, unit = table_unit(scatter["unit"])
    x = np.array(scatter["x"])
    y = factor * np.array(scatter["y"])
    groups = np.array(scatter["groups"])
    handles = {}
    for index, group in enumerate(scatter["levels"] or [""]):
        members = groups == group
        handles[group] = ax.scatter(x[members], y[members], color=colour(index), s=24)
    ends = np.array([x.min(), x.max()])
    ax.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), color="0.3", lw=1.2)
    adjusted = (
        f", adjusted for {joined(scatter['adjusted_for'])}" if scatter["adjusted_for"] else ""
    )
    what = "Latency" if scatter["measure"] == "area_latency" else "Amplitude"
    if scatter["of"]:
        what += f" of {scatter['of']}"
    ax.set(
        title=text(title),
        xlabel=fill(text(scatter["covariate"] + adjusted), 60),
        ylabel=fill(text(f"{what} ({unit}){adjusted}"), 45),
    )
    if len(handles) > 1:
        legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
