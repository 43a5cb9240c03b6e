"""Test statistics at their edges: no spread, extreme units, and every order of the trials."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mne_eeg2erp.analysis.stats.anova import f_test
from mne_eeg2erp.analysis.stats.drift import serial_z
from mne_eeg2erp.analysis.stats.effects import Plain
from mne_eeg2erp.analysis.stats.terms import BetweenModel


@pytest.mark.parametrize("value", [-0.5, 0.0, 0.5])
def test_a_t_without_spread_has_the_sign_of_the_mean(value):
    assert np.sign(Plain([np.full(4, value)], np.ones(1)).t) == np.sign(value)


@pytest.mark.parametrize("unit", [1e-60, 1e-15, 1.0, 1e60])
def test_an_f_of_two_groups_is_welchs_in_any_unit(unit):
    values = np.random.default_rng(0).normal(size=9)
    groups = pd.DataFrame({"group": pd.Categorical(list("aaaabbbbb"))})
    test = f_test(unit * values[:, None], BetweenModel(groups).regression(("group",)))
    welch = stats.ttest_ind(values[:4], values[4:], equal_var=False)
    assert (test.F, test.df2) == pytest.approx((welch.statistic**2, welch.df))


def test_the_serial_score_is_zero_on_average_over_all_orders():
    scores = [serial_z(np.array(order)) for order in permutations(range(6))]
    assert np.mean(scores) == pytest.approx(0, abs=1e-9)


def test_the_serial_score_of_many_trials_is_about_standard():
    rng = np.random.default_rng(0)
    scores = [serial_z(rng.normal(size=100)) for _ in range(1000)]
    assert np.std(scores) == pytest.approx(1, abs=0.1)
    assert serial_z(np.arange(100)) > 10
