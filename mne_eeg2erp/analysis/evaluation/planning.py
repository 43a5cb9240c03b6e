"""How many trials a study needs."""

import numpy as np
import pandas as pd

from ...data.settings import check_number, check_option
from ...io.migrations import upgrade_scores
from .summary import check_scores

_COLUMNS = {
    "waveform": ("rmse", "target_noise"),
    "mean_amplitude": ("window_rmse", "window_noise"),
}
_KEYS = ["estimator", "condition", "ch_type"]
_ABSURD = 1e3  # times the largest error that was scored
_ROUNDING = 1e-9  # of a trial, so that a count that is whole but for rounding does not go up
_FLAT_SLOPE = -0.04  # of log squared error on log count; an error that falls less never arrives


def trials_needed(
    scores: pd.DataFrame, error: float, *, measure: str = "waveform"
) -> pd.DataFrame:
    """Say how many trials of each condition reach a given precision.

    The plain average needs one trial's variance over the squared error. A method that converges is
    interpolated between the counts that were scored. Beyond them, each further trial is taken to
    add the precision that it adds to the mean, and it never needs more than the mean. For the
    other methods the last trend is continued.

    Parameters
    ----------
    scores : DataFrame
        From :func:`evaluate`, with several trial counts.
    error : float
        The root mean square error against the truth that the study can accept, in SI units:
        ``1e-6`` is one microvolt. For 95 % of subjects to lie within a bound, pass half of it.
    measure : "waveform" | "mean_amplitude"
        What the error is of: each sample, or the mean in the ``window`` of :func:`evaluate`.

    Returns
    -------
    needed : DataFrame
        ``n_trials`` for each ``estimator``, ``condition`` and ``ch_type``, and whether that is
        ``extrapolated`` beyond the counts that were scored. It is infinite if the error does not
        fall with more trials, and NaN if too few counts were scored to tell.

    Examples
    --------
    On eight simulated subjects, ask how many trials bring the waveform's error down to 2 µV:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 24, n_channels=4, sfreq=64).epochs
    >>> methods = {"mean": erp.MeanEstimator(), "gp": erp.GPEstimator()}
    >>> scores = erp.evaluate(methods, subjects, n_trials=[3, 12], n_draws=2, verbose=False)
    >>> needed = erp.trials_needed(scores, 2e-6)
    >>> list(needed)
    ['estimator', 'condition', 'ch_type', 'n_trials', 'extrapolated']
    >>> targets = needed.query("condition == 'target'").set_index("estimator")["n_trials"]
    >>> print(targets["gp"] < targets["mean"])
    True
    """
    check_scores(scores)
    check_number("error", error)
    check_option("measure", measure, _COLUMNS)
    error_column, noise_column = _COLUMNS[measure]
    if error_column not in scores:
        raise ValueError("Planning for a mean amplitude needs scores from evaluate(..., window=).")
    if error > _ABSURD * scores[error_column].max():
        raise ValueError(
            f"error={error:g} is far above every error that was scored, and is in SI units. Did "
            f"you mean microvolts (µV)? Then pass error={error:g}e-6."
        )
    # The squared error against the truth, relative to the accepted one, and what the mean needs.
    table = upgrade_scores(scores).assign(
        excess=(scores[error_column] ** 2 - scores[noise_column] ** 2) / error**2,
        for_mean=(scores[noise_column] / error) ** 2 * scores["n_target"],
    )
    rows = []
    for keys, of_method in table.groupby(_KEYS, sort=False):
        by_count = of_method.groupby("k")[["n_trials", "excess"]].mean()
        curve = by_count.groupby("n_trials")["excess"].mean()
        for_mean = of_method["for_mean"].mean()
        needed = _needed(curve[curve > 0], for_mean, of_method["converges"].iloc[0])
        needed = max(np.ceil(needed - _ROUNDING), 1)
        is_extrapolated = bool(needed > np.ceil(curve.index.max()))
        rows.append((*keys, needed, is_extrapolated))
    return pd.DataFrame(rows, columns=[*_KEYS, "n_trials", "extrapolated"])


def _needed(curve: pd.Series, for_mean: float, converges: str) -> float:
    """Return the count at which a squared error, relative to the accepted one, falls to one."""
    if converges == "mean" or (converges == "yes" and curve.empty):
        return for_mean
    log_counts = np.log(curve.index.to_numpy(float))
    log_errors = np.log(curve.to_numpy())
    reached = np.flatnonzero(log_errors <= 0)
    if len(reached):
        around = [reached[0], max(reached[0] - 1, 0)]
        needed = float(np.exp(np.interp(0, log_errors[around], log_counts[around])))
    elif converges == "yes":
        needed = curve.index[-1] + for_mean * (1 - 1 / curve.iloc[-1])
    else:
        needed = _by_last_trend(log_counts, log_errors)
    return min(needed, for_mean) if converges == "yes" else needed


def _by_last_trend(log_counts: np.ndarray, log_errors: np.ndarray) -> float:
    """Continue the slope of the last doubling of the count, until the log error is zero."""
    if len(log_counts) < 2:
        return np.nan
    start = max(np.searchsorted(log_counts, log_counts[-1] - np.log(2), "right") - 1, 0)
    slope = (log_errors[-1] - log_errors[start]) / (log_counts[-1] - log_counts[start])
    slope = max(slope, -1)  # no average improves faster than with the root of the count
    with np.errstate(over="ignore"):
        return np.exp(log_counts[-1] - log_errors[-1] / slope) if slope < _FLAT_SLOPE else np.inf
