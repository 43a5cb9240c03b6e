"""Each rule of the selection, on the input that it is there for."""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from helpers import kinds, warns
from scipy import stats
from untidy import WINDOW, person, report_text, said

from mne_eeg2erp import (
    Component,
    EstimateWarning,
    GPEstimator,
    MeanEstimator,
    analyze_design,
    compare_conditions,
    compare_groups,
    compare_to_norms,
    detect_erp,
    estimate_study,
    measure_erp,
    measure_trials,
    read_evokeds,
    read_subjects,
)
from mne_eeg2erp.analysis.selection.comparable import common_ground
from mne_eeg2erp.core.notes import note_texts

P3 = Component("P3", WINDOW, "Pz", "pos")
CAP = ["Fz", "Cz", "Pz"]
GRADIENT = np.array([1.0, 4, 16])
REGION = Component("P3", WINDOW, {"mid": CAP})
TWO = {"a": (6, 2), "b": (6, 1)}
MEAN = dict(statistic="mean")
quiet = pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def mean_of(epochs, channels="Pz", window=WINDOW):
    return epochs.average().crop(*window).get_data(channels).mean()


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0)


# People and trials


def test_trials_without_a_level_are_counted(rng):
    people = {name: person(rng, TWO, answer=["yes", "no", "no", None] * 3) for name in "xyz"}
    people["w"] = person(rng, TWO)
    with said() as warnings:
        table = analyze_design(people, P3, within={"answer": "answer"})
    assert note_texts(warnings) == [
        "Left out for lack of a metadata column: w (answer).",
        "Trials with no 'answer' are left out, 9 in all: x (3), y (3), z (3).",
    ]
    assert table["estimate_of"].item() == "no - yes"


def test_an_event_with_half_its_tags_is_warned_of(rng):
    cells = dict.fromkeys(["a/x", "a/y", "b/x", "b/y", "b/typo"], (3, 1))
    people = [person(rng, cells) for _ in range(3)]
    with warns("trials_in_no_cell", counts={"b/typo": "9 trials"}):
        analyze_design(people, P3, within=dict(f=["a", "b"], g=["x", "y"]))


def test_too_few_people_is_explained(rng):
    people = [person(rng, TWO, group="xy"[i % 2], age=np.nan if i else 1.5) for i in range(6)]
    with pytest.raises(ValueError, match="three subjects.*lack of a value of age: 1, 2, 3, 4, 5"):
        analyze_design(people, P3, between=["group", "age"])


def test_recordings_that_do_not_belong_together(rng):
    people = {name: person(rng, TWO) for name in "wxyz"}
    people["x"].apply_baseline((None, 0))
    people["z"] = people["y"].copy()
    with said() as warnings:
        measure_trials(people, P3)
    assert kinds(warnings[:2]) == ["is_a_copy", "preprocessing_unlike_others"]
    assert [list(note.subjects) for note in warnings[:2]] == [["z"], ["x"]]
    people["w"].apply_function(lambda data: 1e3 * data)
    with pytest.raises(ValueError, match="subject w are .* times the size of the others"):
        measure_trials(people, P3)


# Sites


