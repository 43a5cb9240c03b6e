"""The scores of an evaluation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from ..analysis.evaluation.summary import check_scores, nearest_count, summarize
from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.words import plot_unit
from ..data.settings import check_option
from .canvas import NARROW, AxesLike, colour, finish, get_axes, get_one_axes, legend_beside, text

_COVERAGES = {"coverage_50": 50, "coverage_80": 80, "coverage": 95}  # with their bands, in percent
_MAX_UNSLANTED = 4  # conditions, beyond which their names are slanted


def _of_type(scores: pd.DataFrame, picks: str | None) -> tuple[pd.DataFrame, str]:
    check_scores(scores)
    kinds = list(scores["ch_type"].unique())
    kind = kinds[0] if picks is None else picks
    check_option("picks", kind, kinds)
    return scores[scores["ch_type"] == kind], kind


def _r2_axis(ax: Axes) -> None:
    """Show every score without squeezing the good ones: very poor ones go on a log scale."""
    lowest = min(ax.dataLim.y0, 0)
    if lowest < -100:
        ax.set_yscale("symlog", linthresh=100, linscale=1.5)
        log_ticks = [-step * 10**power for power in range(2, 9) for step in (3, 10)]
        ticks = [100, 50, 0, -50, -100, *log_ticks]
        ax.set_yticks([tick for tick in ticks if tick >= 1.3 * lowest])
        ax.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    ax.set_ylim(1.3 * lowest - 5, 100)
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)


@fill_doc
def plot_error_curves(
    scores: pd.DataFrame,
    metric: str = "r2",
    *,
    picks: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot each method's score against the number of trials, with errors across subjects.

    Parameters
    ----------
    %(scores)s
    metric : "r2" | "rmse"
        The score. Below -100 %, the R² axis is logarithmic.
    %(picks_ch_type)s
    %(axes_one)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Show how two methods gain from more trials, in simulated subjects:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(4, 20, n_channels=4, sfreq=64).epochs
    >>> methods = {"mean": erp.MeanEstimator(), "gp": erp.GPEstimator()}
    >>> scores = erp.evaluate(methods, subjects, n_trials=[2, 5, 10], n_draws=2, verbose=False)
    >>> fig = erp.viz.plot_error_curves(scores, show=False)
    >>> [label.get_text() for label in fig.axes[0].get_legend().get_texts()]
    ['mean', 'gp', 'Noise ceiling']
    """
    check_option("metric", metric, ("r2", "rmse"))
    scores, kind = _of_type(scores, picks)
    summary = summarize(scores).sort_values("n_trials", kind="stable")
    factor, unit = (100, "%") if metric == "r2" else plot_unit(kind)
    figure, ax = get_one_axes(axes, (8, 4.2))
    lines: dict[str, object] = {}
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
    score_name = "R²" if metric == "r2" else "RMSE"
    ax.set(xscale="log", xlabel="Trials", ylabel=f"{score_name} ({unit})")
    ax.set_xticks(np.unique(summary["n_trials"].round()))
    ax.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend_beside(ax, lines)
    return finish(figure, show)


@fill_doc
def plot_condition_scores(
    scores: pd.DataFrame,
    k: int | str | None = None,
    *,
    picks: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot the spread of R² over subjects, for each condition and method.

    Below -100 %, the R² axis is logarithmic.

    Parameters
    ----------
    %(scores)s
    k : int | str | None
        The trial count, such as 5 or ``"100%"``. None takes the one nearest to five.
    %(picks_ch_type)s
    %(axes_one)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Show how much simulated subjects differ in their score from five trials:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(6, 20, n_channels=4, sfreq=64).epochs
    >>> scores = erp.evaluate(erp.GPEstimator(), subjects, n_trials=5, n_draws=2, verbose=False)
    >>> fig = erp.viz.plot_condition_scores(scores, show=False)
    >>> [label.get_text() for label in fig.axes[0].get_xticklabels()]
    ['standard', 'target']
    """
    scores, _ = _of_type(scores, picks)
    label = nearest_count(scores, k)
    scores = scores[scores["k"] == label]
    conditions = list(scores["condition"].unique())
    estimators = scores["estimator"].unique()
    figure_width = max(8, 3 + 0.15 * len(conditions) * len(estimators))
    figure, ax = get_one_axes(axes, (figure_width, 4.2))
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
    names = [text(condition, NARROW) for condition in conditions]
    if len(conditions) > _MAX_UNSLANTED:
        ax.set_xticks(range(len(conditions)), names, rotation=30, ha="right")
    else:
        ax.set_xticks(range(len(conditions)), names)
    ax.set(ylabel=f"R² (%) at K = {label}")
    _r2_axis(ax)
    legend_beside(ax, boxes)
    return finish(figure, show)


@fill_doc
def plot_calibration(
    scores: pd.DataFrame, *, picks: str | None = None, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Plot how often the bands hold the target, and the predicted error against the real one.

    Both count the target's own noise, so an honest method lies on the diagonals.

    Parameters
    ----------
    %(scores)s
    %(picks_ch_type)s
    %(axes_two)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Check a method's bands on simulated subjects:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(6, 20, n_channels=4, sfreq=64).epochs
    >>> scores = erp.evaluate(erp.GPEstimator(), subjects, n_trials=5, n_draws=2, verbose=False)
    >>> fig = erp.viz.plot_calibration(scores, show=False)
    >>> [ax.get_ylabel() for ax in fig.axes]
    ['Samples inside (%)', 'RMSE (µV)']
    """
    scores, kind = _of_type(scores, picks)
    factor, unit = plot_unit(kind)
    figure, grid = get_axes(axes, 1, 2, (5, 4))
    left, right = grid[0]
    nominal = list(_COVERAGES.values())
    lines = {}
    for index, (estimator, table) in enumerate(scores.groupby("estimator", sort=False)):
        coverages = 100 * table[list(_COVERAGES)].mean()
        (lines[estimator],) = left.plot(nominal, coverages, "o-", color=colour(index), ms=4)
        predicted = factor * np.hypot(table["std"], table["target_noise"])
        right.plot(predicted, factor * table["rmse"], ".", color=colour(index), ms=3, alpha=0.5)
    left.set(xlabel="Band (%)", ylabel="Samples inside (%)", xticks=nominal)
    right.set(xlabel=f"Predicted error ({unit})", ylabel=f"RMSE ({unit})")
    left.axline((50, 50), slope=1, color="k", ls=":", lw=1)
    right.axline((0, 0), slope=1, color="k", ls=":", lw=1)
    legend_beside(right, lines)
    return finish(figure, show)


@fill_doc
def save_report(scores: pd.DataFrame, fname: PathLike, *, overwrite: bool = False) -> None:
    """Write an evaluation as one :class:`mne.Report`, with a recommendation at the top.

    Parameters
    ----------
    %(scores)s
    fname : path-like
        The file, ending in ``.html``.
    %(overwrite)s

    Examples
    --------
    Evaluate a method on simulated subjects, and write a page to open in a browser:

    >>> from pathlib import Path
    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(4, 12, ["target"], n_channels=4, sfreq=64).epochs
    >>> scores = erp.evaluate(erp.GPEstimator(), subjects, n_trials=5, n_draws=2, verbose=False)
    >>> erp.viz.save_report(scores, "evaluation.html")
    >>> "Use GPEstimator." in Path("evaluation.html").read_text("utf-8")
    True
    """
    from ..report.evaluation_page import write_evaluation_page

    write_evaluation_page(scores, fname, overwrite)
