"""ERP measures against known truth."""

import numpy as np
import pytest
from helpers import allow_unusual, from_array, small_study, warns
from mne.stats import erp
from scipy import stats

from mne_eeg2erp import BayesEstimator, MeanEstimator, estimate_study, measure_erp
from mne_eeg2erp.analysis.measures.waveforms import measure_waveforms

pytestmark = allow_unusual


def test_measures_of_a_triangle():
    wave = np.interp(np.arange(101), [20, 40, 60], [0, -10, 0])
    epochs = from_array(wave + np.array([-0.1, 0, 0.1])[:, None, None])
    table = measure_erp(MeanEstimator(), epochs, (0.2, 0.6), mode="neg").set_index("measure")
    assert table["value"].tolist() == pytest.approx(
        [-200e-6 / 41, -10e-6, 0.4, 0.4, 0.3], rel=0.04
    )
    assert table["unit"].tolist() == ["V", "V", "s", "s", "s"]
    half_width = 4.303 * 0.1e-6 / np.sqrt(3)  # Student's interval for three trials
    amplitude = table.loc["mean_amplitude"]
    assert amplitude["upper"] - amplitude["lower"] == pytest.approx(2 * half_width, rel=0.1)
    with warns(
        "values_empty", counts=[f"1 of {name}_latency" for name in ("peak", "area", "onset")]
    ):
        absent = measure_erp(MeanEstimator(), epochs, (0.3, 0.5), mode="pos").set_index("measure")
    assert np.isnan(absent.loc["peak_latency", "value"])


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [BayesEstimator(), MeanEstimator()], ids=repr)
def test_intervals_cover_the_truth(estimator):
    study = small_study(70, 8)
    estimator.fit(small_study(20, 40, random_state=9).epochs)
    covered = []
    for epochs, truth in zip(*study, strict=True):
        contrast = {"target": 1, "standard": -1}
        row = measure_erp(
            estimator, epochs, (0.29, 0.51), channels="Pz", contrast=contrast, n_draws=200
        ).iloc[0]
        true_wave = truth["target"].get_data("Pz") - truth["standard"].get_data("Pz")
        true_amplitude = true_wave[0, 25:36].mean()
        covered.append(row["lower"] <= true_amplitude <= row["upper"])
    assert np.mean(covered) >= 0.9


@pytest.mark.skipif(not hasattr(erp, "compute_peak"), reason="this MNE has no such measures")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("mode", ["abs", "pos", "neg"])
def test_measures_are_mnes(mode):
    data = np.random.default_rng(0).normal(size=(1, 50, 30))
    data[..., [0, -1]] = 0  # MNE would take an edge for a peak
    evoked = from_array(data).average()
    measured = measure_waveforms(evoked.data, evoked.times, mode)
    peak = erp.compute_peak(evoked, mode=mode)
    assert measured["peak_amplitude"].tolist() == peak["amplitude"].tolist()
    assert measured["peak_latency"].tolist() == peak["latency"].tolist()
    area = erp.compute_frac_area_latency(evoked, mode=mode)
    # MNE takes the first sample after a crossing.
    assert np.ceil(100 * measured["area_latency"]).tolist() == pytest.approx(
        list(100 * area["fractional_area_latency"])
    )
    onset = erp.compute_frac_peak_latency(evoked, mode=mode)
    assert np.ceil(100 * measured["onset_latency"]).tolist() == pytest.approx(
        list(100 * onset["fractional_peak_onset"])
    )


@pytest.mark.parametrize(("window", "hint"), [((0, 200), r"\(0.0, 0.2\)"), ((0.6, 1.0), "within")])
def test_window_beyond_the_epoch(new, window, hint):
    with pytest.raises(ValueError, match=f"reaches beyond.*{hint}"):
        measure_erp(MeanEstimator(), new, window)


@pytest.mark.parametrize(("kind", "unit"), [("eog", "V"), ("gsr", "S"), ("misc", "AU")])
def test_units_of_other_channel_types(new, kind, unit):
    new.set_channel_types({"Pz": kind}, on_unit_change="ignore")
    assert measure_erp(MeanEstimator(picks="all"), new, (0, 0.2), channels="Pz")["unit"][0] == unit


def test_a_local_peak_counts_on_either_side_of_zero():
    waves = np.array([[-2.0, 5, 3, 4, 6], [-9, -5, -7, -1, 0]])
    measured = measure_waveforms(waves, np.arange(5.0), "neg")
    assert measured[["peak_amplitude", "peak_latency"]].to_numpy().tolist() == [[3, 2], [-7, 2]]


@pytest.mark.parametrize("sfreq", [50, 100, 256])
def test_window_ends_are_those_of_mnes_crop(sfreq):
    rng = np.random.default_rng(0)
    epochs = from_array(rng.normal(size=(3, 1, sfreq)), sfreq, tmin=-0.2)
    random_windows = np.sort(rng.uniform(0, 0.3, (5, 2))) + [0, 0.1]
    for window in [(0.11, 0.15), (0.25, 0.45), *random_windows]:
        amplitude = measure_erp(MeanEstimator(), epochs, window, n_draws=20)["value"][0]
        assert amplitude == pytest.approx(epochs.average().crop(*window).data.mean())


def two_bins(first, second):
    codes = np.repeat([1, 2], [len(first), len(second)])
    events = np.c_[np.arange(len(codes)), 0 * codes, codes]
    return from_array(np.r_[first, second], events=events, event_id=dict(a=1, b=2))


def test_equated_peaks_are_unbiased_at_unequal_counts():
    rng = np.random.default_rng(0)
    recordings = [rng.normal(1, 1, (35, 1, 20)) for _ in range(25)]
    people = [two_bins(trials[:5], trials[5:]) for trials in recordings]
    study = estimate_study(people, MeanEstimator())

    def gap(**options):
        table = study.measure((0, 0.19), mode="pos", n_draws=40, **options)
        peaks = table.query("measure == 'peak_amplitude'").groupby("condition")["average"].mean()
        return peaks["a"] - peaks["b"]

    assert gap(equate=False) > 4e-7
    assert abs(gap()) < 1e-7


def test_error_of_a_difference_between_overlapping_bins():
    data = np.random.default_rng(0).normal(size=(40, 1, 20))
    study = estimate_study(two_bins(data, data[8:]), MeanEstimator())
    means = data.mean(axis=(1, 2))
    row = study.measure((0, 0.19), contrast=("a", "b"), n_draws=20).iloc[0]
    error = np.hypot(stats.sem(means[:8]), stats.sem(means[8:]))
    assert row["sme"] == pytest.approx(0.2e-6 * error)
