"""Every route to a number gives that number, on seeded random untidy studies."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from untidy import GROUPS, PAIR, Untidy, report_text, said, untidy_study

from mne_eeg2erp import (
    Component,
    MeanEstimator,
    analyze_design,
    compare_conditions,
    compare_groups,
    estimate_study,
    measure_trials,
)
from mne_eeg2erp.report import study_page

pytestmark = pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
WITHIN = {"outcome": list(PAIR), "time": ["early", "late"]}
FIGURES = ["F", "df1", "df2", "p_value", "effect_size", "estimate", "lower", "upper", "n_subjects"]


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0)


@pytest.fixture(scope="module", params=range(10))
def untidy(request):
    return untidy_study(request.param)


def sides(untidy):
    groups = untidy.column("group")
    members = [groups.index[groups == group] for group in GROUPS[:2]]
    return [{name: untidy.people[name] for name in names} for names in members]


@pytest.mark.slow
def test_tables_and_tests_give_one_effect(untidy):
    people = untidy.people
    component = untidy.component
    effects = untidy.effects()
    by_hand = stats.ttest_1samp(effects, 0)

    whole = effects[[untidy.is_whole(name) for name in effects.index]]
    trials = measure_trials(people, component)
    means = trials.pivot_table("mean_amplitude", "subject", "condition")
    cell_means = means[["win/early", "win/late", "loss/early", "loss/late"]]
    from_trials = cell_means @ [0.5, 0.5, -0.5, -0.5]
    assert from_trials.dropna().to_dict() == close(whole.to_dict())

    table = estimate_study(people, MeanEstimator()).measure(component, contrast=PAIR, n_draws=20)
    by_site = table.query("measure == 'mean_amplitude'").pivot(index="subject", columns="channel")
    assert by_site["average"].dropna().mean(axis=1).to_dict() == close(whole.to_dict())

    test = compare_conditions(people, PAIR, window=component, statistic="mean")
    assert (test.amplitude, test.p_value) == close((effects.mean(), by_hand.pvalue))
    scan = compare_conditions(people, PAIR, window=component, n_permutations=19)
    assert scan.interval == close(tuple(by_hand.confidence_interval()))

    design = analyze_design(people, component, within=WITHIN)
    row = design.set_index("effect").loc["outcome"]
    assert (row.estimate, row.p_value) == close((effects.mean(), by_hand.pvalue))
    assert (row.lower, row.upper) == close(test.interval)
    cells = pd.DataFrame(design.attrs["cells"]).query("effect == 'outcome'")
    sizes = ["n", "mean", "lower", "upper"]
    np.testing.assert_allclose(cells[sizes], test.cells[sizes][:2])
    wins = [untidy.amplitude(name, "win") for name in effects.index]
    assert cells["mean"].iloc[0] == close(np.mean(wins))


@pytest.mark.slow
def test_groups_are_compared_on_those_who_have_every_channel(untidy):
    effects = untidy.effects()
    first, second = sides(untidy)

    def whole_effects(side):
        return [effects[name] for name in side if name in effects and untidy.is_whole(name)]

    welch = stats.ttest_ind(whole_effects(first), whole_effects(second), equal_var=False)
    test = compare_groups(first, second, PAIR, window=untidy.component, statistic="mean")
    assert (test.p_value, *test.interval) == close((welch.pvalue, *welch.confidence_interval()))
    for options, effect in (
        (dict(within=WITHIN), "outcome:group"),
        (dict(contrast=PAIR), "group"),
    ):
        design = analyze_design(first | second, untidy.component, between="group", **options)
        row = design.set_index("effect").loc[effect]
        assert (row.p_value, -row.estimate) == close((welch.pvalue, test.amplitude))
        assert row.estimate_of == "(win - loss) in (control - patient)"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_report_and_the_files_give_that_effect(seed, tmp_path, monkeypatch):
    figures = []
    draw = study_page.plot_grand_averages

    def draw_and_keep(*args):
        figure = draw(*args)
        figures.append(figure)
        return figure

    monkeypatch.setattr(study_page, "plot_grand_averages", draw_and_keep)
    untidy = untidy_study(seed, 15)
    untidy.people = {name: one for name, one in untidy.people.items() if untidy.is_whole(name)}
    people = untidy.people
    component = untidy.component
    effects = untidy.effects()
    effects *= 1e15 if seed == 4 else 1e6
    test = compare_conditions(people, PAIR, window=component, statistic="mean")
    design = analyze_design(people, component, within=WITHIN, between=["age"])
    study = estimate_study(people, MeanEstimator())
    study.save(tmp_path, window=component, contrast=PAIR, tests=[test], design=design)

    times, difference = figures[1].axes[0].lines[0].get_data()
    assert difference[(times > 0.19) & (times < 0.41)].mean() == close(effects.mean())
    page = report_text(tmp_path)
    low, high = stats.ttest_1samp(effects, 0).confidence_interval()
    cell = f"win - loss {len(effects)} {effects.mean():.2f} {'fT' if seed == 4 else 'µV'}"
    assert f"{cell} {effects.std():.2f} {low:.2f} to {high:.2f}" in page  # the condition means
    assert f"{cell} {low:.2f} to {high:.2f}" in page  # the test's cells
    assert all(note in page for note in test.notes + design.attrs["notes"])
    assert pd.read_csv(tmp_path / "tests.csv")["amplitude"].item() == close(effects.mean())

    wide = pd.read_csv(tmp_path / "measures_wide.csv", index_col="subject")
    ages = untidy.column("age")[wide.index]
    assert wide["age"].to_dict() == pytest.approx(ages.to_dict(), nan_ok=True)
    tested = wide.filter(regex="^design_").dropna()
    assert len(tested) == design["n_subjects"][0]
    np.testing.assert_allclose(tested @ [0.5, 0.5, -0.5, -0.5], effects[tested.index])


def shuffled(untidy):
    """Reorder the people, their channels, their conditions, and the component's channels."""
    rng = np.random.default_rng(0)
    people = {}
    for name in rng.permutation(list(untidy.people)).tolist():
        epochs = untidy.people[name].copy()
        epochs.reorder_channels(rng.permutation(epochs.ch_names).tolist())
        events = rng.permutation(list(epochs.event_id)).tolist()
        epochs.event_id = {event: epochs.event_id[event] for event in events}
        people[name] = epochs
    channels = untidy.component.channels
    channels = channels[::-1] if isinstance(channels, list) else channels
    return Untidy(people, Component("P", untidy.component.window, channels, "pos"))


