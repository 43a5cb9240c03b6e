"""From a folder and a plan to what goes into a paper."""

import json
import re
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from untidy import WINDOW, person, report_text, said

from mne_eeg2erp import (
    Component,
    MeanEstimator,
    analyze_design,
    compare_conditions,
    compare_groups,
    compare_levels,
    estimate_study,
)
from mne_eeg2erp.analysis.measures.waveforms import interval
from mne_eeg2erp.cli import main
from mne_eeg2erp.report.apa import bounded, p_text

HEAD = 'files = "data"\nparticipants = "p.csv"\nmodel = "mean.eeg2erp"\nstatistic = "mean"\n'
COMPONENT = '[components.N1]\nwindow = [0.2, 0.4]\nchannels = ["L", "R"]\npolarity = "pos"\n'
WITHIN = '[within]\nkind = ["a", "b"]\nside = { left = ["L"], right = ["R"] }\n'
WHOLE = """exclude = { sub-01 = "fell asleep" }
min_trials = 5
groups = "group"
between = ["group", "score"]
contrasts = [["a", "b"]]
follow_ups = [{ factor = "kind", at = "group" }]
"""
INCLUDED = [0, *range(3, 12)]


def write_study(folder):
    """Twelve people. sub-02 has too few of a tested condition, and sub-03 of an untested one."""
    rng = np.random.default_rng(0)
    (folder / "data").mkdir()
    people = []
    rows = ["participant_id,group,score"]
    for index in range(12):
        score = rng.normal()
        cells = {
            "a/x": (2 if index == 2 else 3 + index % 3, [5 + score, 7 + score, 0]),
            "a/y": (2, [5 + score, 7 + score, 0]),
            "b": (6 + index, [1, 1, 0]),
            "c": (1 if index == 3 else 6, 0),
        }
        people.append(person(rng, cells, ["L", "R", "Z"]))
        people[-1].info["bads"] = ["Z"] if index == 4 else []
        people[-1].save(folder / f"data/sub-{index:02}_epo.fif", verbose="error")
        rows.append(f"sub-{index:02},{'patient' if index < 6 else 'control'},{score:.3f}")
    (folder / "p.csv").write_text("\n".join(rows))
    MeanEstimator().save(folder / "mean.eeg2erp")
    return people


def run(folder, text):
    (folder / "plan.toml").write_text(HEAD + text)
    paths = ["--plan", f"{folder}/plan.toml", "--out", f"{folder}/out"]
    return main(["study", *paths, "--quiet", "--overwrite"])


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    people = write_study(folder)
    assert run(folder, WHOLE + COMPONENT + WITHIN) == 0
    return people, folder / "out"


@pytest.mark.slow
def test_the_excluded_reach_nothing(done):
    _, out = done
    names = {f"sub-{index:02}" for index in INCLUDED}
    for table in ("measures", "measures_wide", "design_values", "quality"):
        assert set(pd.read_csv(out / f"{table}.csv")["subject"]) == names
    for table in ("design", "follow_ups", "reliability"):
        assert pd.read_csv(out / f"{table}.csv")["n_subjects"].max() == 10
    assert not [*out.rglob("sub-01*"), *out.rglob("sub-02*")]
    assert (
        "Of 12 subjects, 2 were excluded: sub-01 (fell asleep); sub-02, for having fewer than "
        "5 trials in a tested cell (a: 4). This left 10 subjects (control: 6; patient: 4)."
    ) in report_text(out)


