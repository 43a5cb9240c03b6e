"""What all figures share: axes, colours and labels."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, TypeAlias
from unicodedata import east_asian_width

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.typing import ColorType
from scipy.spatial import QhullError

from ..core.words import plot_unit, writable
from ..data.channels import Picks, pick_channels

_MAX_PANELS = 32
_N_COLOURS = 20
_LINE = 36  # letters
NARROW = 20  # letters in a line above a small panel, or under a tick
_MIN_SENSORS = 3
# The fonts that come with Windows, macOS and Linux for East Asian and Indic scripts.
_FALLBACK_FONTS = (
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Arial Unicode MS",
    "Noto Sans CJK JP",
)

AxesLike: TypeAlias = Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | np.ndarray | None
# What a legend shows, by name. Matplotlib takes more than its annotations admit, as error bars.
Handles: TypeAlias = Mapping[str, Any]


def text(name: object, width: int = _LINE) -> str:
    """Fit a user's name on about three lines, and keep it from being read as mathematics.

    A longer one loses its middle, since names mostly differ at their ends.
    """
    letters = writable(str(name))
    if "W" in map(east_asian_width, letters):
        width //= 2
    if len(letters) > 3 * width:
        letters = f"{letters[: 2 * width - 1]}…{letters[-width:]}"
    return fill(letters, width, expand_tabs=False).replace("$", r"\$")


def add_fonts(figure: Figure) -> None:
    """Let each text fall back on the installed fonts that know further scripts."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
    for label in figure.findobj(Text):
        label.set_fontfamily(list(dict.fromkeys([*label.get_fontfamily(), *fallbacks])))


def colour(index: int) -> ColorType:
    """Return one of twenty colours, the first ten of them strong."""
    # The map alternates a strong colour and its pale twin.
    strong = 2 * index % _N_COLOURS
    is_pale = index % _N_COLOURS >= _N_COLOURS // 2
    return plt.get_cmap("tab20")(strong + 1 if is_pale else strong)


def get_axes(
    axes: AxesLike, n_rows: int, n_columns: int, size: tuple[float, float]
) -> tuple[Figure, np.ndarray]:
    """Return a figure and (n_rows, n_columns) axes: the caller's, or new ones of this size."""
    if axes is None:
        figsize = size[0] * n_columns, size[1] * n_rows
        return plt.subplots(
            n_rows, n_columns, figsize=figsize, squeeze=False, layout="constrained"
        )
    flat_axes = np.array(axes, dtype=object).ravel()
    if len(flat_axes) != n_rows * n_columns:
        raise ValueError(f"This figure needs {n_rows * n_columns} axes, got {len(flat_axes)}.")
    return flat_axes[0].figure, flat_axes.reshape(n_rows, n_columns)


def get_one_axes(axes: AxesLike, size: tuple[float, float]) -> tuple[Figure, Axes]:
    """Return a figure and its only axes: the caller's, or new ones of this size."""
    figure, grid = get_axes(axes, 1, 1, size)
    return figure, grid[0, 0]


def hide_unused(grid: np.ndarray, n_used: int) -> None:
    """Blank the axes that are left over in the last row."""
    for ax in grid.flat[n_used:]:
        ax.set_axis_off()


def channels_to_plot(info: mne.Info, picks: Picks, data: np.ndarray) -> list[str]:
    """Resolve ``picks``; None takes the good channel of each type where ``data`` is largest."""
    channels = pick_channels(info, picks, None, "the figure")
    if picks is None:
        power = np.sum(data[channels.rows] ** 2, axis=-1)
        kinds = np.array(channels.types)
        largest = []
        for kind in dict.fromkeys(kinds):
            candidates = channels.good & (kinds == kind)
            if candidates.any():
                largest.append(channels.names[np.argmax(np.where(candidates, power, -1))])
        return largest
    if len(channels.names) > _MAX_PANELS:
        raise ValueError(
            f"picks selects {len(channels.names)} channels. Pick at most {_MAX_PANELS}."
        )
    return channels.names


def placed_sensors(info: mne.Info) -> np.ndarray:
    """Return which channels have a position, shape (n_channels,)."""
    return np.array([np.nan_to_num(channel["loc"][:3]).any() for channel in info["chs"]])


def can_map(info: mne.Info) -> bool:
    """Tell whether MNE can map these sensors: not if they lie on one line or on each other."""
    if info["nchan"] < _MIN_SENSORS or not placed_sensors(info).all():
        return False
    try:
        axes = Figure().add_subplot()
        mne.viz.plot_topomap(
            np.ones(info["nchan"]), info, axes=axes, contours=0, res=8, show=False
        )
    except (QhullError, ValueError):
        return False
    return True


def legend(ax: Axes | Figure, handles: Handles, **options: Any) -> None:
    """Add a legend. A space of no width keeps a leading underscore from hiding a name."""
    labels = [text(f"\u200b{name}" if name.startswith("_") else name) for name in handles]
    ax.legend(list(handles.values()), labels, frameon=False, fontsize="small", **options)


def legend_beside(ax: Axes, handles: Handles, **options: Any) -> None:
    """Add a legend to the right of the axes, where it hides nothing."""
    legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), **options)


def zero_lines(ax: Axes) -> None:
    """Mark zero amplitude and time zero."""
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)
    ax.axvline(0, color="0.8", lw=0.8, zorder=0)


def at_site(
    evoked: mne.Evoked, channels: list[str], values: np.ndarray | None = None
) -> np.ndarray | None:
    """Return the mean over the good ones of some channels, in the unit that MNE plots in."""
    wanted = {name.casefold() for name in channels}
    bads = evoked.info["bads"]
    good = [name.casefold() in wanted and name not in bads for name in evoked.ch_names]
    if not any(good):
        return None
    factor, _ = plot_unit(mne.channel_type(evoked.info, good.index(True)))
    if values is None:
        values = evoked.data
    return factor * values[good].mean(axis=0)


def band(
    ax: Axes, times: np.ndarray, wave: np.ndarray, half_width: np.ndarray, color: ColorType
) -> Line2D:
    """Draw a waveform in its band, and return the line."""
    ax.fill_between(times, wave - half_width, wave + half_width, color=color, alpha=0.2, lw=0)
    ax.set_xlim(times[0], times[-1])
    return ax.plot(times, wave, color=color, lw=1.6)[0]


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure if asked to, and if there is a screen."""
    add_fonts(figure)
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return figure
