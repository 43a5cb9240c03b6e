"""The parts of a learned prior, against what docs/method.rst says of them."""

import numpy as np
import pytest
from helpers import allow_unusual, assert_close

from mne_eeg2erp.methods.bayes.hypotheses import Hypotheses, _stretches
from mne_eeg2erp.methods.bayes.observation import observe
from mne_eeg2erp.methods.bayes.prior import Basis

pytestmark = allow_unusual


def test_the_basis_gives_back_what_it_encodes(bayes):
    prior = bayes.model_.prior
    signal = np.random.default_rng(0).normal(size=prior.variance.shape)
    assert_close(prior.basis.decode(prior.basis.encode(signal)), signal, 1e-3)


def test_cosines_beyond_the_filters_keep_their_variance():
    """The basis is orthonormal, so coefficients of variance one are white noise."""
    n_times = 40
    lowest = np.cos(np.pi * np.outer(np.arange(10), np.arange(n_times) + 0.5) / n_times)
    lowest /= np.linalg.norm(lowest, axis=1, keepdims=True)
    basis = Basis(np.eye(2), np.eye(2), lowest.T, lowest)
    variance = basis.decode_variance(np.ones((2, n_times)))
    assert variance.mean(axis=1) == pytest.approx([1, 1])


def test_the_templates_have_their_stated_prior_probabilities(bayes, new):
    trials = bayes.estimate(new).trials
    hypotheses = Hypotheses.of(bayes.model_.prior, trials)
    for options in (hypotheses.single, hypotheses.pooled, hypotheses.departure):
        assert np.exp(options.log_prior).sum() == pytest.approx(1)
    chances = np.exp(hypotheses.single.log_prior)
    is_mixed = np.count_nonzero(hypotheses.single.mixing, axis=1) > 1
    assert chances[is_mixed].sum() == pytest.approx(0.1)


@pytest.mark.parametrize("n_times", [20, 500])
def test_the_gains_on_stretches_add_as_much_variance_at_every_sample(n_times):
    assert np.sum(_stretches(n_times) ** 2, axis=0) == pytest.approx(np.ones(n_times))


def test_the_median_trial_gives_a_subjects_level_of_noise(bayes, new):
    trials = bayes.estimate(new).trials
    everything = [np.arange(len(trials))]
    spoiled = trials.data.copy()
    spoiled[0] *= 50
    clean_level, spoiled_level = (
        observe(bayes.model_.prior, data, trials.live, everything).level
        for data in (trials.data, spoiled)
    )
    assert spoiled_level == pytest.approx(clean_level, rel=0.2)


def test_an_unknown_condition_is_expected_at_the_mean_template(bayes, new):
    model = bayes.model_
    templates = model.templates()
    n_channels = templates.shape[1]
    in_window = (new.times > 0.3) & (new.times < 0.5)
    window_mean = in_window / in_window.sum()
    labels = [np.full(4, "not in training")]
    amplitudes, _ = model._expected(labels, np.ones(1), np.eye(n_channels), window_mean)
    assert_close(amplitudes, templates[..., in_window].mean(axis=(0, 2)), 1e-4)
