"""Each baseline against a worked case, a known truth or another library."""

import mne
import numba
import numpy as np
import pytest
from dtaidistance import dtw
from helpers import USES_LABELS, allow_seen, assert_close, from_array, make, small_study

from mne_eeg2erp import (
    DTWEstimator,
    MeanEstimator,
    NearestNeighborEstimator,
    TanhEstimator,
    TemplateEstimator,
    XdawnEstimator,
    evaluate,
)
from mne_eeg2erp.core.parallel import compiled
from mne_eeg2erp.methods.alignment import warping
from mne_eeg2erp.methods.alignment.warping import warping_paths


def test_mean(train, new):
    new.info["bads"] = ["Cz"]
    evoked = MeanEstimator().predict(new[:5])
    assert_close(evoked.data, new[:5].average().data, 1e-12)
    assert_close(evoked.std, new[:5].standard_error().data * np.sqrt(5 / 4), 1e-12)
    noise = np.mean(
        [e[name].get_data().var(axis=0, ddof=1) for e in train for name in e.event_id], axis=0
    )
    assert_close(MeanEstimator().fit(train).predict(train[0][0]).std, np.sqrt(noise))


def test_tanh_worked_case():
    epochs = from_array(np.array([10.0, 0, 1, 2])[:, None, None])
    outer = np.tanh(0.1)
    inner = np.tanh(0.2)
    expected = (10 * outer + 3 * inner) / (2 * outer + 2 * inner)
    for params, value in [
        ({}, expected),
        (dict(offset=0.15), 1.5),
        (dict(offset=0.9), 1.5),
        (dict(slope=50), 3.25),
    ]:
        assert 1e6 * TanhEstimator(**params).predict(epochs).data.item() == pytest.approx(value)


@pytest.mark.parametrize("band", [60, 4, 0])
@pytest.mark.parametrize("squared", [True, False])
def test_dtw_paths_match_dtaidistance(band, squared):
    first, second = np.random.default_rng(0).normal(size=(2, 70, 60)).cumsum(axis=-1)
    inner = "squared euclidean" if squared else "euclidean"
    for a, b, path in zip(
        first, second, warping_paths(first, second, band, squared, n_jobs=2), strict=True
    ):
        path = path[path[:, 0] >= 0][::-1]
        if squared:
            assert path.tolist() == list(map(list, dtw.warping_path_fast(a, b, window=band + 1)))
        else:  # absolute distances tie, so equally cheap paths may differ
            cost = np.abs(a[path[:, 0]] - b[path[:, 1]]).sum()
            assert cost == pytest.approx(
                dtw.distance_fast(a, b, window=band + 1, inner_dist=inner)
            )


def test_dtw_directions():
    trials = np.random.default_rng(1).normal(size=(4, 30)).cumsum(axis=1)
    mean = trials.mean(axis=0)
    copies = []
    warped = []
    for trial in trials:
        path = np.array(dtw.warping_path(mean, trial))
        copies.append([mean[path[path[:, 1] == j, 0]].mean() for j in range(30)])
        warped.append([trial[path[path[:, 0] == i, 1][0]] for i in range(30)])
    for direction, expected in dict(mean_to_trial=copies, trial_to_mean=warped).items():
        evoked = DTWEstimator(direction=direction).predict(from_array(trials[:, None]))
        assert_close(1e6 * evoked.data[0], np.mean(expected, axis=0))
    assert_close(1e6 * DTWEstimator(band=0).predict(from_array(trials[:, None])).data[0], mean)


def test_xdawn_matches_mne(train, new):
    pooled = mne.concatenate_epochs(train)
    theirs = mne.preprocessing.Xdawn(2, correct_overlap=False).fit(pooled).apply(new)
    estimator = XdawnEstimator().fit(train)
    for name in new.event_id:
        assert_close(estimator.predict(new[name]).data, theirs[name][name].average().data, 1e-3)


def test_xdawn_on_one_channel_is_the_mean(train, new):
    evoked = XdawnEstimator(picks="Pz").fit(train).predict(new)
    assert_close(evoked.data, new.average("Pz").data)


def test_template_is_the_grand_average(train, new):
    train[0] = train[0][:9]
    expected = mne.grand_average([epochs["target"].average() for epochs in train])
    assert_close(TemplateEstimator().fit(train).predict(new["target"][:2]).data, expected.data)


@allow_seen
def test_nearest_neighbour_finds_its_own_subject(train):
    evoked = NearestNeighborEstimator().fit(train).predict(train[3]["target"][:10])
    assert_close(evoked.data, train[3]["target"].average().data)


@pytest.mark.parametrize("method", USES_LABELS)
def test_mixed_conditions_are_weighted_by_share(method, train, new):
    estimator = make(method).fit(train)
    mixed = new[:7]
    parts = [len(mixed[name]) / 7 * estimator.predict(mixed[name]).data for name in mixed.event_id]
    assert_close(estimator.predict(mixed).data, sum(parts))


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        *USES_LABELS,
        "MeanEstimator",
        "TanhEstimator",
        "DTWEstimator",
        "WoodyEstimator",
        "RIDEEstimator",
    ],
)
def test_bands_cover_the_truth(method):
    study = small_study(36, 20)
    estimator = make(method).fit(study.epochs[:16])
    covered = []
    for epochs, truth in zip(study.epochs[16:], study.truth[16:], strict=True):
        evoked = estimator.predict(epochs["target"][:12])
        covered.append(np.abs(evoked.data - truth["target"].data) < 1.96 * evoked.std)
    assert 0.9 < np.mean(covered) < 0.995


@pytest.mark.slow
def test_real_scores(n400):
    methods = [
        MeanEstimator(),
        TanhEstimator(),
        DTWEstimator(),
        TemplateEstimator(),
        NearestNeighborEstimator(),
    ]
    scores = evaluate(methods, n400, n_trials=5, n_draws=5)
    mean, tanh, warped, template, nearest = (
        100 * scores.groupby("estimator", sort=False)["r2"].mean()
    )
    assert mean == pytest.approx(-34.5, abs=15)
    assert tanh > mean
    assert warped > mean + 20
    assert template == pytest.approx(35.4, abs=4)
    assert nearest > 15


@pytest.mark.slow
def test_dtw_compiles_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(warping._paths.py_func)
    follow = compiled(warping.follow_paths.py_func)
    paths = np.array([[[1, 1], [0, 0], [-1, -1]]], np.int16)
    assert follow(paths, np.array([[3.0, 4.0]]), 0, True).tolist() == [[3, 4]]
