"""ERP measures against known truth."""

import numpy as np
import pytest
from helpers import allow_unusual, from_array, small_study
from mne.stats import erp

from mne_eeg2erp import BayesEstimator, MeanEstimator, measure_erp
from mne_eeg2erp.analysis.waveforms import measure_waveforms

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
    assert table.loc["mean_amplitude", "upper"] - table.loc[
        "mean_amplitude", "lower"
    ] == pytest.approx(2 * half_width, rel=0.1)
    absent = measure_erp(MeanEstimator(), epochs, (0.3, 0.5), mode="pos").set_index("measure")
    assert np.isnan(absent.loc["peak_latency", "value"])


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
        true = (truth["target"].get_data("Pz") - truth["standard"].get_data("Pz"))[0, 25:36].mean()
        covered.append(row["lower"] <= true <= row["upper"])
    assert np.mean(covered) >= 0.9


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("mode", ["abs", "pos", "neg"])
def test_measures_are_mnes(mode):
    evoked = from_array(np.random.default_rng(0).normal(size=(1, 50, 30))).average()
    found = measure_waveforms(evoked.data, evoked.times, mode)
    peak = erp.compute_peak(evoked, mode=mode)
    assert found["peak_amplitude"].tolist() == peak["amplitude"].tolist()
    assert found["peak_latency"].tolist() == peak["latency"].tolist()
    area = erp.compute_frac_area_latency(evoked, mode=mode)
    assert found["area_latency"].tolist() == area["fractional_area_latency"].tolist()
    onset = erp.compute_frac_peak_latency(evoked, mode=mode)
    assert found["onset_latency"].tolist() == onset["fractional_peak_onset"].tolist()


@pytest.mark.parametrize(("window", "hint"), [((0, 200), r"\(0.0, 0.2\)"), ((0.6, 1.0), "within")])
def test_window_beyond_the_epoch(new, window, hint):
    with pytest.raises(ValueError, match=f"reaches beyond.*{hint}"):
        measure_erp(MeanEstimator(), new, window)


@pytest.mark.parametrize(("kind", "unit"), [("eog", "V"), ("gsr", "S"), ("misc", "AU")])
def test_units_of_other_channel_types(new, kind, unit):
    new.set_channel_types({"Pz": kind}, on_unit_change="ignore")
    assert measure_erp(MeanEstimator(picks="all"), new, (0, 0.2), channels="Pz")["unit"][0] == unit