@pytest.mark.slow
def test_the_text_states_what_was_tested(done):
    people, out = done
    text = (out / "paper.txt").read_text("utf-8")
    counts = [len(people[index]["b"]) for index in INCLUDED]
    assert f"b, M = {np.mean(counts):.1f} (range {min(counts)}–{max(counts)};" in text
    for words in (
        "200 to 400 ms at left (L) and right (R), as the levels of side",
        mne.__version__,
        "Holm, S. (1979)",
    ):
        assert words in text

    def amplitude(epochs, name):
        return 1e6 * epochs[name].average().crop(*WINDOW).get_data(["L", "R"]).mean()

    def effect(epochs):
        return (amplitude(epochs, "a/x") + amplitude(epochs, "a/y")) / 2 - amplitude(epochs, "b")

    effects = np.array([effect(epochs) for epochs in people])
    test = stats.ttest_1samp(effects[INCLUDED], 0)
    lower, upper = test.confidence_interval()
    assert re.search(
        rf"a minus b differed significantly from zero, t\(9\) = {test.statistic:.2f}, p < .001, "
        rf"d = \S+ \(uncorrected[^)]*\); "
        rf"it was {effects[INCLUDED].mean():.2f} µV, 95% CI \[{lower:.2f}, {upper:.2f}\]",
        text,
    )
    row = pd.read_csv(out / "design.csv").set_index("effect").loc["kind:score"]
    assert f"F(1, {row.df2:.2f}) = {row.F:.2f}" in row.sentence
    assert f"partial r = {bounded(row.r)}" in row.sentence
    assert row.sentence.partition("), the ")[2] in text
    assert "This measure's reliability is" in report_text(out)
    pairs = pd.read_csv(out / "follow_ups.csv")
    assert pairs["at_level"].tolist() == ["control", "patient"]
    assert all(
        f"a minus b was {row.estimate:.2f} µV" in row.sentence for row in pairs.itertuples()
    )


@pytest.mark.slow
def test_averages_are_mnes(done):
    people, out = done
    saved = mne.read_evokeds(out / "averages/sub-00-ave.fif", "b")
    np.testing.assert_allclose(saved.data, people[0]["b"].average().data, atol=1e-11)
    assert saved.nave == 6
    patients = [people[index]["b"].average() for index in (0, 3, 4, 5)]
    grand = mne.read_evokeds(out / "grand_averages/patient-ave.fif", "b")
    expected = np.mean([evoked.data for evoked in patients], axis=0)
    expected[2] = np.mean([e.data[2] for e in patients if not e.info["bads"]], axis=0)
    np.testing.assert_allclose(grand.data, expected, atol=1e-11)
    np.testing.assert_allclose(grand.times, saved.times, atol=1e-6)
    assert (grand.nave, grand.info["bads"]) == (4, [])
    assert mne.read_evokeds(out / "grand_averages/Everybody-ave.fif", "a - b").nave == 10

    lines = pd.read_csv(out / "waveforms.csv").query("group == 'patient' and condition == 'b'")
    at_right = lines[lines["site"] == "right"]
    np.testing.assert_allclose(at_right["mean"], 1e6 * expected[1], atol=1e-5)
    np.testing.assert_allclose(at_right["time_ms"], 1e3 * grand.times, atol=1e-3)
    errors = stats.sem([1e6 * evoked.data[1] for evoked in patients])
    np.testing.assert_allclose(at_right["sem"], errors, atol=1e-5)


@pytest.mark.slow
def test_every_figure_is_an_svg_with_text(done):
    _, out = done
    figures = sorted((out / "figures").iterdir())
    assert len(figures) == (out / "report.html").read_text("utf-8").count("<figure")
    for figure in figures:
        texts = ElementTree.parse(figure).iterfind(".//{*}text")
        assert any("µV" in "".join(text.itertext()) for text in texts)


@pytest.mark.slow
def test_overwriting_keeps_the_subfolders_to_one_analysis(tmp_path):
    write_study(tmp_path)
    out = tmp_path / "out"
    assert run(tmp_path, 'groups = "group"\ncontrasts = [["a", "b"]]\n' + COMPONENT) == 0
    (out / "figures/mine.svg").write_text("mine")
    edited = out / "figures/01_N1_grand_averages.svg"
    edited.write_text("edited")
    listed = json.loads((out / "contents.json").read_text("utf-8"))
    listed["mne_eeg2erp"]["../p.csv"] = None
    (out / "contents.json").write_text(json.dumps(listed))
    assert run(tmp_path, 'exclude = ["sub-00"]\ncontrasts = [["a", "b"]]\n' + COMPONENT) == 0
    assert not (out / "averages/sub-00-ave.fif").exists()
    assert [file.name for file in (out / "grand_averages").iterdir()] == ["Everybody-ave.fif"]
    assert (out / "figures/mine.svg").exists() and (tmp_path / "p.csv").exists()
    assert (out / "kept/figures" / edited.name).read_text() == "edited"


