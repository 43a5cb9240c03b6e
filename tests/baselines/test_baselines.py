"""Each baseline against a worked case, a known truth or another library."""

import mne
import numba
import numpy as np
import pandas as pd
import pytest
import ride
from dtaidistance import dtw
from helpers import USES_LABELS, allow_seen, assert_close, from_array, make, small_study
from scipy import ndimage

from mne_eeg2erp import (
    DTWEstimator,
    EstimateWarning,
    MeanEstimator,
    NearestNeighborEstimator,
    RIDEEstimator,
    TanhEstimator,
    TemplateEstimator,
    WoodyEstimator,
    XdawnEstimator,
    evaluate,
)
from mne_eeg2erp.baselines import warping
from mne_eeg2erp.baselines.warping import warping_paths
from mne_eeg2erp.core.compiled import compiled

TIMES = np.arange(-100, 401) / 500


def peak(latency, width):
    return np.exp(-0.5 * ((TIMES - np.asarray(latency)[..., None]) / width) ** 2)


def as_epochs(trials, **options):
    return from_array(trials[:, None], 500, TIMES[0], **options)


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
        found = DTWEstimator(direction=direction).predict(from_array(trials[:, None]))
        assert_close(1e6 * found.data[0], np.mean(expected, axis=0))
    assert_close(1e6 * DTWEstimator(band=0).predict(from_array(trials[:, None])).data[0], mean)


def slow_noise(rng, n_trials, size):
    noise = ndimage.gaussian_filter1d(rng.normal(size=(n_trials, len(TIMES))), 10, mode="wrap")
    return size * noise / noise.std()


def test_validation_of_the_paper():
    scores = {"Woody": [], "RIDE": []}
    for seed in range(15):
        rng = np.random.default_rng(seed)
        true = rng.uniform(0.3, 0.5, 50)
        trials = rng.uniform(0.7, 1.3, (50, 1)) * (
            5 * peak(true, 0.025) - 3 * peak(true - 0.1, 0.02)
        )
        epochs = as_epochs(trials + rng.uniform(-1, 1, (50, 1)) + rng.normal(0, 2.5, trials.shape))
        found = WoodyEstimator().lags(epochs), RIDEEstimator().decompose(epochs).latencies["C"]
        for rows, lags in zip(scores.values(), found, strict=True):
            rows.append((np.corrcoef(lags, true)[0, 1], 1e3 * np.std(lags - true)))
    for method, limit in dict(Woody=5.8, RIDE=4.9).items():
        correlation, rmse = np.median(scores[method], axis=0)
        print(f"{method}: r = {correlation:.4f}, RMSE = {rmse:.2f} ms")
        assert correlation >= 0.995
        assert rmse <= limit


def test_woody_channel_limit_and_edges():
    lags = np.array([-0.04, -0.02, 0, 0.02, 0.04])
    data = np.stack([peak(0.4 + lags, 0.03), 3 * peak(0.4 - lags, 0.03)], axis=1)
    data[:, 0, -1] = 0.3
    epochs = from_array(data, 500, TIMES[0])
    estimator = WoodyEstimator(window=(0.2, 0.6), channel="0")
    assert estimator.lags(epochs) == pytest.approx(lags)
    assert np.abs(estimator.predict(epochs).data[0, :100]).max() < 1e-12  # nothing wraps around
    assert_close(1e6 * estimator.predict(epochs).data[0, :400], peak(0.4, 0.03)[:400])
    assert WoodyEstimator().lags(epochs) == pytest.approx(-lags, abs=0.0021)
    assert np.abs(WoodyEstimator(max_shift=0.01).lags(epochs)).max() == pytest.approx(0.01)


def test_woody_chases_noise_less_than_free_matching():
    """Without jitter the plain mean is the best that Woody can do, and free matching loses."""
    rng = np.random.default_rng(0)
    erp = 2 * peak(0.35, 0.05)
    errors = {"mean": 0.0, "woody": 0.0, "free": 0.0}
    for _ in range(40):
        trials = erp + slow_noise(rng, 5, 3)
        free = 1e6 * WoodyEstimator(shrink_lags=False).predict(as_epochs(trials)).data[0]
        woody = 1e6 * WoodyEstimator().predict(as_epochs(trials)).data[0]
        for name, wave in dict(mean=trials.mean(axis=0), woody=woody, free=free).items():
            errors[name] += np.mean((wave - erp) ** 2)
    assert errors["woody"] - errors["mean"] < 0.7 * (errors["free"] - errors["mean"])


