"""Factorial designs, against R, SciPy and known truth."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_baselined, assert_close, from_array
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mne_eeg2erp import (
    Component,
    EstimateWarning,
    MeanEstimator,
    analyze_design,
    compare_conditions,
    estimate_study,
    measure_trials,
)

WHOLE = Component("all", (0, 0.39), "0")
NAMES = [f"{a}/{b}" for a in ("win", "loss") for b in ("s1", "s2", "s3")]
WITHIN = {"a": ["win", "loss"], "b": ["s1", "s2", "s3"]}
PEAK = np.exp(-0.5 * ((np.arange(40) - 20) / 4) ** 2)


def person(cells, names=NAMES, **columns):
    """Each cell is (n_trials, n_channels, n_times)."""
    codes = np.repeat(np.arange(len(cells)) + 1, [len(cell) for cell in cells])
    order = np.random.default_rng(0).permutation(len(codes))
    events = np.c_[np.arange(len(codes)), 0 * codes, codes[order]]
    labels = np.array(names)[codes[order] - 1]
    tags = [label.partition("/") for label in labels]
    metadata = pd.DataFrame([{"tag0": first, "tag1": second} for first, _, second in tags])
    metadata = metadata.assign(**columns)
    event_id = dict(zip(names, range(1, len(cells) + 1), strict=False))
    data = np.concatenate(cells)[order]
    return as_baselined(from_array(data, events=events, event_id=event_id, metadata=metadata))


@pytest.fixture(scope="module")
def values():
    i, j = np.mgrid[1:10, 1:7]
    return np.round(3 * np.sin(i * j * j * 0.7 + i) * (1 + j / 3) + 0.4 * j + 2 * np.cos(i), 6)


@pytest.fixture(scope="module")
def people(values):
    """The cells have unequal counts, and means over the window of exactly these values."""
    rng = np.random.default_rng(0)
    everybody = []
    for index, row in enumerate(values):
        noise = [rng.normal(size=(2 + cell, 1, 40)) for cell in range(6)]
        cells = [value + trials - trials.mean() for value, trials in zip(row, noise, strict=True)]
        everybody.append(person(cells, group="y" if index < 4 else "x", age=float(index**2 % 7)))
    return everybody


@pytest.mark.parametrize("within", [WITHIN, {"a": "tag0", "b": "tag1"}])
def test_within_people_equals_afex(people, within):
    """From R: afex 1.2.1, aov_ez(within = c("a", "b"), anova_table = list(es = "pes"))."""
    expected = [
        [5.06300306, 1, 8, 0.0545577877, 0.387583394],
        [5.25941833, 1.34842427, 10.7873942, 0.0350582043, 0.396655283],
        [6.87728221, 1.68122792, 13.4498234, 0.0111244148, 0.462267376],
    ]
    table = analyze_design(people, WHOLE, within=within)
    assert table["effect"].tolist() == ["a", "b", "a:b"]
    np.testing.assert_allclose(
        table[["F", "df1", "df2", "p_value", "effect_size"]], expected, 1e-6
    )


def test_groups_are_welchs_and_slopes_are_robust(people, values):
    table = analyze_design(people, WHOLE, within=WITHIN, between=["group"]).set_index("effect")
    effects = values[:, :3].mean(axis=1) - values[:, 3:].mean(axis=1)
    for name, by_person in (("group", values.mean(axis=1)), ("a:group", effects)):
        welch = stats.ttest_ind(by_person[4:], by_person[:4], equal_var=False)
        row = table.loc[name]
        assert [row.F, row.df2, row.p_value] == pytest.approx(
            [welch.statistic**2, welch.df, welch.pvalue]
        )
        assert 1e6 * row.estimate == pytest.approx(by_person[4:].mean() - by_person[:4].mean())

    import statsmodels.api as sm

    table = analyze_design(people, WHOLE, within=WITHIN, between={"age": "slope"})
    row = table.set_index("effect").loc["a:age"]
    fit = sm.OLS(effects, sm.add_constant(np.arange(9) ** 2 % 7)).fit(cov_type="HC2")
    assert [1e6 * row.estimate, row.F] == pytest.approx([fit.params[1], fit.tvalues[1] ** 2])


def test_tags_weight_their_cells_equally(people, values):
    effects = 1e-6 * (values[:, :3].mean(axis=1) - values[:, 3:].mean(axis=1))
    for options in ({}, dict(by=["tag0", "tag1"])):
        result = compare_conditions(
            people, ("win", "loss"), window=WHOLE, statistic="mean", **options
        )
        assert (result.amplitude, result.component) == (pytest.approx(effects.mean()), "all")
    one = compare_conditions(people[0], ("win", "loss"), window=WHOLE)
    wave = MeanEstimator().predict_contrast(people[0], ("win", "loss"))
    assert one.amplitude == pytest.approx(effects[0]) == wave.data.mean()
    cells = [np.random.default_rng(seed).normal(seed, 1, (2, 1, 40)) for seed in range(3)]
    epochs = person(cells, ["a", "a/b", "c"])
    exactly_a = epochs[epochs.events[:, 2] == 1]
    assert_close(MeanEstimator().predict_contrast(epochs, "a").data, exactly_a.average().data)


def test_jackknifed_latency_is_millers():
    rng = np.random.default_rng(0)
    times = np.arange(40)
    peaks = rng.normal([18, 20], 1.5, (10, 2))  # of each person and cell
    waves = np.exp(-0.5 * ((times - peaks[..., None]) / 3) ** 2)
    trial_gains = np.array([1, 2])[:, None, None]
    people = [person([trial_gains * wave for wave in cells], ["a", "b"]) for cells in waves]
    peak = Component("peak", (0, 0.39), "0", "pos")
    row = analyze_design(people, peak, within={"c": ["a", "b"]}, measure="area_latency").iloc[0]

    def latency(wave):
        areas = wave[1:] + wave[:-1]
        return np.interp(0.5, np.cumsum(np.r_[0, areas]) / np.sum(areas), times)

    sums_of_others = waves.sum(axis=0) - waves
    left_out = np.apply_along_axis(latency, -1, sums_of_others)
    paired = stats.ttest_rel(left_out[:, 0], left_out[:, 1])
    assert row.F == pytest.approx((paired.statistic / 9) ** 2)
    assert (row.unit, row.estimate) == ("s", pytest.approx(-0.02, abs=0.012))


@pytest.mark.parametrize("between", [None, "group"])
def test_a_scan_finds_the_one_effect_and_says_where(between):
    rng = np.random.default_rng(1)
    effect = np.outer([0, 1.5], PEAK)
    people = []
    for index in range(14):
        cells = [rng.normal(size=(4, 2, 40)) for _ in NAMES]
        cells[NAMES.index("win/s2")] += effect
        cells[NAMES.index("loss/s2")] += effect
        people.append(person(cells, group="xy"[index % 2]))
    table = analyze_design(people, within=WITHIN, between=between, n_permutations=499)
    table = table.set_index("effect")
    assert table["p_value"]["b"] <= 0.01 < table["p_value"].drop("b").min()
    (row,) = table["evidence"]["b"].itertuples()
    assert (row.channel, row.start < 0.2 < row.stop) == ("1", True)


def test_people_and_columns_that_do_not_fit(people):
    with pytest.warns(EstimateWarning, match=r"empty cell: 0 \(loss/s1, loss/s2, loss/s3\)"):
        table = analyze_design([people[0]["win"], *people[1:]], WHOLE, within=WITHIN)
    pd.testing.assert_frame_equal(table, analyze_design(people[1:], WHOLE, within=WITHIN))
    timed = [epochs.copy() for epochs in people]
    for epochs in timed:
        epochs.metadata = epochs.metadata.assign(rt=np.linspace(0.3, 0.9, len(epochs)))
    with pytest.raises(ValueError, match="too many for levels.*slope.*measure_trials"):
        analyze_design(timed, WHOLE, within={"rt": "rt"})
    with pytest.raises(ValueError, match="each be a group.*slope"):
        estimate_study(people, MeanEstimator(), groups=range(20, 29))
    with pytest.raises(ValueError, match="No event name has.*typo"):
        analyze_design(people, WHOLE, within={"a": ["win", "typo"]})


def test_several_components(people, values, tmp_path):
    both = [WHOLE, Component("late", (0.2, 0.3))]
    named = dict(zip("abcdefghi", people, strict=True))
    trials = measure_trials(named, both)
    in_whole = trials.query("component == 'all'")
    means = in_whole.groupby(["subject", "condition"])["mean_amplitude"].mean()
    assert_close(means.unstack()[NAMES].to_numpy(), 1e-6 * values)
    assert len(trials) == 2 * 9 * 27 and {"age", "tag1", "window_stop"} <= set(trials)
    tests = compare_conditions(named, ("win", "loss"), window=both, n_permutations=99)
    p_values = [test.p_value for test in tests.values()]
    assert [test.p_holm for test in tests.values()] == pytest.approx(
        multipletests(p_values, method="holm")[1]
    )
    assert [test.window for test in tests.values()] == [(0, 0.39), (0.2, 0.3)]
    for name, epochs in named.items():
        epochs.save(tmp_path / f"{name}-epo.fif")
    result = compare_conditions(tmp_path, ("win", "loss"), window=WHOLE, n_permutations=99)
    assert result.p_value == tests["all"].p_value


def test_an_effect_is_tested_at_the_mean_of_a_covariate(people, values):
    import statsmodels.api as sm

    ages = np.arange(9) ** 2 % 7
    effects = values[:, :3].mean(axis=1) - values[:, 3:].mean(axis=1)
    fit = sm.OLS(effects, sm.add_constant(ages)).fit(cov_type="HC2")
    at_mean_age = fit.t_test([1, ages.mean()])

    table = analyze_design(people, WHOLE, within=WITHIN, between={"age": "slope"})
    row = table.set_index("effect").loc["a"]
    assert 1e6 * row.estimate == pytest.approx(effects.mean())
    assert row.F == pytest.approx(at_mean_age.tvalue.item() ** 2)


@pytest.mark.parametrize(
    ("polarity", "in_a", "in_b"), [("pos", 0.06, 0.08), ("neg", 0.32, 0.27), ("abs", 0.30, 0.10)]
)
def test_a_latency_is_that_of_the_area_of_its_polarity(polarity, in_a, in_b):
    """Half of both areas is reached in the larger triangle, 20 ms from its tip."""
    times = np.arange(40) / 100
    rng = np.random.default_rng(0)

    def triangle(centre):
        return np.interp(times, [centre - 0.04, centre, centre + 0.04], [0, 10, 0])

    waves = [0.75 * triangle(0.06) - triangle(0.32), triangle(0.08) - 0.75 * triangle(0.27)]
    people = [
        person([wave + rng.normal(0, 0.01, (2, 1, 40)) for wave in waves], ["a", "b"])
        for _ in range(6)
    ]
    component = Component("wave", (0, 0.39), "0", polarity)
    table = analyze_design(people, component, within={"c": ["a", "b"]}, measure="area_latency")
    assert table["estimate"][0] == pytest.approx(in_a - in_b, abs=0.002)
