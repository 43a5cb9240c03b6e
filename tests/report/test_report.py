"""A plan's results, and what the report says of them."""

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, allow_unusual, kinds, warns
from scipy import stats
from untidy import WINDOW, person, report_text, said

from mne_eeg2erp import (
    Component,
    ERPEstimator,
    MeanEstimator,
    WoodyEstimator,
    analyze_design,
    compare_conditions,
    compare_groups,
    estimate_study,
)
from mne_eeg2erp.cli import main
from mne_eeg2erp.core.notes import Note
from mne_eeg2erp.core.words import number_text

P3 = Component("P3", WINDOW, "Pz")
HEAD = """files = "data"
participants = "p.csv"
model = "mean.eeg2erp"
statistic = "mean"
contrasts = [["a", "b"]]
"""
COMPONENT = '[components.P3]\nwindow = [0.2, 0.4]\nchannels = "Pz"\n'
SCORES = [1.5, 7.0, 3.2, 9.9, 4.1, 6.3, 0.4, 8.8, 2.6, 5.5]


@pytest.fixture
def run(tmp_path):
    """Ten people whose a - b goes with a score, which the last one lacks. Trials are in blocks."""
    rng = np.random.default_rng(0)
    (tmp_path / "data").mkdir()
    for index, score in enumerate(SCORES):
        epochs = person(rng, {"a": (12, score / 2), "b": (12, -score / 2), "c": (6, 0)})
        epochs[np.argsort(epochs.events[:, 2])].save(
            tmp_path / f"data/sub-{index}_epo.fif", verbose="error"
        )
    rows = [f"sub-{i},{i % 3 + 1},{score}" for i, score in enumerate([*SCORES[:-1], "n/a"])]
    (tmp_path / "p.csv").write_text("\n".join(["participant_id,dx,score", *rows]))
    MeanEstimator().save(tmp_path / "mean.eeg2erp")

    def run(text, head=HEAD):
        (tmp_path / "plan.toml").write_text(head + text)
        status = main(
            ["study", "--plan", f"{tmp_path}/plan.toml", "--out", f"{tmp_path}/out", "--quiet"]
        )
        return status, tmp_path / "out"

    return run


@pytest.mark.slow
@pytest.mark.parametrize("within", ["", '[within]\nkind = ["a", "b", "c"]\n'])
def test_between_tests_the_contrast(run, within, capsys):
    status, out = run('between = ["score"]\n' + COMPONENT + within)
    wide = pd.read_csv(out / "measures_wide.csv").dropna(subset="score")
    line = stats.linregress(wide["score"], wide["average_a_minus_b_P3_Pz_mean_amplitude_uV"])
    row = pd.read_csv(out / "design.csv").query("contrast == 'a - b'").iloc[0]
    assert (status, row.estimate) == (0, pytest.approx(line.slope))
    assert row.estimate_of == "slope of a - b on score"
    page = report_text(out)
    warnings = capsys.readouterr().err.splitlines()
    assert "Left out for lack of a value of score: sub-9" in page
    assert "conditions come in blocks" in page and "HC2" in page
    assert len(set(warnings)) == len(warnings)


@pytest.mark.slow
def test_the_plans_groups_are_a_factor(run):
    _, out = run('groups = "dx"\nbetween = ["dx"]\n' + COMPONENT)
    assert pd.read_csv(out / "design.csv")["df1"].item() > 1
    cells = pd.read_csv(out / "cell_means.csv").set_index(["test", "cell"])[["n", "mean", "upper"]]
    assert cells.loc["design of a - b", "dx 1"].tolist() == pytest.approx(
        cells.loc["P3: 1 against 2", "group 1: a - b"].tolist()
    )


@pytest.mark.slow
def test_groups_are_compared_beside_a_design_that_lacks_them(run):
    _, out = run(
        'groups = "dx"\nbetween = ["score"]\n' + COMPONENT, HEAD.partition("contrasts")[0]
    )
    assert len(pd.read_csv(out / "tests.csv")) == 3 * 3


