"""The permutation tests: exact cases, SciPy's answers, and their level."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import (
    allow_drift,
    as_baselined,
    assert_close,
    from_array,
    small_study,
    warns,
    with_data,
)
from scipy import stats

from mne_eeg2erp import (
    BayesEstimator,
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


def two_conditions(first, second):
    codes = np.repeat([1, 2], [len(first), len(second)])
    events = np.c_[np.arange(len(codes)), 0 * codes, codes]
    event_id = {"target": 1, "standard": 2}
    return from_array(np.r_[first, second], events=events, event_id=event_id)


def noise(rng, count, size=1):
    return size * rng.standard_normal((count, 2, 40))


def window_means(epochs, name):
    return epochs[name].copy().crop(0.3, 0.5).get_data("Pz").mean(axis=(1, 2))


@pytest.fixture(scope="module")
def others():
    return small_study(10, 10, random_state=5).epochs


def test_few_arrangements_are_all_counted():
    rng = np.random.default_rng(0)
    one = compare_conditions(two_conditions(noise(rng, 3) + 9 * PEAK, noise(rng, 4)), PAIR)
    assert (one.p_value, one.n_permutations, one.exact) == (1 / 35, 35, True)
    people = [two_conditions(noise(rng, 2) + 9 * PEAK, noise(rng, 9)) for _ in range(6)]
    assert compare_conditions(people, PAIR).p_value == 2 / 64
    assert "cannot reach" in repr(compare_conditions(people[:4], PAIR))
    assert detect_erp(from_array(noise(rng, 7) + 9 * PEAK)).p_value == 2 / 128


def null_of_one_person(rng):
    epochs = two_conditions(noise(rng, 5) + PEAK, noise(rng, 30) + PEAK)
    return compare_conditions(epochs, PAIR, **QUICK)


def null_of_a_rare_and_noisy_condition(rng):
    epochs = two_conditions(noise(rng, 8, size=2), noise(rng, 24))
    return compare_conditions(epochs, PAIR, **QUICK)


def null_of_people(rng):
    people = [two_conditions(noise(rng, 2) + PEAK, noise(rng, 9) + PEAK) for _ in range(7)]
    return compare_conditions(people, PAIR, **QUICK)


def null_of_groups(rng):
    few_and_noisy = [from_array(noise(rng, 2, size=2) + PEAK) for _ in range(6)]
    many_and_quiet = [from_array(noise(rng, 12) + PEAK) for _ in range(10)]
    return compare_groups(few_and_noisy, many_and_quiet, **QUICK)


def null_of_a_response(rng):
    return detect_erp(from_array(noise(rng, 12) + 5, tmin=-0.1), **QUICK)


NULLS = {
    "one subject": null_of_one_person,
    "rare and noisy": null_of_a_rare_and_noisy_condition,
    "people": null_of_people,
    "groups": null_of_groups,
    "no response": null_of_a_response,
}


@pytest.mark.slow
@pytest.mark.parametrize("design", NULLS)
@allow_drift
def test_level(design):
    rng = np.random.default_rng(0)
    p_values = np.array([NULLS[design](rng).p_value for _ in range(120)])
    assert np.mean(p_values <= 0.05) <= 0.1
    assert 0.4 < p_values.mean() < 0.62


def test_effect_over_people_is_the_paired_t_interval(others):
    result = compare_conditions(others, PAIR, window=(0.3, 0.5), channels="pz")
    targets = [window_means(epochs, "target").mean() for epochs in others]
    standards = [window_means(epochs, "standard").mean() for epochs in others]
    paired = stats.ttest_rel(targets, standards)
    assert result.interval == pytest.approx(paired.confidence_interval(), rel=1e-4)
    waves = np.array([e["target"].average().data - e["standard"].average().data for e in others])
    assert_close(result.effect.data, waves.mean(axis=0))
    assert_close(result.effect.std, stats.sem(waves))
    assert result.effect.ch_names == others[0].ch_names
    assert result.p_value < 0.02
    assert all(
        part in repr(result)
        for part in ("10 subjects", "10 and 10 trials", "512 perm", "µV", "CI")
    )


def test_effects_of_one_person_and_of_groups_are_welchs(others):
    choice = dict(window=(0.3, 0.5), channels="Pz")
    epochs = others[0][:15]
    targets = window_means(epochs, "target")
    standards = window_means(epochs, "standard")
    welch = stats.ttest_ind(targets, standards, equal_var=False)
    result = compare_conditions(epochs, PAIR, **choice)
    assert result.interval == pytest.approx(welch.confidence_interval(), rel=1e-4)
    means = [window_means(e, "target").mean() for e in others]
    welch = stats.ttest_ind(means[:4], means[4:], equal_var=False)
    result = compare_groups(others[:4], others[4:], "target", **choice)
    assert result.interval == pytest.approx(welch.confidence_interval(), rel=1e-4)
    assert "does not mean absent" in repr(result)


def test_groups_that_differ_are_found():
    rng = np.random.default_rng(0)
    without_effect = [two_conditions(noise(rng, 5), noise(rng, 5)) for _ in range(8)]
    with_effect = [two_conditions(noise(rng, 5) + 2 * PEAK, noise(rng, 5)) for _ in range(8)]
    result = compare_groups(without_effect, with_effect, {"target": 1, "standard": -1})
    assert result.p_value < 0.01
    assert (result.evidence["amplitude"] < 0).all()


def test_evidence_and_window_stay_where_the_effect_is():
    rng = np.random.default_rng(0)
    effect = np.zeros((2, 40))
    effect[1, 18:24] = 3
    epochs = two_conditions(noise(rng, 20) + effect, noise(rng, 20))
    result = compare_conditions(epochs, PAIR)
    assert set(result.evidence["channel"]) == {"1"}
    assert (result.evidence["start"] <= 0.23).all() and (result.evidence["stop"] >= 0.18).all()
    assert result.bound > 3e-6
    assert len(result.plot(picks=["0", "1"]).axes) == 2
    is_target = np.arange(40) < 20
    clean = with_data(epochs, epochs.get_data() - 1e-6 * effect * is_target[:, None, None])
    for choice in (dict(window=(0.25, 0.39)), dict(channels="0")):
        elsewhere = compare_conditions(epochs, PAIR, **choice)
        without_effect = compare_conditions(clean, PAIR, **choice)
        assert elsewhere.p_value == pytest.approx(without_effect.p_value)


@pytest.mark.slow
def test_trained_test_is_one_sided_and_refuses_seen_trials(bayes, others, train):
    assert compare_conditions(others, PAIR, estimator=bayes).p_value < 0.01
    assert compare_conditions(others, PAIR[::-1], estimator=bayes).p_value < 0.01  # the same claim
    inverted = [with_data(e, -e.get_data()) for e in others]
    assert compare_conditions(inverted, PAIR, estimator=bayes).p_value > 0.95
    as_pair = compare_conditions(others[0], PAIR, estimator=bayes)
    as_weights = compare_conditions(others[0], {"standard": -1, "target": 1}, estimator=bayes)
    assert as_pair.p_value == as_weights.p_value
    assert detect_erp(others[0]["target"], estimator=bayes).p_value < 0.05
    with pytest.raises(ValueError, match="has seen trials of subject sub-02"):
        compare_conditions([others[0], train[1][:9]], PAIR, estimator=bayes)
    with pytest.raises(ValueError, match="not fitted"):
        compare_conditions(others, PAIR, estimator=BayesEstimator())


def test_by_a_column_and_a_region(others):
    epochs = others[0].copy()
    epochs.metadata = pd.DataFrame({"load": np.where(epochs.events[:, 2] == 2, 4.0, 2.0)})
    choice = dict(window=(0.3, 0.5), channels={"midline": ["Pz", "Cz"]})
    result = compare_conditions(epochs, (4, 2), by="load", **choice)
    named = compare_conditions(epochs, PAIR, **choice)
    assert result.p_value == named.p_value
    wave = mne.combine_evoked([epochs[name].average() for name in PAIR], [1, -1]).crop(0.3, 0.5)
    by_hand = wave.get_data(["Pz", "Cz"]).mean()
    assert result.amplitudes["amplitude"].item() == pytest.approx(by_hand, rel=1e-4)


def test_bad_channels_and_missing_conditions(others):
    people = [epochs.copy() for epochs in others]
    people[0].info["bads"] = ["Pz"]
    people[0].get_data(copy=False)[:, people[0].ch_names.index("Pz")] = np.nan
    people[1] = people[1]["target"]
    with warns("no_trials", "sub-02"):
        result = compare_conditions(people, PAIR, window=(0.3, 0.5))
    expected = compare_conditions(others[2:], PAIR, window=(0.3, 0.5), channels="Pz")
    at_pz = result.amplitudes.set_index("channel").loc["Pz"]
    assert at_pz["lower"] == pytest.approx(expected.interval[0], rel=1e-4)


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


def test_a_person_in_both_groups_is_refused(others):
    with pytest.raises(ValueError, match="same trials are in sub-04"):
        compare_groups(others[:4], others[3:])


@pytest.mark.parametrize("design", ["trials", "people", "groups", "response"])
def test_the_test_of_the_mean_is_scipys(others, design):
    choice = dict(window=(0.3, 0.5), channels="Pz", statistic="mean")
    means = [np.array([window_means(e, name).mean() for e in others]) for name in PAIR]
    if design == "people":
        result = compare_conditions(others, PAIR, **choice)
        sets = [means[0] - means[1]]
    elif design == "response":
        result = detect_erp(others[0], "target", **choice)
        sets = [window_means(others[0], "target")]
    elif design == "groups":
        result = compare_groups(others[:4], others[4:], "target", **choice)
        sets = [means[0][:4], means[0][4:]]
    else:
        result = compare_conditions(others[0][:15], PAIR, **choice)
        sets = [window_means(others[0][:15], name) for name in PAIR]
    if len(sets) == 1:
        scipys = stats.ttest_1samp(sets[0], 0)
    else:
        scipys = stats.ttest_ind(sets[0], sets[1], equal_var=False)
    assert (result.t, result.df, result.p_value) == pytest.approx(
        (scipys.statistic, scipys.df, scipys.pvalue)
    )
    assert result.interval == pytest.approx(scipys.confidence_interval())
    pooled = np.concatenate([values - values.mean() for values in sets]).std(ddof=len(sets))
    assert result.cohens_d == pytest.approx(result.amplitude / pooled)
    assert len(result.evidence) == (result.p_value <= 0.05)
    assert "Cohen's d" in repr(result) and "disagree" not in repr(result)


@pytest.mark.parametrize("how", ["bad", "flat"])
def test_a_missing_channel_is_missing_for_that_person_alone(how):
    rng = np.random.default_rng(0)
    data = [noise(rng, 6) + 9 * PEAK for _ in range(12)]
    for trials in data[:3]:
        trials[:, 0] = 0
    people = [from_array(trials) for trials in data]
    if how == "bad":
        for epochs in people[:3]:
            epochs.info["bads"] = ["0"]
    choice = dict(window=(0.15, 0.25), channels="0")
    with warns("tested_channels_bad"):
        result = compare_groups(people[:6], people[6:], **choice)
    assert result.p_value == compare_groups(people[3:6], people[6:], **choice).p_value
    assert "3 subjects" in result.design and "3 subjects" in result.methods
    both = compare_groups(people[:6], people[6:], window=(0.15, 0.25))
    assert both.p_value > 0.05 and both.evidence.empty and abs(both.amplitude) < 3e-7
    assert "6 subjects, of whom each site has at least 3" in both.design


def test_a_region_is_the_mean_of_each_persons_good_channels(others):
    people = [epochs.copy() for epochs in others]
    region = {"mid": ["Pz", "Cz"]}
    people[0].info["bads"] = ["Pz"]
    with warns("region_smaller", "sub-01"):
        result = detect_erp(people, "target", window=(0.3, 0.5), channels=region)
    with warns("not_comparable", "sub-01"):
        table = estimate_study(people, MeanEstimator()).measure((0.3, 0.5), region, n_draws=20)
    rows = table.query("measure == 'mean_amplitude' and condition == 'target'")
    at_cz = people[0]["target"].average().crop(0.3, 0.5).get_data("Cz").mean()
    assert len(rows) == 9
    assert result.amplitude == pytest.approx(np.mean([*rows["average"], at_cz]))


def test_nothing_before_zero_is_tested_and_offsets_change_nothing():
    rng = np.random.default_rng(0)
    data = noise(rng, 20)
    before = np.zeros(40)
    data -= data[..., :11].mean(axis=-1, keepdims=True)
    before[:10] = 9 * np.sin(np.arange(10) * np.pi / 5)
    results = [detect_erp(from_array(data + addition, tmin=-0.1)) for addition in (0, before, 30)]
    assert len({result.p_value for result in results}) == 1
    assert ", 0 to 290 ms" in results[0].scope
    assert_close(results[2].effect.data, results[0].effect.data, 1e-4)


def test_a_trial_in_two_bins_counts_once():
    data = noise(np.random.default_rng(0), 12)
    once = two_conditions(data[:6], data[6:])
    twice = two_conditions(data, data)
    once.metadata = pd.DataFrame({"hand": ["left", "right"] * 6})
    twice.metadata = pd.concat([once.metadata] * 2, ignore_index=True)
    for call in (lambda e: compare_conditions(e, ("left", "right"), by="hand"), detect_erp):
        assert call(twice).p_value == call(once).p_value


def test_one_smooth_effect_is_one_interval():
    rng = np.random.default_rng(0)
    wave = np.exp(-0.5 * ((np.arange(200) - 90) / 25) ** 2)
    data = rng.standard_normal((40, 1, 200)) + 3 * wave
    (row,) = detect_erp(as_baselined(from_array(data, 200))).evidence.itertuples()
    assert 0.05 < row.start < 0.3 and 0.6 < row.stop < 0.85
    in_interval = data[..., round(200 * row.start) : round(200 * row.stop) + 1]
    assert row.amplitude == pytest.approx(1e-6 * in_interval.mean(), rel=1e-4)


def test_bound_is_the_farthest_end_of_a_t_interval():
    data = noise(np.random.default_rng(0), 8)
    ends = stats.ttest_1samp(data, 0).confidence_interval()
    assert detect_erp(as_baselined(from_array(data))).bound == pytest.approx(
        1e-6 * np.abs(ends).max(), rel=1e-5
    )


def test_share_of_the_trained_effect(bayes, others):
    templates = dict(zip(bayes.conditions_, bayes.templates(), strict=True))
    effect = templates["target"] - templates["standard"]
    effect = effect[[bayes.ch_names_.index(name) for name in others[0].ch_names]]
    rng = np.random.default_rng(0)
    is_target = others[0].events[:, 2] == others[0].event_id["target"]
    data = 1e-7 * rng.standard_normal(others[0].get_data().shape)
    data[is_target] -= 0.5 * effect
    result = compare_conditions(with_data(others[0], data), PAIR, estimator=bayes)
    assert result.share_interval[0] < result.share
    assert result.share == pytest.approx(-0.5, abs=0.02)
    assert "against the trained direction" in repr(result)


def test_blocks_warn(others):
    compare_conditions(others[0], PAIR, **QUICK)
    with warns("blocks"):
        compare_conditions(others[0][np.argsort(others[0].events[:, 2])], PAIR, **QUICK)


def test_one_trial_prints_no_nan():
    epochs = from_array(noise(np.random.default_rng(0), 1))
    for window in (None, (0.1, 0.2)):
        assert "nan" not in repr(detect_erp(epochs, window=window))