@pytest.mark.parametrize(
    ("n_trials", "largest"), [(2, 2), (2, 10), (3, 60), (5, 2), (5, 60), (41, 2), (41, 60)]
)
def test_woody_keeps_the_whole_lags_of_clean_trials(n_trials, largest):
    lags = np.linspace(-largest, largest, n_trials).round() / 500
    sizes = np.random.default_rng(0).uniform(0.5, 1.5, (n_trials, 1))
    epochs = as_epochs(sizes * peak(0.4 + lags, 0.03))
    assert WoodyEstimator(window=(0.1, 0.7)).lags(epochs) == pytest.approx(lags)


@pytest.mark.parametrize(
    "lags", [[-0.06, 0.06], [-0.06, 0.06] * 10, [-0.12, -0.1, 0.1, 0.12]], ids=["2", "20", "4"]
)
def test_woody_joins_peaks_that_do_not_overlap(lags):
    epochs = as_epochs(peak(0.4 + np.array(lags), 0.015))
    assert WoodyEstimator().lags(epochs) == pytest.approx(lags)


@pytest.mark.parametrize("n_trials", [30, 100])
def test_woody_builds_no_wave_from_many_trials_of_noise(n_trials):
    for seed in range(5):
        epochs = as_epochs(slow_noise(np.random.default_rng(seed), n_trials, 10))
        estimate = WoodyEstimator(window=(0.3, 0.5)).predict(epochs)
        assert np.ptp(estimate.data) < 1.2 * np.ptp(epochs.average().data)


def test_woody_builds_no_wave_from_real_noise(n400):
    rng = np.random.default_rng(0)
    for epochs in n400:
        trials = epochs["related"].get_data()
        signs = rng.choice([-1, 1], (len(trials), 1, 1))
        noise = mne.EpochsArray(
            signs * (trials - trials.mean(axis=0)), epochs.info, tmin=epochs.tmin
        )
        assert WoodyEstimator.from_preset("N400").lags(noise).std() < 0.03


@pytest.mark.parametrize(
    ("max_shift", "words"), [(0.001, "less than one sample"), (150, "not milliseconds")]
)
@pytest.mark.parametrize("method", [WoodyEstimator, RIDEEstimator])
def test_a_largest_shift_in_the_wrong_unit_is_named(method, max_shift, words):
    epochs = as_epochs(peak(np.array([0.38, 0.4, 0.42]), 0.03))
    with pytest.warns(EstimateWarning, match=words):
        method(max_shift=max_shift).predict(epochs)


def test_matching_on_a_flat_channel_is_named():
    trials = np.zeros((3, 2, len(TIMES)))
    trials[:, 0] = peak(np.array([0.38, 0.4, 0.42]), 0.03)
    epochs = from_array(trials)
    with pytest.warns(EstimateWarning, match="matched are flat"):
        assert not WoodyEstimator(channel=epochs.ch_names[1]).lags(epochs).any()


def test_woody_moves_a_noisy_trial_less_and_the_others_no_less():
    rng = np.random.default_rng(0)
    lags = np.r_[0, np.linspace(-0.06, 0.06, 31)]
    moved = []
    for _ in range(10):
        trials = 5 * peak(0.4 + lags, 0.03) + slow_noise(rng, len(lags), 0.3)
        trials[0] += slow_noise(rng, 1, 15)[0]
        estimated = WoodyEstimator().lags(as_epochs(trials))
        assert np.std(estimated[1:] - lags[1:]) < 0.004
        moved.append(abs(estimated[0]))
    assert np.mean(moved) < 0.04  # a lag that noise chose would be 0.075 on average


def test_woody_does_not_move_trials_that_share_nothing():
    trials = np.zeros((3, len(TIMES)))
    trials[0] = peak(0.3, 0.03)
    assert not WoodyEstimator().lags(as_epochs(trials)).any()


