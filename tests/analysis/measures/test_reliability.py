"""Split-half reliability against known variances."""

import numpy as np
import pytest
from helpers import from_array

from mne_eeg2erp import Component, MeanEstimator, estimate_study
from mne_eeg2erp.analysis.measures.plain_averages import Strata
from mne_eeg2erp.analysis.measures.reliability import split_half


@pytest.mark.slow
def test_conditions_and_their_difference():
    """People's variance is 4 in common and 0.25 in each condition; that of a mean is 1."""
    rng = np.random.default_rng(0)
    codes = np.tile([1, 2], 16)
    events = np.c_[np.arange(32), 0 * codes, codes]
    people = []
    for _ in range(250):
        values = rng.normal(0, 2) + rng.normal(0, 0.5, 2)[codes - 1] + rng.normal(0, 4, 32)
        data = values[:, None, None] + rng.normal(0, 0.01, (32, 1, 5))
        people.append(from_array(data, events=events, event_id=dict(a=1, b=2)))
    study = estimate_study(people, MeanEstimator())
    table = study.reliability(Component("c", (0, 0.04)), n_splits=100)
    truth = np.array([4.25 / 5.25, 4.25 / 5.25, 0.5 / 2.5])
    assert table["condition"].tolist() == ["a", "b", "a - b"]
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert table["trials_needed"][:2].tolist() == pytest.approx([16 * 4 / 4.25] * 2, rel=0.25)


@pytest.mark.slow
def test_the_interval_covers():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        noise = rng.uniform(1, 5, 20)  # a mean of ten trials has the variance 31 / 30 on average
        people = [
            Strata([rng.normal(rng.normal(), size, (10, 1, 1))], np.ones(1)) for size in noise
        ]
        _, lower, upper = split_half(people, np.zeros(20, int), 50, rng)
        covered.append(lower <= 30 / 61 <= upper)
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
def test_unequal_trial_counts_count_as_their_harmonic_mean():
    """Means of 4 and of 36 trials have, on average, the error variance of a mean of 7.2."""
    rng = np.random.default_rng(0)
    people = [from_array(rng.normal(rng.normal(), 4, (count, 1, 5))) for count in [4, 36] * 10]
    study = estimate_study(people, MeanEstimator())
    (row,) = study.reliability(Component("c", (0, 0.04)), n_splits=100).itertuples()
    assert row.n_trials == pytest.approx(7.2)
    lengthening = row.trials_needed / 7.2
    reached = lengthening * row.reliability / (1 + (lengthening - 1) * row.reliability)
    assert reached == pytest.approx(0.8, abs=0.02)  # by Spearman and Brown's formula
