"""Tests that are repeated as trials arrive."""

import numpy as np
import pytest
from helpers import from_array

from mne_eeg2erp import compare_conditions, detect_erp

PEAK = np.exp(-0.5 * ((np.arange(30) - 12) / 3) ** 2)


def recording(rng, size, count=40):
    """A quarter of the trials are rare, and respond more. All have an offset."""
    rare = rng.random(count) < 0.25
    events = np.c_[np.arange(count), 0 * rare, 1 + rare]
    data = rng.normal(size=(count, 2, 30)) + size * (0.4 + rare[:, None, None]) * PEAK + 3
    return from_array(data, tmin=-0.05, events=events, event_id=dict(usual=1, rare=2))


TESTS = {
    "response": lambda epochs, **more: detect_erp(epochs, max_trials=40, **more),
    "conditions": lambda epochs, **more: compare_conditions(
        epochs, ("rare", "usual"), max_trials=40, **more
    ),
}


@pytest.mark.parametrize("test", TESTS)
def test_level_over_all_looks(test):
    rng = np.random.default_rng(0)
    found = [
        TESTS[test](recording(rng, 0), n_permutations=199, random_state=i) for i in range(200)
    ]
    assert all((result.p_value <= 0.05) == (result.stopped_at is not None) for result in found)
    assert 0.01 <= np.mean([result.p_value <= 0.05 for result in found]) <= 0.085
    assert np.mean([result.p_value for result in found]) == pytest.approx(0.5, abs=0.06)
    assert {result.decision[:9] for result in found} == {"found at ", "not found"}


@pytest.mark.parametrize("test", TESTS)
def test_more_trials_never_take_a_decision_back(test):
    epochs = recording(np.random.default_rng(1), 3, 50)
    epochs.get_data(copy=False)[35:] *= -50  # the recording is spoiled later on
    final = TESTS[test](epochs)
    assert 10 <= final.stopped_at <= 35
    for count in (1, 2, 9, *range(final.stopped_at - 1, final.stopped_at + 2), 40):
        result = TESTS[test](epochs[:count])
        reached = count >= final.stopped_at
        assert result.decision == (f"found at trial {final.stopped_at}" if reached else "go on")
        assert result.p_value == (final.p_value if reached else 1)
        assert (
            result.looks.to_numpy().tolist()
            == final.looks.to_numpy()[: len(result.looks)].tolist()
        )
        assert "nan" not in repr(result)
    assert final.plot().axes[0].lines[0].get_xdata()[-1] == final.stopped_at


def test_what_cannot_be_repeated():
    epochs = recording(np.random.default_rng(0), 0)
    for options in (dict(random_state=None), dict(statistic="mean", window=(0, 0.1))):
        with pytest.raises(ValueError, match="max_trials"):
            TESTS["response"](epochs, **options)
    with pytest.raises(ValueError, match="one person"):
        TESTS["response"]([epochs, epochs])
