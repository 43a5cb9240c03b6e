"""An evaluation as one HTML file."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.evaluation.advice import best_method, count_text, readable_summary, recommendation
from ..analysis.evaluation.example_waves import ExampleWaves, read_examples
from ..analysis.evaluation.summary import nearest_count
from ..core.files import PathLike
from ..core.words import plot_unit, plural
from ..methods.calibration import Z95
from ..viz.canvas import band, colour, get_axes, legend, text, zero_lines
from ..viz.score_plots import plot_calibration, plot_condition_scores, plot_error_curves
from .page import Page, open_page

_MAX_CONDITIONS = 6  # that get a figure of their own
_METHOD = (
    "Each subject's trials are halved. K trials of one half give the estimate, and the mean of "
    "the other half is the target. Errors are across subjects. Worth is the number of trials "
    "whose plain average would score the same; it is given where a method beats a flat line and "
    "the template."
)


def write_evaluation_page(scores: pd.DataFrame, fname: PathLike, overwrite: bool) -> None:
    """Do the work of ``viz.save_report``."""
    table = readable_summary(scores)
    best = best_method(scores)
    kinds = scores["ch_type"].unique()
    with open_page(fname, "ERP estimation on unseen subjects", overwrite) as page:
        page.add_text("Which method to use", "summary", *recommendation(scores))
        for kind in kinds:
            suffix = f" ({kind})" if len(kinds) > 1 else ""
            _add_examples(page, scores, best, kind, suffix)
            _add_score_figures(page, scores, kind, suffix)
        page.add_text("Summary", "tables", _METHOD, table)
        _add_subject_table(page, scores, best)


def _add_examples(page: Page, scores: pd.DataFrame, method: str, kind: str, suffix: str) -> None:
    """Add one method's waveforms in one channel type. ``suffix`` ends the title."""
    examples = [
        example
        for example in read_examples(scores)
        if example["estimator"] == method and example["ch_type"] == kind
    ]
    if examples:
        figure = _plot_examples(examples)
        caption = "One draw of each, at their largest channel. R² is over all draws."
        page.add_figure(f"Waveforms by {method}{suffix}", "waveforms", figure, caption)


def _add_score_figures(page: Page, scores: pd.DataFrame, kind: str, suffix: str) -> None:
    """Add the scores of all methods in one channel type. ``suffix`` ends each title."""
    conditions = scores["condition"].unique()
    if len(conditions) <= _MAX_CONDITIONS:
        parts = {f"{name}: score": scores[scores["condition"] == name] for name in conditions}
    else:
        parts = {"Score": scores}
    for title, part in parts.items():
        if kind in set(part["ch_type"]):
            figure = plot_error_curves(part, picks=kind, show=False)
            page.add_figure(f"{title} by trial count{suffix}", "scores", figure)
    figure = plot_condition_scores(scores, picks=kind, show=False)
    page.add_figure(f"Spread over subjects{suffix}", "scores", figure)
    figure = plot_calibration(scores, picks=kind, show=False)
    page.add_figure(f"Calibration{suffix}", "scores", figure)


def _add_subject_table(page: Page, scores: pd.DataFrame, best: str) -> None:
    """Add each subject's R² at about five trials."""
    label = nearest_count(scores, None)
    at_five = scores[scores["k"] == label]
    r2 = at_five.pivot_table("r2", ["subject", "condition"], "estimator", sort=False)
    percent = (100 * r2).sort_values(best).round(1).rename_axis(columns=None)
    count = count_text(label, at_five["n_trials"].mean())
    page.add_text(
        "R² (%) by subject",
        "tables",
        f"From {count}. The subjects for whom {best} does worst come first.",
        percent.reset_index(allow_duplicates=True),
    )


def _plot_examples(examples: list[ExampleWaves]) -> Figure:
    """Draw a row for each condition, from its worst subject to its best."""
    conditions = list(dict.fromkeys(example["condition"] for example in examples))
    ranks = list(dict.fromkeys(example["rank"] for example in examples))
    figure, grid = get_axes(None, len(conditions), len(ranks), (3.8, 2.8))
    for example in examples:
        ax = grid[conditions.index(example["condition"]), ranks.index(example["rank"])]
        factor, unit = plot_unit(example["ch_type"])
        estimate, std, plain, target = factor * np.array(example["waves"])
        times = np.linspace(example["span"][0], example["span"][1], len(estimate))
        zero_lines(ax)
        lines = {
            "Plain average": ax.plot(times, plain, color="0.6", lw=0.8)[0],
            "Held-out trials": ax.plot(times, target, "k--", lw=1)[0],
            "Estimate, 95 % band": band(ax, times, estimate, Z95 * std, colour(0)),
        }
        who = f"{example['rank']}: {example['subject']}, R² = {100 * example['r2']:.0f} %"
        what = f"{example['condition']} at {example['channel']}"
        count = plural(example["n_trials"], "trial")
        ax.set_title(f"{text(who)}\n{text(f'{what}, {count}')}", fontsize="small")
        ax.set(xlabel="Time (s)", ylabel=unit)
    legend(figure, lines, loc="outside upper center", ncols=3)
    return figure
