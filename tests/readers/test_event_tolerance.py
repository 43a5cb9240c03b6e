"""An event is at time zero if it is within one sample, as far as resampling may move it."""

import numpy as np
import pytest
from helpers import assert_close
from scipy.io import savemat

from mne_eeg2erp import read_subjects

N_TRIALS = 6
N_TIMES = 50
N_BEFORE = 10  # samples before time zero
DATA = np.random.default_rng(0).normal(0, 1e-5, (N_TRIALS, 2, N_TIMES))
WITHIN_A_SAMPLE = [-1.001, -1, 0.6, 1, 1.001]  # a file may hold rounded latencies
BEYOND_A_SAMPLE = [-2, -1.2, 1.2, 2]


def read_set(folder, events):
    """Write and read an EEGLAB set. An event is (trial, type, samples from zero, ERPLAB flag)."""
    rows = [
        (trial + 1.0, label, trial * N_TIMES + N_BEFORE + 1.0 + offset, float(flag))
        for trial, label, offset, flag in events
    ]
    fields = [(name, object) for name in ("epoch", "type", "latency", "flag")]
    content = dict(
        data=1e6 * DATA.transpose(1, 2, 0),
        nbchan=2.0,
        pnts=float(N_TIMES),
        trials=float(N_TRIALS),
        srate=250.0,
        xmin=-N_BEFORE / 250,
        chanlocs=np.array([("Cz",), ("Pz",)], [("labels", object)]),
        event=np.array(rows, fields),
    )
    savemat(folder / "a.set", content, appendmat=False)
    (epochs,) = read_subjects(folder / "a.set")
    return epochs


def tones(trials):
    return [(trial, "tone", 0, 0) for trial in trials]


@pytest.mark.parametrize("offset", WITHIN_A_SAMPLE)
def test_an_event_within_a_sample_names_its_trial(tmp_path, offset):
    epochs = read_set(tmp_path, [*tones(range(5)), (5, "click", offset, 0)])
    assert_close(epochs["click"].get_data(), DATA[5:])


@pytest.mark.parametrize("offset", BEYOND_A_SAMPLE)
def test_an_event_beyond_a_sample_names_no_trial(tmp_path, offset):
    epochs = read_set(tmp_path, [*tones(range(5)), (5, "click", offset, 0)])
    assert list(epochs.event_id) == ["tone"]
    assert_close(epochs.get_data(), DATA[:5])


@pytest.mark.parametrize("offset", WITHIN_A_SAMPLE)
def test_a_flag_within_a_sample_rejects_its_trial(tmp_path, offset):
    epochs = read_set(tmp_path, [*tones(range(6)), (5, "click", offset, 1)])
    assert_close(epochs.get_data(), DATA[:5])


@pytest.mark.parametrize("offset", BEYOND_A_SAMPLE)
def test_a_flag_beyond_a_sample_rejects_no_trial(tmp_path, offset):
    epochs = read_set(tmp_path, [*tones(range(6)), (5, "click", offset, 1)])
    assert_close(epochs.get_data(), DATA)
