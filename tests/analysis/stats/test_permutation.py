"""The machinery of the permutation tests, against SciPy and worked cases."""

import numpy as np
import pytest
from helpers import allow_drift, from_array
from scipy import signal, stats

from mne_eeg2erp import detect_erp
from mne_eeg2erp.analysis.stats.permutation import Flips, Relabelling, Scores, p_values
from mne_eeg2erp.analysis.stats.regression import Regression


def p_value(shuffle, values, n_permutations=9999):
    features = values[None, :, None, None].astype("f4")
    present = np.ones((len(values), 1), bool)
    arrangements, _ = shuffle.arrange(n_permutations, False, np.random.default_rng(0))
    null = Scores(shuffle, features, present)(arrangements, signed=True)[:, 0]
    return p_values(null[:1], null)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "tolerance"), [(10, 1e-9), (24, 0.15)])
def test_flips_and_labels_are_scipys(count, tolerance):
    """With ten units all arrangements are taken, and with more they are sampled."""
    values = stats.norm.ppf((np.arange(count) + 0.5) / count) + 1.6 / count**0.5
    options = dict(alternative="greater", n_resamples=49999, random_state=0)
    scipys = stats.permutation_test([values], np.mean, permutation_type="samples", **options)
    assert 0.02 < scipys.pvalue < 0.1
    of_flips = p_value(Flips(np.ones(count), np.ones(count)), values)
    assert of_flips == pytest.approx(scipys.pvalue, rel=tolerance)

    first = values[::2] + 4.2 / count**0.5
    second = values[1::2]
    scipys = stats.permutation_test([first, second], lambda a, b: a.mean() - b.mean(), **options)
    assert 0.01 < scipys.pvalue < 0.15
    labels = Relabelling(np.ones(count), np.repeat([0, 1], count // 2), np.array([1.0, -1.0]))
    assert p_value(labels, np.r_[first, second]) == pytest.approx(scipys.pvalue, rel=tolerance)


@pytest.mark.slow
@allow_drift
def test_sampled_p_values_agree_with_all_arrangements():
    rng = np.random.default_rng(0)
    exact_p_values = []
    sampled_p_values = []
    for _ in range(30):
        epochs = from_array(rng.standard_normal((13, 1, 20)) + 1.1 * (np.arange(20) == 6))
        exact = detect_erp(epochs, n_permutations=4095)
        sampled = detect_erp(epochs, n_permutations=1999)
        assert (exact.exact, sampled.exact) == (True, False)
        assert 2000 * sampled.p_value == pytest.approx(round(2000 * sampled.p_value))
        if 0.005 < exact.p_value < 0.1:
            exact_p_values.append(exact.p_value)
            sampled_p_values.append(sampled.p_value)
    assert len(exact_p_values) > 5
    assert sum(exact_p_values) / sum(sampled_p_values) == pytest.approx(1, abs=0.1)


@allow_drift
def test_whitening_finds_a_sharp_peak_under_slow_noise():
    rng = np.random.default_rng(0)
    peak = np.exp(-0.5 * ((np.arange(100) - 20) / 2) ** 2)
    each_p = []
    for _ in range(10):
        noise = signal.lfilter([1], [1, -0.995], rng.standard_normal((15, 1, 600)))[..., 500:]
        each_p.append(detect_erp(from_array(noise + 2.5 * peak), n_permutations=199).p_value)
    assert np.mean(np.array(each_p) <= 0.05) >= 0.8


def test_group_scores_have_the_tails_of_welchs_t_among_those_who_have_the_site():
    is_first = np.arange(13) < 5
    values = np.random.default_rng(0).normal(is_first[:, None, None], 1, (13, 2, 9))
    values[[0, 7], 1] = np.nan
    model = Regression(np.c_[np.ones(13), is_first], np.array([False, True]), is_first.astype(int))
    features = model.residuals(values)
    present = np.isfinite(values[..., 0])
    scores = Scores(model, features[None], present)(np.ones((1, 13), np.int8), signed=True)
    welch = stats.ttest_ind(
        values[:5], values[5:], equal_var=False, alternative="greater", nan_policy="omit"
    )
    np.testing.assert_allclose(scores[0], stats.norm.isf(welch.pvalue).ravel(), atol=0.03)


@allow_drift
def test_four_channels_suffice_to_find_a_peak_under_noise_that_they_share():
    rng = np.random.default_rng(0)
    peak = np.exp(-0.5 * ((np.arange(40) - 15) / 3) ** 2)
    shared_noise = 100 * rng.normal(size=(30, 1, 40))
    data = shared_noise + rng.normal(size=(30, 4, 40)) + np.outer([2, -2, 0, 0], peak)
    assert detect_erp(from_array(data, tmin=-0.05), n_permutations=999).p_value <= 0.005
