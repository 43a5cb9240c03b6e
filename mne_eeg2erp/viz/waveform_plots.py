"""Estimates and trials over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from ..core.docstrings import fill_doc
from ..core.words import plot_unit
from ..data.channels import Picks
from ..data.settings import channel_rows
from ..estimators.aligning import AligningEstimator
from ..methods.calibration import Z95
from .canvas import AxesLike, channels_to_plot, colour, finish, get_axes, legend, text, zero_lines

_SATURATED = 98  # the percentile of the trials' amplitudes at which an image's colours end


def _trace(
    ax: Axes, evoked: mne.Evoked, channel: str, with_band: bool = False, **style: Any
) -> Line2D:
    """Draw one channel in the unit that MNE plots in, and label the axes."""
    row = channel_rows(channel, evoked.ch_names)[0]
    factor, unit = plot_unit(evoked.get_channel_types()[row])
    wave = factor * evoked.data[row]
    (line,) = ax.plot(evoked.times, wave, **style)
    if with_band:
        half_width = Z95 * factor * evoked.std[row]
        lower = wave - half_width
        upper = wave + half_width
        ax.fill_between(evoked.times, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel="Time (s)", ylabel=unit, title=text(channel), xlim=evoked.times[[0, -1]])
    return line


def _panels(evoked: mne.Evoked, picks: Picks, axes: AxesLike) -> tuple[Figure, dict[str, Axes]]:
    """Return the figure, and the axes of each channel that is picked."""
    channels = channels_to_plot(evoked.info, picks, evoked.data)
    figure, grid = get_axes(axes, len(channels), 1, (7, 3.2))
    for ax in grid[:, 0]:
        zero_lines(ax)
    return figure, dict(zip(channels, grid[:, 0], strict=True))


@fill_doc
def plot_estimate(
    evoked: mne.Evoked,
    epochs: mne.BaseEpochs | None = None,
    reference: mne.Evoked | None = None,
    *,
    picks: Picks = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot an estimate with its 95 % band, over the plain average and a reference.

    Parameters
    ----------
    evoked : Evoked
        A result of ``predict``.
    epochs : Epochs | None
        The trials that it was made from, to show their plain average.
    reference : Evoked | None
        What to compare with, such as the mean of many other trials.
    %(picks_panels)s
    %(axes_panels)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Show an estimate from five simulated trials, with their plain average and the true ERP:

    >>> import mne_eeg2erp as erp
    >>> study = erp.datasets.simulate_study(1, 20, n_channels=4)
    >>> trials = study.epochs[0]["target"][:5]
    >>> evoked = erp.GPEstimator().predict(trials)
    >>> truth = study.truth[0]["target"]
    >>> fig = erp.viz.plot_estimate(evoked, trials, truth, picks="Pz", show=False)
    >>> [label.get_text() for label in fig.axes[0].get_legend().get_texts()]
    ['Plain average of 5', 'Reference', 'Estimate, 95 % band']
    """
    if not hasattr(evoked, "std"):
        raise TypeError("plot_estimate needs a result of predict, which has a std.")
    figure, panels = _panels(evoked, picks, axes)
    mean = None if epochs is None else epochs.copy().average(picks="all")
    for position, (channel, ax) in enumerate(panels.items()):
        lines = {}
        if mean is not None:
            label = f"Plain average of {mean.nave}"
            lines[label] = _trace(ax, mean, channel, color="0.6", lw=1)
        if reference is not None:
            lines["Reference"] = _trace(ax, reference, channel, color="k", ls="--", lw=1.2)
        lines["Estimate, 95 % band"] = _trace(
            ax, evoked, channel, with_band=True, color=colour(0), lw=2
        )
        if position == 0:
            legend(ax, lines)
    return finish(figure, show)