def test_ride_separates_fixed_from_jittered_and_woody_cannot():
    rng = np.random.default_rng(0)
    latencies = rng.uniform(0.35, 0.55, 60)
    fixed = -4 * peak(0.12, 0.02)
    moving = 6 * peak(np.median(latencies), 0.04)
    epochs = as_epochs(fixed + 6 * peak(latencies, 0.04) + rng.normal(0, 0.5, (60, len(TIMES))))
    estimator = RIDEEstimator(s_window=(0, 0.3), c_window=(0.2, 0.7))
    components, found = estimator.decompose(epochs)
    assert list(components) == ["S", "C"]
    assert_close(1e6 * components["S"].data[0], fixed, 0.12)
    assert_close(1e6 * components["C"].data[0], moving, 0.12)
    assert np.corrcoef(found["C"], latencies)[0, 1] > 0.99
    assert_close(estimator.predict(epochs).data, components["S"].data + components["C"].data)
    woody = 1e6 * WoodyEstimator(window=(0.2, 0.7)).predict(epochs).data[0]
    assert np.abs(woody - fixed - moving).max() > 2


@pytest.fixture
def responses():
    rng = np.random.default_rng(0)
    times = rng.integers(200, 300, 61) / 500
    trials = -4 * peak(0.15, 0.03) + 5 * peak(times, 0.03) + rng.normal(0, 0.3, (61, len(TIMES)))
    return as_epochs(trials, metadata=pd.DataFrame({"rt": times}))


def test_ride_matches_eeg_ride_with_known_latencies(responses):
    times = responses.metadata["rt"].to_numpy()
    settings = ride.RideCfg(
        ["s", "r"],
        [[0, 400], [-200, 200]],
        [0 * times, 1e3 * times],
        500,
        epoch_twd=np.array([-200, 1000]),
        prg=0,
    )
    theirs = ride.ride_call(responses, settings)
    estimator = RIDEEstimator(s_window=(0, 0.4), c_window=None, r_window=(-0.2, 0.2))
    ours = estimator.decompose(responses).components
    for name in "SR":
        assert_close(ours[name].data[0], theirs.comps[name.lower()][:, 0], 0.1)
    assert_close(estimator.predict(responses).data[0], np.squeeze(theirs.erp_new), 0.1)


def test_ride_reaction_times(responses):
    times = responses.metadata["rt"].to_numpy().copy()
    times[:4] = np.nan, np.nan, 0, -1
    responses.metadata = pd.DataFrame({"rt": times, "ms": 1e3 * times})
    components, latencies = RIDEEstimator(c_window=None).decompose(responses)
    assert np.isnan(latencies["R"][:4]).all()
    assert latencies["R"][4:] == pytest.approx(times[4:] - np.median(times[4:]))
    assert_close(1e6 * components["R"].data[0], 5 * peak(np.median(times[4:]), 0.03), 0.12)
    for column, message in dict(ms="milliseconds", absent="no column").items():
        with pytest.raises(ValueError, match=message):
            RIDEEstimator(rt_column=column).predict(responses)


def test_ride_on_response_locked_epochs():
    trials = np.tile(peak(0.05, 0.01), (5, 1))
    trials[0] += 50 * peak(0.05, 0.004)
    components, _ = RIDEEstimator.from_preset("ERN").decompose(as_epochs(trials))
    assert list(components) == ["R"]
    assert_close(
        1e6 * components["R"].data[0], peak(0.05, 0.01), 0.01
    )  # the median ignores trial 0


@pytest.mark.parametrize("method", [WoodyEstimator, RIDEEstimator])
def test_presets(method, new):
    for component in ("N170", "MMN", "N2pc", "N400", "P3", "LRP", "ERN"):
        assert np.isfinite(method.from_preset(component, channel="Pz").predict(new).data).all()
    assert {(0.1, 0.7), (0.3, 0.5)} & set(method.from_preset("N400").get_params().values())
    with pytest.raises(ValueError, match="must be one of"):
        method.from_preset("P600")


def test_windows_in_milliseconds_are_refused(new):
    with pytest.raises(ValueError, match="not milliseconds"):
        WoodyEstimator(window=(300, 500)).predict(new)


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


def test_woody_stays_near_the_mean_on_real_trials(n400):
    methods = [MeanEstimator(), WoodyEstimator.from_preset("N400")]
    scores = evaluate(methods, n400, n_trials=5, n_draws=5)
    mean, woody = 100 * scores.groupby("estimator", sort=False)["r2"].mean()
    assert mean - 28 < woody < mean


def test_dtw_compiles_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(warping._paths.py_func)
    follow = compiled(warping.follow_paths.py_func)
    paths = np.array([[[1, 1], [0, 0], [-1, -1]]], np.int16)
    assert follow(paths, np.array([[3.0, 4.0]]), 0, True).tolist() == [[3, 4]]
