"""Each loader on small files in the layout and format of the real download."""

import json
import subprocess
import sys
from pathlib import Path

import hdf5storage
import mne
import numpy as np
import pandas as pd
import pytest
from helpers import allow_seen, allow_unusual, assert_close

from mne_eeg2erp import BayesEstimator
from mne_eeg2erp.datasets import (
    lateralize,
    load_erp_core,
    load_speller,
    load_wakeman_henson,
    paper_protocol,
)
from mne_eeg2erp.datasets.sensors import make_info

CORE_CHANNELS = (
    "FP1 F3 F7 FC3 C3 C5 P3 P7 P9 PO7 PO3 O1 Oz Pz CPz FP2 Fz F4 F8 FC4 FCz Cz C4 C6 P4 P8 P10 "
    "PO8 PO4 O2 HEOG_left HEOG_right VEOG_lower"
).split()
# Each trial is (first code, seconds to the second code, second code). The last ones do not count.
CORE_TRIALS = {
    "N170": [(3, 0.5, 201), (44, 0.5, 201), (5, 0.5, 202), (101, 0.5, 201), (6, 1.2, 201)],
    "MMN": [(70, 0.6, 80), (80, 0.6, 180)],
    "N2pc": [(211, 0.5, 201), (122, 0.5, 201), (112, 0.1, 201)],
    "N400": [(221, 1.3, 201), (212, 0.5, 201), (111, 0.5, 201)],
    "P3": [(33, 0.5, 201), (34, 0.5, 201), (11, 0.5, 202)],
    "LRP": [(21, 0.5, 121), (12, 0.5, 212), (12, 0.5, 112), (11, 1.2, 111)],
    "ERN": [(12, 0.5, 112), (22, 0.5, 222), (11, 0.1, 111)],
}


def bump(n_samples, sfreq, latencies):
    times = np.arange(n_samples) / sfreq
    return np.exp(-0.5 * ((times - np.asarray(latencies)[:, None]) / 0.02) ** 2).sum(axis=0)


def write_sidecars(path, raw, suffix):
    stem = str(path).removesuffix(f"_{suffix}{path.suffix}")
    kinds = dict(eeg="EEG", eog="EOG", mag="MEGMAG", stim="TRIG")
    channels = dict(
        name=raw.ch_names, type=[kinds[kind] for kind in raw.get_channel_types()], units="n/a"
    )
    pd.DataFrame(channels).to_csv(f"{stem}_channels.tsv", sep="\t", index=False)
    path.with_suffix(".json").write_text(json.dumps({"SamplingFrequency": raw.info["sfreq"]}))
    (path.parents[3] / "dataset_description.json").write_text(
        '{"Name": "x", "BIDSVersion": "1.8.0"}'
    )
    return stem


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    root = tmp_path_factory.mktemp("core")
    rng = np.random.default_rng(0)
    for number in (1, 5):
        for task, trials in CORE_TRIALS.items():
            rows = [
                row
                for i, (first, gap, second) in enumerate(trials * 4)
                for row in ((2 + 2 * i, first), (2 + 2 * i + gap, second))
            ]
            events = pd.DataFrame(rows, columns=["onset", "value"]).assign(
                duration=0, trial_type="stimulus"
            )
            data = rng.normal(0, 2e-7, (33, 1024 * (len(rows) + 4)))
            data[CORE_CHANNELS.index("PO8")] += 1e-5 * bump(
                data.shape[1], 1024, events["onset"][::2] + 0.026 + 0.25
            )
            raw = mne.io.RawArray(
                data, mne.create_info(CORE_CHANNELS, 1024, ["eeg"] * 30 + ["eog"] * 3)
            )
            path = (
                root
                / f"sub-00{number}/ses-{task}/eeg/sub-00{number}_ses-{task}_task-{task}_eeg.set"
            )
            path.parent.mkdir(parents=True)
            raw.export(path)
            events.to_csv(f"{write_sidecars(path, raw, 'eeg')}_events.tsv", sep="\t", index=False)
    return root, load_erp_core(root)


