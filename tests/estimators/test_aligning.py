"""Woody's filter and RIDE, which move whole trials in time."""

import mne
import numpy as np
import pandas as pd
import pytest
import ride
from helpers import assert_close, from_array, warns
from scipy import ndimage

from mne_eeg2erp import (
    EstimateWarning,
    MeanEstimator,
    RIDEEstimator,
    WoodyEstimator,
    evaluate,
)

TIMES = np.arange(-100, 401) / 500


def peak(latency, width):
    return np.exp(-0.5 * ((TIMES - np.asarray(latency)[..., None]) / width) ** 2)


def as_epochs(trials, **options):
    return from_array(trials[:, None], 500, TIMES[0], **options)


def slow_noise(rng, n_trials, size):
    noise = ndimage.gaussian_filter1d(rng.normal(size=(n_trials, len(TIMES))), 10, mode="wrap")
    return size * noise / noise.std()


@pytest.mark.slow
def test_validation_of_the_paper():
    scores = {"Woody": [], "RIDE": []}
    for seed in range(15):
        rng = np.random.default_rng(seed)
        true = rng.uniform(0.3, 0.5, 50)
        trials = rng.uniform(0.7, 1.3, (50, 1)) * (
            5 * peak(true, 0.025) - 3 * peak(true - 0.1, 0.02)
        )
        epochs = as_epochs(trials + rng.uniform(-1, 1, (50, 1)) + rng.normal(0, 2.5, trials.shape))
        by_method = WoodyEstimator().lags(epochs), RIDEEstimator().decompose(epochs).latencies["C"]
        for rows, lags in zip(scores.values(), by_method, strict=True):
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


@pytest.mark.slow
def test_woody_chases_noise_less_than_free_matching():
    """Without jitter the plain average is the best that Woody can do, and free matching loses."""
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


@pytest.mark.slow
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
    with warns("matched_channels_flat"):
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
    components, decomposed_latencies = estimator.decompose(epochs)
    assert list(components) == ["S", "C"]
    assert_close(1e6 * components["S"].data[0], fixed, 0.12)
    assert_close(1e6 * components["C"].data[0], moving, 0.12)
    assert np.corrcoef(decomposed_latencies["C"], latencies)[0, 1] > 0.99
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


@pytest.mark.slow
def test_woody_stays_near_the_mean_on_real_trials(n400):
    methods = [MeanEstimator(), WoodyEstimator.from_preset("N400")]
    scores = evaluate(methods, n400, n_trials=5, n_draws=5)
    mean, woody = 100 * scores.groupby("estimator", sort=False)["r2"].mean()
    assert mean - 28 < woody < mean
