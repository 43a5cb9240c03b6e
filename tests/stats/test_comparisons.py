"""The permutation tests: exact cases, SciPy's answers, and their level."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, from_array, small_study, with_data
from scipy import stats

from mne_eeg2erp import (
    BayesEstimator,
    EstimateWarning,
    compare_conditions,
    compare_groups,
    detect_erp,
)
from mne_eeg2erp.stats.permutation import Groups

PAIR = ("target", "standard")
PEAK = np.exp(-0.5 * ((np.arange(40) - 20) / 3) ** 2)
QUICK = dict(n_permutations=99)


def two(first, second):
    codes = np.repeat([1, 2], [len(first), len(second)])
    events = np.c_[np.arange(len(codes)), 0 * codes, codes]
    return from_array(
        np.r_[first, second], events=events, event_id=dict(zip(PAIR, (1, 2), strict=True))
    )


def noise(rng, count, size=1):
    return size * rng.standard_normal((count, 2, 40))


def window_means(epochs, name):
    return epochs[name].copy().crop(0.3, 0.5).get_data("Pz").mean(axis=(1, 2))


@pytest.fixture(scope="module")
def others():
    return small_study(10, 10, random_state=5).epochs


def test_few_arrangements_are_all_counted():
    rng = np.random.default_rng(0)
    one = compare_conditions(two(noise(rng, 3) + 9 * PEAK, noise(rng, 4)), PAIR)
    assert (one.p_value, one.n_permutations, one.exact) == (1 / 35, 35, True)
    people = [two(noise(rng, 2) + 9 * PEAK, noise(rng, 9)) for _ in range(6)]
    assert compare_conditions(people, PAIR).p_value == 2 / 64
    assert "cannot reach" in repr(compare_conditions(people[:4], PAIR))
    assert detect_erp(from_array(noise(rng, 7) + 9 * PEAK)).p_value == 2 / 128


NULLS = {
    "one person": lambda r: compare_conditions(
        two(noise(r, 5) + PEAK, noise(r, 30) + PEAK), PAIR, **QUICK
    ),
    "rare and noisy": lambda r: compare_conditions(
        two(noise(r, 8, 2), noise(r, 24)), PAIR, **QUICK
    ),
    "people": lambda r: compare_conditions(
        [two(noise(r, 2) + PEAK, noise(r, 9) + PEAK) for _ in range(7)], PAIR, **QUICK
    ),
    "groups": lambda r: compare_groups(
        *(
            [from_array(noise(r, k, size) + PEAK) for _ in range(n)]
            for n, k, size in ((6, 2, 2), (10, 12, 1))
        ),
        **QUICK,
    ),
    "no response": lambda r: detect_erp(from_array(noise(r, 12) + 5, tmin=-0.1), **QUICK),
}


@pytest.mark.parametrize("design", NULLS)
def test_level(design):
    rng = np.random.default_rng(0)
    found = np.array([NULLS[design](rng).p_value for _ in range(120)])
    assert np.mean(found <= 0.05) <= 0.1
    assert 0.4 < found.mean() < 0.62


def test_effect_over_people_is_the_paired_t_interval(others):
    result = compare_conditions(others, PAIR, window=(0.3, 0.5), channels="pz")
    first, second = ([window_means(e, name).mean() for e in others] for name in PAIR)
    assert result.interval == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval(), rel=1e-4
    )
    waves = np.array([e["target"].average().data - e["standard"].average().data for e in others])
    assert_close(result.effect.data, waves.mean(axis=0))
    assert_close(result.effect.std, stats.sem(waves))
    assert result.effect.ch_names == others[0].ch_names
    assert result.p_value < 0.02
    assert all(
        part in repr(result) for part in ("10 people", "10 and 10 trials", "512 perm", "µV", "CI")
    )


def test_effects_of_one_person_and_of_groups_are_welchs(others):
    choice = dict(window=(0.3, 0.5), channels="Pz")
    welch = stats.ttest_ind(
        *(window_means(others[0][:15], name) for name in PAIR), equal_var=False
    )
    found = compare_conditions(others[0][:15], PAIR, **choice)
    assert found.interval == pytest.approx(welch.confidence_interval(), rel=1e-4)
    means = [window_means(e, "target").mean() for e in others]
    welch = stats.ttest_ind(means[:4], means[4:], equal_var=False)
    found = compare_groups(others[:4], others[4:], "target", **choice)
    assert found.interval == pytest.approx(welch.confidence_interval(), rel=1e-4)
    assert "does not mean absent" in repr(found)


def test_group_scores_have_the_tails_of_welchs_t():
    values = np.random.default_rng(0).normal(np.arange(13)[:, None] < 5, 1, (13, 9))
    scores = Groups(np.arange(13) < 5).scores(np.ones((1, 13), np.int8), values)[0]
    welch = stats.ttest_ind(values[:5], values[5:], equal_var=False, alternative="greater")
    np.testing.assert_allclose(scores, stats.norm.isf(welch.pvalue), atol=0.03)


def test_groups_that_differ_are_found():
    rng = np.random.default_rng(0)
    sides = (
        [two(noise(rng, 5) + size * PEAK, noise(rng, 5)) for _ in range(8)] for size in (0, 2)
    )
    result = compare_groups(*sides, {"target": 1, "standard": -1})
    assert result.p_value < 0.01
    assert (result.evidence["amplitude"] < 0).all()


def test_evidence_and_window_stay_where_the_effect_is():
    rng = np.random.default_rng(0)
    effect = np.zeros((2, 40))
    effect[1, 18:24] = 3
    epochs = two(noise(rng, 20) + effect, noise(rng, 20))
    found = compare_conditions(epochs, PAIR)
    assert set(found.evidence["channel"]) == {"1"}
    assert (found.evidence["start"] <= 0.23).all() and (found.evidence["stop"] >= 0.18).all()
    assert found.bound > 3e-6
    assert len(found.plot(picks=["0", "1"]).axes) == 2
    for choice in (dict(window=(0.25, 0.39)), dict(channels="0")):
        elsewhere = compare_conditions(epochs, PAIR, **choice)
        clean = with_data(
            epochs, epochs.get_data() - 1e-6 * effect * (np.arange(40) < 20)[:, None, None]
        )
        assert elsewhere.p_value == pytest.approx(
            compare_conditions(clean, PAIR, **choice).p_value
        )


def test_trained_test_is_one_sided_and_refuses_seen_trials(bayes, others, train):
    assert compare_conditions(others, PAIR, estimator=bayes).p_value < 0.01
    assert compare_conditions(others, PAIR[::-1], estimator=bayes).p_value < 0.01  # the same claim
    inverted = [with_data(e, -e.get_data()) for e in others]
    assert compare_conditions(inverted, PAIR, estimator=bayes).p_value > 0.95
    one = [
        compare_conditions(others[0], c, estimator=bayes).p_value
        for c in (PAIR, {"standard": -1, "target": 1})
    ]
    assert one[0] == one[1]
    assert detect_erp(others[0]["target"], estimator=bayes).p_value < 0.05
    with pytest.raises(ValueError, match="has seen trials of subject sub-02"):
        compare_conditions([others[0], train[1][:9]], PAIR, estimator=bayes)
    with pytest.raises(ValueError, match="not fitted"):
        compare_conditions(others, PAIR, estimator=BayesEstimator())


def test_by_a_column_and_a_region(others):
    epochs = others[0].copy()
    epochs.metadata = pd.DataFrame({"load": np.where(epochs.events[:, 2] == 2, 4.0, 2.0)})
    choice = dict(window=(0.3, 0.5), channels={"midline": ["Pz", "Cz"]})
    found, named = (
        compare_conditions(epochs, (4, 2), by="load", **choice),
        compare_conditions(epochs, PAIR, **choice),
    )
    assert found.p_value == named.p_value
    wave = mne.combine_evoked([epochs[name].average() for name in PAIR], [1, -1]).crop(0.3, 0.5)
    assert found.amplitudes["amplitude"].item() == pytest.approx(
        wave.get_data(["Pz", "Cz"]).mean(), rel=1e-4
    )


def test_bad_channels_and_missing_conditions(others):
    people = [epochs.copy() for epochs in others]
    people[0].info["bads"] = ["Pz"]
    people[0].get_data(copy=False)[:, people[0].ch_names.index("Pz")] = np.nan
    people[1] = people[1]["target"]
    with pytest.warns(EstimateWarning, match="lack of trials.*sub-02"):
        found = compare_conditions(people, PAIR, window=(0.3, 0.5))
    expected = compare_conditions(others[2:], PAIR, window=(0.3, 0.5), channels="Pz")
    assert found.amplitudes.set_index("channel")["lower"]["Pz"] == pytest.approx(
        expected.interval[0], rel=1e-4
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: compare_conditions(s, ("target", "typo")), "Choose from"),
        (lambda s: compare_conditions(s, "target"), "detect_erp"),
        (lambda s: compare_conditions(s, PAIR, window=(300, 500)), "not milliseconds"),
        (
            lambda s: compare_conditions(s[0], {"target": 2, "standard": -1}),
            "only for the difference",
        ),
        (lambda s: compare_groups(s[:2], s[2:]), "needs three"),
        (lambda s: detect_erp(s[0], channels="Qz"), "Qz"),
    ],
)
def test_mistakes(others, call, message):
    with pytest.raises(ValueError, match=message):
        call(others)


def test_a_person_given_twice_warns(others):
    with pytest.warns(EstimateWarning, match="same trials"):
        compare_groups(others[:4], others[3:])