def results(untidy):
    people = untidy.people
    component = untidy.component
    study = estimate_study(people, MeanEstimator(), groups="group")
    measures = study.measure(component, n_draws=20).query("measure == 'mean_amplitude'")
    quick = dict(n_permutations=99)
    tests = [
        compare_conditions(people, PAIR, window=component, **quick),
        compare_conditions(people, PAIR, **quick),
        compare_groups(*sides(untidy), "win", window=component, **quick),
    ]
    reliability = study.reliability(component, contrast=PAIR, n_splits=20)
    return (
        measures.set_index(["subject", "condition", "channel"])[["average", "sme"]].sort_index(),
        analyze_design(people, component, within=WITHIN, between=["group", "age"])[FIGURES],
        pd.DataFrame(
            [(test.p_value, test.amplitude, test.bound, len(test.left_out)) for test in tests]
        ),
        reliability.set_index("condition").sort_index(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_order_changes_nothing(seed):
    untidy = untidy_study(seed)
    for one, other in zip(results(untidy), results(shuffled(untidy)), strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-5, atol=0)


@pytest.mark.slow
def test_declared_codes_are_the_same_groups_as_text(untidy):
    codes = {"control": 30, "patient": 1, "relative": 2}
    coded = {}
    for name, epochs in untidy.people.items():
        coded[name] = epochs.copy()
        values = pd.Categorical(epochs.metadata["group"].map(codes), list(codes.values()))
        coded[name].metadata = epochs.metadata.assign(group=values)
    options = dict(within=WITHIN, between=["group", "age"])
    as_text = analyze_design(untidy.people, untidy.component, **options)
    as_codes = analyze_design(coded, untidy.component, **options)
    pd.testing.assert_frame_equal(as_text, as_codes, atol=0)
    assert as_text.set_index("effect")["df1"]["group"] > 1


@pytest.mark.slow
def test_everybody_is_in_the_result_or_in_its_notes(untidy):
    everybody = untidy.people | {"sub-99": untidy.people["sub-00"][:0]}
    component = untidy.component
    with said() as warnings:
        design = analyze_design(everybody, component, within=WITHIN, between=["group", "age"])
    assert len(set(warnings)) == len(warnings)
    assert set(map(str, warnings)) <= set(design.attrs["notes"])
    assert json.loads(json.dumps(design.attrs)) == design.attrs  # or to_parquet would fail
    left_out = design.attrs["left_out"]
    effects = untidy.effects()
    assert design["n_subjects"][0] + len(left_out) == len(everybody)
    assert "no trials left" in left_out["sub-99"]
    for name, epochs in untidy.people.items():
        faults = {
            "value of group": pd.isna(untidy.column("group")[name]),
            "age": pd.isna(untidy.column("age")[name]),
            "empty cell": len(set(epochs.event_id) - {"catch"}) < 4,
            "channel": not untidy.is_whole(name),
        }
        assert (name in left_out) == any(faults.values())
        if name in left_out:
            stated_faults = [fault for fault in faults if fault in left_out[name]]
            assert stated_faults and all(faults[fault] for fault in stated_faults)
            assert any(
                name in note.subjects and note.fact.startswith("Left out") for note in warnings
            )

    test = compare_conditions(everybody, PAIR, window=component, statistic="mean")
    assert set(test.left_out) == set(everybody) - set(effects.index)
    study = estimate_study(everybody, MeanEstimator())
    for table in (measure_trials(everybody, component), study.measure(component, n_draws=20)):
        assert sorted([*table["subject"].unique(), *table.attrs["left_out"]]) == sorted(everybody)
    reliability = study.reliability(component, n_splits=5)
    records = reliability.attrs["selections"].values()
    for row, record in zip(reliability.itertuples(), records, strict=True):
        assert row.n_subjects + len(record["left_out"]) == len(everybody)