@pytest.mark.slow
def test_pairs_of_groups_are_measured_alike(tmp_path):
    rng = np.random.default_rng(0)
    for index in range(12):
        epochs = person(rng, {"a": (4, [1, 9])}, ["Cz", "Pz"], group="xyz"[index % 3])
        epochs.info["bads"] = ["Pz"] if index in (2, 5, 8) else []
        epochs.save(tmp_path / f"sub-{index}_epo.fif", verbose="error")
    MeanEstimator().save(tmp_path / "model")
    line = f"study {tmp_path} --model {tmp_path}/model --out {tmp_path}/out --quiet --groups group"
    assert main([*line.split(), *"--window 0.2 0.4 --channels mid=Cz,Pz".split()]) == 0
    xy, xz, yz = pd.read_csv(tmp_path / "out/tests.csv")["amplitude"]
    assert xy + yz == pytest.approx(xz)


@pytest.mark.slow
def test_a_contrast_is_tested_in_the_components_that_its_epochs_hold(tmp_path):
    rng = np.random.default_rng(0)
    for index in range(4):
        for task, names, tmin in (("stim", "ab", -0.1), ("resp", "cd", -0.5)):
            epochs = person(rng, dict.fromkeys(names, (4, 3)), tmin=tmin)
            epochs.save(tmp_path / f"sub-{index}_task-{task}_epo.fif", verbose="error")
    plan = 'files = "."\ncontrasts = [["a", "b"], ["c", "d"]]\n' + COMPONENT
    (tmp_path / "plan.toml").write_text(plan + "[components.RP]\nwindow = [-0.4, -0.2]\n")
    assert main(f"study --plan {tmp_path}/plan.toml --out {tmp_path}/out --quiet".split()) == 0
    assert pd.read_csv(tmp_path / "out/tests.csv")["test"].tolist() == ["P3: a - b", "RP: c - d"]
    assert "P3 is not tested in c - d" in report_text(tmp_path / "out")


def test_sessions_that_are_pooled():
    rng = np.random.default_rng(0)

    def side(group, sessions):
        return [
            person(rng, {"a": (4, 9)}, subject=f"{group}{number}", session=session)
            for number in range(5)
            for session in sessions
        ]

    sides = [side("x", ["pre", "post"]), side("y", ["pre"])]
    with said() as warnings:
        compare_groups(*sides, window=P3)
    assert kinds(warnings) == ["column_pooled", "share_differs"]
    assert {note.values["column"] for note in warnings} == {"session"}
    assert "pooled" not in analyze_design(sides[0], P3, within=["session"]).attrs["methods"]


@pytest.mark.slow
def test_results_of_other_people_or_channels_are_told_apart(tmp_path):
    rng = np.random.default_rng(0)
    people = {name: person(rng, {"a": (6, [9, 5]), "b": (6, 6)}, ["Cz", "Pz"]) for name in "vwxyz"}
    within = {"kind": ["a", "b"]}
    elsewhere = Component("P3", WINDOW, "Cz")
    designs = [analyze_design(people, component, within=within) for component in (P3, elsewhere)]
    with said() as warnings:
        tests = [compare_conditions(people, ("a", "b"), window=[P3])]
        study = estimate_study({name: people[name] for name in "vwxy"}, MeanEstimator())
        study.save(tmp_path, window=P3, design=designs, tests=tests)
    assert Note("result_of_strangers", ["z"], title="P3: Test 1") in warnings
    assert "P3: design 2 is of Cz from 200 to 400 ms, unlike P3" in report_text(tmp_path)
    values = pd.read_csv(tmp_path / "design_values.csv")
    assert not values.duplicated(["design", "subject", "cell"]).any()
    assert pd.read_csv(tmp_path / "measures_wide.csv").filter(regex="^design_").shape == (4, 4)


@pytest.mark.slow
def test_what_was_not_tested_is_in_the_report(run):
    status, out = run(
        'groups = "dx"\nbetween = ["dx", "score"]\n'
        + COMPONENT.replace("0.2, 0.4", "0.2, 0.3")
        + '[within]\nkind = ["a"]\ndx = "dx"\n'
    )
    assert status == 1 and "was not tested: 'dx' is both within and between" in report_text(out)


