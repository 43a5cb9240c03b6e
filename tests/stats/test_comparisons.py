"""The permutation tests: exact cases, SciPy's answers, and their level."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import allow_drift, assert_close, from_array, small_study, with_data
from scipy import stats

from mne_eeg2erp import (
    BayesEstimator,
    EstimateWarning,
    MeanEstimator,
    compare_conditions,
    compare_groups,
    detect_erp,
    estimate_study,
)

PAIR = ("target", "standard")
PEAK = np.exp(-0.5 * ((np.arange(40) - 20) / 3) ** 2)
QUICK = dict(n_permutations=99)
# These files write one condition after the other; the warning has a test of its own.
pytestmark = pytest.mark.filterwarnings("ignore:The conditions come in blocks")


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
@allow_drift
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
    found = compare_conditions(epochs, (4, 2), by="load", **choice)
    named = compare_conditions(epochs, PAIR, **choice)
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
    with pytest.warns(EstimateWarning, match="same trials|Both groups hold sub-04") as caught:
        compare_groups(others[:4], others[3:])
    assert len(caught) == 2


@pytest.mark.parametrize("design", ["trials", "people", "groups", "response"])
def test_the_test_of_the_mean_is_scipys(others, design):
    choice = dict(window=(0.3, 0.5), channels="Pz", statistic="mean")
    means = [np.array([window_means(e, name).mean() for e in others]) for name in PAIR]
    if design == "people":
        found = compare_conditions(others, PAIR, **choice)
        sets = [means[0] - means[1]]
    elif design == "response":
        found = detect_erp(others[0], "target", **choice)
        sets = [window_means(others[0], "target")]
    elif design == "groups":
        found = compare_groups(others[:4], others[4:], "target", **choice)
        sets = [means[0][:4], means[0][4:]]
    else:
        found = compare_conditions(others[0][:15], PAIR, **choice)
        sets = [window_means(others[0][:15], name) for name in PAIR]
    right = (
        stats.ttest_1samp(*sets, 0) if len(sets) == 1 else stats.ttest_ind(*sets, equal_var=False)
    )
    assert (found.t, found.df, found.p_value) == pytest.approx(
        (right.statistic, right.df, right.pvalue)
    )
    assert found.interval == pytest.approx(right.confidence_interval())
    pooled = np.concatenate([values - values.mean() for values in sets]).std(ddof=len(sets))
    assert found.cohens_d == pytest.approx(found.amplitude / pooled)
    assert len(found.evidence) == (found.p_value <= 0.05)
    assert "Cohen's d" in repr(found) and "disagree" not in repr(found)


@pytest.mark.parametrize("how", ["bad", "flat"])
def test_a_missing_channel_is_missing_for_that_person_alone(how):
    rng = np.random.default_rng(0)
    data = [noise(rng, 6) + 9 * PEAK for _ in range(12)]
    for trials in data[:3]:
        trials[:, 0] = 0
    people = [from_array(trials) for trials in data]
    for epochs in people[:3] if how == "bad" else ():
        epochs.info["bads"] = ["0"]
    choice = dict(window=(0.15, 0.25), channels="0")
    with pytest.warns(EstimateWarning, match="every tested channel bad"):
        found = compare_groups(people[:6], people[6:], **choice)
    assert found.p_value == compare_groups(people[3:6], people[6:], **choice).p_value
    assert "3 people" in found.design and "3 subjects" in found.methods
    both = compare_groups(people[:6], people[6:], window=(0.15, 0.25))
    assert both.p_value > 0.05 and both.evidence.empty and abs(both.amplitude) < 3e-7
    assert "6 people, 3 at the worst channel" in both.design


def test_a_region_is_the_mean_of_each_persons_good_channels(others):
    people = [epochs.copy() for epochs in others]
    region = {"mid": ["Pz", "Cz"]}
    people[0].info["bads"] = ["Pz"]
    with pytest.warns(EstimateWarning, match="region lacks a bad.* channel in sub-01"):
        found = detect_erp(people, "target", window=(0.3, 0.5), channels=region)
    with pytest.warns(EstimateWarning, match="regions are smaller"):
        table = estimate_study(people, MeanEstimator()).measure((0.3, 0.5), region, n_draws=20)
    rows = table.query("measure == 'mean_amplitude' and condition == 'target'")
    assert (len(rows), found.amplitude) == (10, pytest.approx(rows["average"].mean()))


def test_nothing_before_zero_is_tested_and_offsets_change_nothing():
    rng = np.random.default_rng(0)
    data = noise(rng, 20)
    before = np.zeros(40)
    data -= data[..., :11].mean(axis=-1, keepdims=True)
    before[:10] = 9 * np.sin(np.arange(10) * np.pi / 5)
    found = [detect_erp(from_array(data + more, tmin=-0.1)) for more in (0, before, 30)]
    assert len({result.p_value for result in found}) == 1
    assert ", 0 to 290 ms" in found[0].scope
    assert_close(found[2].effect.data, found[0].effect.data, 1e-4)


def test_a_trial_in_two_bins_counts_once():
    data = noise(np.random.default_rng(0), 12)
    once = two(data[:6], data[6:])
    twice = two(data, data)
    once.metadata = pd.DataFrame({"hand": ["left", "right"] * 6})
    twice.metadata = pd.concat([once.metadata] * 2, ignore_index=True)
    for call in (lambda e: compare_conditions(e, ("left", "right"), by="hand"), detect_erp):
        assert call(twice).p_value == call(once).p_value


def test_one_smooth_effect_is_one_interval():
    rng = np.random.default_rng(0)
    wave = np.exp(-0.5 * ((np.arange(200) - 90) / 25) ** 2)
    data = rng.standard_normal((40, 1, 200)) + 3 * wave
    (row,) = detect_erp(from_array(data, 200)).evidence.itertuples()
    assert 0.05 < row.start < 0.3 and 0.6 < row.stop < 0.85
    assert row.amplitude == pytest.approx(
        1e-6 * data[..., round(200 * row.start) : round(200 * row.stop) + 1].mean(), rel=1e-4
    )


def test_bound_is_the_farthest_end_of_a_t_interval():
    data = noise(np.random.default_rng(0), 8)
    ends = stats.ttest_1samp(data, 0).confidence_interval()
    assert detect_erp(from_array(data)).bound == pytest.approx(1e-6 * np.abs(ends).max(), rel=1e-5)


def test_share_of_the_trained_effect(bayes, others):
    effect = np.subtract(*(bayes.templates()[bayes.conditions_.index(name)] for name in PAIR))
    effect = effect[[bayes.ch_names_.index(name) for name in others[0].ch_names]]
    rng = np.random.default_rng(0)
    target = others[0].events[:, 2] == others[0].event_id["target"]
    data = (
        1e-7 * rng.standard_normal(others[0].get_data().shape)
        - 0.5 * effect * target[:, None, None]
    )
    found = compare_conditions(with_data(others[0], data), PAIR, estimator=bayes)
    assert found.share_interval[0] < found.share == pytest.approx(-0.5, abs=0.02)
    assert "against the trained direction" in repr(found)


def test_blocks_warn(others):
    compare_conditions(others[0], PAIR, **QUICK)
    with pytest.warns(EstimateWarning, match="come in blocks"):
        compare_conditions(others[0][np.argsort(others[0].events[:, 2])], PAIR, **QUICK)


def test_one_trial_prints_no_nan():
    for window in (None, (0.1, 0.2)):
        assert "nan" not in repr(
            detect_erp(from_array(noise(np.random.default_rng(0), 1)), window=window)
        )
