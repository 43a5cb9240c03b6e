"""What all figures share: axes, colours and labels."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure

from ..core.units import plot_unit
from ..inputs.channels import pick_channels

_MAX_PANELS = 32


def text(name: Any) -> str:
    """Keep a user's name from being read as mathematics."""
    return str(name).replace("$", r"\$")


def colour(index: int) -> Any:
    """Return one of twenty colours, the first ten of them strong."""
    return plt.get_cmap("tab20")(2 * index % 20 + index // 10 % 2)


def get_axes(
    axes: Any, n_rows: int, n_columns: int, size: tuple[float, float]
) -> tuple[Figure, np.ndarray]:
    """Return a figure and (n_rows, n_columns) axes: the caller's, or new ones of this size."""
    if axes is None:
        figsize = size[0] * n_columns, size[1] * n_rows
        return plt.subplots(
            n_rows, n_columns, figsize=figsize, squeeze=False, layout="constrained"
        )
    given = np.array(axes, dtype=object).ravel()
    if len(given) != n_rows * n_columns:
        raise ValueError(f"This figure needs {n_rows * n_columns} axes, got {len(given)}.")
    return given[0].figure, given.reshape(n_rows, n_columns)


def channels_to_plot(info: mne.Info, picks: Any, data: np.ndarray) -> list[str]:
    """Resolve ``picks``; None takes the good channel of each type where ``data`` is largest."""
    channels = pick_channels(info, picks, None, "the figure")
    if picks is None:
        power = np.sum(data[channels.rows] ** 2, axis=-1)
        kinds = np.array(channels.types)
        masks = [channels.good & (kinds == kind) for kind in dict.fromkeys(kinds)]
        return [
            channels.names[np.argmax(np.where(mask, power, -1))] for mask in masks if mask.any()
        ]
    if len(channels.names) > _MAX_PANELS:
        raise ValueError(
            f"picks selects {len(channels.names)} channels. Pick at most {_MAX_PANELS}."
        )
    return channels.names


def legend(ax: Any, handles: dict[str, Any], **options: Any) -> None:
    """Add a legend that also shows names that start with an underscore."""
    labels = [("\u200b" if name.startswith("_") else "") + text(name) for name in handles]
    ax.legend(list(handles.values()), labels, frameon=False, fontsize="small", **options)


def zero_lines(ax: Any) -> None:
    """Mark zero amplitude and time zero."""
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)
    ax.axvline(0, color="0.8", lw=0.8, zorder=0)


def at_site(evoked: mne.Evoked, channels: list[str], values: Any = None) -> np.ndarray | None:
    """Return the mean over the good ones of some channels, in the unit that MNE plots in."""
    wanted = {name.casefold() for name in channels}
    good = [n.casefold() in wanted and n not in evoked.info["bads"] for n in evoked.ch_names]
    if not any(good):
        return None
    factor, _ = plot_unit(mne.channel_type(evoked.info, good.index(True)))
    return factor * (evoked.data if values is None else values)[good].mean(axis=0)


def band(ax: Any, times: np.ndarray, wave: np.ndarray, half: np.ndarray, color: Any) -> Any:
    """Draw a waveform in its band, and return the line."""
    ax.fill_between(times, wave - half, wave + half, color=color, alpha=0.2, lw=0)
    ax.set_xlim(times[0], times[-1])
    return ax.plot(times, wave, color=color, lw=1.6)[0]


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure if asked to, and if there is a screen."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return figure
