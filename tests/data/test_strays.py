"""Averages that are no person's ERP are told by their values, and real ones are kept."""

import mne
import numpy as np
import pytest
from erplab_files import write_erp
from helpers import assert_same_estimate, warns

from mne_eeg2erp import BayesEstimator, read_averages
from mne_eeg2erp.data.strays import artifact_averages, grand_averages


@pytest.fixture
def averages(train):
    return {f"S{n}": epochs.average(by_event_type=True) for n, epochs in enumerate(train)}


def mean_of(people, weights="equal", comment="{}"):
    means = [mne.combine_evoked(list(evokeds), weights) for evokeds in zip(*people, strict=True)]
    for mean, first in zip(means, people[0], strict=True):
        mean.comment = comment.format(first.comment)
    return means


def peak(like, size, at, comment):
    wave = size * np.exp(-(((like.times - at) / 0.05) ** 2)) * np.ones((len(like.ch_names), 1))
    noise = np.random.default_rng(int(size * 1e9)).normal(0, 1e-7, wave.shape)
    evoked = like.copy()
    evoked.data = wave + noise
    evoked.comment = comment
    return evoked


def same_model(given, expected, new):
    models = (BayesEstimator().fit(averages) for averages in (given, expected))
    assert_same_estimate(*(model.predict(new[:5]) for model in models), 1e-3)


@pytest.mark.parametrize("comment", ["{}", "all {}"])
def test_means_of_groups_under_any_name(tmp_path, averages, new, comment):
    people = list(averages.values())
    means = {
        "S7": mean_of(people, comment=comment),
        "patients": mean_of(people[:3], [0.5, 0.3, 0.2], comment),
    }
    for name, evokeds in (averages | means).items():
        write_erp(tmp_path / f"{name}.erp", evokeds, subject="S0" if name in means else name)
    read = read_averages(tmp_path)
    assert {name: len(read[name]) for name in read} == dict.fromkeys(averages, 2)
    with warns("not_fitted"):
        same_model(averages | means, averages, new)


@pytest.mark.slow
@pytest.mark.parametrize("lowpass, tmax", [(40, None), (10, None), (8, 0.5)])
def test_no_real_subject_is_taken_for_a_stray(n400, lowpass, tmax):
    people = [epochs.average(by_event_type=True) for epochs in n400]
    people = [
        [one.filter(None, lowpass, method="iir").crop(0, tmax) for one in pair] for pair in people
    ]
    assert grand_averages(dict(enumerate(people))) == set()
    assert artifact_averages([one for pair in people for one in pair]) == set()
    assert grand_averages(dict(enumerate([mean_of(people), *people]))) == {0}


@pytest.mark.parametrize("size, comment", [(1e-4, "other"), (3e-6, "999"), (3e-6, "ECG")])
def test_artifacts_are_no_condition(tmp_path, averages, new, size, comment):
    with_artifacts = {}
    for number, (name, evokeds) in enumerate(averages.items()):
        artifact = peak(evokeds[0], size * (1 + number / 10), 0, comment)
        with_artifacts[name] = [*evokeds, artifact]
        mne.write_evokeds(tmp_path / f"sub-{name}_ave.fif", evokeds)
        mne.write_evokeds(tmp_path / f"sub-{name}_proc-x_ave.fif", artifact)
    assert all(len(evokeds) == 2 for evokeds in read_averages(tmp_path).values())
    with warns("not_fitted"):
        same_model(with_artifacts, averages, new)


@pytest.mark.parametrize("size, at, name", [(6e-5, 0.3, "999"), (1e-5, 0, "error")])
def test_a_large_erp_and_one_that_peaks_at_the_response_stay(averages, size, at, name):
    evokeds = [evoked for of_subject in averages.values() for evoked in of_subject]
    assert artifact_averages([*evokeds, peak(evokeds[0], size, at, name)]) == set()


def test_a_difference_under_its_parents_name_costs_only_itself(averages, new):
    first, second = averages["S0"]
    difference = first.copy()
    difference.data -= second.data
    with warns("not_fitted"):
        same_model(averages | {"S0": [first, second, difference]}, averages, new)


def test_a_bin_with_data_and_no_count_is_kept(tmp_path, averages):
    write_erp(tmp_path / "a.erp", averages["S0"], ntrials=dict(accepted=[12.0, 0.0]))
    assert [evoked.nave for evoked in read_averages(tmp_path)["a"]] == [12, 12]


@pytest.mark.parametrize("n_erpsets", [2, 4])
def test_a_baseline_that_is_not_on_record_is_no_difference(tmp_path, averages, n_erpsets):
    for number, (name, evokeds) in enumerate(averages.items()):
        if number < n_erpsets:
            write_erp(tmp_path / f"{name}.erp", evokeds)
        else:
            mne.write_evokeds(tmp_path / f"{name}-ave.fif", evokeds)
    assert len(BayesEstimator().fit(read_averages(tmp_path)).subjects_) == 6  # and no warning


def test_another_filter_is_named_though_the_baseline_is_not_on_record(averages):
    for name, evokeds in averages.items():
        for evoked in evokeds:
            evoked.filter(None, 10 if name == "S0" else 20, method="iir").apply_baseline()
            evoked.baseline = None
    with warns("preprocessing_unlike_training"):
        BayesEstimator().fit(averages)
