"""Say when a slow drift could have made one subject's finding.

A test over trials takes them as independent, and as level where there is no response. A drift
breaks the first if it changes during the recording, and the second if it keeps its direction.
"""

import numpy as np
from scipy import signal, special, stats

from ...data.conditions import sums_to_zero
from . import filters
from .cautions import are_added, excess_of_runs
from .designs import OneSubject, subject_sum
from .effects import Plain
from .exchangeable import over_trials
from .permutation import observed_p_value
from .result import LEVEL
from .scan import null_statistics

_MIN_TRIALS = 6  # fewer cannot be found significant by their signs
_LAG_WEIGHTS = np.array([1.0, 0.75, 0.5, 0.25])  # Bartlett's, from the next trial on
_ALIKE = 1.65  # deviations of the serial correlation; one random order in twenty has as many
_IN_RUNS = 1.5  # deviations by which labels change too seldom for a drift to cancel
_SHARPNESS = 0.3  # the weight on z² in an interval's part in the finding
_N_PERMUTATIONS = 199  # of the test without a line, which only has to be placed against 5 %


def note_drift(design: OneSubject, trained: np.ndarray | None, n_tested: int) -> None:
    """Add a note to a significant test if it needs one.

    The test used the first ``n_tested`` trials, and looked for ``trained`` if that is given.
    """
    (subject,) = design.sample.subjects
    notes = design.sample.selection.notes
    if len(subject.data) < _MIN_TRIALS:
        return
    trials_differ = np.nan_to_num(subject.data).std(axis=0).any()
    if not trials_differ:
        return
    if sums_to_zero(design.contrast):
        is_added = are_added(subject.selected, design.contrast)
        if excess_of_runs(is_added) > _IN_RUNS and _likeness(design, n_tested) > _ALIKE:
            notes.add("drift_in_runs")
    elif _likeness(design, n_tested) > _ALIKE:
        notes.add("drift_between_trials")
    elif _is_a_line(design, trained):
        notes.add("drift_within_trials")


def _shares(design: OneSubject, n_tested: int) -> np.ndarray:
    """Return how much of the finding each trial holds, by its means where that is strongest."""
    (subject,) = design.sample.subjects
    _, boxes = filters.intervals(subject.data.shape[2])
    means = np.nan_to_num(subject.data) @ boxes.T  # (n_trials, n_sites, n_intervals)
    means = means.reshape(len(subject.data), -1)
    spread = means.std(axis=0)
    means = means[:, spread > 0] / spread[spread > 0]

    bins = [trials[trials < n_tested] for trials in subject.bins]
    counts = np.array([len(trials) for trials in bins])
    weights = design.contrast * (counts > 0)
    error = np.sqrt(np.sum(weights**2 / np.maximum(counts, 1)))
    z_scores = subject_sum(means, bins, weights).mean / error
    finding = np.sign(z_scores) * special.softmax(_SHARPNESS * z_scores**2)
    return means @ finding


def _likeness(design: OneSubject, n_tested: int) -> float:
    """Score how alike neighbouring trials are in their share of the finding, within their bins."""
    (subject,) = design.sample.subjects
    shares = _shares(design, n_tested)
    for trials in filter(len, subject.bins):
        shares[trials] -= shares[trials].mean()
    return serial_z(shares)


def serial_z(values: np.ndarray) -> float:
    """Return the rank correlation of neighbours, in deviations from that of a random order."""
    ranks = stats.rankdata(values) - (len(values) + 1) / 2  # so that a blink is no drift
    if not ranks.any():
        return 0.0
    lags = np.arange(1, len(_LAG_WEIGHTS) + 1)
    correlations = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    n_pairs = len(ranks) - lags
    expected = -n_pairs / (len(ranks) * (len(ranks) - 1))  # in a random order
    variance = _LAG_WEIGHTS**2 @ n_pairs / (len(ranks) * (len(ranks) + 2))
    return float(_LAG_WEIGHTS @ (correlations - expected) / np.sqrt(variance))


def _is_a_line(design: OneSubject, trained: np.ndarray | None) -> bool:
    """Tell whether a slope through the whole epoch is all the evidence that there is."""
    sample = design.sample
    (subject,) = sample.subjects
    (is_tested,) = sample.present
    whole_epochs = sample.whole_epochs(subject)[:, is_tested]
    centred_times = sample.all_times - sample.all_times.mean()
    slopes = Plain([whole_epochs @ centred_times], np.ones(1))
    p_of_slope = np.nan_to_num(slopes.p_value, nan=1).min() * is_tested.sum()  # Bonferroni's

    levelled = subject.data.copy()
    levelled[:, is_tested] = signal.detrend(whole_epochs)[..., sample.samples]
    units = over_trials(subject._replace(data=levelled), design.contrast)
    rng = np.random.default_rng(0)
    two_sided = trained is None
    arrangements, _ = units.shuffle.arrange(_N_PERMUTATIONS, two_sided, rng)
    null = null_statistics(units, arrangements, sample, trained, lean=True)
    p_of_rest = observed_p_value(null)
    return bool(p_of_rest > max(LEVEL, p_of_slope))
