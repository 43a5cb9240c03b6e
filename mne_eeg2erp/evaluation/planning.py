"""How many trials a study needs."""

import numpy as np
import pandas as pd

from ..inputs.settings import check_number, check_option
from .summary import check_scores

_COLUMNS = {
    "waveform": ("rmse", "target_noise"),
    "mean_amplitude": ("window_rmse", "window_noise"),
}
_KEYS = ["estimator", "condition", "ch_type"]
_ABSURD = 1e3  # times the largest error that was scored


def trials_needed(
    scores: pd.DataFrame, error: float, *, measure: str = "waveform"
) -> pd.DataFrame:
    """Say how many trials of each condition reach a given precision.

    The plain mean needs one trial's variance over the squared error. A method that converges is
    interpolated between the counts that were scored. Beyond them, each further trial is taken to
    add the precision that it adds to the mean, and it never needs more than the mean. For the
    other methods the last trend is continued.

    Parameters
    ----------
    scores : DataFrame
        From :func:`evaluate`, with several trial counts.
    error : float
        The root mean square error against the truth that the study can accept, in SI units:
        ``1e-6`` is one microvolt. For 95 % of people to lie within a bound, pass half of it.
    measure : "waveform" | "mean_amplitude"
        What the error is of: each sample, or the mean in the ``window`` of :func:`evaluate`.

    Returns
    -------
    needed : DataFrame
        ``n_trials`` for each ``estimator``, ``condition`` and ``ch_type``, and whether that is
        ``extrapolated`` beyond the counts that were scored. It is infinite if the error does not
        fall with more trials, and NaN if too few counts were scored to tell.
    """
    check_scores(scores)
    check_number("error", error)
    check_option("measure", measure, _COLUMNS)
    total, noise = _COLUMNS[measure]
    if total not in scores:
        raise ValueError("Planning for a mean amplitude needs scores from evaluate(..., window=).")
    if error > _ABSURD * scores[total].max():
        raise ValueError(
            f"error={error:g} is far above every error that was scored, and is in SI units. Did "
            f"you mean microvolts (µV)? Then pass error={error:g}e-6."
        )
    table = scores.assign(
        excess=(scores[total] ** 2 - scores[noise] ** 2) / error**2,
        for_mean=(scores[noise] / error) ** 2 * scores["n_target"],
    )
    if "converges" not in table:  # saved by version 0.1, so only the names can tell
        names = table["estimator"].str.lower().str.removesuffix("estimator")
        table["converges"] = names.map({"mean": "mean", "bayes": "yes", "erp": "yes"}).fillna("no")
    rows = []
    for keys, own in table.groupby(_KEYS, sort=False):
        by_k = own.groupby("k")[["n_trials", "excess"]].mean()
        curve = by_k.groupby("n_trials")["excess"].mean()
        needed = _needed(curve[curve > 0], own["for_mean"].mean(), own["converges"].iloc[0])
        needed = max(np.ceil(needed - 1e-9), 1)
        rows.append((*keys, needed, bool(needed > np.ceil(curve.index.max()))))
    return pd.DataFrame(rows, columns=[*_KEYS, "n_trials", "extrapolated"])


def _needed(curve: pd.Series, for_mean: float, converges: str) -> float:
    """Return the count at which a squared error, relative to the accepted one, falls to one."""
    if converges == "mean" or (converges == "yes" and curve.empty):
        return for_mean
    counts = np.log(curve.index.to_numpy(float))
    errors = np.log(curve.to_numpy())
    if len(reached := np.flatnonzero(errors <= 0)):
        around = [reached[0], max(reached[0] - 1, 0)]
        needed = float(np.exp(np.interp(0, errors[around], counts[around])))
    elif converges == "yes":
        needed = curve.index[-1] + for_mean * (1 - 1 / curve.iloc[-1])
    elif len(curve) < 2:
        return np.nan
    else:
        start = max(np.searchsorted(counts, counts[-1] - np.log(2), "right") - 1, 0)
        # No average improves faster than with the root of the count.
        slope = max((errors[-1] - errors[start]) / (counts[-1] - counts[start]), -1)
        with np.errstate(over="ignore"):
            needed = np.exp(counts[-1] - errors[-1] / slope) if slope < -0.04 else np.inf
    return min(needed, for_mean) if converges == "yes" else needed