@pytest.mark.parametrize(("levels", "claimed"), [("ab", False), ("abc", True)])
def test_greenhouse_geisser_is_claimed_where_it_was_used(levels, claimed):
    rng = np.random.default_rng(0)
    people = [person(rng, dict.fromkeys(levels, (3, 1))) for _ in range(4)]
    methods = analyze_design(people, P3, within={"kind": list(levels)}).attrs["methods"]
    assert ("Greenhouse" in methods, "jackknife" in methods) == (claimed, False)


@pytest.mark.slow
@allow_unusual
@pytest.mark.parametrize("anchor", [True, False])
def test_a_network_is_credited_with_the_share_that_it_had(train, tmp_path, anchor):
    model = ERPEstimator(anchor=anchor, **TINY).fit(train[1:])
    estimate_study(train[:1], model).save(tmp_path, window=(0.3, 0.5), channels="Pz")
    page = report_text(tmp_path)
    assert ("had no share" in page, "Nørskov" in page) == (anchor, not anchor)


@pytest.mark.slow
@allow_unusual
@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({}, "a network that is adapted from EEG2ERP"),
        (
            {"published": True},
            "a reimplementation of the network of EEG2ERP (Nørskov et al., 2025), not at its "
            "published size",
        ),
        ({"ablations": ("no_count",)}, "an ablated reimplementation"),
    ],
)
def test_the_report_tells_our_network_from_the_published_one(train, tmp_path, params, words):
    model = ERPEstimator(anchor=False, **TINY | params).fit(train[1:])
    estimate_study(train[:1], model).save(tmp_path, window=(0.3, 0.5), channels="Pz")
    assert words in report_text(tmp_path)
    paper = (tmp_path / "paper.txt").read_text("utf-8")
    assert words in paper
    assert "Transactions on Machine Learning Research" in paper


@pytest.mark.slow
@pytest.mark.parametrize("shrink_lags", [False, True])
def test_the_report_says_whether_woody_had_a_prior(train, tmp_path, shrink_lags):
    study = estimate_study(train[:1], WoodyEstimator(shrink_lags=shrink_lags))
    study.save(tmp_path, window=(0.3, 0.5), channels="Pz")
    assert ("favours small shifts" in report_text(tmp_path)) == shrink_lags


@pytest.mark.slow
def test_small_amplitudes_keep_their_digits(tmp_path):
    texts = [number_text(value) for value in (12.345, 0.31, -0.00504, 0, 3e-9)]
    assert texts == ["12.35", "0.31", "-0.0050", "0.00", "3.0e-09"]
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (6, 4), "b": (6, 1)}, types="seeg") for _ in range(5)]
    test = compare_conditions(people, ("a", "b"), window=P3, statistic="mean")
    design = analyze_design(people, P3, within={"kind": ["a", "b"]})
    estimate_study(people, MeanEstimator()).save(tmp_path, window=P3, tests=test, design=design)
    page = report_text(tmp_path)
    assert f"{1e3 * test.amplitude:.4f} mV" in page
    assert not any(zero in page for zero in ("0.00 mV", "0.0 mV"))


@pytest.mark.slow
def test_a_design_that_lost_its_record_says_so(tmp_path):
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (6, 9), "b": (6, 6)}) for _ in range(5)]
    designs = [
        analyze_design(people, P3, measure=measure, within={"kind": ["a", "b"]})
        for measure in ("mean_amplitude", "area_latency")
    ]
    study = estimate_study(people, MeanEstimator())
    with warns("design_without_attrs"):
        study.save(tmp_path / "joined", window=P3, design=pd.concat(designs))
    study.save(tmp_path / "listed", window=P3, design=designs)
    assert set(pd.read_csv(tmp_path / "listed/cell_means.csv")["unit"]) == {"µV", "ms"}
    assert "by jackknife" in report_text(tmp_path / "listed")
