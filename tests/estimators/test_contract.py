"""What every estimator promises."""

import pickle
import warnings

import joblib
import mne
import numpy as np
import pytest
from helpers import (
    MODEL_FREE,
    allow_unusual,
    assert_close,
    assert_same_estimate,
    make,
    warns,
    with_data,
)
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from threadpoolctl import ThreadpoolController

import mne_eeg2erp
from mne_eeg2erp import MeanEstimator, TanhEstimator, read_estimator

pytestmark = allow_unusual


@pytest.mark.slow
def test_result_is_framed_like_average(fitted, new):
    for trials in (new[:5], new["target"][:3]):
        evoked = fitted.predict(trials)
        average = trials.average()
        assert isinstance(evoked, mne.Evoked)
        for attribute in ("ch_names", "nave", "comment", "baseline", "kind"):
            assert getattr(evoked, attribute) == getattr(average, attribute)
        np.testing.assert_allclose(evoked.times, average.times, atol=1e-12)
        assert evoked.std.shape == evoked.data.shape
        assert (evoked.std > 0).all()
        assert evoked.trial_weights.shape == (len(trials),)
        assert evoked.trial_weights.sum() == pytest.approx(1)
        assert 0 <= evoked.data_share <= 1


@pytest.mark.slow
def test_by_event_type(fitted, new):
    evokeds = fitted.predict(new, by_event_type=True)
    plain = new.average(by_event_type=True)
    assert [(e.comment, e.nave) for e in evokeds] == [(e.comment, e.nave) for e in plain]


def test_clone_pickle_and_save(fitted, new, tmp_path):
    expected = fitted.predict(new[:5])
    assert clone(fitted).get_params() == fitted.get_params()
    assert not hasattr(clone(fitted), "ch_names_")
    fitted.save(tmp_path / "model.eeg2erp")
    for twin in (pickle.loads(pickle.dumps(fitted)), read_estimator(tmp_path / "model.eeg2erp")):
        assert type(twin) is type(fitted)
        assert twin.get_params() == fitted.get_params()
        assert_same_estimate(twin.predict(new[:5]), expected, 1e-6)
        assert_close(*(e.sample(new[:5], 3, random_state=0) for e in (twin, fitted)))


def test_unfitted(name, new, tmp_path):
    estimator = make(name)
    if name in MODEL_FREE:
        with warns("std_unknown"):
            assert np.isnan(estimator.predict(new[0]).std).all()
        estimator.save(tmp_path / "model")
        assert_same_estimate(
            read_estimator(tmp_path / "model").predict(new), estimator.predict(new)
        )
    elif name == "GPEstimator":
        assert (estimator.predict(new[0]).std > 0).all()
    else:
        for call in (estimator.predict, estimator.score, estimator.sample):
            with pytest.raises(NotFittedError, match="Call fit"):
                call(new)
        with pytest.raises(NotFittedError):
            estimator.save(tmp_path / "model")


def test_predict_stores_nothing(fitted, new):
    before = joblib.hash(fitted._get_state()), set(vars(fitted))
    fitted.predict(new[:5])
    assert (joblib.hash(fitted._get_state()), set(vars(fitted))) == before


def test_draws_agree_with_the_estimate(fitted, new):
    evoked = fitted.predict(new[:5])
    draws = fitted.sample(new[:5], 3000, random_state=0)
    assert np.abs((draws.mean(axis=0) - evoked.data) / evoked.std).max() < 0.1
    np.testing.assert_allclose(draws.std(axis=0), evoked.std, rtol=0.08)


@pytest.mark.slow
def test_contrast_agrees_with_joint_draws(fitted, new):
    wave = fitted.predict_contrast(new, {"target": 1, "standard": -1})
    standard, target = fitted.predict(new, by_event_type=True)
    draws = fitted.sample(new, 2000, by_event_type=True, random_state=1)
    assert wave.comment == "target - standard"
    assert_close(wave.data, target.data - standard.data)
    np.testing.assert_allclose(
        wave.std, np.std(draws["target"] - draws["standard"], axis=0), rtol=0.15
    )


def test_several_subjects_are_refused(fitted, train):
    for several in (train[:2], mne.concatenate_epochs(train[:2])):
        with pytest.raises(ValueError, match="2 subjects"):
            fitted.predict(several)


@pytest.mark.slow
def test_cross_validation_over_a_list_and_over_one_object(name, train):
    train = [epochs[:8] for epochs in train[:6]]
    pooled = mne.concatenate_epochs(train)
    folds = GroupKFold(3)
    options = dict(cv=folds, error_score="raise")
    by_list = cross_val_score(make(name), train, groups=range(6), **options)
    by_trial = cross_val_score(make(name), pooled, groups=pooled.metadata["subject"], **options)
    assert np.isfinite(by_list).all()
    np.testing.assert_allclose(by_trial, by_list, rtol=1e-3)


