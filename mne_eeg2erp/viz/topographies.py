"""Scalp maps of an estimate as trials are added."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.figure import Figure

from ..core.docstrings import fill_doc
from ..core.words import plot_unit
from ..data.channels import Picks, pick_channels
from ..data.settings import check_count
from ..estimators.base import BaseERPEstimator
from .canvas import AxesLike, can_map, finish, get_axes

_HEADROOM = 1.3  # of the colour scale, over the largest value from the most trials


@fill_doc
def plot_topographies(
    estimator: BaseERPEstimator,
    epochs: mne.BaseEpochs,
    time: float,
    n_trials: Sequence[int | None] = (1, 5, None),
    *,
    picks: Picks = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Map the plain average, the estimate and its ``std`` at one time, by trial count.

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
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Map a simulated P3 at 400 ms, from five trials and from all twenty:

    >>> import mne_eeg2erp as erp
    >>> targets = erp.datasets.simulate_study(1, 20).epochs[0]["target"]
    >>> fig = erp.viz.plot_topographies(erp.GPEstimator(), targets, 0.4, [5, None], show=False)
    >>> [ax.get_title() for ax in fig.axes[:2]]
    ['K = 5, 398 ms', 'K = 20, 398 ms']
    """
    epochs = epochs.copy().load_data()
    subsets = [
        epochs if count is None else epochs[: check_count("n_trials", count)] for count in n_trials
    ]
    estimates = [estimator.predict(subset) for subset in subsets]
    first = estimates[0]
    if not first.tmin <= time <= first.tmax:
        raise ValueError(f"time={time} lies outside {first.tmin:.3f} to {first.tmax:.3f} s.")
    kind, rows = _first_type(first.info, picks)
    info = mne.pick_info(first.info, rows)
    if not can_map(info):
        raise ValueError(
            "A topography needs three or more placed sensors that do not lie on one line. Use "
            "epochs.set_montage, or pass more channels."
        )
    factor, unit = plot_unit(kind)
    sample = np.abs(first.times - time).argmin()
    input_sample = np.abs(epochs.times - time).argmin()
    plain_means = [
        subset.get_data(info["ch_names"])[..., input_sample].mean(axis=0) for subset in subsets
    ]
    estimated = [estimate.data[rows, sample] for estimate in estimates]
    stds = [np.nan_to_num(estimate.std[rows, sample]) for estimate in estimates]
    maps = {"Plain average": plain_means, "Estimate": estimated, "std": stds}

    # One scale for mean and estimate, set by the most trials so that noise does not flatten it.
    fullest = np.argmax([len(subset) for subset in subsets])
    limit = _HEADROOM * factor * np.abs([plain_means[fullest], estimated[fullest]]).max()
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
        figure.colorbar(image, ax=list(row), label=unit, shrink=0.8)
    for ax, subset in zip(grid[0], subsets, strict=True):
        ax.set_title(f"K = {len(subset)}, {1e3 * first.times[sample]:.0f} ms", fontsize="medium")
    return finish(figure, show)


def _first_type(info: mne.Info, picks: Picks) -> tuple[str, np.ndarray]:
    """Return the first picked channel type, and the rows of its good channels."""
    channels = pick_channels(info, picks, None, "the figure")
    kind = channels.types[0]
    return kind, channels.rows[channels.good & (np.array(channels.types) == kind)]
