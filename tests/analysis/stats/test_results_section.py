"""Sites, correlations, follow-ups, the classical ANOVA and difference waves' latencies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import kinds, warns
from scipy import stats
from statsmodels.stats.multitest import multipletests
from untidy import TIMES, WAVE, WINDOW, person, said

from mne_eeg2erp import (
    Component,
    MeanEstimator,
    analyze_design,
    compare_levels,
    estimate_study,
)

N1 = Component("N1", WINDOW, ["L", "R"], "pos")
SIDE = {"left": ["L"], "right": "R"}
WITHIN = {"kind": ["a", "b", "c"], "side": SIDE}
GROUPS = np.repeat(list("xyz"), [3, 5, 7])
AGES = np.arange(1, 16) ** 2 % 11 + 0.5
_I, _J = np.mgrid[1:16, 1:7]
# Each person's amplitudes in µV, by kind and side.
VALUES = np.round(
    3 * np.sin(_I * _J * _J * 0.7 + _I) * (1 + _J / 3) + 0.4 * _J + 2 * np.cos(_I), 6
).reshape(15, 3, 2)
GAIN = WAVE[(TIMES > 0.19) & (TIMES < 0.41)].mean()


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    everybody = []
    for by_kind, group, age in zip(VALUES, GROUPS, AGES, strict=True):
        a_sides, b_sides, c_sides = by_kind / GAIN
        cells = {"a": (2, a_sides), "b": (3, b_sides), "c": (4, c_sides)}
        everybody.append(person(rng, cells, ["L", "R"], noise=0, group=group, age=age))
    return everybody


@pytest.fixture(autouse=True)
def _allow_warnings():
    """Noiseless trials look like copies. What matters here is also kept among the notes."""
    with said():
        yield


def test_equal_var_equals_afex(people):
    """From R: afex 1.2.1, aov_ez(between = "group", within = c("kind", "side")), with es = "pes".

    The last column is from anova(correction = "none").
    """
    expected = {
        "group": [1.09989158, 2, 12, 0.364248022, 0.154916672, 0.364248022],
        "kind": [1.01864093, 1.14056797, 13.6868156, 0.341925853, 0.0782447983, 0.376172606],
        "kind:group": [2.09115537, 2.28113594, 13.6868156, 0.157553123, 0.258449538, 0.113401828],
        "side": [1.35786866, 1, 12, 0.266548109, 0.101653093, 0.266548109],
        "side:group": [0.0878875913, 2, 12, 0.916447842, 0.0144364675, 0.916447842],
        "kind:side": [4.90419167, 1.8209946, 21.8519352, 0.0197425736, 0.290116899, 0.0163772905],
        "kind:side:group": [10.891971, 3.641989, 21.851935, 7.201042e-5, 0.6448017, 3.524068e-5],
    }
    table = analyze_design(people, N1, within=WITHIN, between="group", equal_var=True)
    columns = ["F", "df1", "df2", "p_value", "effect_size", "p_sphericity"]
    assert len(table) == len(expected)
    rows = table.set_index("effect").loc[list(expected), columns]
    np.testing.assert_allclose(rows, list(expected.values()), 1e-6)
    assert "classical mixed ANOVA" in table.attrs["methods"]


@pytest.mark.slow
def test_equal_var_with_a_covariate_equals_afex_and_emmeans(people):
    """As above, with a centred covariate; then emmeans 1.8.4, with model = "multivariate"."""
    design = dict(within=WITHIN, between=["group", "age"], equal_var=True)
    table = analyze_design(people, N1, **design).set_index("effect")
    np.testing.assert_allclose(
        table.loc[["age", "kind", "kind:age", "kind:side:group"], ["F", "df2", "p_value"]],
        [
            [0.0194321527, 11, 0.891654166],
            [0.992189945, 12.454672, 0.349689318],
            [2.52577357, 12.454672, 0.13515903],
            [9.64384624, 20.9743319, 0.00015994285],
        ],
        1e-6,
    )
    kinds = compare_levels(people, N1, "kind", **design)
    np.testing.assert_allclose(
        1e6 * kinds["estimate"], [-0.60321167, -1.3899542, -0.78674253], 1e-6
    )
    np.testing.assert_allclose(kinds["p_holm"], [0.632339267, 0.632339267, 0.477082048], 1e-6)
    groups = compare_levels(people, N1, "group", at="side", **design)
    np.testing.assert_allclose(
        groups["t"],
        [0.14130233, -1.16459608, -1.52091052, 0.12160946, -0.78831589, -1.06094033],
        1e-6,
    )
    np.testing.assert_allclose(groups["p_holm"], [1, 1, 0.938962622, 1, 1, 1], 1e-6)


@pytest.mark.slow
def test_simple_effects_are_paired_and_welchs_tests(people):
    design = dict(within=WITHIN, between="group")
    kinds = compare_levels(people, N1, "kind", at=["side", "group"], **design)
    groups = compare_levels(people, N1, "group", at="kind", **design)
    assert (len(kinds), len(groups)) == (18, 9)
    for row in [*kinds.itertuples(), *groups.itertuples()]:
        if row.factor == "kind":
            side, group = row.at_level.split(", ")
            values = VALUES[GROUPS == group][..., list(SIDE).index(side)]
            first = values[:, "abc".index(row.level_1)]
            second = values[:, "abc".index(row.level_2)]
            test = stats.ttest_rel(first, second)
        else:
            values = VALUES[:, "abc".index(row.at_level)].mean(axis=1)
            first = values[GROUPS == row.level_1]
            second = values[GROUPS == row.level_2]
            test = stats.ttest_ind(first, second, equal_var=False)
        assert [row.t, row.df, row.p_value] == pytest.approx(
            [test.statistic, test.df, test.pvalue]
        )
        assert [1e6 * row.lower, 1e6 * row.upper] == pytest.approx(test.confidence_interval())
    for table in (kinds, groups):
        _, corrected, _, _ = multipletests(table["p_value"], method="holm")
        np.testing.assert_allclose(table["p_holm"], corrected)


@pytest.mark.slow
@pytest.mark.parametrize("equal_var", [False, True])
def test_a_pair_of_two_levels_is_the_main_effect(people, equal_var):
    design = dict(within=WITHIN, between=["group", "age"], equal_var=equal_var)
    effect = analyze_design(people, N1, **design).set_index("effect").loc["side"]
    (pair,) = compare_levels(people, N1, "side", **design).itertuples()
    assert pair.estimate_of == effect.estimate_of == "left - right"
    assert [pair.t**2, pair.df, pair.p_holm, 1e6 * pair.lower] == pytest.approx(
        [effect.F, effect.df2, effect.p_value, 1e6 * effect.lower]
    )


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        ("kinds", {}, "no factor of the design.*'kind', 'side', 'group'"),
        ("kind", dict(at="sex"), "'sex' is no factor"),
        ("age", {}, "is a slope"),
        ("kind", dict(at="age"), "is a slope"),
        ("kind", dict(at="kind"), "other factors"),
        ("kind", dict(within={"kind": ["c"]}), "one level"),
    ],
)
def test_follow_ups_that_make_no_sense(people, factor, options, message):
    design = dict(within=WITHIN, between=["group", "age"]) | options
    with pytest.raises(ValueError, match=message):
        compare_levels(people, N1, factor, **design)


def test_r_is_pearsons_or_partial(people):
    effects = (VALUES[:, 0] - VALUES[:, 2]).mean(axis=1)
    (row,) = analyze_design(
        people, N1, contrast=("a", "c"), between="age", equal_var=True
    ).itertuples()
    plain = stats.pearsonr(AGES, effects)
    assert [row.r, row.r_lower, row.r_upper] == pytest.approx(
        [plain.statistic, *plain.confidence_interval()]
    )
    table = analyze_design(people, N1, contrast=("a", "c"), between=["group", "age"])
    fit = sm.OLS(effects, np.c_[AGES, pd.get_dummies(GROUPS, dtype=float)]).fit()
    partial = fit.tvalues[0] / np.sqrt(fit.tvalues[0] ** 2 + fit.df_resid)
    assert table["r"].tolist() == pytest.approx([np.nan, partial], nan_ok=True)
    widening = (table["upper"][1] - table["lower"][1]) / np.ptp(1e-6 * fit.conf_int()[0])
    margin = max(widening, 1) * stats.norm.ppf(0.975) / np.sqrt(15 - 3 - 2)
    upper = np.tanh(np.arctanh(partial) + margin)
    assert table["r_upper"][1] == pytest.approx(upper)
    (scatter,) = table.attrs["scatters"]
    line = stats.linregress(scatter["x"], scatter["y"])
    assert [line.rvalue, 1e6 * line.slope] == pytest.approx([partial, fit.params[0]])


def test_the_reliability_beside_a_slope_is_the_tables():
    rng = np.random.default_rng(1)
    people = [
        person(rng, {"a": (9, size), "b": (6, 0)}, ["L", "R"], noise=2, score=size + rng.normal())
        for size in rng.normal(size=12)
    ]
    table = estimate_study(people, MeanEstimator()).reliability(N1).set_index("condition")
    for design in (dict(contrast=("a", "b")), dict(within={"kind": ["a", "b"], "side": SIDE})):
        scatters = analyze_design(people, N1, between="score", **design).attrs["scatters"]
        (beside,) = (scatter["reliability"] for scatter in scatters if scatter["of"] == "a - b")
        assert beside["value"] > 0.2
        assert beside["value"] == pytest.approx(table["reliability"]["a - b"])


@pytest.fixture
def grid():
    """People whose channels hold their own numbers, in µV."""
    rng = np.random.default_rng(2)
    sizes = rng.normal(size=(8, 5)) + [1, 2, 4, 8, 16]
    names = ["F3", "F4", "P3", "P4", "Cz"]
    return sizes, [person(rng, {"a": (3, row / GAIN)}, names, noise=0) for row in sizes]


def test_two_factors_of_sites_are_crossed(grid):
    sizes, people = grid
    within = {
        "side": {"left": ["F3", "p3"], "right": ["F4", "P4"]},
        "row": {"front": ["F3", "F4", "Cz"], "back": ["P3", "P4"]},
    }
    table = analyze_design(people, Component("C", WINDOW), within=within).set_index("effect")
    weights = {"side": [0.5, -0.5, 0.5, -0.5, 0], "side:row": [1, -1, -1, 1, 0]}
    for effect, on_channels in weights.items():
        test = stats.ttest_1samp(sizes @ on_channels, 0)
        assert table["F"][effect] == pytest.approx(test.statistic**2)
        assert 1e6 * table["estimate"][effect] == pytest.approx(np.mean(sizes @ on_channels))
    assert "channels_in_no_level" in kinds(table)


def test_sites_may_be_a_components_regions_and_say_when_they_replace_its_channels(grid):
    sizes, people = grid
    within = {"side": {"left": "l", "right": "r"}}
    regions = Component("C", WINDOW, {"l": ["F3", "P3"], "r": ["F4"]})
    table = analyze_design(people, regions, within=within)
    assert 1e6 * table["estimate"].item() == pytest.approx(np.mean(sizes @ [0.5, -1, 0.5, 0, 0]))
    with warns("sites_replace_channels", replaced=["Cz"]):
        within = {"side": {"left": "F3", "right": "F4"}}
        analyze_design(people, Component("C", WINDOW, "Cz"), within=within)


def test_a_side_never_loses_a_channel_alone(grid):
    sizes, people = grid
    within = {"side": {"left": ["F3", "P3"], "right": ["F4", "P4"]}}
    for epochs in people[:5]:
        epochs.info["bads"] = ["P3"]
    table = analyze_design(people, Component("C", WINDOW), within=within)
    assert len(table.attrs["left_out"]) == 5
    left_minus_right = sizes[5:] @ [0.5, -0.5, 0.5, -0.5, 0]
    assert 1e6 * table["estimate"].item() == pytest.approx(np.mean(left_minus_right))
    people[5].drop_channels("P3")
    with pytest.raises(ValueError, match="and 2 have. P3 is most often bad"):
        analyze_design(people, Component("C", WINDOW), within=within)


@pytest.mark.parametrize(
    ("within", "message"),
    [
        ({"side": {"left": "F3"}}, "two or more sites"),
        ({"side": {"left": [], "right": "F4"}}, "needs channels"),
        ({"side": {"left": "F3", "right": "f3"}}, "the same channels"),
        ({"side": {"left": "F3", "right": "F8"}}, "F8.*missing"),
        ({"side": ["F3", "F4"]}, "For a factor of sites"),
        ({"s": {"l": "F3", "r": "F4"}, "t": {"f": "F3", "b": "P4"}}, "No channel is in all"),
    ],
)
def test_sites_that_make_no_factor(grid, within, message):
    with pytest.raises(ValueError, match=message):
        analyze_design(grid[1], Component("C", WINDOW), within=within)


@pytest.mark.parametrize("options", [dict(within=WITHIN), dict(between="group", equal_var=True)])
def test_what_a_scan_cannot_do(people, options):
    with pytest.raises(ValueError, match="Pass a Component"):
        analyze_design(people, **options)


def test_a_finding_that_needs_equal_variances_is_noted():
    rng = np.random.default_rng(0)
    sizes = {"few": [-2, 6, 14], "many": rng.normal(0, 0.5, 12)}
    people = [
        person(rng, {"a": (4, size)}, group=group) for group in sizes for size in sizes[group]
    ]
    pz = Component("P", WINDOW, "Pz")
    for table in (
        analyze_design(people, pz, between="group", equal_var=True),
        compare_levels(people, pz, "group", between="group", equal_var=True),
    ):
        assert table["p_value"].item() < 0.05
        assert "needs_equal_variances" in kinds(table)


def test_the_latency_of_a_difference_wave():
    """Both conditions share a large early wave, and the effect peaks at a known later time."""
    rng = np.random.default_rng(0)
    people = []
    differences = []
    for group, peak in [("early", 0.28)] * 7 + [("late", 0.34)] * 9:
        epochs = person(rng, {"a": (8, 20), "b": (8, 20)}, noise=0.5, group=group)
        effect = 4e-6 * np.exp(-0.5 * ((TIMES - peak) / 0.03) ** 2)
        epochs.get_data(copy=False)[epochs.events[:, 2] == 1] += effect
        people.append(epochs)
        differences.append(epochs["a"].average().data[0] - epochs["b"].average().data[0])
    component = Component("D", (0.2, 0.42), "Pz", "pos")
    options = dict(contrast=("a", "b"), measure="area_latency")
    (row,) = analyze_design(people, component, between="group", **options).itertuples()
    assert row.estimate == pytest.approx(-0.06, abs=0.005) and row.p_value < 1e-6

    inside = (TIMES > 0.19) & (TIMES < 0.43)

    def latency(waves):
        heights = np.maximum(np.mean(waves, axis=0)[inside], 0)
        area = np.r_[0, np.cumsum(heights[1:] + heights[:-1])]
        return np.interp(area[-1] / 2, area, TIMES[inside])

    left_out = [latency(np.delete(differences[:7], index, axis=0)) for index in range(7)]
    margin = stats.t.ppf(0.975, 6) * np.std(left_out) * np.sqrt(6)  # Miller and others, 1998
    (alone,) = analyze_design(people[:7], component, **options).itertuples()
    assert [alone.estimate, alone.upper - alone.estimate] == pytest.approx(
        [np.mean(left_out), margin]
    )
    assert alone.effect == "latency" and np.isnan(alone.p_value)
