"""Estimates and trials over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from ..core.units import plot_unit
from ..inputs.settings import channel_rows
from ..uncertainty import Z95
from .canvas import channels_to_plot, colour, finish, get_axes, legend, text, zero_lines


def _trace(ax: Any, evoked: mne.Evoked, channel: str, band: bool, **style: Any) -> Any:
    row = channel_rows(channel, evoked.ch_names)[0]
    factor, name = plot_unit(evoked.get_channel_types()[row])
    data = factor * evoked.data[row]
    (line,) = ax.plot(evoked.times, data, **style)
    if band:
        half = Z95 * factor * evoked.std[row]
        shade = dict(color=line.get_color(), alpha=0.2, lw=0)
        ax.fill_between(evoked.times, data - half, data + half, **shade)
    ax.set(xlabel="Time (s)", ylabel=name, title=text(channel), xlim=evoked.times[[0, -1]])
    return line


def _panels(evoked: mne.Evoked, picks: Any, axes: Any) -> tuple[Figure, dict[str, Any]]:
    channels = channels_to_plot(evoked.info, picks, evoked.data)
    figure, grid = get_axes(axes, len(channels), 1, (7, 3.2))
    for ax in grid[:, 0]:
        zero_lines(ax)
    return figure, dict(zip(channels, grid[:, 0], strict=True))


def plot_estimate(
    evoked: mne.Evoked,
    epochs: mne.BaseEpochs | None = None,
    reference: mne.Evoked | None = None,
    *,
    picks: Any = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot an estimate with its 95 % band, over the plain mean and a reference.

    Parameters
    ----------
    evoked : Evoked
        A result of ``predict``.
    epochs : Epochs | None
        The trials that it was made from, to show their plain mean.
    reference : Evoked | None
        What to compare with, such as the mean of many other trials.
    picks : str | list | None
        The channels, one panel each. None takes the largest channel of each type.
    axes : Axes | list of Axes | None
        One for each channel.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    if not hasattr(evoked, "std"):
        raise TypeError("plot_estimate needs a result of predict, which has a std.")
    figure, panels = _panels(evoked, picks, axes)
    mean = None if epochs is None else epochs.copy().average(picks="all")
    for position, (channel, ax) in enumerate(panels.items()):
        lines = {}
        if mean is not None:
            label = f"Plain mean of {mean.nave}"
            lines[label] = _trace(ax, mean, channel, False, color="0.6", lw=1)
        if reference is not None:
            lines["Reference"] = _trace(ax, reference, channel, False, color="k", ls="--", lw=1.2)
        lines["Estimate, 95 % band"] = _trace(ax, evoked, channel, True, color=colour(0), lw=2)
        if position == 0:
            legend(ax, lines)
    return finish(figure, show)


def plot_conditions(
    evokeds: Sequence[mne.Evoked] | Mapping[str, mne.Evoked],
    *,
    picks: Any = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot several estimates together, each with its 95 % band.

    Overlap of bands is no test of a difference; plot ``predict_contrast`` for that.

    Parameters
    ----------
    evokeds : list of Evoked | dict
        The estimates, named by their comments or by the keys. A plain Evoked has no band.
    picks : str | list | None
        The channels, one panel each. None takes the largest channel of each type.
    axes : Axes | list of Axes | None
        One for each channel.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    if isinstance(evokeds, Mapping):
        named = list(evokeds.items())
    else:
        listed = [evokeds] if isinstance(evokeds, mne.Evoked) else evokeds
        named = [(evoked.comment, evoked) for evoked in listed]
    figure, panels = _panels(named[0][1], picks, axes)
    for position, (channel, ax) in enumerate(panels.items()):
        lines = {
            str(name): _trace(ax, evoked, channel, hasattr(evoked, "std"), color=colour(index))
            for index, (name, evoked) in enumerate(named)
        }
        if position == 0:
            legend(ax, lines)
    return finish(figure, show)


def plot_alignment(
    estimator: Any,
    epochs: mne.BaseEpochs,
    *,
    picks: Any = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot trials before and after alignment, and their averages.

    Parameters
    ----------
    estimator : WoodyEstimator | RIDEEstimator | DTWEstimator
        The method.
    epochs : Epochs
        One subject's trials.
    picks : str | list | None
        The channels, one row each. None takes the largest channel of each type.
    axes : array of Axes | None
        Three for each channel.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    if not hasattr(estimator, "align"):
        raise TypeError(
            f"{type(estimator).__name__} does not align trials. Use Woody, RIDE or DTW."
        )
    aligned = estimator.align(epochs)
    stages = {
        "Before": epochs.copy().load_data().crop(aligned.tmin, aligned.tmax),
        "After": aligned,
    }
    channels = channels_to_plot(aligned.info, picks, aligned.get_data().mean(axis=0))
    figure, grid = get_axes(axes, len(channels), 3, (3.8, 3.2))
    for channel, (*images, curves) in zip(channels, grid, strict=True):
        factor, name = plot_unit(aligned.get_channel_types([channel])[0])
        limit = factor * np.percentile(np.abs(aligned.get_data([channel])), 98)
        lines = {}
        for index, (ax, (stage, trials)) in enumerate(zip(images, stages.items(), strict=True)):
            extent = trials.tmin, trials.tmax, 0.5, len(trials) + 0.5
            image = ax.imshow(
                factor * trials.get_data([channel])[:, 0],
                "RdBu_r",
                vmin=-limit,
                vmax=limit,
                aspect="auto",
                origin="lower",
                extent=extent,
                interpolation="nearest",
            )
            ax.set(title=f"{stage} alignment", xlabel="Time (s)", ylabel="Trial")
            mean = trials.average([channel])
            color = ("0.5", colour(0))[index]
            lines[stage] = _trace(curves, mean, channel, False, color=color)
        figure.colorbar(image, ax=images[1], label=name)
        legend(curves, lines)
    return finish(figure, show)
