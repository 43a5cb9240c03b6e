"""Scalp maps of an estimate as trials are added."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from ..core.units import plot_unit
from ..inputs.channels import pick_channels
from ..inputs.settings import check_count
from .canvas import finish, get_axes


def plot_topographies(
    estimator: Any,
    epochs: mne.BaseEpochs,
    time: float,
    n_trials: Sequence[int | None] = (1, 5, None),
    *,
    picks: Any = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Map the plain mean, the estimate and its ``std`` at one time, by trial count.

    Parameters
    ----------
    estimator : estimator
        The estimator, fitted if it needs to be.
    epochs : Epochs
        One subject's trials, with sensor positions.
    time : float
        The time in seconds.
    n_trials : list of int or None
        How many of the first trials each column uses; None is all.
    picks : str | list | None
        Channels of one type. None takes the first type.
    axes : array of Axes | None
        Three rows, and a column for each trial count.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    epochs = epochs.copy().load_data()
    subsets = [epochs if n is None else epochs[: check_count("n_trials", n)] for n in n_trials]
    estimates = [estimator.predict(subset) for subset in subsets]
    first = estimates[0]
    if not first.tmin <= time <= first.tmax:
        raise ValueError(f"time={time} lies outside {first.tmin:.3f} to {first.tmax:.3f} s.")
    channels = pick_channels(first.info, picks, None, "the figure")
    kind = channels.types[0]
    rows = channels.rows[channels.good & (np.array(channels.types) == kind)]
    info = mne.pick_info(first.info, rows)
    if len(rows) < 3 or not all(
        np.nan_to_num(channel["loc"][:3]).any() for channel in info["chs"]
    ):
        raise ValueError(
            "A topography needs three or more placed sensors. Use epochs.set_montage."
        )
    (factor, name) = plot_unit(kind)
    sample = np.abs(first.times - time).argmin()
    at = np.abs(epochs.times - time).argmin()
    maps = {
        "Plain mean": [s.get_data(info["ch_names"])[..., at].mean(axis=0) for s in subsets],
        "Estimate": [estimate.data[rows, sample] for estimate in estimates],
        "std": [np.nan_to_num(estimate.std[rows, sample]) for estimate in estimates],
    }
    # One scale for mean and estimate, set by the most trials so that noise does not flatten it.
    most = np.argmax([len(subset) for subset in subsets])
    limit = 1.3 * factor * np.abs([maps["Plain mean"][most], maps["Estimate"][most]]).max()
    figure, grid = get_axes(axes, 3, len(subsets), (2.3, 2.0))
    for row, (label, values) in zip(grid, maps.items(), strict=True):
        style = dict(vlim=(-limit, limit), cmap="RdBu_r")
        if label == "std":
            style = dict(vlim=(0, factor * np.max(values)), cmap="Purples")
        for ax, value in zip(row, values, strict=True):
            image, _ = mne.viz.plot_topomap(
                factor * value, info, axes=ax, show=False, contours=0, **style
            )
        row[0].set_ylabel(label)
        figure.colorbar(image, ax=list(row), label=name, shrink=0.8)
    for ax, subset in zip(grid[0], subsets, strict=True):
        ax.set_title(f"K = {len(subset)}, {1e3 * first.times[sample]:.0f} ms", fontsize="medium")
    return finish(figure, show)
