"""What the scores of ``evaluate`` mean for a study."""

import numpy as np
import pandas as pd

from ...core.docstrings import fill_doc
from ...data.settings import check_option

_KEYS = ["estimator", "ch_type", "k"]
_MEASURES = ["r2", "rmse", "coverage", "ceiling"]
_FEW_TRIALS = 5  # the count that advice and figures are about, unless another is named


def check_scores(scores: pd.DataFrame) -> None:
    """Refuse a table that did not come from ``evaluate``."""
    needed = {*_KEYS, *_MEASURES, "subject", "n_trials", "n_target", "target_noise"}
    if not isinstance(scores, pd.DataFrame) or not needed <= set(scores) or scores.empty:
        raise TypeError("Pass the DataFrame that evaluate returns, or some of its rows.")


def nearest_count(scores: pd.DataFrame, k: int | str | None) -> str:
    """Return the label of a trial count that was scored; None takes the one nearest to five."""
    counts = scores.groupby("k", sort=False)["n_trials"].mean()
    if k is None:
        return str(np.log(counts / _FEW_TRIALS).abs().idxmin())
    check_option("k", str(k), list(counts.index))
    return str(k)


@fill_doc
def summarize(scores: pd.DataFrame, *, by_condition: bool = False) -> pd.DataFrame:
    """Average scores over subjects, and say how many plain trials each estimate is worth.

    Parameters
    ----------
    %(scores)s
    by_condition : bool
        Give each ``condition`` its own rows. Do so when conditions differ in count or size.

    Returns
    -------
    summary : DataFrame
        One row for each ``estimator``, ``ch_type`` and ``k``, with ``n_subjects``, the mean
        ``n_trials``, and the means of ``r2``, ``rmse``, ``coverage`` and ``ceiling``. Their
        ``_sem`` columns are standard errors across subjects. ``error`` is the root mean square
        error against the true ERP, with the target's noise taken out, in SI units.
        ``trials_worth`` is the number of trials whose plain average would have the same ``r2``.
        Both are NaN where the error is too small to tell from the target's noise.

    Examples
    --------
    From five simulated trials, the estimate is worth more than five plainly averaged ones:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 24, n_channels=4, sfreq=64).epochs
    >>> scores = erp.evaluate(erp.GPEstimator(), subjects, n_trials=5, n_draws=2, verbose=False)
    >>> summary = erp.summarize(scores)
    >>> summary[["estimator", "ch_type", "k", "n_subjects"]]
         estimator ch_type  k  n_subjects
    0  GPEstimator     eeg  5           8
    >>> print(summary.loc[0, "trials_worth"] > 5)
    True
    """
    check_scores(scores)
    keys = ["estimator", "condition", "ch_type", "k"] if by_condition else _KEYS
    # Both relative to the target's energy: the estimate's own squared error, and one trial's.
    table = scores.assign(
        excess=scores["ceiling"] - scores["r2"],
        one_trial=(1 - scores["ceiling"]) * scores["n_target"],
        error=scores["rmse"] ** 2 - scores["target_noise"] ** 2,
    )
    columns = ["n_trials", *_MEASURES, "excess", "one_trial", "error"]
    by_subject = table.groupby([*keys, "subject"], sort=False)[columns].mean()
    over_subjects = by_subject.groupby(keys, sort=False)
    means = over_subjects.mean()
    standard_errors = over_subjects.sem()
    summary = pd.DataFrame({"n_subjects": over_subjects.size(), "n_trials": means["n_trials"]})
    for name in _MEASURES:
        summary[name] = means[name]
        summary[f"{name}_sem"] = standard_errors[name]
    summary["error"] = np.sqrt(means["error"].where(means["error"] > 0))
    summary["trials_worth"] = means["one_trial"] / means["excess"].where(means["excess"] > 0)
    return summary.reset_index()
