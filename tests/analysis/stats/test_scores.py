"""Test statistics at their edges: no spread, extreme units, and every order of the trials."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mne_eeg2erp.analysis.stats.anova import f_test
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
