"""An event is at time zero if it is within one sample, as far as resampling may move it."""

import numpy as np
import pytest
from eeglab_files import write_eeglab
from helpers import assert_close

from mne_eeg2erp import read_subjects

SFREQ = 250.0
N_TRIALS = 6
N_TIMES = 50
N_BEFORE = 10  # samples before time zero
DATA = np.random.default_rng(0).normal(0, 1e-5, (N_TRIALS, 2, N_TIMES))
WITHIN_A_SAMPLE = [-1.001, -1, 0.6, 1, 1.001]  # a file may hold rounded latencies
BEYOND_A_SAMPLE = [-2, -1.2, 1.2, 2]


def read_set(folder, events):
    """Write and read an EEGLAB set. An event is (trial, type, samples from zero, ERPLAB flag)."""
    by_trial = [[] for _ in range(N_TRIALS)]
    for trial, label, offset, flag in events:
        milliseconds = 1e3 * offset / SFREQ
        by_trial[trial].append((label, milliseconds, {"flag": float(flag)}))
    write_eeglab(folder / "a.set", by_trial, DATA, "events only", -N_BEFORE / SFREQ, SFREQ)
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
