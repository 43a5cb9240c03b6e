"""The generic prior, with no training set and as a heavy tail, against known truth."""

import numpy as np
import pytest
from helpers import allow_unusual, assert_close, from_array, small_study, with_data
from scipy import fft, signal

from mne_eeg2erp import BayesEstimator, GPEstimator
from mne_eeg2erp.core.arrays import Trials
from mne_eeg2erp.core.noise import Cosines, taper
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.bayes.belief import Belief
from mne_eeg2erp.methods.bayes.conditions import estimate_together
from mne_eeg2erp.methods.bayes.generic import Generic

pytestmark = allow_unusual


def bump(times, centre, width):
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


RESPONSES = {
    "response-locked": (
        128,
        -0.8,
        0.2,
        lambda t: 1.5 * bump(t, 0.04, 0.025) - bump(t, -0.1, 0.15),
    ),
    "infant": (100, -0.2, 2, lambda t: bump(t, 0.3, 0.08) - 1.5 * bump(t, 0.7, 0.15)),
    "brainstem": (2e4, -0.001, 0.01, lambda t: bump(t, 0.0016, 2e-4) + bump(t, 0.0056, 3e-4)),
    "steady state": (500, 0, 0.5, lambda t: np.sin(2 * np.pi * 40 * t)),
}


def pink(rng, shape):
    spectrum = fft.rfft(rng.standard_normal((*shape[:-1], 2 * shape[-1])))
    noise = fft.irfft(spectrum / np.sqrt(1 + np.arange(spectrum.shape[-1])))[..., : shape[-1]]
    return noise / noise.std()


@pytest.mark.slow
@pytest.mark.parametrize("count", [5, 200])
@pytest.mark.parametrize("kind", RESPONSES)
def test_any_response_beats_the_mean_with_honest_bands(kind, count):
    sfreq, tmin, tmax, wave = RESPONSES[kind]
    rng = np.random.default_rng(0)
    times = np.arange(round(tmin * sfreq), round(tmax * sfreq)) / sfreq
    outcomes = []
    for _ in range(8):
        true = 0.4 * rng.standard_normal((3, 1)) * wave(times) / wave(times).std()
        data = true + pink(rng, (count, *true.shape))
        evoked = GPEstimator().predict(from_array(data, sfreq, times[0]))
        error = 1e6 * evoked.data - true
        plain = np.mean((data.mean(axis=0) - true) ** 2)
        outcomes.append([np.mean(error**2), plain, np.mean(np.abs(error) < 1.96e6 * evoked.std)])
    ours, plain, covered = np.mean(outcomes, axis=0)
    assert ours < plain
    assert covered > 0.9


def test_meg_of_both_types():
    (epochs,), (truth,) = small_study(1, 5, ch_type="meg")
    five = epochs["target"]
    true = truth["target"].data
    for rows in (slice(6), slice(6, None)):
        ours, plain = (
            np.sum((e.data - true)[rows] ** 2)
            for e in (GPEstimator().predict(five), five.average())
        )
        assert ours < 0.6 * plain


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 2), (3, 2, 3), (1, 40, 5), (2, 3, 700)])
def test_any_shape(shape):
    data = np.random.default_rng(0).standard_normal(shape)
    evoked = GPEstimator().predict(from_array(data))
    assert np.isfinite([evoked.data, evoked.std]).all()


def test_trials_without_noise_come_back():
    wave = np.random.default_rng(0).standard_normal((2, 60))
    assert_close(GPEstimator().predict(from_array([wave] * 4)).data, 1e-6 * wave, 0.01)


def test_taper_is_a_hann_window():
    data = np.random.default_rng(0).standard_normal(64)
    window = np.sin(np.pi * (np.arange(64) + 0.5) / 64) ** 2 / np.sqrt(3 / 8)
    assert_close(
        taper(fft.dct(data, norm="ortho"))[3:-2], fft.dct(window * data, norm="ortho")[3:-2]
    )


def test_baseline_coordinates_are_exact():
    cosines = Cosines(30, (0, 6))
    data = np.random.default_rng(0).standard_normal(30)
    assert_close(cosines.decode(cosines.encode(data)), data - data[:6].mean())


def test_one_family_and_size_is_dense_conditioning(monkeypatch):
    from mne_eeg2erp.methods.bayes import families, generic

    rng = np.random.default_rng(0)
    times = np.arange(20) / 100
    roots = rng.standard_normal((1, 5, 20))
    monkeypatch.setattr(generic, "make_families", lambda *_: families.Families(roots, np.zeros(1)))
    monkeypatch.setattr(
        generic, "size_prior", lambda _: families.Sizes(1, np.ones(1), np.zeros(1))
    )
    monkeypatch.setattr(
        "mne_eeg2erp.methods.bayes.spatial_components.relative_spectra",
        lambda r, _: np.ones_like(r),
    )
    flags = np.ones(1, bool)
    trials = Trials(
        rng.standard_normal((4, 1, 20)), np.array(["a"] * 4), flags, ~flags, [], times, 100
    )
    model = Generic(trials, [np.arange(4)])
    components = model.components
    observed = model.components.means[0]
    white = roots[0] * generic.passband(components.deviation**2) / components.deviation
    prior = white.T @ white * model._strengths.sum() / np.sum(white**2)
    gain = prior @ np.linalg.inv(prior + np.eye(20) / 4)
    bumps = model._bumps(observed, 1 / 4, False)
    directions = model._directions[0]
    assert_close(bumps.means[0, 0] @ directions, gain @ observed[0], 1e-3)
    assert_close((directions.T * bumps.variances[0, 0]) @ directions, gain / 4, 1e-3)


