"""The scores of an evaluation in words."""

import numpy as np
import pandas as pd

from ...core.words import number_text, plot_unit, plural
from .summary import nearest_count, summarize

_LEAST_COVERAGE = 0.92  # of a 95 % band that is not called too narrow
_FEW_TARGETS = 8  # trials; fewer give their own standard error poorly
_MARGIN = 0.01  # of R², by which an estimate must beat a flat line and the template


def best_method(scores: pd.DataFrame) -> str:
    """Return the method with the highest R² at about five trials, with all conditions alike."""
    at_five = scores[scores["k"] == nearest_count(scores, None)]
    return at_five.pivot_table("r2", "condition", "estimator").mean().idxmax()


def recommendation(scores: pd.DataFrame) -> list[str]:
    """Say which method to use at about five trials, and what it does for each condition."""
    best = best_method(scores)
    scores = scores.assign(ch_type="all")
    at_five = scores[scores["k"] == nearest_count(scores, None)]
    if _is_template(best):
        sentences = [f"No method beats {best}, which ignores the subject's own trials."]
    else:
        sentences = [f"Use {best}."]
    by_subject = at_five.pivot_table("r2", "subject", "estimator")
    if by_subject.shape[1] > 1:
        second = by_subject.drop(columns=best).mean().idxmax()
        lead = by_subject[best] - by_subject[second]
        if not lead.mean() > 2 * lead.sem():
            sentences[0] += f" {second} does as well, within the error across subjects."
    summary = summarize(at_five[at_five["estimator"] == best], by_condition=True)
    for _, row in summary.iterrows():
        of_condition = at_five[at_five["condition"] == row.condition]
        verdict = _verdict(row, _template_score(of_condition))
        band = _band_text(row.coverage, of_condition["n_target"].mean())
        sentences.append(f"{row.condition}: {verdict}{band}")
    pooled = summarize(scores)
    winners = pooled.loc[pooled.groupby("k", sort=False)["r2"].idxmax()]
    for row in winners[winners["estimator"] != best].itertuples():
        sentences.append(f"At {count_text(row.k, row.n_trials)}, {row.estimator} scores highest.")
    sentences.append(
        f"This rests on {plural(len(by_subject), 'unseen subject')}. A saving is in the "
        "waveform's error, not in the power of a test."
    )
    return sentences


def _is_template(method: str) -> bool:
    return str(method).lower().startswith("template")  # a dict may name its methods by numbers


def _template_score(scores: pd.DataFrame) -> float:
    """Return the best R² of any method's template; NaN if no method has one."""
    if "template_r2" in scores:
        return scores.groupby("estimator")["template_r2"].mean().max()
    is_template = scores["estimator"].map(_is_template)
    return scores.loc[is_template, "r2"].mean()


def _verdict(row: pd.Series, template_r2: float) -> str:
    """Say what a row of the summary is worth, against a flat line, the template and the mean."""
    text = f"from {plural(row.n_trials, 'trial')} it reaches R² = {100 * row.r2:.0f} %"
    if row.r2 <= _MARGIN:
        text += ", which is no better than a flat line: record more trials."
    elif row.r2 <= template_r2 + _MARGIN:
        text += f", which is no better than the template ({100 * template_r2:.0f} %): "
        text += "record more trials."
    elif not np.isfinite(row.trials_worth):
        text += "; the targets are too noisy to say how many trials that is worth."
    elif (saved := round(row.trials_worth) - round(row.n_trials)) >= 1:
        text += f", like a plain average of {row.trials_worth:.0f}: "
        text += f"it saves about {plural(saved, 'trial')}."
    else:
        text += ", which is no better than the plain average."
    return text


def _band_text(coverage: float, n_target: float) -> str:
    """Return a further sentence on the 95 % band, if the method has one."""
    if not np.isfinite(coverage):
        return ""
    text = f" Its 95 % band held {100 * coverage:.0f} %"
    if coverage >= _LEAST_COVERAGE:
        return f"{text}."
    if n_target < _FEW_TARGETS:
        return f"{text}, though so few held-out trials make any band look too narrow."
    return f"{text}, so it is too narrow."


def count_text(label: str | int, n_trials: float) -> str:
    """Write a count that was asked for, with what it came to if that differs."""
    if str(label).endswith("%"):
        return f"{label} of the input half"
    text = plural(int(label), "trial")
    if round(n_trials) != int(label):
        text += f" (or all, {n_trials:.0f} on average)"
    return text


def readable_summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the summary of each condition as text, in the units of the figures."""
    summary = summarize(scores, by_condition=True).sort_values("condition", kind="stable")
    template_r2 = {name: _template_score(part) for name, part in scores.groupby("condition")}
    rows = []
    for row in summary.itertuples():
        factor, unit = plot_unit(row.ch_type)
        r2_to_beat = np.fmax(template_r2[row.condition], 0) + _MARGIN
        is_useful = row.r2 > r2_to_beat and np.isfinite(row.trials_worth)
        rows.append(
            {
                "Condition": row.condition,
                "Method": row.estimator,
                "Channels": row.ch_type,
                "K": row.k if row.k == f"{row.n_trials:.0f}" else f"{row.k} ({row.n_trials:.0f})",
                "R² (%)": f"{100 * row.r2:.1f} ± {100 * row.r2_sem:.1f}",
                "RMSE": f"{number_text(factor * row.rmse)} {unit}",
                "In 95 % band (%)": f"{100 * row.coverage:.1f}",
                "Worth (trials)": f"{row.trials_worth:.0f}" if is_useful else "",
            }
        )
    return pd.DataFrame(rows)