@pytest.mark.slow
def test_erp_core(core):
    root, loaded = core
    assert len(loaded) == 14
    by_task = dict(zip(CORE_TRIALS, loaded, strict=False))
    for task, epochs in by_task.items():
        assert epochs.get_data().shape == (8, 30, 256)
        assert [len(epochs[name]) for name in epochs.event_id] == [4, 4]
        assert epochs.tmin == pytest.approx({"LRP": -0.8, "ERN": -0.6}.get(task, -0.2), abs=0.002)
        assert (epochs.info["highpass"], set(epochs.metadata["subject"])) == (0.1, {"sub-01"})
        if task != "N170":
            assert np.abs(epochs.get_data(["P9", "P10"]).mean(axis=1)).max() < 1e-15
    # Only PO8 has a peak, and the reference takes a 33rd of it.
    face = by_task["N170"].average().crop(0.24, 0.26)
    others = face.copy().drop_channels("PO8").data.mean()
    assert others / face.get_data("PO8").mean() == pytest.approx(-1 / 32, rel=0.04)
    channel, latency, amplitude = by_task["P3"].average().get_peak(return_amplitude=True)
    assert (channel, latency, amplitude) == (
        "PO8",
        pytest.approx(0.25, abs=0.003),
        pytest.approx(1e-5, rel=0.06),
    )
    assert by_task["N400"]["unrelated"].metadata["rt"].tolist() == pytest.approx([1.274] * 4)
    assert by_task["LRP"].average().get_peak()[1] == pytest.approx(0.276 - 0.5, abs=0.004)
    assert len(load_erp_core(root, "P3", [5])) == 1
    with pytest.raises(FileNotFoundError, match=r"no subject\(s\) \[9\]"):
        load_erp_core(root, "P3", [9])


