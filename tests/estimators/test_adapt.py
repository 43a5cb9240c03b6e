"""Models that are carried to another set-up, against known truth."""

import numpy as np
import pytest
from helpers import TINY, allow_unusual, assert_close, assert_same_estimate, from_array, warns

from mne_eeg2erp import (
    BayesEstimator,
    ERPEstimator,
    EstimateWarning,
    GPEstimator,
    compare_conditions,
    read_estimator,
)
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.bayes.adapting.carried_prior import _OldBasis
from mne_eeg2erp.methods.calibration import ByCount

pytestmark = allow_unusual


@pytest.fixture(scope="module")
def lab():
    return simulate_study(24, 16, n_channels=24, sfreq=100)


@pytest.fixture(scope="module")
def model(lab):
    """It knows half the channels, at half the rate, and not the last 200 ms."""
    theirs = [e.copy().pick(e.ch_names[::2]).crop(None, 0.6).resample(50) for e in lab.epochs[:16]]
    return BayesEstimator().fit(theirs)


@pytest.mark.slow
@pytest.mark.parametrize("reference", [None, "average", "Cz", "unknown"])
def test_it_beats_no_model_with_honest_bands(lab, model, reference, tmp_path):
    def prepared(inst):
        named = {"Cz": ["Cz"], "unknown": ["Fz"]}.get(reference, reference)
        return inst if reference is None else inst.copy().set_eeg_reference(named)

    first = prepared(lab.epochs[16])
    if reference == "unknown":
        with warns("reference_unknown"):
            adapted = model.adapt(first.info, first.times)
    else:
        adapted = model.adapt(first.info, first.times, reference=reference)
    errors = np.zeros(2)
    covered = []
    for epochs, truth in zip(lab.epochs[16:], lab.truth[16:], strict=True):
        five = prepared(epochs["target"][:5])
        true = prepared(truth["target"]).data
        ours = adapted.predict(five)
        alone = GPEstimator().predict(five)
        errors += [np.sum((evoked.data - true) ** 2) for evoked in (ours, alone)]
        covered.append((np.abs(ours.data - true) <= 1.96 * ours.std)[true.any(axis=1)])
    assert errors[0] < errors[1]
    assert 0.9 < np.mean(covered) < 0.995  # an unseen reference makes the band cautious
    adapted.save(tmp_path / "model")
    assert_same_estimate(read_estimator(tmp_path / "model").predict(five), ours)


def test_its_own_set_up_changes_little(bayes, new):
    adapted = bayes.adapt(new.info, new.times)
    assert_close(adapted.templates(), bayes.templates(), 1e-3)
    before = bayes.predict(new[:5])
    after = adapted.predict(new[:5])
    assert np.sqrt(np.mean((after.data - before.data) ** 2) / np.mean(before.std**2)) < 0.35


@pytest.mark.slow
def test_positions_stand_in_for_names(lab, model):
    epochs = lab.epochs[16]
    renamed = epochs.copy().rename_channels(
        {name: f"E{i}" for i, name in enumerate(epochs.ch_names)}
    )
    by_name, by_place = (model.adapt(e.info, e.times).predict(e[:5]) for e in (epochs, renamed))
    assert np.sqrt(np.mean((by_name.data - by_place.data) ** 2) / np.mean(by_name.std**2)) < 0.5
    with pytest.raises(ValueError, match="does not have.*E0.*set_montage"):
        model.adapt(renamed.set_montage(None).info, epochs.times)


@pytest.mark.slow
def test_errors(lab, model):
    epochs = lab.epochs[16]
    with pytest.raises(ValueError, match="adapt"):
        model.predict(epochs)
    with pytest.raises(ValueError, match="nothing of 1.8"):
        model.adapt(epochs.info, epochs.times + 2)
    with pytest.raises(ValueError, match="reference names.*nose"):
        model.adapt(epochs.info, epochs.times, reference="nose")


@pytest.mark.slow
def test_the_network_stays_behind(bayes, train, new, tmp_path):
    estimator = ERPEstimator(**TINY).fit(train)
    estimator.network_share_ = ByCount.constant(0.5)
    new = new.crop(None, 0.6)
    with warns("network_not_adapted"):
        estimator.adapt(new.info, new.times).save(tmp_path / "model")
    reopened = read_estimator(tmp_path / "model").predict(new[:5])
    assert_same_estimate(reopened, bayes.adapt(new.info, new.times).predict(new[:5]))
    assert estimator.network_share_(1) == 0.5


def test_a_wave_too_fast_for_the_new_rate_is_not_aliased():
    """At 50 samples a second, 40 Hz would pass for 10 Hz."""

    def burst(times, frequency):
        envelope = 10 * np.exp(-0.5 * ((times - 0.3) / 0.07) ** 2)
        return envelope * np.cos(2 * np.pi * frequency * times)

    rng = np.random.default_rng(0)
    times = np.arange(120) / 200
    erp = burst(times, 5) + burst(times, 40)
    people = [from_array(erp + rng.normal(size=(8, 1, 120)), sfreq=200) for _ in range(5)]
    slower = from_array(np.zeros((1, 1, 30)), sfreq=50)
    adapted = BayesEstimator().fit(people).adapt(slower.info, slower.times)
    assert_close(np.squeeze(adapted.templates()), 1e-6 * burst(slower.times, 5), 0.1)


@pytest.mark.parametrize("part", ["variance", "noise"])
def test_its_own_set_up_keeps_the_variance_at_the_sensors(bayes, new, part):
    priors = bayes.model_.prior, bayes.adapt(new.info, new.times).model_.prior
    before, after = (prior.basis.decode_variance(getattr(prior, part)).mean() for prior in priors)
    assert after == pytest.approx(before, rel=0.15)


def test_the_covariance_to_carry_is_that_of_signals_from_the_prior(bayes):
    prior = bayes.model_.prior
    n_channels, n_times = prior.variance.shape
    one_by_one = np.diag(np.sqrt(prior.variance).ravel()).reshape(-1, n_channels, n_times)
    signals = prior.basis.decode(one_by_one)
    covariance = np.einsum("kct,kdt->cdt", signals, signals).mean(axis=2)
    assert_close(_OldBasis(prior.basis).by_channel(prior.variance), covariance, 1e-3)


def test_a_trained_test_warns_once_half_its_channels_are_new(train, new):
    theirs = [epochs.pick(["Cz", "Pz"]) for epochs in train]
    adapted = BayesEstimator().fit(theirs).adapt(new.info, new.times)
    options = dict(estimator=adapted, n_permutations=99)
    compare_conditions(new, ("target", "standard"), channels=["Cz", "Pz", "Oz"], **options)
    with pytest.warns(EstimateWarning, match="test is at.*Oz.*a guess there"):
        compare_conditions(new, ("target", "standard"), channels=["Pz", "Oz"], **options)
