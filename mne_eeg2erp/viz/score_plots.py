"""The scores of an evaluation."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from ..core.units import plot_unit
from ..evaluation.summary import check_scores, nearest_count, summarize
from ..inputs.settings import check_option
from .canvas import colour, finish, get_axes, legend, text

_OUTSIDE: dict[str, Any] = dict(loc="upper left", bbox_to_anchor=(1, 1))


def _of_type(scores: pd.DataFrame, picks: str | None) -> tuple[pd.DataFrame, str]:
    check_scores(scores)
    kinds = list(scores["ch_type"].unique())
    kind = kinds[0] if picks is None else picks
    check_option("picks", kind, kinds)
    return scores[scores["ch_type"] == kind], kind


def _r2_axis(ax: Any) -> None:
    """Show every score without squeezing the good ones: very poor ones go on a log scale."""
    lowest = min(ax.dataLim.y0, 0)
    if lowest < -100:
        ax.set_yscale("symlog", linthresh=100, linscale=1.5)
        ticks = [100, 50, 0, -50, -100, *(-np.outer(10 ** np.arange(2, 9), [3, 10]).ravel())]
        ax.set_yticks([tick for tick in ticks if tick >= 1.3 * lowest])
        ax.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    ax.set_ylim(1.3 * lowest - 5, 100)
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)


def plot_error_curves(
    scores: pd.DataFrame,
    metric: str = "r2",
    *,
    picks: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each method's score against the number of trials, with errors across subjects.

    Parameters
    ----------
    scores : DataFrame
        From :func:`~mne_eeg2erp.evaluate`.
    metric : "r2" | "rmse"
        The score. Below -100 %, the R² axis is logarithmic.
    picks : str | None
        The channel type. None takes the first.
    axes : Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    check_option("metric", metric, ("r2", "rmse"))
    scores, kind = _of_type(scores, picks)
    summary = summarize(scores).sort_values("n_trials", kind="stable")
    factor, name = (100, "%") if metric == "r2" else plot_unit(kind)
    figure, ((ax,),) = get_axes(axes, 1, 1, (8, 4.2))
    lines = {}
    for index, estimator in enumerate(scores["estimator"].unique()):
        table = summary[summary["estimator"] == estimator]
        values = factor * table[metric]
        errors = factor * table[f"{metric}_sem"].fillna(0)
        lines[estimator] = ax.errorbar(
            table["n_trials"], values, errors, color=colour(index), marker="o", ms=4
        )
    if metric == "r2":
        lines["Noise ceiling"] = ax.axhline(100 * scores["ceiling"].mean(), color="k", ls=":")
        _r2_axis(ax)
    ax.set(xscale="log", xlabel="Trials", ylabel=f"{'R²' if metric == 'r2' else 'RMSE'} ({name})")
    ax.set_xticks(np.unique(summary["n_trials"].round()))
    ax.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend(ax, lines, **_OUTSIDE)
    return finish(figure, show)


def plot_condition_scores(
    scores: pd.DataFrame,
    k: int | str | None = None,
    *,
    picks: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the spread of R² over subjects, for each condition and method.

    Parameters
    ----------
    scores : DataFrame
        From :func:`~mne_eeg2erp.evaluate`.
    k : int | str | None
        The trial count, such as 5 or ``"100%"``. None takes the one nearest to five.
    picks : str | None
        The channel type. None takes the first.
    axes : Axes | None
        Where to draw. Below -100 %, the R² axis is logarithmic.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    scores, _ = _of_type(scores, picks)
    label = nearest_count(scores, k)
    scores = scores[scores["k"] == label]
    conditions = list(scores["condition"].unique())
    estimators = scores["estimator"].unique()
    figure, ((ax,),) = get_axes(
        axes, 1, 1, (max(8, 3 + 0.15 * len(conditions) * len(estimators)), 4.2)
    )
    width = 0.8 / len(estimators)
    boxes = {}
    for index, estimator in enumerate(estimators):
        table = scores[scores["estimator"] == estimator]
        boxes[estimator] = ax.boxplot(
            [100 * table.loc[table["condition"] == name, "r2"] for name in conditions],
            positions=np.arange(len(conditions)) - 0.4 + (index + 0.5) * width,
            widths=0.85 * width,
            patch_artist=True,
            boxprops=dict(facecolor=colour(index)),
            medianprops=dict(color="k"),
            flierprops=dict(markersize=3),
        )["boxes"][0]
    slant: dict[str, Any] = dict(rotation=30, ha="right") if len(conditions) > 4 else {}
    ax.set_xticks(range(len(conditions)), map(text, conditions), **slant)
    ax.set(ylabel=f"R² (%) at K = {label}")
    _r2_axis(ax)
    legend(ax, boxes, **_OUTSIDE)
    return finish(figure, show)


def plot_calibration(
    scores: pd.DataFrame, *, picks: str | None = None, axes: Any = None, show: bool = True
) -> Figure:
    """Plot how often the bands hold the target, and the predicted error against the real one.

    Both count the target's own noise, so an honest method lies on the diagonals.

    Parameters
    ----------
    scores : DataFrame
        From :func:`~mne_eeg2erp.evaluate`.
    picks : str | None
        The channel type. None takes the first.
    axes : list of Axes | None
        Two axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    scores, kind = _of_type(scores, picks)
    factor, name = plot_unit(kind)
    figure, ((left, right),) = get_axes(axes, 1, 2, (5, 4))
    lines = {}
    for index, (estimator, table) in enumerate(scores.groupby("estimator", sort=False)):
        found = 100 * table[["coverage_50", "coverage_80", "coverage"]].mean()
        (lines[estimator],) = left.plot([50, 80, 95], found, "o-", color=colour(index), ms=4)
        predicted = factor * np.hypot(table["std"], table["target_noise"])
        right.plot(predicted, factor * table["rmse"], ".", color=colour(index), ms=3, alpha=0.5)
    left.set(xlabel="Band (%)", ylabel="Samples inside (%)", xticks=[50, 80, 95])
    right.set(xlabel=f"Predicted error ({name})", ylabel=f"RMSE ({name})")
    left.axline((50, 50), slope=1, color="k", ls=":", lw=1)
    right.axline((0, 0), slope=1, color="k", ls=":", lw=1)
    legend(right, lines, **_OUTSIDE)
    return finish(figure, show)