@pytest.mark.slow
@allow_unusual
@allow_seen
def test_fourteen_conditions_fit_as_one_model(core):
    with pytest.warns(RuntimeWarning, match="only 2 subject"):
        estimator = BayesEstimator().fit(core[1])
    assert set(estimator.conditions_) == set(paper_protocol("erp_core").channels)
    assert len(estimator.conditions_) == 14
    assert [estimator.predict(epochs).tmin for epochs in core[1]] == [
        epochs.tmin for epochs in core[1]
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "figure"), [("main", "-382.1"), ("chronological", "-226.3"), ("measures", "-17.5")]
)
def test_benchmarks_print_the_published_figures(core, table, figure):
    script = Path(__file__).parents[2] / "benchmarks" / "tables.py"
    options = "--dataset erp_core --n-draws 1 --methods Mean Woody".split()
    result = subprocess.run(
        [sys.executable, script, table, core[0], *options], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert figure in result.stdout


@pytest.mark.slow
def test_lateralize(core):
    epochs = core[1][2]
    wave = lateralize(epochs, "PO7", "PO8")
    difference = epochs.get_data("PO8") - epochs.get_data("PO7")
    assert wave.ch_names == ["PO7/PO8"]
    assert_close(wave.get_data(), difference * np.array([1, -1] * 4)[:, None, None])


@pytest.mark.slow
def test_wakeman_henson(tmp_path):
    rng = np.random.default_rng(0)
    sfreq = 1100
    info = make_info(("eeg", "mag"), 20, sfreq)
    info.rename_channels({name: f"EEG{65 + i:03d}" for i, name in enumerate(info.ch_names[:20])})
    extra = mne.create_info(
        ["EEG061", "EEG062", "EEG063", "EEG064", "STI101"], sfreq, ["eeg"] * 4 + ["stim"]
    )
    onsets = 3 + 1.5 * np.arange(9)
    for run in (1, 2):
        n_samples = 20 * sfreq
        data = (
            rng.normal(size=(45, n_samples))
            * np.repeat([1e-6, 1e-14, 1e-6, 0], [20, 20, 4, 1])[:, None]
        )
        data[[0, 20]] += np.outer([2e-5, 4e-13], bump(n_samples, sfreq, onsets + 0.0345 + 0.17))
        data[5] += 1e-4 * np.sin(2 * np.pi * 50 * np.arange(n_samples) / sfreq) + rng.normal(
            0, 5e-5, n_samples
        )
        data[40] += 3e-4 * bump(n_samples, sfreq, [onsets[0] + 0.3])
        for onset, code in zip(onsets, [5, 6, 7, 13, 14, 15, 17, 18, 19], strict=True):
            data[44, round(onset * sfreq) :][:20] = code
            data[44, round((onset + 0.8) * sfreq) :][:50] = 256
        raw = mne.io.RawArray(data[:40], info).add_channels(
            [mne.io.RawArray(data[40:], extra)], force_update_info=True
        )
        raw.info["dev_head_t"]["trans"][0, 3] = 0.001 * run
        path = (
            tmp_path / f"sub-03/ses-meg/meg/sub-03_ses-meg_task-facerecognition_run-0{run}_meg.fif"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        raw.save(path)
        write_sidecars(path, raw, "meg")
    for kind in ("eeg", "mag"):
        (epochs,) = load_wakeman_henson(tmp_path, kind)
        assert epochs.get_channel_types() == [kind] * 20
        assert {name: len(epochs[name]) for name in epochs.event_id} == dict(
            famous=4, unfamiliar=6, scrambled=6
        )
        assert (epochs.info["sfreq"], epochs.tmin, epochs.tmax) == pytest.approx(
            (200, -0.1, 0.8), abs=0.001
        )
        assert epochs.average().get_peak() == (epochs.ch_names[0], pytest.approx(0.17, abs=0.003))
        if kind == "eeg":
            assert np.abs(epochs.get_data().mean(axis=1)).max() < 1e-15
            assert (
                epochs.get_data()[:, 5] - epochs.average().data[5]
            ).std() < 3e-6  # interpolated


def test_speller(tmp_path):
    rng = np.random.default_rng(0)
    onsets = 512 + 600 * np.arange(6)

    def run():
        data = rng.normal(0, 0.2, (32, 5000))
        markers = np.zeros((1, 5000))
        markers[0, onsets] = 1, 2, 2, 1, 2, 2
        data[-1] += 8 * bump(5000, 512, onsets[::3] / 512 + 0.3)
        return {"data": data, "srate": 512.0, "markers_target": markers}

    hdf5storage.savemat(
        str(tmp_path / "s07.mat"),
        {"train": [run(), run()], "test": [run()]},
        store_python_metadata=False,
    )
    (epochs,) = load_speller(tmp_path)
    assert epochs.get_data().shape == (12, 32, 256)
    assert (len(epochs["target"]), set(epochs.metadata["subject"])) == (4, {"sub-07"})
    peak = epochs["target"].average().get_peak(return_amplitude=True)
    assert peak == ("Cz", pytest.approx(0.3, abs=0.005), pytest.approx(8e-6, rel=0.05))
    with pytest.raises(FileNotFoundError, match="folder of the download"):
        load_speller(tmp_path / "elsewhere")


@pytest.mark.parametrize(
    ("dataset", "sizes"),
    [("erp_core", [28, 4, 8]), ("wakeman_henson_meg", [11, 2, 3]), ("speller", [38, 5, 12])],
)
def test_splits(dataset, sizes):
    sides = paper_protocol(dataset)[:3]
    assert list(map(len, sides)) == sizes
    assert len(set().union(*sides)) == sum(sizes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "task, trials, kept",
    [
        ("N2pc", [(code, 201) for code in (111, 112, 121, 122, 211, 212, 221, 222)], [2, 3, 4, 5]),
        ("LRP", [(11, 111), (21, 121), (12, 212), (22, 222)], [1, 2]),
    ],
)
def test_erp_core_as_published(tmp_path, task, trials, kept):
    onsets = 2 + 2 * np.arange(len(trials))[:, None] + [0, 0.5]
    events = pd.DataFrame({"onset": onsets.ravel(), "duration": 0, "value": np.ravel(trials)})
    wave = 1e-6 * np.sin(2 * np.pi * 5 * np.arange(1024 * 20) / 1024)
    gains = np.arange(33.0) ** 2
    info = mne.create_info(CORE_CHANNELS, 1024, ["eeg"] * 30 + ["eog"] * 3)
    raw = mne.io.RawArray(np.outer(gains, wave), info)
    path = tmp_path / f"sub-001/ses-{task}/eeg/sub-001_ses-{task}_task-{task}_eeg.set"
    path.parent.mkdir(parents=True)
    raw.export(path)
    events.to_csv(f"{write_sidecars(path, raw, 'eeg')}_events.tsv", sep="\t", index=False)

    (usual,) = load_erp_core(tmp_path, task)
    (published,) = load_erp_core(tmp_path, task, published=True)
    assert usual.ch_names == CORE_CHANNELS[:30] and len(usual) == len(trials)
    scalp = [name for name in usual.ch_names if name not in ("P9", "P10")]
    assert published.ch_names == [*scalp, "HEOG", "VEOG"]
    assert set(published.get_channel_types()) == {"eeg"}
    assert published.events.tolist() == usual.events[kept].tolist()
    np.testing.assert_array_equal(published.get_data(scalp), usual[kept].get_data(scalp))
    unit = published.get_data("F3") - published.get_data("FP1")
    for name, gain in ("HEOG", gains[30] - gains[31]), ("VEOG", gains[32] - gains[15]):
        np.testing.assert_allclose(published.get_data(name), gain * unit, atol=1e-8)
