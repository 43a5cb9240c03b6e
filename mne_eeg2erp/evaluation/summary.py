"""What the scores of ``evaluate`` mean for a study."""

import numpy as np
import pandas as pd

from ..inputs.settings import check_number

_KEYS = ["estimator", "ch_type", "k"]
_MEASURES = ["r2", "rmse", "coverage", "ceiling"]


def check_scores(scores: pd.DataFrame) -> None:
    """Refuse a table that did not come from ``evaluate``."""
    needed = {*_KEYS, *_MEASURES, "subject", "n_trials", "n_target", "target_noise"}
    if not isinstance(scores, pd.DataFrame) or not needed <= set(scores) or scores.empty:
        raise TypeError("Pass the DataFrame that evaluate returns, or some of its rows.")


def summarize(scores: pd.DataFrame) -> pd.DataFrame:
    """Average scores over subjects, and say how many plain trials each estimate is worth.

    Parameters
    ----------
    scores : DataFrame
        From :func:`evaluate`.

    Returns
    -------
    summary : DataFrame
        One row for each ``estimator``, ``ch_type`` and ``k``, with ``n_subjects``, the mean
        ``n_trials``, and the means of ``r2``, ``rmse``, ``coverage`` and ``ceiling``. Their
        ``_sem`` columns are standard errors across subjects. ``error`` is the root mean square
        error against the true ERP, with the target's noise taken out, in SI units.
        ``trials_worth`` is the number of trials whose plain mean would have the same ``r2``.
        Both are NaN where the error is too small to tell from the target's noise.
    """
    check_scores(scores)
    table = scores.assign(
        excess=scores["ceiling"] - scores["r2"],
        one_trial=(1 - scores["ceiling"]) * scores["n_target"],
        error=scores["rmse"] ** 2 - scores["target_noise"] ** 2,
    )
    columns = ["n_trials", *_MEASURES, "excess", "one_trial", "error"]
    by_subject = table.groupby([*_KEYS, "subject"], sort=False)[columns].mean()
    subjects = by_subject.groupby(_KEYS, sort=False)
    means, errors = subjects.mean(), subjects.sem()
    summary = pd.DataFrame({"n_subjects": subjects.size(), "n_trials": means["n_trials"]})
    for name in _MEASURES:
        summary[name], summary[f"{name}_sem"] = means[name], errors[name]
    summary["error"] = np.sqrt(means["error"].where(means["error"] > 0))
    summary["trials_worth"] = means["one_trial"] / means["excess"].where(means["excess"] > 0)
    return summary.reset_index()


def trials_needed(scores: pd.DataFrame, error: float) -> pd.DataFrame:
    """Say how many trials for each condition reach a given precision.

    Parameters
    ----------
    scores : DataFrame
        From :func:`evaluate`, with several trial counts.
    error : float
        The root mean square error against the true ERP that the study can accept, in SI
        units: ``1e-6`` is one microvolt.

    Returns
    -------
    needed : DataFrame
        ``n_trials`` for each ``estimator`` and ``ch_type``, interpolated on logarithmic axes.
        Beyond the counts that were scored, the last trend is continued and ``extrapolated`` is
        True. It is infinite if the error does not fall with more trials.
    """
    check_number("error", error)
    rows, keys = [], ["estimator", "ch_type"]
    for names, table in summarize(scores).groupby(keys, sort=False):
        curve = table.dropna(subset="error").groupby("n_trials")["error"].mean() / error
        if len(curve) < 2:
            raise ValueError(
                "trials_needed needs scores at two or more trial counts. Set n_trials."
            )
        needed = _crossing(np.log(curve.index.to_numpy(float)), np.log(curve.to_numpy()))
        with np.errstate(over="ignore"):
            rows.append((*names, np.ceil(np.exp(needed) - 1e-9), bool(curve.min() > 1)))
    return pd.DataFrame(rows, columns=[*keys, "n_trials", "extrapolated"])


def _crossing(counts: np.ndarray, errors: np.ndarray) -> float:
    """Return the log count at which the log error first falls to zero."""
    reached = np.flatnonzero(errors <= 0)
    if len(reached):
        around = [reached[0], max(reached[0] - 1, 0)]
        return float(np.interp(0, errors[around], counts[around]))
    start = max(np.searchsorted(counts, counts[-1] - np.log(2), "right") - 1, 0)
    # No average improves faster than with the root of the count.
    slope = max((errors[-1] - errors[start]) / (counts[-1] - counts[start]), -0.5)
    return counts[-1] - errors[-1] / slope if slope < -0.02 else np.inf
