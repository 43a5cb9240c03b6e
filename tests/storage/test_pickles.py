"""An estimator that a release has pickled still opens."""

import pickle
from importlib import import_module

import pytest
from helpers import allow_unusual, assert_same_estimate

from mne_eeg2erp import BayesEstimator, WoodyEstimator

# What the pickles of released estimators and their estimates name, by module.
PICKLED_NAMES = {
    "baselines.dtw": ["DTWEstimator"],
    "baselines.mean": ["MeanEstimator"],
    "baselines.nearest": ["NearestNeighborEstimator"],
    "baselines.ride": ["RIDEEstimator"],
    "baselines.tanh": ["TanhEstimator"],
    "baselines.template": ["TemplateEstimator"],
    "baselines.woody": ["WoodyEstimator"],
    "baselines.xdawn": ["XdawnEstimator"],
    "bayes.estimator": ["BayesEstimator", "GPEstimator"],
    "bayes.model": ["BayesModel"],
    "bayes.prior": ["Basis", "Head", "Prior"],
    "bayes.tuning": ["Tuning"],
    "estimator": ["ERPEstimator"],
    "evoked": ["EstimatedEvoked", "_Snapshot"],
    "inputs.layout": ["Layout"],
    "inputs.preprocessing": ["Preprocessing"],
    "network.autoencoder": ["Autoencoder"],
    "network.config": ["Architecture"],
    "network.examples": ["Scaler"],
    "network.front": ["Front"],
    "network.inference": ["Runner"],
    "network.layers": ["Block", "CountEmbedding", "GatedUnit", "Resample", "Transformer"],
    "network.light": ["LightAutoencoder"],
    "stats.norms": ["NormTest"],
    "stats.result": ["EffectTest"],
    "stats.sequential": ["SequentialTest"],
    "uncertainty": ["ByCount", "ErrorShape"],
}


@pytest.mark.parametrize("module", PICKLED_NAMES)
def test_pickled_classes_stay_where_they_are(module):
    assert set(PICKLED_NAMES[module]) <= set(vars(import_module(f"mne_eeg2erp.{module}")))


class LabsWoody(WoodyEstimator):
    pass


@pytest.mark.parametrize("kind", [WoodyEstimator, LabsWoody])
def test_a_woody_filter_from_before_shrink_lags_keeps_its_free_lags(kind, new):
    old = kind()
    del old.shrink_lags
    opened = pickle.loads(pickle.dumps(old))
    assert_same_estimate(opened.predict(new), WoodyEstimator(shrink_lags=False).predict(new))
    assert pickle.loads(pickle.dumps(kind())).shrink_lags


@allow_unusual
def test_a_model_from_before_there_were_places_can_be_adapted(train, new):
    old = BayesEstimator().fit(train)
    expected = old.adapt(new.info, new.times).predict(new)
    del old.layout_.places
    opened = pickle.loads(pickle.dumps(old))
    assert_same_estimate(opened.adapt(new.info, new.times).predict(new), expected)