@quiet
@pytest.mark.parametrize("fault", ["bad", "flat"])
def test_an_amplitude_is_the_persons_own(rng, fault):
    people = [person(rng, {"a": (4, GRADIENT)}, CAP) for _ in range(4)]
    if fault == "bad":
        people[0].info["bads"] = ["Pz"]
    else:
        people[0].get_data(copy=False)[:, 2] = 0
    expected = close(mean_of(people[0], ["Fz", "Cz"]))
    for others in (people[:1], people):
        for component in (REGION, Component("P3", WINDOW, CAP)):
            assert measure_trials(others, component)["mean_amplitude"][:4].mean() == expected
    assert measure_erp(MeanEstimator(), people[0], REGION, n_draws=20)["value"][0] == expected


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("n_bad", [4, 9])
@pytest.mark.parametrize("channels", [REGION.channels, CAP, None])
def test_a_channel_that_is_bad_in_one_group_is_no_difference(rng, channels, n_bad):
    people = [
        person(rng, {"a": (4, GRADIENT + rng.normal())}, CAP, group="xy"[i // 10])
        for i in range(20)
    ]
    for epochs in people[:n_bad]:
        epochs.info["bads"] = ["Pz"]
    if n_bad == 4 and channels is not None:  # few enough for the people to be left out
        first_group = people[n_bad:10]
        used_channels = CAP
    else:
        first_group = people[:10]
        used_channels = ["Fz", "Cz"]
    first_means = [mean_of(epochs, used_channels) for epochs in first_group]
    second_means = [mean_of(epochs, used_channels) for epochs in people[10:]]
    welch = stats.ttest_ind(first_means, second_means, equal_var=False)
    component = Component("P3", WINDOW, channels)
    test = compare_groups(people[:10], people[10:], window=component, **MEAN)
    design = analyze_design(people, component, between="group")
    assert test.p_value == close(welch.pvalue) == design["p_value"].item()
    assert len(test.left_out) == 10 - len(first_group)
    assert "compared on the same" in test.methods and "Pz" in " ".join(test.notes)


@quiet
def test_norms_use_the_persons_channels(rng):
    patient, *controls = (person(rng, {"a": (9, GRADIENT + rng.normal())}, CAP) for _ in range(9))
    patient.info["bads"] = ["Pz"]
    expected = compare_to_norms(patient, controls, window=WINDOW, channels={"mid": CAP[:2]})
    assert compare_to_norms(patient, controls, window=REGION).p_value == close(expected.p_value)


def test_the_channel_that_is_lacked_most_is_given_up_first():
    has_channel = np.array([[1, 0, 1], [1, 0, 1], [1, 0, 0], [1, 1, 1]] + [[1, 1, 1]] * 4, bool)
    strata = np.repeat([0, 1], 4)
    assert common_ground(has_channel, strata, 0.25, 1).tolist() == [True, True, True]
    assert common_ground(has_channel, strata, 0.5, 3).tolist() == [True, False, True]
    assert common_ground(has_channel, strata, 1.0, 3).tolist() == [True, False, False]


@pytest.mark.parametrize("window", [None, WINDOW])
def test_a_channel_of_one_person_does_not_decide_a_scan(rng, window):
    people = [person(rng, {"a": (6, [2, 2, 30]), "b": (6, 0)}, CAP) for _ in range(8)]
    for epochs in people[1:]:
        epochs.drop_channels("Pz")
    with said():
        test = compare_conditions(people, ("a", "b"), window=window)
    assert "sites_not_scanned" in kinds(test)
    assert test.p_value == 2 / 256 and "Pz" not in test.scope


@quiet
def test_the_sentence_names_the_channels_that_are_in_the_mean(rng):
    people = [person(rng, TWO, CAP) for _ in range(10)]
    for epochs in people[:4]:
        epochs.info["bads"] = ["Pz"]
    choice = dict(condition="a", window=WINDOW, channels=CAP)
    t_test = compare_groups(people[:5], people[5:], **choice, **MEAN)
    assert t_test.scope == "Fz, Cz, 200 to 400 ms"
    assert "Mean amplitude at Fz, Cz " in repr(compare_groups(people[:5], people[5:], **choice))


@quiet
def test_people_who_each_have_their_own_channels(rng):
    people = [person(rng, TWO, [f"H{i}"], "seeg") for i in range(8)]
    with pytest.raises(ValueError, match="share no good channel.*region"):
        compare_groups(people[:4], people[4:], "a", window=WINDOW)
    with pytest.raises(ValueError, match="share a good channel.*region"):
        detect_erp(people)
    region = {"hippocampus": [f"H{i}" for i in range(8)]}
    test = compare_groups(people[:4], people[4:], "a", window=WINDOW, channels=region)
    means = [mean_of(epochs["a"], None) for epochs in people]
    assert test.amplitude == close(np.mean(means[:4]) - np.mean(means[4:]))
    assert "compared on their own ones" in test.methods


NEED_A_MEAN = {
    "t-test": lambda people, window: compare_conditions(people, ("a", "b"), window=window, **MEAN),
    "design": lambda people, window: analyze_design(people, window, within={"kind": ["a", "b"]}),
    "trials": measure_trials,
    "norms": lambda people, window: compare_to_norms(people[0], people[1:], "a", window=window),
    "reliability": lambda people, window: estimate_study(people, MeanEstimator()).reliability(
        window
    ),
}


@pytest.mark.parametrize("tool", NEED_A_MEAN)
def test_channels_that_make_no_mean_are_refused(rng, tool):
    mixed = [person(rng, TWO, CAP, ["eeg", "mag", "eeg"]) for _ in range(6)]
    with pytest.raises(ValueError, match="several types"):
        NEED_A_MEAN[tool](mixed, Component("c", WINDOW))
    referenced = [person(rng, TWO, CAP).set_eeg_reference("average") for _ in range(6)]
    for channels in (None, CAP, {"all": CAP}):
        with pytest.raises(ValueError, match="cancel.*Pass the channels"):
            NEED_A_MEAN[tool](referenced, Component("c", WINDOW, channels))


def test_an_average_reference_is_noticed_though_groups_give_up_a_channel(rng):
    people = [person(rng, TWO, CAP).set_eeg_reference("average") for _ in range(8)]
    people[0].info["bads"] = ["Pz"]
    with pytest.raises(ValueError, match="cancel"):
        compare_groups(people[:4], people[4:], "a", window=WINDOW, **MEAN)


@pytest.mark.slow
@quiet
def test_a_scan_and_a_report_give_each_type(rng, tmp_path):
    people = [person(rng, TWO, CAP, ["eeg", "mag", "eeg"]) for _ in range(6)]
    test = compare_conditions(people, ("a", "b"), window=WINDOW)
    for row, channels in zip(test.by_type.itertuples(), ("Cz", ["Fz", "Pz"]), strict=True):
        effects = [mean_of(e["a"], channels) - mean_of(e["b"], channels) for e in people]
        student = stats.ttest_1samp(effects, 0).confidence_interval()
        assert (row.lower, row.upper) == close(tuple(student))
    assert " fT" in repr(test) and " µV" in repr(test)
    estimate_study(people, MeanEstimator()).save(
        tmp_path, window=Component("c", WINDOW), tests=test
    )
    page = report_text(tmp_path)
    assert all(text in page for text in ("means (mag)", "means (eeg)", "c has no reliability"))
    assert pd.read_csv(tmp_path / "tests.csv")["unit"].tolist() == ["fT", "µV"]


def test_a_scan_of_channels_that_cancel_has_no_amplitude(rng):
    people = [person(rng, TWO, CAP).set_eeg_reference("average") for _ in range(6)]
    with warns("channels_cancel"):
        test = compare_conditions(people, ("a", "b"), window=WINDOW)
    assert np.isnan([test.amplitude, test.cohens_d]).all() and "Mean amplitude" not in repr(test)


# Cells


def makes_errors(rng, n_errors, offset, **metadata):
    cells = {"correct": (40 - n_errors, 8 + offset), "error": (n_errors, offset - 2)}
    return person(rng, cells, noise=0.3, **metadata)


@pytest.mark.parametrize("within", [None, {"half": "half"}])
def test_groups_do_not_differ_by_their_errors(rng, within):
    people = [
        makes_errors(rng, n_errors, offset, group=group, half=["x", "y"] * 20)
        for group, n_errors in (("control", 12), ("patient", 24))
        for offset in np.linspace(-1, 1, 8)
    ]
    with warns("mix_equalized", events=["correct", "error"]):
        table = analyze_design(people, P3, within=within, between="group")
    row = table.set_index("effect").loc["group"]
    assert abs(row.estimate) < 5e-8 and row.p_value > 0.8


@quiet
def test_errors_that_a_group_does_not_make_are_dropped_for_all(rng):
    controls = [makes_errors(rng, 0, rng.normal()) for _ in range(5)]
    patients = [makes_errors(rng, 10, rng.normal()) for _ in range(5)]
    test = compare_groups(patients, controls, window=P3, **MEAN)
    correct_alone = compare_groups(patients, controls, "correct", window=P3, **MEAN)
    assert test.p_value == close(correct_alone.p_value)
    assert "error is left out" in test.methods


def test_an_equal_mix_is_pooled_as_recorded(rng):
    people = [makes_errors(rng, 5 + i % 3, rng.normal()) for i in range(12)]
    test = compare_groups(people[:6], people[6:], window=P3, **MEAN)
    means = [mean_of(epochs) for epochs in people]
    assert test.amplitude == close(np.mean(means[:6]) - np.mean(means[6:]))
    assert "correct, error are pooled as recorded" in test.methods


def test_groups_with_their_own_event_names_are_still_compared(rng):
    sides = [[person(rng, {name: (4, 1)}) for _ in range(3)] for name in ("drug", "placebo")]
    with warns("groups_of_own_events"):
        assert not compare_groups(*sides, window=P3, **MEAN).left_out


def test_a_tag_says_how_it_weights(rng):
    people = [person(rng, {"a/hit": (20, 5), "a/miss": (2, 0), "b": (9, 0)}) for _ in range(3)]
    with warns("tag_averaged_unequal", counts={"a/hit": "20", "a/miss": "2"}):
        assert "a/miss" in compare_conditions(people, ("a", "b"), window=P3, **MEAN).methods


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("kind", ["counterbalanced", "stray", "bare"])
def test_a_tag_whose_event_names_differ_between_people(rng, kind, tmp_path):
    people = []
    for index in range(7):
        names = ["a/x", "a/y"]
        if kind == "counterbalanced":
            names = [["a/x", "a/z"], ["a/y", "a/w"]][index % 2]
        elif index == 0:
            names = ["a"] if kind == "bare" else [*names, "a/practice"]
        cells = {name: (4 + i, 3 + i) for i, name in enumerate(names)}
        people.append(person(rng, cells | {"b": (5, 0)}))
    means = [mean_of(epochs["a"]) for epochs in people]
    if kind == "stray":
        means = [(mean_of(epochs["a/x"]) + mean_of(epochs["a/y"])) / 2 for epochs in people]
    effect = close(np.mean(means) - np.mean([mean_of(epochs["b"]) for epochs in people]))
    test = compare_conditions(people, ("a", "b"), window=P3, **MEAN)
    assert (test.amplitude, test.left_out) == (effect, {})
    assert ("leaves out a/practice" if kind == "stray" else "Subjects differ") in test.methods
    assert analyze_design(people, P3, within={"kind": ["a", "b"]})["estimate"].item() == effect
    estimate_study(people, MeanEstimator()).save(tmp_path, window=P3, contrast=("a", "b"))
    wide = pd.read_csv(tmp_path / "measures_wide.csv")
    assert 1e-6 * wide["average_a_minus_b_P3_Pz_mean_amplitude_uV"].mean() == effect


def test_a_mix_that_goes_with_a_session_or_a_group_is_warned_of(rng):
    people = [
        makes_errors(rng, 5 + 15 * (i % 2), 0, group="xy"[i % 2], half=["p", "q"] * 20)
        for i in range(8)
    ]
    with warns("mix_differs_by_group", events=["correct", "error"]):
        estimate_study(people, MeanEstimator(), groups="group", by="half").measure(P3, n_draws=20)
    for epochs in people:
        is_error = epochs.events[:, 2] == epochs.event_id["error"]
        is_first_half = rng.random(40) < np.where(is_error, 0.8, 0.3)
        epochs.metadata = epochs.metadata.assign(half=np.where(is_first_half, "p", "q"))
    with warns("mix_differs_by_cell", events=["correct", "error"], bins=["p", "q"]):
        analyze_design(people, P3, within=["half"])


# Factors


def test_n_a_is_missing_and_no_level(rng):
    people = [
        person(rng, TWO, age="n/a" if i == 0 else 20.5 + i, answer=["yes", "no", "n/a"] * 4)
        for i in range(6)
    ]
    with said() as warnings:
        table = analyze_design(people, P3, within=["answer"], between="age")
    assert table["estimate_of"].tolist()[:2] == ["slope on age", "no - yes"]
    assert kinds(warnings[:2]) == ["no_value", "trials_without_level"]
    assert list(warnings[0].subjects) == ["0"] and warnings[1].values["count"] == 20


def test_declared_orders_are_kept(rng):
    people = []
    for index in range(6):
        group = pd.Categorical([["patient", "control"][index % 2]] * 12, ["patient", "control"])
        visit = pd.Categorical(["pre", "post"] * 6, ["pre", "post"])
        people.append(person(rng, {"a": (12, 9 * (index % 2))}, group=group, visit=visit))
    table = analyze_design(people, P3, within=["visit"], between="group").set_index("effect")
    assert table["estimate_of"].tolist() == [
        "patient - control",
        "pre - post",
        "(pre - post) in (patient - control)",
    ]
    assert table["estimate"]["group"] < -5e-6


def test_levels_in_a_sidecar_make_a_factor(rng, tmp_path):
    for index in range(9):
        person(rng, {"a": (4, [5, 10, 5][index % 3])}).save(tmp_path / f"sub-{index}_epo.fif")
    table = tmp_path / "participants.tsv"
    rows = [f"sub-{i}\t{i % 3 + 1}\t{20 + i}\n" for i in range(9)]
    table.write_text("participant_id\tdx\tage\n" + "".join(rows))
    levels = {
        "dx": {"Levels": {"3": "c", "1": "a", "2": "b"}},
        "age": {"Levels": {"89": "or older"}},
    }
    table.with_suffix(".json").write_text(json.dumps(levels), "utf-8-sig")
    with warns("levels_ignored", column="age"):
        subjects = read_subjects(tmp_path, participants=table)
    design = analyze_design(subjects, P3, between=["dx", "age"])
    assert design["p_value"][0] < 0.01 and design["estimate_of"][1] == "slope on age"
    assert [cell["cell"] for cell in design.attrs["cells"]][:3] == ["dx 3", "dx 1", "dx 2"]


def test_cells_are_the_models_adjusted_means(rng):
    import statsmodels.formula.api as smf

    frame = pd.DataFrame({"group": list("xxxxyyyyyyy"), "age": rng.uniform(20, 60, 11)})
    people = [
        person(rng, {"a": (3, row.age / 9)}, group=row.group, age=row.age)
        for row in frame.itertuples()
    ]
    frame["uV"] = [1e6 * mean_of(epochs) for epochs in people]
    fit = smf.ols("uV ~ group + age", frame).fit()
    adjusted = fit.predict(pd.DataFrame({"group": ["x", "y"], "age": frame["age"].mean()}))
    design = analyze_design(people, P3, between=["group", "age"])
    means = [1e6 * cell["mean"] for cell in design.attrs["cells"]]
    assert means == pytest.approx([*adjusted, fit.params["age"]])
    assert "HC2" in design.attrs["methods"] and "Greenhouse" not in design.attrs["methods"]
    plain = analyze_design(people, P3, between="group").attrs["cells"][0]
    student = stats.ttest_1samp([mean_of(e) for e in people[:4]], 0).confidence_interval()
    assert (plain["lower"], plain["upper"]) == close(tuple(student))


# Measures


@pytest.mark.parametrize("size", [0, 4])
def test_a_latency_needs_a_component(rng, size):
    people = [person(rng, {"a": (4, [4, size][i % 2])}, group="xy"[i % 2]) for i in range(16)]
    with nullcontext() if size else pytest.raises(ValueError, match=r"latency: \(all trials, y\)"):
        assert len(analyze_design(people, P3, between="group", measure="area_latency")) == 1


@pytest.mark.slow
def test_reliability_is_within_groups(rng):
    """In one group people differ, with a reliability near 0.9; in the other they do not."""
    sizes = {"child": 30 + 2 * rng.normal(size=30), "adult": np.zeros(30)}
    people = [
        person(rng, {"a": (10, size)}, noise=5, group=group)
        for group in sizes
        for size in sizes[group]
    ]
    study = estimate_study(people, MeanEstimator(), groups="group")
    within, adult, child = study.reliability(P3, n_splits=50, by_group=True)["reliability"]
    assert adult < 0.4 < within < child < 0.97
    assert study.reliability(P3, n_splits=50)["reliability"].item() == within


# Times


@pytest.mark.slow
@quiet
def test_stimulus_locked_and_response_locked_conditions(rng, tmp_path):
    people = []
    for name in "vwxyz":
        people.append(person(rng, TWO, subject=name))
        people.append(person(rng, {"error": (5, 3)}, tmin=-0.5, subject=name))
    study = estimate_study(people)
    ern = Component("ERN", (-0.3, -0.15), "Pz")
    alone = GPEstimator().predict(people[1])
    np.testing.assert_allclose(study.evokeds["v"]["error"].data, alone.data)
    measures = study.measure([P3, ern], n_draws=20)
    table = measures.query("measure == 'mean_amplitude' and subject == 'v'")
    assert table[["component", "condition"]].to_numpy().tolist() == [
        ["P3", "a"],
        ["P3", "b"],
        ["ERN", "error"],
    ]
    by_hand = mean_of(people[1], window=ern.window)
    assert table["average"].iloc[2] == pytest.approx(by_hand, rel=1e-5, abs=0)
    assert set(measure_trials(people, ern)["condition"]) == {"error"}
    for window in (None, [P3, ern]):
        study.save(tmp_path, window=window, overwrite=True)
    assert read_evokeds(tmp_path / "v-ave.fif", "error").tmin == pytest.approx(-0.5)
    assert "do not hold the window: error" in report_text(tmp_path)


@pytest.mark.slow
@quiet
def test_epochs_that_start_at_different_times(rng, tmp_path):
    people = [
        person(rng, TWO, tmin=tmin, baseline=False) for tmin in (-0.1, -0.14, -0.06, -0.093, -0.4)
    ]
    baselined = [epochs.copy().apply_baseline((-0.06, 0)) for epochs in people]
    test = detect_erp(baselined, "a", window=P3, **MEAN)
    assert list(test.left_out) == ["4"] and "do not hold the window" in test.left_out["4"]
    assert detect_erp(people, "a", window=P3, **MEAN).amplitude == close(test.amplitude)
    assert "0 to 200 ms" in compare_conditions(people, ("a", "b")).scope
    people[1].resample(100)
    estimate_study(people, MeanEstimator()).save(tmp_path, window=P3)
    assert set(pd.read_csv(tmp_path / "reliability.csv")["n_subjects"]) == {4}


def test_a_window_before_zero_is_not_its_own_baseline(rng):
    people = [person(rng, {"a": (8, 5)}, tmin=-0.6, baseline=False) for _ in range(5)]
    window = (-0.3, -0.1)
    with pytest.warns(EstimateWarning, match="their mean from -600 to -320 ms"):
        test = detect_erp(people, window=window, **MEAN)
    by_hand = [mean_of(e, window=window) - mean_of(e, window=(-0.6, -0.32)) for e in people]
    expected = close(np.mean(by_hand))
    assert test.amplitude == expected
    assert test.effect.copy().crop(*window).data.mean() == expected