def test_grid_search(train, new):
    search = GridSearchCV(TanhEstimator(), {"offset": [0.0, 0.9]}, cv=3).fit(train)
    assert search.best_params_ == {"offset": 0.0}  # the median wastes Gaussian trials
    assert search.predict(new[:5]).nave == 5


@pytest.mark.slow
def test_last_step_of_a_pipeline(name, train, new):
    def crop(epochs):
        return (
            [crop(e) for e in epochs] if isinstance(epochs, list) else epochs.copy().crop(tmax=0.6)
        )

    pipeline = make_pipeline(FunctionTransformer(crop), make(name)).fit(train)
    assert_same_estimate(
        pipeline.predict(new[:5]), make(name).fit(crop(train)).predict(crop(new)[:5])
    )
    assert len(pipeline.predict(new, by_event_type=True)) == 2


@pytest.mark.slow
def test_global_state_is_left_alone(name, train, new):
    import torch

    def state():
        level = mne.set_log_level("warning", return_old_level=True)
        seeds = np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
        return level, seeds, torch.get_num_threads(), list(warnings.filters)

    make(name).fit(train).predict(new)  # imports may add warning filters
    before = state()
    make(name).set_params(verbose="error").fit(train).sample(new, 2)
    assert state() == before


def test_failed_fit_keeps_the_earlier_one(train, new):
    estimator = mne_eeg2erp.BayesEstimator().fit(train)
    expected = estimator.predict(new)
    with pytest.raises(ValueError, match="sampling rate"):
        estimator.fit([*train, new.copy().resample(40)])
    assert_same_estimate(estimator.predict(new), expected, 0)


def test_subjects_come_from_groups_then_metadata_then_items(train):
    bare = [epochs.copy() for epochs in train[:3]]
    for epochs in bare:
        epochs.metadata = None
    assert MeanEstimator().fit(train[:3], groups=["a", "b", "a"]).subjects_ == ["a", "b"]
    assert MeanEstimator().fit(train[0], groups=np.arange(24) // 12).subjects_ == ["0", "1"]
    assert MeanEstimator().fit([train[0][:5], train[1], train[0][5:]]).subjects_ == [
        "sub-01",
        "sub-02",
    ]
    assert MeanEstimator().fit(bare).subjects_ == ["0", "1", "2"]
    assert MeanEstimator().fit([bare[0][i] for i in range(9)]).subjects_ == ["0"]
    with pytest.raises(ValueError, match="groups has 2 entries"):
        MeanEstimator().fit(bare, groups=[1, 2])


@pytest.mark.slow
def test_picks(name, train, new):
    evoked = make(name).set_params(picks=["Pz", "Cz"]).fit(train).predict(new[:5])
    picked = [epochs.copy().pick(evoked.ch_names) for epochs in [*train, new]]
    assert set(evoked.ch_names) == {"Pz", "Cz"}
    assert_same_estimate(evoked, make(name).fit(picked[:-1]).predict(picked[-1][:5]))


def test_estimate_obeys_the_baseline(fitted, new):
    unrecorded = mne.EpochsArray(new.get_data(), new.info, new.events, new.tmin, new.event_id)
    for epochs in (new, unrecorded):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The preprocessing")
            evoked = fitted.predict(epochs[:5])
        assert np.isfinite(evoked.apply_baseline((None, 0)).std).all()  # so nothing moved


def test_trials_seen_in_fit_warn(name, fitted, train):
    seen = train[2][3:5].reorder_channels(train[2].ch_names[::-1])
    seen = with_data(seen, seen.get_data().astype(np.float32))
    seen.metadata = None
    if name in (*MODEL_FREE, "GPEstimator"):  # nothing can leak, and any warning is an error
        assert fitted.predict(seen).nave == 2
        return
    for call, trials in ((fitted.predict, seen), (fitted.score, train[0])):
        with warns("trials_seen"):
            call(trials)


def test_by_a_column(fitted, new):
    new.metadata = new.metadata.assign(kind=np.where(new.events[:, 2] == 1, "a", "b"))
    by_kind = fitted.predict(new, by="kind")
    expected = fitted.predict(new, by_event_type=np.True_)
    assert [evoked.comment for evoked in by_kind] == ["a", "b"]
    assert_same_estimate(by_kind[1], expected[1])


def test_any_iterable_of_subjects(train):
    for subjects in (iter(train), dict(enumerate(train)).values()):
        assert len(MeanEstimator().fit(subjects, groups=iter("aabbcc")).subjects_) == 3


def test_thread_counts_are_one_inside_and_restored(new):
    class Spy(MeanEstimator):
        def _waveform(self, trials):
            inside.extend(pool["num_threads"] for pool in blas.info())
            return super()._waveform(trials)

    inside = []
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=2):
        Spy().predict(new)
        assert {pool["num_threads"] for pool in blas.info()} == {2}
    assert set(inside) == {1}