def test_two_conditions_are_a_pooled_mean_and_a_difference():
    means = np.array([3.0, 1.0])
    counts = np.array([5, 30])

    def solve(mixing, departure):
        gain = 0.5 if departure else 0.9
        noise = mixing**2 @ (1 / counts)
        return Belief(np.full((1, 1), gain * mixing @ means), np.full((1, 1), gain * noise), None)

    estimate = estimate_together(solve, counts.astype(float), [])
    assert estimate.mean[0] - estimate.mean[1] == pytest.approx(0.5 * 2)
    assert counts @ estimate.mean.ravel() / 35 == pytest.approx(0.9 * 45 / 35)
    assert estimate.sum_variance(np.array([1, -1])) == pytest.approx(0.5 * (1 / 5 + 1 / 30))


@pytest.fixture(scope="module")
def smooth():
    """A study that is low-passed at 15 Hz, and both estimators for it."""
    sos = signal.butter(8, 15, fs=128, output="sos")
    subjects = simulate_study(16, 22, n_channels=3, tmin=-0.5, tmax=1.1).epochs
    subjects = [
        with_data(e, signal.sosfiltfilt(sos, e.get_data())).crop(-0.2, 0.8) for e in subjects
    ]
    return subjects[10:], {"bayes": BayesEstimator().fit(subjects[:10]), "gp": GPEstimator()}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "gp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_power_above_the_low_pass(smooth, method, sign):
    for epochs in smooth[0]:
        for count in (1, 5, 22):
            trials = epochs["target"][:count]
            evoked = smooth[1][method].predict(with_data(trials, sign * trials.get_data()))
            freqs, power = signal.periodogram(evoked.data, 128, "blackman")
            assert power[:, freqs > 25].sum() < 1e-4 * power.sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "gp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_more_trial_changes_little(smooth, method, sign):
    for epochs in smooth[0]:
        trials = with_data(epochs["target"], sign * epochs["target"].get_data())
        before, after = (smooth[1][method].predict(trials[:count]) for count in (20, 21))
        assert np.sqrt(np.mean((after.data - before.data) ** 2) / np.mean(before.std**2)) < 0.5


@pytest.mark.slow
def test_real_inverted_erps_are_kept_and_flagged(n400):
    model = BayesEstimator().fit(n400[::2])
    kept = []
    flags = []
    for epochs in n400[1::2]:
        trials = epochs["related"]
        target = trials[10:].get_data().mean(axis=0)
        typical, inverted = (
            model.predict(with_data(trials, s * trials.get_data())[:10]) for s in (1, -1)
        )
        kept.append(-np.sum(inverted.data * target) / np.sum(target**2))
        flags.append((typical.p_atypical > 0.9, inverted.p_atypical > 0.9))
    assert np.median(kept) > 0.6
    assert np.mean(flags, axis=0)[0] < 0.15 < 0.7 < np.mean(flags, axis=0)[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "gp"])
def test_unequal_counts_invent_no_difference(bayes, method):
    estimator = bayes if method == "bayes" else GPEstimator()
    rng = np.random.default_rng(0)
    outcomes = []
    for epochs in small_study(20, 35, random_state=3).epochs:
        for _ in range(8):
            trials = epochs["target"][rng.permutation(35)]
            trials.events[:5, 2] = 1
            trials.event_id = epochs.event_id
            wave = estimator.predict_contrast(trials, {"standard": 1, "target": -1})
            outcomes.append(wave.get_data("Pz", tmin=0.3, tmax=0.5).mean())
    assert abs(np.mean(outcomes)) < 2.5 * np.std(outcomes) / len(outcomes) ** 0.5


@pytest.mark.slow
def test_long_epochs_converge_also_at_high_frequencies():
    study = simulate_study(6, 8, 1, n_channels=2, sfreq=700)
    model = BayesEstimator().fit(study.epochs)
    times = study.epochs[0].times
    assert model.model_.prior.basis.time_filters.shape == (701, 256)
    (epochs,), (truth,) = simulate_study(1, 300, 1, n_channels=2, sfreq=700, random_state=1)
    ripple = 2e-6 * np.sin(2 * np.pi * 250 * times) * (times > 0)
    evoked = model.predict(with_data(epochs, epochs.get_data() + ripple))
    error = evoked.data - truth["condition 1"].data - ripple
    assert error.std() < 0.4 * ripple.std()


def test_many_items_and_too_many():
    rng = np.random.default_rng(0)

    def items(count):
        events = np.c_[np.arange(count), np.zeros(count, int), np.arange(count) + 1]
        return from_array(rng.standard_normal((count, 1, 16)), events=events)

    assert len(GPEstimator().predict(items(120), by_event_type=True)) == 120
    with pytest.raises(ValueError, match="1001 conditions; the limit is 1000"):
        GPEstimator().predict(items(1001), by_event_type=True)
