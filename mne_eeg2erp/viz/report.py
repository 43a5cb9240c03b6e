"""An evaluation as one HTML file."""

from html import escape

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from ..evaluation.summary import summarize
from ..io.atomic import PathLike, atomic_write
from ..units import plot_unit
from .scores import nearest_count, plot_calibration, plot_condition_scores, plot_error_curves

_LEAST_COVERAGE = 0.9


def recommendation(scores: pd.DataFrame) -> list[str]:
    """Say which method to use at about five trials, and how many trials that saves."""
    label = nearest_count(scores, None)
    summary = summarize(scores.assign(ch_type="all"))
    ranked = summary[summary["k"] == label].sort_values("r2", ascending=False)
    best = ranked.iloc[0]
    count = best["n_trials"]
    first = f"Use {best['estimator']}. "
    first += f"From {count:.3g} trials it reaches R² = {100 * best['r2']:.0f} %"
    if not np.isfinite(best["trials_worth"]):
        first += "; the targets are too noisy to say how many trials that saves."
    elif (worth := round(best["trials_worth"])) >= count + 1:
        first += f", like a plain mean of {worth}: "
        first += f"it saves about {worth - count:.0f} trials for each condition."
    else:
        first += ", which saves no trials over the plain mean."
    sentences = [first]
    if len(ranked) > 1:
        second = ranked.iloc[1]["estimator"]
        paired = scores[scores["k"] == label].pivot_table("r2", "subject", "estimator")
        lead = paired[best["estimator"]] - paired[second]
        if not lead.mean() > 2 * lead.sem():
            sentences.append(f"{second} does as well, within the error across subjects.")
    if best["r2"] <= 0:
        sentences.append("At this count no method beats a flat line: record more trials.")
    if not best["coverage"] >= _LEAST_COVERAGE:
        sentences.append(
            f"Do not trust its bands: the 95 % band held only {100 * best['coverage']:.0f} %."
        )
    winners = summary.loc[summary.groupby("k", sort=False)["r2"].idxmax()]
    for row in winners[winners["estimator"] != best["estimator"]].itertuples():
        sentences.append(f"At {row.n_trials:.3g} trials, {row.estimator} scores highest.")
    sentences.append(
        f"This rests on {best['n_subjects']} unseen subjects. Methods that learn from other "
        "subjects shrink effects, so compare only estimates from equal numbers of trials."
    )
    return sentences


def readable_summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the summary as text, in the units of the figures."""
    rows = []
    for row in summarize(scores).itertuples():
        factor, name = plot_unit(row.ch_type)
        rows.append(
            {
                "Method": row.estimator,
                "Channels": row.ch_type,
                "K": row.k if row.k == f"{row.n_trials:g}" else f"{row.k} ({row.n_trials:.3g})",
                "R² (%)": f"{100 * row.r2:.1f} ± {100 * row.r2_sem:.1f}",
                "RMSE": f"{factor * row.rmse:.2f} {name}",
                "In 95 % band (%)": f"{100 * row.coverage:.1f}",
                "Worth (trials)": f"{row.trials_worth:.1f}",
            }
        )
    return pd.DataFrame(rows)


def _table(table: pd.DataFrame) -> str:
    return table.to_html(
        index=False, border=0, justify="left", classes="table table-sm table-striped"
    )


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
    if not str(fname).lower().endswith((".html", ".htm")):
        raise ValueError(f"The report's name must end in .html, got {fname}.")
    with atomic_write(fname, overwrite) as scratch, mne.use_log_level("warning"):
        report = mne.Report(title="ERP estimation on unseen subjects", image_format="png")
        first, *rest = map(escape, recommendation(scores))
        report.add_html(
            f"<p class='lead'><b>{first}</b></p><p>{' '.join(rest)}</p>", "Which method to use"
        )
        plots = {
            "Score by trial count": plot_error_curves,
            "Score by condition": plot_condition_scores,
            "Calibration": plot_calibration,
        }
        for kind in scores["ch_type"].unique():
            for title, plot in plots.items():
                figure = plot(scores, picks=kind, show=False)  # type: ignore[operator]
                report.add_figure(figure, f"{title} ({escape(kind)})")
                plt.close(figure)
        method = (
            "<p>Each subject's trials are halved. K trials of one half give the estimate, and the "
            "mean of the other half is the target. Errors are across subjects. Worth is the "
            "number of trials whose plain mean would score the same.</p>"
        )
        report.add_html(method + _table(table), "Summary")
        label = nearest_count(scores, None)
        by_subject = 100 * scores[scores["k"] == label].pivot_table(
            "r2", ["subject", "condition"], "estimator", sort=False
        )
        by_subject = (
            by_subject.round(1).rename_axis(columns=None).reset_index(allow_duplicates=True)
        )
        report.add_html(_table(by_subject), f"R² (%) by subject at K = {escape(label)}")
        report.save(scratch, open_browser=False)
