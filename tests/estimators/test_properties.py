"""Invariances, on seeded random cases."""

import numpy as np
import pytest
from helpers import MODEL_FREE, allow_unusual, assert_close, assert_same_estimate, make, with_data
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = allow_unusual
quick = settings(max_examples=8, derandomize=True, deadline=None, database=None)
selections = st.lists(st.integers(0, 23), min_size=2, max_size=9, unique=True)


@pytest.mark.slow
@quick
@given(index=selections, channels=st.permutations(range(6)))
def test_order_of_trials_and_channels_does_not_matter(fitted, study, index, channels):
    new = study.epochs[-1]
    shuffled = new[index].reorder_channels([new.ch_names[row] for row in channels])
    evoked = fitted.predict(shuffled)
    expected = fitted.predict(new[sorted(index)])
    assert_same_estimate(evoked.reorder_channels(new.ch_names), expected, 1e-4)
    assert_close(evoked.trial_weights[np.argsort(index)], expected.trial_weights, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", MODEL_FREE)
@quick
@given(index=selections, factor=st.floats(1e-3, 1e3), sign=st.sampled_from([-1, 1]))
def test_model_free_methods_scale_with_the_data(method, study, index, factor, sign):
    trials = study.epochs[-1][index]
    evoked = make(method).predict(with_data(trials, sign * factor * trials.get_data()))
    expected = make(method).predict(trials)
    assert_close(evoked.data, sign * factor * expected.data)
    assert_close(evoked.std, factor * expected.std)


@pytest.mark.slow
def test_input_is_never_changed(name, train, new):
    before = [epochs.copy() for epochs in (*train, new)]
    estimator = make(name).fit(train)
    estimator.score(new)
    estimator.sample(new, 2)[:] = 0
    evoked = estimator.predict(new)
    evoked.data[:] = 0
    evoked.info["bads"].append("Pz")
    for epochs, original in zip((*train, new), before, strict=True):
        assert epochs == original  # data and info
        np.testing.assert_array_equal(epochs.events, original.events)
        assert epochs.metadata.equals(original.metadata)


@pytest.mark.slow
def test_bayes_fit_does_not_depend_on_order(bayes, train, new):
    shuffled = [epochs[::-1].reorder_channels(epochs.ch_names[::-1]) for epochs in train]
    assert_same_estimate(
        make("BayesEstimator").fit(shuffled).predict(new), bayes.predict(new), 1e-3
    )
