"""Intervals on a mean amplitude, against their definition and known truth."""

import numpy as np
import pytest
from helpers import from_array
from scipy import optimize, signal, stats

from mne_eeg2erp import BayesEstimator, GPEstimator, measure_erp
from mne_eeg2erp.analysis.measures.intervals import fab_interval
from mne_eeg2erp.datasets import simulate_study


@pytest.mark.parametrize("truth", [0, 1, 8])
def test_fab_covers_whatever_the_prior(truth):
    rng = np.random.default_rng(0)
    ones = np.ones(4000)
    means = truth + rng.normal(size=4000)
    prior = np.zeros(4000), ones
    low, high = fab_interval(means, error=ones, dof=1e6 * ones, prior=prior, level=0.95)
    assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.95, abs=0.012)
    assert (np.mean(high - low) < 3.92) == (truth < 2)


def test_fab_is_yu_and_hoffs():
    """Their spending function, for an error and a prior variance of one, around a mean of 1.5."""

    def spending(value):
        def gap(w):
            return stats.norm.ppf(0.05 * w) - stats.norm.ppf(0.05 * (1 - w)) - 2 * value

        return optimize.brentq(gap, 1e-15, 1 - 1e-15)

    upper = optimize.brentq(lambda v: 1.5 + stats.norm.isf(0.05 * spending(v)) - v, 1.5, 3.2)
    lower = optimize.brentq(lambda v: 1.5 + stats.norm.ppf(0.05 * (1 - spending(v))) - v, -2, 1.5)
    one = np.ones(1)
    ends = fab_interval(1.5 * one, error=one, dof=1e9 * one, prior=(0 * one, one), level=0.95)
    assert np.ravel(ends) == pytest.approx([lower, upper], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("offsets", [0, 20])
@pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
def test_a_large_wave_is_covered_from_five_trials(offsets):
    rng = np.random.default_rng(0)
    wave = 10 * np.exp(-0.5 * ((np.arange(60) - 30) / 6) ** 2)
    covered = []
    for _ in range(150):
        noise = 4 * signal.lfilter([1], [1, -0.9], rng.normal(size=(5, 1, 120)))[..., 60:]
        epochs = from_array(wave + noise + offsets * rng.normal(size=(5, 1, 1)))
        row = measure_erp(GPEstimator(), epochs, (0.25, 0.35), n_draws=20).iloc[0]
        covered.append(row["lower"] <= 1e-6 * wave[25:36].mean() <= row["upper"])
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.slow
def test_a_large_peak_is_covered_although_it_is_shrunk():
    model = BayesEstimator().fit(simulate_study(24).epochs)
    covered = []
    for epochs, truth in zip(*simulate_study(100, 5, random_state=2), strict=True):
        wave = truth["target"].get_data("Pz", tmin=0.28, tmax=0.55)
        table = measure_erp(
            model, epochs["target"], (0.28, 0.55), channels="Pz", mode="pos", n_draws=200
        )
        peak = table.set_index("measure").loc["peak_amplitude"]
        covered.append(peak["lower"] <= wave.max() <= peak["upper"])
    assert np.mean(covered) >= 0.92
