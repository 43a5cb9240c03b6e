"""Tests that are repeated as trials arrive."""

import numpy as np
import pytest
from helpers import allow_drift, from_array, kinds, warns

from mne_eeg2erp import compare_conditions, detect_erp
from mne_eeg2erp.analysis.stats.sequential import look_counts

PEAK = np.exp(-0.5 * ((np.arange(30) - 12) / 3) ** 2)


def recording(rng, size, count=40):
    """A quarter of the trials are rare, and respond more. All have an offset."""
    is_rare = rng.random(count) < 0.25
    events = np.c_[np.arange(count), 0 * is_rare, 1 + is_rare]
    data = rng.normal(size=(count, 2, 30)) + size * (0.4 + is_rare[:, None, None]) * PEAK + 3
    return from_array(data, tmin=-0.05, events=events, event_id=dict(usual=1, rare=2))


TESTS = {
    "response": lambda epochs, **options: detect_erp(epochs, max_trials=40, **options),
    "conditions": lambda epochs, **options: compare_conditions(
        epochs, ("rare", "usual"), max_trials=40, **options
    ),
}


@pytest.mark.slow
@allow_drift
@pytest.mark.parametrize("test", TESTS)
def test_level_over_all_looks(test):
    rng = np.random.default_rng(0)
    results = [
        TESTS[test](recording(rng, 0), n_permutations=199, random_state=seed)
        for seed in range(200)
    ]
    assert all((result.p_value <= 0.05) == (result.stopped_at is not None) for result in results)
    assert 0.01 <= np.mean([result.p_value <= 0.05 for result in results]) <= 0.085
    assert np.mean([result.p_value for result in results]) == pytest.approx(0.5, abs=0.06)
    assert {result.decision[:9] for result in results} == {"found at ", "not found"}


@allow_drift
@pytest.mark.parametrize("test", TESTS)
def test_more_trials_never_take_a_decision_back(test):
    epochs = recording(np.random.default_rng(1), 3, 50)
    epochs.get_data(copy=False)[35:] *= -50  # the recording is spoiled later on
    final = TESTS[test](epochs)
    assert 10 <= final.stopped_at <= 35
    for count in (1, 2, 9, *range(final.stopped_at - 1, final.stopped_at + 2), 40):
        result = TESTS[test](epochs[:count])
        has_stopped = count >= final.stopped_at
        assert result.decision == (
            f"found at trial {final.stopped_at}" if has_stopped else "go on"
        )
        assert result.p_value == (final.p_value if has_stopped else 1)
        looks_so_far = final.looks[: len(result.looks)]
        assert result.looks.to_numpy().tolist() == looks_so_far.to_numpy().tolist()
        assert "nan" not in repr(result)
    assert final.plot().axes[0].lines[0].get_xdata()[-1] == final.stopped_at


def test_what_cannot_be_repeated():
    epochs = recording(np.random.default_rng(0), 0)
    for options in (dict(random_state=None), dict(statistic="mean", window=(0, 0.1))):
        with pytest.raises(ValueError, match="max_trials"):
            TESTS["response"](epochs, **options)
    with pytest.raises(ValueError, match="one subject"):
        TESTS["response"]([epochs, epochs])


def test_a_recording_that_ends_between_looks_says_what_was_tested():
    rng = np.random.default_rng(0)
    result = TESTS["response"](recording(rng, 0, 23))
    assert (result.decision, result.n_tested) == ("go on", 20)
    assert "20 of the 23 trials are tested so far. The next look is at trial 25" in repr(result)
    assert "3 looks, after 10, 15 and 20 trials" in result.methods
    early = TESTS["response"](recording(rng, 0, 7))
    assert "Nothing is tested yet" in repr(early) and "No look was made" in early.methods


@allow_drift
def test_methods_and_sentence_stop_where_the_test_stopped():
    result = TESTS["conditions"](recording(np.random.default_rng(1), 9, 50))
    assert f"{result.stopped_at} trials." in result.methods and " 35" not in result.methods
    assert f"first {result.stopped_at} trials, and sizes are from all 40" in repr(result)
    assert "40 trials of both conditions together" in repr(result)
    assert "Only the first 40 of 50" in result.methods


@pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
def test_no_verdict_without_a_look_that_could_find_something():
    epochs = recording(np.random.default_rng(0), 0, 80)
    by_condition = epochs[np.argsort(epochs.events[:, 2], kind="stable")]
    pair = "rare", "usual"
    results = {
        "no trial among the first 40": compare_conditions(by_condition, pair, max_trials=40),
        "blocks": compare_conditions(by_condition, pair, max_trials=80),
        "so few trials": detect_erp(epochs, max_trials=4),
        "so few permutations": detect_erp(epochs, max_trials=40, n_permutations=9),
    }
    for reason, result in results.items():
        assert (result.decision, result.p_value) == ("no verdict", 1)
        assert reason in repr(result) and "p = " not in repr(result)
        assert "no_verdict" in kinds(result)


def test_shuffled_trials_are_pointed_out():
    rng = np.random.default_rng(0)
    with warns("trials_out_of_order"):
        TESTS["response"](recording(rng, 0)[rng.permutation(40)])


@allow_drift
@pytest.mark.parametrize("n_looks_before", [6, 8, 9])
def test_the_level_is_spent_by_lan_and_demets_function(n_looks_before):
    """A response that starts after a look ranks just behind the paths that stopped by then."""
    counts = look_counts(400)
    n_without = counts[n_looks_before - 1]
    data = np.random.default_rng(0).normal(size=(400, 1, 30))
    data[n_without:] += 3 * PEAK
    result = detect_erp(from_array(data, tmin=-0.05), max_trials=400, n_permutations=999)
    spent = 0.05 * np.log(1 + (np.e - 1) * n_without / 400)
    assert result.stopped_at == counts[n_looks_before]
    assert result.p_value == pytest.approx(spent, abs=0.0011)  # to within one path
