"""A slow drift is no response, and a response that is no line is tested as it is."""

import numpy as np
import pytest
from helpers import allow_drift, from_array, kinds
from scipy import stats

from mne_eeg2erp import compare_conditions, detect_erp

TIMES = np.arange(-8, 32) / 40
PEAK = np.exp(-0.5 * ((TIMES - 0.35) / 0.06) ** 2)
WINDOW = dict(window=(0.3, 0.5))
SEARCHES = [{}, WINDOW, WINDOW | dict(statistic="mean"), dict(max_trials=30)]
pytestmark = [allow_drift, pytest.mark.filterwarnings("ignore:The conditions come in blocks")]


def recording(rng, added, **options):
    moments = 1.5 * np.arange(30)[:, None, None] + TIMES
    data = 4 * rng.normal(size=(30, 2, len(TIMES))) + added(moments)
    return from_array(data, 40, TIMES[0], **dict(baseline=(None, 0)) | options)


def claims(result):
    excludes_zero = result.interval is not None and np.prod(result.interval) > 0
    return result.p_value <= 0.05, len(result.evidence) > 0, excludes_zero


@pytest.mark.slow
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("drift", [lambda t: 15 * t, lambda t: 300 * np.sin(t / 25)])
def test_a_drift_is_no_response(search, drift):
    rng = np.random.default_rng(0)
    results = [detect_erp(recording(rng, drift), n_permutations=199, **search) for _ in range(40)]
    assert np.sum(list(map(claims, results)), axis=0).max() <= 5
    assert np.mean(["drift" in kinds(result) for result in results]) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("search", SEARCHES)
def test_a_response_is_found_on_a_drift(search):
    epochs = recording(np.random.default_rng(0), lambda t: 15 * t + 12 * PEAK)
    assert detect_erp(epochs, n_permutations=199, **search).p_value <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [None, (None, 0)])
def test_a_drift_is_no_difference_of_blocks(baseline):
    rng = np.random.default_rng(0)
    events = np.c_[np.arange(30), np.zeros(30, int), np.repeat([1, 2], 15)]
    n_found = 0
    for _ in range(30):
        epochs = recording(rng, lambda t: 200 * np.sin(t / 14), events=events, baseline=baseline)
        n_found += compare_conditions(epochs, ("1", "2"), n_permutations=199).p_value <= 0.05
    assert n_found <= 4


def test_a_peak_gets_the_plain_t_test():
    epochs = recording(np.random.default_rng(0), lambda _: 4 * PEAK)
    result = detect_erp(epochs, statistic="mean", **WINDOW)
    by_hand = stats.ttest_1samp(epochs.copy().crop(0.3, 0.5).get_data().mean(axis=(1, 2)), 0)
    assert result.p_value == pytest.approx(by_hand.pvalue) and result.p_value < 0.05
    assert result.interval == pytest.approx(tuple(by_hand.confidence_interval()))
