"""The result of a test."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..inputs.settings import channel_rows
from ..units import plot_unit
from .canvas import at_site, band, colour, finish, get_axes, legend, text, zero_lines


def plot_test(result: Any, picks: Any, axes: Any, show: bool) -> Figure:
    """Draw an ``EffectTest``; see its ``plot``."""
    effect = result.effect
    waves = {site: at_site(effect, members) for site, members in result.sites.items()}
    found = {site: wave for site, wave in waves.items() if wave is not None}
    if picks is not None:
        shown = [list(found)[row] for row in channel_rows(picks, list(found))]
    else:
        listed = [site for site in result.evidence["channel"] if site in found]
        shown = listed[:1] or [max(found, key=lambda site: np.sum(found[site] ** 2))]
    figure, grid = get_axes(axes, len(shown), 1, (8, 3.4))
    for site, ax in zip(shown, grid[:, 0], strict=True):
        members = result.sites[site]
        # The mean of its channels' errors is the most that a region's can be.
        error = np.nan_to_num(at_site(effect, members, effect.std))  # type: ignore[arg-type]
        handles = {
            "Effect ± standard error": band(ax, effect.times, found[site], error, colour(0))
        }
        if result.window is not None:
            handles["Window"] = ax.axvspan(*result.window, color="0.93", zorder=-1)
        for row in result.evidence[result.evidence["channel"] == site].itertuples():
            mark = dict(color=colour(3), lw=5, solid_capstyle="butt")
            (handles["Corrected p ≤ 0.05"],) = ax.plot(
                [row.start, row.stop], [0.02, 0.02], transform=ax.get_xaxis_transform(), **mark
            )
        zero_lines(ax)
        first = np.isin(np.char.lower(effect.ch_names), np.char.lower(members)).argmax()
        unit = plot_unit(effect.get_channel_types()[first])[1]
        title = f"{text(effect.comment)} at {text(site)}\nWhole test: p = {result.p_value:.3g}"
        ax.set(xlabel="Time (s)", ylabel=unit, title=title)
        legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, show)