@pytest.mark.slow
def test_a_plan_gives_the_latency_of_the_difference_wave_too(tmp_path):
    write_study(tmp_path)
    text = 'contrasts = [["a", "b"]]\nmeasure = ["mean_amplitude", "area_latency"]\n'
    assert run(tmp_path, text + COMPONENT + '[within]\nkind = ["a", "b"]\n') == 0
    table = pd.read_csv(tmp_path / "out/design.csv")
    assert table["unit"].tolist() == ["µV", "ms", "ms"]
    assert table.iloc[-1]["contrast"] == "a - b"
    assert table.iloc[-1]["estimate"] == pytest.approx(300, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('exclude = ["sub-70"]\n' + COMPONENT, "exclude names 'sub-70', but nobody"),
        ("exclude = true\n" + COMPONENT, "exclude: Subjects are excluded by"),
        ("min_trials = 0\n" + COMPONENT, "min_trials: it must be a whole number"),
        ("min_trials = 50\n" + COMPONENT, "min_trials: nobody has 50 trials"),
        ("equal_var = true\n" + COMPONENT, "equal_var: it is for the ANOVA"),
        ('follow_ups = ["sides"]\n' + COMPONENT + WITHIN, "follow_ups: 'sides' is no factor"),
        ('follow_ups = [{ at = "kind" }]\n' + COMPONENT + WITHIN, "follow_ups: each has a factor"),
        (COMPONENT + WITHIN.replace('"R"', '"Q"'), r"within: Channel\(s\) \['Q'\]"),
        (COMPONENT + '[within.side]\nl = "L"\nr = "R"\nmin_trials = 3', "Move it above"),
    ],
)
def test_mistakes_are_named_before_any_work(tmp_path, capsys, text, message):
    write_study(tmp_path)
    assert run(tmp_path, text) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_results_from_python_are_stated_even_without_their_records(tmp_path):
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (4, 3), "b": (4, 0)}, age=rng.normal()) for _ in range(6)]
    p3 = Component("P3", WINDOW, "Pz")
    within = {"kind": ["a", "b"]}
    reread = pd.DataFrame(analyze_design(people, p3, within=within, between="age").to_dict())
    scan = analyze_design(people, within=within, n_permutations=99)
    pairs = compare_levels(people, p3, "kind", within=within)
    test = compare_conditions(people, ("a", "b"), window=p3)
    with said():
        study = estimate_study(people, MeanEstimator())
        study.save(tmp_path, window=p3, design=[reread, scan, pairs], tests=[test])
    text = (tmp_path / "paper.txt").read_text("utf-8")
    for words in (
        "the slope on age was",
        "in a permutation test",
        "Holm-corrected",
        "permutations)",
    ):
        assert words in text
    assert "nan" not in text


@pytest.mark.parametrize(
    ("p_value", "text"),
    [(0.0004, "p < .001"), (0.0321, "p = .032"), (0.0504, "p = .0504"), (0.9999, "p > .999")],
)
def test_p_values_in_apa_style(p_value, text):
    assert p_text(p_value) == text


def test_bounded_numbers():
    assert list(map(bounded, [-0.004, -0.25, 0.999, 0.1])) == [".00", "-.25", "1.00", ".10"]


def window_mean(folder, query):
    lines = pd.read_csv(folder / "waveforms.csv").query(query)
    return lines[lines["time_ms"].between(199, 401)]["mean"].mean()


@pytest.mark.slow
def test_each_figure_shows_what_was_tested(done):
    _, out = done
    for test in pd.read_csv(out / "tests.csv").itertuples():
        assert window_mean(out, f"figure == {test.test!r}") == pytest.approx(test.amplitude)
    values = pd.read_csv(out / "design_values.csv").query("group == 'patient'")
    for (kind, side), rows in values.groupby(["kind", "side"]):
        line = f"group == 'patient' and condition == {kind!r} and site == {side!r}"
        assert window_mean(out, line) == pytest.approx(rows["value"].mean())
    tag = "figure == 'grand averages' and group == 'patient' and condition == 'a'"
    assert window_mean(out, tag) == pytest.approx(values.query("kind == 'a'")["value"].mean())


