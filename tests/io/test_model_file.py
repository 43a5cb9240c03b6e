"""Model files are whole, safe to open, and open for ever."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
import safetensors.numpy
from helpers import allow_unusual, assert_close, assert_same_estimate, make

from mne_eeg2erp import MeanEstimator, TanhEstimator, WoodyEstimator, read_estimator, read_evokeds
from mne_eeg2erp.core.formats import read_container, write_container
from mne_eeg2erp.io.model_file import SAVED_CLASSES, build_saved_class
from mne_eeg2erp.methods.calibration import ByCount

pytestmark = allow_unusual
FORMAT_1 = Path(__file__).parents[1] / "format1"


@pytest.fixture
def path(bayes, tmp_path):
    bayes.save(tmp_path / "model.eeg2erp")
    return tmp_path / "model.eeg2erp"


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    sorted(FORMAT_1.parent.glob("format*/*.eeg2erp")),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_every_format_still_opens(path, tmp_path):
    """Never rewrite these files: add a folder for a new format, and a migration."""
    trials = mne.read_epochs(FORMAT_1 / "input-epo.fif")
    expected = read_evokeds(path.with_name("expected-ave.fif"), path.stem)
    evoked = read_estimator(path).predict(trials)
    if path.parent.name < "format3" and path.stem in (
        "BayesEstimator",
        "ERPEstimator",
        "GPEstimator",
    ):
        assert (np.abs(evoked.data - expected.data) < expected.std).all()  # the model has changed
        assert_close(evoked.std, expected.std, 0.6)
        assert_close(evoked.trial_weights, expected.trial_weights, 0.3)
    elif path.parent == FORMAT_1:  # whose estimates did not always have the trials' baseline
        is_early = expected.times <= trials.baseline[1] + 1e-6
        offset = expected.data[:, is_early].mean(axis=1, keepdims=True)
        assert_close(evoked.data, expected.data - offset, 1e-3)
        # A model-free std includes the distance from the plain average, and so the offset.
        assert (np.abs(evoked.std - expected.std) <= np.abs(offset) + 1e-3 * expected.std).all()
        assert_close(evoked.trial_weights, expected.trial_weights, 1e-3)
    else:
        assert_same_estimate(evoked, expected, 1e-3)
        assert_close(evoked.trial_weights, expected.trial_weights, 1e-3)
    read_estimator(path).save(tmp_path / "again")
    assert_same_estimate(read_estimator(tmp_path / "again").predict(trials), evoked, 1e-6)


def test_only_an_old_woody_filter_opens_with_free_lags(train, tmp_path):
    WoodyEstimator().fit(train).save(tmp_path / "new")
    assert read_estimator(tmp_path / "new").shrink_lags
    assert not read_estimator(FORMAT_1 / "WoodyEstimator.eeg2erp").shrink_lags


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_truncated(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="model.eeg2erp.*truncated"):
        read_estimator(path)


def test_flipped_bit(path):
    content = bytearray(path.read_bytes())
    content[-100] ^= 1
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged.*checksum"):
        read_estimator(path)


def test_foreign_files(path):
    for content in (
        pickle.dumps(MeanEstimator()),
        b"subject,rt\n1,2\n",
        safetensors.numpy.save({"a": np.ones(2)}),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not an mne_eeg2erp model"):
            read_estimator(path)
    with pytest.raises(FileNotFoundError, match="no model file"):
        read_estimator(path.with_name("absent"))


def test_newer_format(path):
    path.write_bytes(safetensors.numpy.save({}, {"mne_eeg2erp": "6"}))
    with pytest.raises(ValueError, match="format 6.*Upgrade"):
        read_estimator(path)


def test_only_known_classes_are_built(path):
    content = read_container(path, build_saved_class) | {"estimator": "write_csv"}
    write_container(path, content, overwrite=True, classes=SAVED_CLASSES)
    with pytest.raises(ValueError, match="no write_csv"):
        read_estimator(path)


def test_absurd_array_size(path):
    array = {"dtype": "F64", "shape": [10**6, 10**6], "data_offsets": [0, 8 * 10**12]}
    header = json.dumps({"__metadata__": {"mne_eeg2erp": "1"}, "0": array}).encode()
    path.write_bytes(len(header).to_bytes(8, "little") + header)
    with pytest.raises(ValueError, match="damaged"):
        read_estimator(path)


@pytest.mark.slow
@pytest.mark.parametrize("field", ["width", "n_layers", "n_stages", "n_times", "n_channels"])
def test_absurd_network_size(tmp_path, field):
    content = read_container(FORMAT_1 / "ERPEstimator.eeg2erp", build_saved_class)
    network = content["state"]["network_"]
    network["architecture"] = replace(network["architecture"], **{field: 10**7})
    write_container(tmp_path / "model", content, overwrite=False, classes=SAVED_CLASSES)
    with pytest.raises(ValueError, match="stated size"):
        read_estimator(tmp_path / "model")


def test_no_overwrite_by_default(bayes, path):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        MeanEstimator().save(path)
    MeanEstimator().save(path, overwrite=True)
    assert isinstance(read_estimator(path), MeanEstimator)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.slow
def test_death_during_save_leaves_the_old_file(path):
    before = path.read_bytes()
    script = (
        "import os, pathlib, sys, mne_eeg2erp\n"
        "write = pathlib.Path.write_bytes\n"
        "pathlib.Path.write_bytes = lambda self, data: (write(self, data[:20]), os._exit(9))\n"
        "mne_eeg2erp.MeanEstimator().save(sys.argv[1], overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert path.read_bytes() == before


@pytest.mark.slow
def test_parameters_of_any_ordinary_kind(train, tmp_path):
    for picks in (slice(1, 3), ["Pz"], ("Pz", "Cz"), np.array([0, 2]), np.array(["Pz"])):
        TanhEstimator(slope=np.float32(0.5), picks=picks).save(tmp_path / "m", overwrite=True)
        reopened = read_estimator(tmp_path / "m")
        assert reopened.predict(train[0]).ch_names == train[0].copy().pick(picks).ch_names
    estimator = make("ERPEstimator").set_params(
        random_state=np.random.default_rng(0), checkpoint=tmp_path / "c"
    )
    estimator.fit(train).save(tmp_path / "m", overwrite=True)
    np.testing.assert_equal(read_estimator(tmp_path / "m").history_, estimator.history_)


def test_an_old_network_corrects_its_anchor_as_in_the_release(tmp_path):
    released = [-8.1088e-09, -4.5594e-07, -3.3828e-07]  # at every tenth sample of one channel
    trials = mne.read_epochs(FORMAT_1 / "input-epo.fif")
    estimator = read_estimator(FORMAT_1 / "ERPEstimator.eeg2erp")
    estimator.save(tmp_path / "again")
    twins = [read_estimator(tmp_path / "again"), pickle.loads(pickle.dumps(estimator))]
    estimator.network_share_ = ByCount.constant(0)
    anchor = estimator.predict(trials).data
    for twin in twins:
        correction = twin.predict(trials).data - anchor
        assert_close(correction[0, ::10], released, 1e-2)


def test_a_model_that_was_saved_without_obeying_the_baseline_now_obeys_it(tmp_path):
    content = read_container(FORMAT_1 / "TanhEstimator.eeg2erp", build_saved_class)
    content["state"]["obeys_baseline_"] = False  # as it was when saved again in formats 2 to 4
    write_container(tmp_path / "model", content, overwrite=False, classes=SAVED_CLASSES)
    estimator = read_estimator(tmp_path / "model")
    evoked = estimator.predict(mne.read_epochs(FORMAT_1 / "input-epo.fif"))
    assert not hasattr(estimator, "obeys_baseline_")
    assert_close(evoked.data, evoked.copy().apply_baseline(evoked.baseline).data)