@fill_doc
def plot_conditions(
    evokeds: mne.Evoked | Sequence[mne.Evoked] | Mapping[str, mne.Evoked],
    *,
    picks: Picks = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot several estimates together, each with its 95 % band.

    Overlap of bands is no test of a difference; plot ``predict_contrast`` for that.

    Parameters
    ----------
    evokeds : list of Evoked | dict
        The estimates, named by their comments or by the keys. A plain Evoked has no band.
    %(picks_panels)s
    %(axes_panels)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Show both conditions of a simulated subject, at two channels:

    >>> import mne_eeg2erp as erp
    >>> epochs = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]
    >>> evokeds = erp.GPEstimator().predict(epochs, by_event_type=True)
    >>> fig = erp.viz.plot_conditions(evokeds, picks=["Pz", "Cz"], show=False)
    >>> [ax.get_title() for ax in fig.axes]
    ['Pz', 'Cz']
    """
    if isinstance(evokeds, Mapping):
        named = list(evokeds.items())
    else:
        listed = [evokeds] if isinstance(evokeds, mne.Evoked) else evokeds
        named = [(evoked.comment, evoked) for evoked in listed]
    _, first_evoked = named[0]
    figure, panels = _panels(first_evoked, picks, axes)
    for position, (channel, ax) in enumerate(panels.items()):
        lines = {}
        for index, (name, evoked) in enumerate(named):
            has_std = hasattr(evoked, "std")
            lines[str(name)] = _trace(ax, evoked, channel, with_band=has_std, color=colour(index))
        if position == 0:
            legend(ax, lines)
    return finish(figure, show)


@fill_doc
def plot_alignment(
    estimator: AligningEstimator,
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot trials before and after alignment, and their averages.

    Parameters
    ----------
    estimator : WoodyEstimator | RIDEEstimator | DTWEstimator
        The method.
    %(epochs_one_subject)s
    picks : str | list | None
        The channels, one row each. None takes the largest channel of each type.
    axes : array of Axes | None
        Three for each channel.
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    See what Woody's filter does to twenty simulated trials:

    >>> import mne_eeg2erp as erp
    >>> targets = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> fig = erp.viz.plot_alignment(erp.WoodyEstimator(), targets, picks="Pz", show=False)
    >>> [ax.get_title() for ax in fig.axes[:3]]
    ['Before alignment', 'After alignment', 'Pz']
    """
    if not hasattr(estimator, "align"):
        raise TypeError(
            f"{type(estimator).__name__} does not align trials. Use Woody, RIDE or DTW."
        )
    aligned = estimator.align(epochs)
    original = epochs.copy().load_data().crop(aligned.tmin, aligned.tmax)
    channels = channels_to_plot(aligned.info, picks, aligned.get_data().mean(axis=0))
    figure, grid = get_axes(axes, len(channels), 3, (3.8, 3.2))
    for channel, (before_ax, after_ax, means_ax) in zip(channels, grid, strict=True):
        factor, unit = plot_unit(aligned.get_channel_types([channel])[0])
        limit = factor * np.percentile(np.abs(aligned.get_data([channel])), _SATURATED)
        _trial_image(before_ax, original, channel, factor, limit, "Before alignment")
        image = _trial_image(after_ax, aligned, channel, factor, limit, "After alignment")
        lines = {
            "Before": _trace(means_ax, original.average([channel]), channel, color="0.5"),
            "After": _trace(means_ax, aligned.average([channel]), channel, color=colour(0)),
        }
        figure.colorbar(image, ax=after_ax, label=unit)
        legend(means_ax, lines)
    return finish(figure, show)


def _trial_image(
    ax: Axes, epochs: mne.BaseEpochs, channel: str, factor: float, limit: float, title: str
) -> AxesImage:
    """Draw a row of colours for each trial. ``limit`` is in the unit that ``factor`` leads to."""
    image = ax.imshow(
        factor * epochs.get_data([channel])[:, 0],
        "RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        origin="lower",
        extent=(epochs.tmin, epochs.tmax, 0.5, len(epochs) + 0.5),
        interpolation="nearest",
    )
    ax.set(title=title, xlabel="Time (s)", ylabel="Trial")
    return image