@pytest.mark.slow
def test_groups_are_drawn_on_the_channels_that_are_tested(tmp_path):
    """The patients lack the weak channel, so their own mean is the larger with a smaller ERP."""
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (6, [0, size])}, ["L", "R"]) for size in [8] * 4 + [10] * 4]
    for epochs in people[:4]:
        epochs.info["bads"] = ["L"]
    both = Component("C", WINDOW, {"both": ["L", "R"]})
    with said():
        test = compare_groups(people[:4], people[4:], "a", window=both, statistic="mean")
        study = estimate_study(people, MeanEstimator(), groups=["p"] * 4 + ["c"] * 4)
        study.save(tmp_path, window=both)
    drawn = window_mean(tmp_path, "group == 'p'") - window_mean(tmp_path, "group == 'c'")
    assert drawn == pytest.approx(1e6 * test.amplitude) and drawn < 0


@pytest.mark.slow
def test_by_keeps_a_factor_in_the_design_of_a_contrast(tmp_path):
    for index, epochs in enumerate(write_study(tmp_path)):
        order = pd.Series(epochs.events[:, 2]).groupby(epochs.events[:, 2]).cumcount()
        epochs.metadata = pd.DataFrame({"visit": np.where(order % 2, "pre", "post")})
        file = tmp_path / f"data/sub-{index:02}_epo.fif"
        epochs.save(file, overwrite=True, verbose="error")
    text = 'between = ["group"]\ncontrasts = [["a", "b"]]\n' + COMPONENT
    text += '[within]\nvisit = "visit"\n'
    tables = []
    for by in ("", 'by = ["visit", "event_name"]\n'):
        assert run(tmp_path, by + text) == 0
        tables.append(pd.read_csv(tmp_path / "out/design.csv").dropna(subset="contrast"))
    assert tables[1]["effect"].tolist() == ["group", "visit", "visit:group"]
    np.testing.assert_allclose(tables[0]["F"], tables[1]["F"])


@pytest.mark.slow
def test_a_tiny_slope_of_a_latency_keeps_its_digits(tmp_path):
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (6, 5)}, volume=1e6 * rng.normal(9)) for _ in range(8)]
    p3 = Component("P3", WINDOW, "Pz", "pos")
    table = analyze_design(people, p3, between="volume", measure="area_latency")
    with said():
        estimate_study(people, MeanEstimator()).save(tmp_path, window=p3, design=table)
    (row,) = pd.read_csv(tmp_path / "design.csv").itertuples()
    assert row.estimate / table["estimate"].item() == pytest.approx(1e3)
    assert "b = 0.00 ms" not in row.sentence
    assert "linear regression" in (tmp_path / "paper.txt").read_text("utf-8")


@pytest.mark.slow
def test_the_text_names_what_failed_and_one_bad_person_stops_nothing(tmp_path):
    epochs = write_study(tmp_path)[5]
    epochs.info["bads"] = epochs.ch_names
    epochs.save(tmp_path / "data/sub-05_epo.fif", overwrite=True, verbose="error")
    text = 'exclude = ["sub-00_epo.fif", 1, 2]\nbetween = ["group"]\ncontrasts = [["a", "b"]]\n'
    assert run(tmp_path, text + COMPONENT) == 1
    text = (tmp_path / "out/paper.txt").read_text("utf-8")
    assert "These recordings could not be used: sub-05. Of the other 11 subjects, 3" in text
    assert re.search("missing from the results\n\nN1: The design of a - b was not tested", text)


@pytest.mark.slow
def test_without_a_test_the_text_counts_the_trials_and_notes_say_whose_they_are(tmp_path):
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (count, 3), "b": (4, 0)}) for count in (1, 3, 3, 3, 5)]
    with said():
        estimate_study(people, MeanEstimator()).save(tmp_path, window=Component("P", WINDOW, "Pz"))
    text = (tmp_path / "paper.txt").read_text("utf-8")
    assert "were: a, M = 3.0 (range 1–5); b, M = 4.0 (range 4–4)." in text
    assert re.search(r"reliability\] Left out for having fewer than 2 trials", text)


def test_a_latency_that_hardly_any_draw_has_gets_no_interval():
    draws = np.full((1000, 5), np.nan)
    draws[:3, 3] = 0.3
    draws[:500, 4] = np.linspace(0.2, 0.4, 500)
    lower, upper = interval(np.full(5, np.nan), draws, 0.025, np.arange(101) / 100)
    assert np.isnan([lower[3], upper[3]]).all()
    assert [lower[4], upper[4]] == pytest.approx([0.2, 0.4], abs=0.001)  # half a step more
