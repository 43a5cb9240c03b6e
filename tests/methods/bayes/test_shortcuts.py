"""What is computed the quick way equals what is computed in full."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    TINY,
    allow_unusual,
    assert_close,
    assert_same_estimate,
    small_study,
    with_data,
)

from mne_eeg2erp import BayesEstimator, ERPEstimator, GPEstimator, estimate_study, measure_erp
from mne_eeg2erp.methods.bayes import tuning
from mne_eeg2erp.methods.bayes.hypotheses import Hypotheses
from mne_eeg2erp.methods.bayes.observation import observe
from mne_eeg2erp.methods.bayes.posterior import infer, infer_at
from mne_eeg2erp.methods.network import from_trials
from mne_eeg2erp.methods.network.validation import Validation

pytestmark = allow_unusual


@pytest.fixture(scope="module", params=[50, 600], ids=["short", "more samples than filters"])
def model(request):
    *train, new = small_study(6, 8, sfreq=request.param).epochs
    return BayesEstimator().fit(train), new


@pytest.mark.slow
def test_tuning_sees_the_posterior_of_predict(model):
    estimator, new = model
    prior = estimator.model_.prior
    trials = estimator.estimate(new[:5]).trials
    observed = observe(prior, trials.data, trials.live, [np.arange(5)])
    arguments = prior, Hypotheses.of(prior, trials), observed, 0.45
    belief = infer(*arguments, np.ones(1))
    mean, variance, gain = infer_at(*arguments, None, slice(1, None, 3))
    assert_close(mean, belief.mean[:, 1::3])
    assert_close(variance, belief.variance[:, 1::3])
    assert gain == belief.gain


@pytest.mark.slow
def test_leading_coefficients_are_those_of_the_whole_basis(model):
    prior = model[0].model_.prior
    rng = np.random.default_rng(0)
    waves = rng.normal(size=(2, *prior.variance.shape))
    gains = rng.random((3, waves.shape[-1]))
    whole = prior.basis.encode(gains[:, None, None] * waves).reshape(3, 2, -1)
    assert_close(prior.encode_leading(waves, gains), whole[..., prior.leading], 1e-4)
    last = np.array([0, waves.shape[-1] - 1])
    assert_close(waves @ prior.basis.filters_at(last).T, prior.basis.encode_time(waves)[..., last])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["typical", "inverted", "generic"])
def test_errors_at_a_site_are_those_of_joint_draws(model, kind):
    estimator, new = model
    new = with_data(new, -new.get_data()) if kind == "inverted" else new
    prediction = (GPEstimator() if kind == "generic" else estimator).estimate(new, True)
    sites = np.array([[0, 0, 1, 0, 0, 0], [0.5, 0, 0, 0.25, 0.25, 0]])
    window = (new.times > 0.2) & (new.times < 0.5)
    rng = np.random.default_rng(0)
    (quick,) = prediction.errors(4000, rng, [(sites, window)])
    draws = np.concatenate(list(prediction.draws(4000, rng)), axis=1)
    full = sites @ (draws - prediction.mean[:, None])[..., window]
    for summary in (lambda e: e[0], lambda e: e[0].mean(-1), lambda e: (e[0] - e[1]).mean(-1)):
        np.testing.assert_allclose(summary(quick).std(0), summary(full).std(0), rtol=0.12)


def test_a_sites_interval_does_not_depend_on_the_other_sites(bayes, new):
    alone = measure_erp(bayes, new, (0.2, 0.5), channels="Pz")
    among = measure_erp(bayes, new, (0.2, 0.5)).query("channel == 'Pz'").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among, rtol=1e-4, atol=0)


@pytest.mark.slow
def test_a_study_trains_a_network_only_for_whom_it_can_help(train, monkeypatch):
    trained = []
    fit_network = from_trials.fit_network

    def counting(*arguments, **options):
        trained.append(True)
        return fit_network(*arguments, **options)

    monkeypatch.setattr(from_trials, "fit_network", counting)
    study, anchors = (estimate_study(train, e) for e in (ERPEstimator(**TINY), BayesEstimator()))
    assert not trained
    assert_same_estimate(study.evokeds["sub-02"]["target"], anchors.evokeds["sub-02"]["target"])
    assert isinstance(study.estimators["sub-02"], ERPEstimator)
    assert study.estimators["sub-02"].history_ == []
    assert study.estimators["sub-02"].predict(train[1][:3]).nave == 3
    with pytest.raises(ValueError, match="width"):
        estimate_study(train, ERPEstimator(width=0))
    train[0] = train[0]["target"]
    study = estimate_study(train, ERPEstimator(**TINY))
    assert len(trained) == 1 and study.estimators["sub-01"].history_


@pytest.mark.parametrize(
    ("leads", "step", "goes_on"),
    [
        ([-0.01] * 3, 60, False),
        ([0.005] * 3, 60, True),
        ([0.005] * 3, 120, False),
        ([0.02] * 3, 120, True),  # which earns a share
        ([0.22, -0.08, -0.08], 120, False),  # as much on average, by one subject's luck
        ([0.34, -0.08, -0.08], 120, True),
        ([0.3], 120, False),  # one subject can never give a share
    ],
)
def test_training_goes_on_only_for_a_share(leads, step, goes_on):
    validation = Validation.__new__(Validation)
    validation.cases = [
        SimpleNamespace(cell=SimpleNamespace(subject=i)) for i in range(len(leads))
    ]
    validation.counts = np.ones(len(leads))
    size = np.full(len(leads), 0.02)
    validation._products = lambda: ((np.array(leads) + size) / 2, size)
    assert validation.promising(step) == goes_on


@pytest.mark.slow
@pytest.mark.parametrize("inflations", [(1.0, 300.0), (300.0, 1.0)])
def test_the_few_probes_of_a_large_array_find_a_setting_that_matters(monkeypatch, inflations):
    monkeypatch.setattr(tuning, "_INFLATIONS", inflations)
    people = small_study(6, 8, n_channels=64, sfreq=128).epochs
    assert BayesEstimator().fit(people).model_.tuning.inflation == 1
