"""An evaluation as one HTML file."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..core.messages import plural
from ..core.units import plot_unit
from ..evaluation.advice import best_method, count_text, readable_summary, recommendation
from ..evaluation.example_waves import read_examples
from ..evaluation.summary import nearest_count
from ..io.atomic import PathLike
from ..uncertainty import Z95
from .canvas import band, colour, get_axes, legend, text, zero_lines
from .page import open_page
from .score_plots import plot_calibration, plot_condition_scores, plot_error_curves

_MAX_CONDITIONS = 6  # that get a figure of their own


def save_report(scores: pd.DataFrame, fname: PathLike, *, overwrite: bool = False) -> None:
    """Write an evaluation as one :class:`mne.Report`, with a recommendation at the top.

    Parameters
    ----------
    scores : DataFrame
        From :func:`~mne_eeg2erp.evaluate`.
    fname : path-like
        The file, ending in ``.html``.
    overwrite : bool
        Whether to replace an existing file.
    """
    table = readable_summary(scores)
    best = best_method(scores)
    conditions = scores["condition"].unique()
    kinds = scores["ch_type"].unique()
    with open_page(fname, "ERP estimation on unseen subjects", overwrite) as page:
        page.add_text("Which method to use", "summary", *recommendation(scores))
        for kind in kinds:
            note = f" ({kind})" * (len(kinds) > 1)
            shown = [
                e for e in read_examples(scores) if (e["estimator"], e["ch_type"]) == (best, kind)
            ]
            if shown:
                caption = "One draw of each, at their largest channel. R² is over all draws."
                page.add_figure(
                    f"Waveforms by {best}{note}", "waveforms", _plot_examples(shown), caption
                )
            parts = {f"{name}: score": scores[scores["condition"] == name] for name in conditions}
            for title, part in (
                parts if len(parts) <= _MAX_CONDITIONS else {"Score": scores}
            ).items():
                if kind in set(part["ch_type"]):
                    figure = plot_error_curves(part, picks=kind, show=False)
                    page.add_figure(f"{title} by trial count{note}", "scores", figure)
            figure = plot_condition_scores(scores, picks=kind, show=False)
            page.add_figure(f"Spread over subjects{note}", "scores", figure)
            page.add_figure(
                f"Calibration{note}", "scores", plot_calibration(scores, picks=kind, show=False)
            )
        method = (
            "Each subject's trials are halved. K trials of one half give the estimate, and the "
            "mean of the other half is the target. Errors are across subjects. Worth is the "
            "number of trials whose plain mean would score the same; it is given where a method "
            "beats a flat line and the template."
        )
        page.add_text("Summary", "tables", method, table)
        at_five = scores[scores["k"] == (label := nearest_count(scores, None))]
        by_subject = 100 * at_five.pivot_table(
            "r2", ["subject", "condition"], "estimator", sort=False
        )
        by_subject = by_subject.sort_values(best).round(1).rename_axis(columns=None)
        count = count_text(label, at_five["n_trials"].mean())
        page.add_text(
            "R² (%) by subject",
            "tables",
            f"From {count}. The subjects for whom {best} does worst come first.",
            by_subject.reset_index(allow_duplicates=True),
        )


def _plot_examples(examples: list[dict[str, Any]]) -> Figure:
    conditions, ranks = (
        list(dict.fromkeys(e[key] for e in examples)) for key in ("condition", "rank")
    )
    figure, grid = get_axes(None, len(conditions), len(ranks), (3.8, 2.8))
    for example in examples:
        ax = grid[conditions.index(example["condition"]), ranks.index(example["rank"])]
        factor, unit = plot_unit(example["ch_type"])
        estimate, std, plain, target = factor * np.array(example["waves"])
        times = np.linspace(example["span"][0], example["span"][1], len(estimate))
        zero_lines(ax)
        lines = {
            "Plain mean": ax.plot(times, plain, color="0.6", lw=0.8)[0],
            "Held-out trials": ax.plot(times, target, "k--", lw=1)[0],
            "Estimate, 95 % band": band(ax, times, estimate, Z95 * std, colour(0)),
        }
        title = (
            f"{example['rank']}: {example['subject']}, R² = {100 * example['r2']:.0f} %\n"
            f"{example['condition']} at {example['channel']}, "
            f"{plural(example['n_trials'], 'trial')}"
        )
        ax.set_title(text(title), fontsize="small")
        ax.set(xlabel="Time (s)", ylabel=unit)
    legend(figure, lines, loc="outside upper center", ncols=3)
    return figure
