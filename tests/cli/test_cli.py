"""The command, as a user runs it."""

import os
import re
import shutil
import subprocess
import sys

import mne
import pandas as pd
import pytest
from helpers import assert_close, assert_same_estimate, warns

from mne_eeg2erp import read_estimator, read_evokeds
from mne_eeg2erp.cli import ESTIMATORS, main
from mne_eeg2erp.io.model_file import estimator_classes
from mne_eeg2erp.io.readers.folders import distinct_names, list_files


@pytest.fixture
def run(train, tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds ``data`` and ``model``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for index, epochs in enumerate(train):
        epochs.save(f"data/s{index}-epo.fif")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    assert run("fit data --out model --estimator bayes")[0] == 0
    return run


def test_every_estimator_has_a_name():
    assert set(ESTIMATORS.values()) == set(estimator_classes())


@pytest.mark.slow
def test_predict_and_info(run, train, tmp_path):
    assert run("predict model data/s0-epo.fif --out out --n-trials 5 --csv --figure")[0] == 0
    codes = pd.Series(train[0].events[:, 2])
    first_five = train[0][(codes.groupby(codes).cumcount() < 5).to_numpy()]
    with warns("trials_seen"):
        expected = read_estimator("model").predict(first_five, by_event_type=True)
    for saved, evoked in zip(read_evokeds("out/s0-ave.fif"), expected, strict=True):
        assert saved.nave == 5
        assert_same_estimate(saved, evoked, 1e-4)
    assert mne.read_evokeds("out/s0-ave.fif", "target").nave == 5
    table = pd.read_csv("out/s0-ave.csv").query("condition == 'target' and channel == 'Pz'")
    assert set(table["subject"]) == {"sub-01"}
    assert_close(table["std"], expected[1].copy().pick("Pz").std[0], 1e-4)
    assert (tmp_path / "out/s0-ave.png").read_bytes().startswith(b"\x89PNG")
    status, out, _ = run("info model")
    assert status == 0
    assert all(text in out for text in ("BayesEstimator", "standard, target", "51 at 50 Hz"))


@pytest.mark.slow
def test_one_bad_file_does_not_lose_the_others(run, tmp_path):
    (tmp_path / "data/s2-epo.fif").write_bytes((tmp_path / "data/s2-epo.fif").read_bytes()[:9000])
    status, out, err = run("predict model data --out out --quiet")
    assert status == 1
    assert "5 of 6" in out
    assert [line for line in err.splitlines() if "error:" in line and "s2-epo.fif" in line]
    assert len(list((tmp_path / "out").glob("*-ave.fif"))) == 5


@pytest.mark.slow
def test_evaluate(run, tmp_path):
    status, out, _ = run(
        "evaluate data --estimators mean BayesEstimator --n-trials 2 100% --out out"
    )
    assert status == 0
    assert "Use bayes" in out
    assert "Use bayes" in (tmp_path / "out/report.html").read_text("utf-8")
    assert len(pd.read_csv("out/scores.csv")) == 2 * 6 * 2 * 2


@pytest.mark.slow
def test_demo(run, tmp_path):
    status, out, _ = run("demo --estimator bayes")
    rows = [line.split() for line in out.splitlines() if line.startswith("sub-")]
    assert (status, len(rows)) == (0, 5)
    assert all(float(ours) < float(plain) for _, ours, plain, _ in rows)
    assert (tmp_path / "demo.png").exists()
    assert (tmp_path / "demo-study/report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit data --out model", "model: it exists. Pass --overwrite"),
        ("fit data --out data", "data: this is a folder"),
        ("fit data --out model/new", "not a folder"),
        ("fit absent-epo.fif --out new", "absent-epo.fif: there is no such file"),
        ("fit model --out new", "model: this is neither"),
        ("fit data odd-epo.fif --out new", "(odd-epo.fif) is 40 Hz"),
        ("fit data --out new --estimator best", "invalid choice"),
        ("predict data/s0-epo.fif data --out out", "s0-epo.fif is not an mne_eeg2erp model"),
        ("predict model odd-epo.fif --out out", "odd-epo.fif: The sampling rate"),
        ("predict model data --out out --n-trials 0", "at least 1"),
        ("study data --out out --window 300 500", "not milliseconds"),
        ("study data --out out --compare a target", "no trials of ['a']"),
        ("study data --out out --groups absent.tsv arm", "absent.tsv: there is no such"),
        ("evaluate data/s0-epo.fif --out out", "at least two"),
    ],
)
def test_mistakes_get_one_line(run, new, tmp_path, line, message):
    new.resample(40).save("odd-epo.fif")
    before = (tmp_path / "model").read_bytes()
    status, _, err = run(f"{line} --quiet")
    assert status != 0
    assert len(err.splitlines()) == 1
    assert message in err
    assert (tmp_path / "model").read_bytes() == before


@pytest.mark.slow
def test_overwrite(run):
    line = "predict model data/s0-epo.fif --out out"
    assert [run(line + flag)[0] for flag in ("", "", " --overwrite")] == [0, 1, 0]


@pytest.mark.slow
def test_eeglab(run, new):
    new.export("lab.set")
    assert run("fit lab.set --out mean --estimator mean")[0] == 0
    assert run("predict mean lab.set --out out")[0] == 0
    assert_close(read_evokeds("out/lab-ave.fif", "target").data, new["target"].average().data)


def test_folders(tmp_path):
    listed = [
        "sub-01/eeg/sub-01_task-a_proc-clean_epo.fif",
        "sub-02/sub-02_task-a_split-01_epo.fif",
        "x/p-epo.fif",
        "y/p-epo.fif",
    ]
    skipped = [
        f"sub-01/eeg/sub-01_task-a{stage}_epo.fif" for stage in ("", "_proc-ica", "_proc-icafit")
    ]
    skipped += [
        "sub-02/sub-02_task-a_split-02_epo.fif",
        "sub-01/eeg/sub-01_task-a_ave.fif",
        "x/._p-epo.fif",
    ]
    for name in listed + skipped:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    names = ["sub-01_task-a_proc-clean", "sub-02_task-a", "x_p", "y_p"]
    assert distinct_names(list_files([tmp_path]).files) == {
        tmp_path / path: name for name, path in zip(names, listed, strict=True)
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "absent"),
    [
        ("import mne_eeg2erp, mne_eeg2erp.cli", "torch matplotlib mne sklearn"),
        ("import mne_eeg2erp as m; m.ERPEstimator(); m.evaluate", "torch matplotlib"),
        (
            "import mne_eeg2erp as m; m.read_estimator(sys.argv[1]).predict("
            "m.datasets.simulate_study(1, 3, n_channels=6, sfreq=50).epochs[0])",
            "torch",
        ),
    ],
)
def test_heavy_imports_wait(run, script, absent):
    before = "set()"
    if "mne" not in absent:  # MNE 1.10 imports Matplotlib itself
        before = "(__import__('mne').Evoked, set(sys.modules))[1]"
    loaded = f"set({absent.split()}) & set(sys.modules) - before"
    code = f"import sys; before = {before}; {script}; print('loaded', *{loaded})"
    result = subprocess.run(
        [sys.executable, "-c", code, "model"], capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines()[-1] == "loaded"


@pytest.mark.slow
def test_study(run, tmp_path):
    groups = "".join(f"sub-0{i + 1};{'ab'[i % 2]}\n" for i in range(6))
    (tmp_path / "p.csv").write_text(f"Participant ID;Arm\n{groups}")
    (tmp_path / "data/broken-epo.fif").write_bytes(b"")
    line = "--window 0.3 0.5 --channels pz mid=Cz,Fz --compare target standard --groups p.csv arm"
    status, out, err = run(f"study data --out out --quiet {line}")
    assert status == 1
    assert "broken-epo.fif" in err
    assert len(list((tmp_path / "out").glob("sub-*-ave.fif"))) == 6
    table = pd.read_csv("out/measures.csv")
    assert set(table["channel"]) == {"Pz", "mid"}
    assert set(table.query("group == 'b'")["subject"]) == {"sub-02", "sub-04", "sub-06"}
    assert pd.read_csv("out/tests.csv")["test"].tolist() == ["Conditions", "a against b"]
    assert "6 subjects" in out


@pytest.mark.slow
def test_study_of_one_file(run):
    assert run("study data/s0-epo.fif --out out --picks pz cz --n-trials 9")[0] == 0
    assert read_evokeds("out/sub-01-ave.fif", "target").data.shape == (2, 51)
    assert set(pd.read_csv("out/measures.csv")["n_trials"]) == {9}
    assert len(pd.read_csv("out/tests.csv")) == 2


@pytest.mark.slow
def test_any_console_encoding(run):
    line = [sys.executable, "-m", "mne_eeg2erp", "evaluate", "data", "--out", "größe"]
    line += "--estimators mean --n-trials 2".split()
    done = subprocess.run(
        line, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert done.returncode == 0
    assert b" uV" in done.stdout


PLAN = """files = "data"
participants = "p.csv"
groups = "arm"
between = ["arm"]
contrasts = [["target", "standard"]]

[components.N1]
window = [0.08, 0.14]
channels = { mid = ["Cz", "Fz"] }

[components.P3]
window = [0.3, 0.5]
channels = "Pz"
polarity = "pos"

[within]
stimulus = ["target", "standard"]
"""


@pytest.fixture
def plan(run, tmp_path):
    rows = "".join(f"sub-0{i + 1},{'ab'[i % 2]},{20 + i}\n" for i in range(6))
    (tmp_path / "p.csv").write_text(f"participant_id,arm,age\n{rows}")
    (tmp_path / "plan.toml").write_text(PLAN, "utf-16")
    return tmp_path / "plan.toml"


@pytest.mark.slow
def test_plan(run, plan, tmp_path):
    status, out, err = run("study --plan plan.toml --out out --quiet")
    assert status == 0
    assert "stimulus:arm" in out
    assert out.count("Corrected for 4 tests") == 4
    assert (tmp_path / "out/plan.toml").read_bytes() == plan.read_bytes()
    sheets = pd.read_excel("out/tables.xlsx", None)
    for name in ("measures", "tests", "design", "reliability"):
        windows = sheets[name].groupby("component")["window_start"].first().round().to_dict()
        assert windows == {"N1": 80, "P3": 300}
    html = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(f"P3: {part}" in html for part in ("condition means", "design", "reliability"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "polarity",
            "polarty",
            "components.P3.polarty: there is no such key. Did you mean polarity",
        ),
        ("0.3, 0.5", "300, 500", "components.P3.window: .*not milliseconds"),
        ('"Pz"', '"Qz"', "components.P3.channels: .*Qz"),
        ('[["target", "standard"]]', '["target", "standard"]', "contrasts: it must be written"),
        ('= ["target",', '= ["typo",', "within: No event name has"),
        ('["arm"]', '["arms"]', "between: .*not a metadata column"),
        ('groups = "arm"', 'groups = "age"', "groups: .*slope"),
        ("0.3, 0.5", "-.3, .5", "not TOML.*write -0.3 for -.3"),
        ("0.3, 0.5", "0.3,\xa00.5", "not TOML.*special space"),
        ("0.3, 0.5", "0.3, 1.", "not TOML.*write 1.0 for 1."),
        ("[0.3, 0.5]", "(0.3, 0.5)", "not TOML.*square brackets"),
        ('"data"', '"dta"', "files: there is no"),
        ('"data"', "“data”", "not TOML.*line 1"),
    ],
)
def test_mistakes_in_a_plan(run, plan, tmp_path, old, new, message):
    plan.write_text(PLAN.replace(old, new), "utf-8")
    status, _, err = run("study --plan plan.toml --out out --quiet")
    assert status == 1
    assert not (tmp_path / "out").exists()
    assert re.search(f"plan.toml: .*{message}", err)


def test_an_option_given_twice(capsys):
    with pytest.raises(SystemExit):
        main("study data --out out --window 0 0.1 --window 0.3 0.5".split())
    assert "--window is given twice" in capsys.readouterr().err


@pytest.mark.slow
def test_predict_adapts_and_compares_with_norms(run, tmp_path):
    assert run("fit data --out m --estimator bayes --picks pz cz fz --quiet")[0] == 0
    line = "predict m data/s0-epo.fif --out out --quiet"
    more = (
        "--adapt --norms data --compare target standard --window 0.3 0.5 --channels Pz --overwrite"
    )
    assert run(f"{line} {more}")[0] == 0
    html = (tmp_path / "out/s0-norms.html").read_text("utf-8")
    assert html.count("against 5 controls") == 3 and "no diagnosis" in html


@pytest.mark.slow
def test_the_page_of_norms_needs_no_model(run, train, tmp_path):
    options = "--out out --norms data --window 0.3 0.5 --channels Pz --quiet --overwrite"
    assert run(f"predict data/s0-epo.fif {options}")[0] == 0
    html = (tmp_path / "out/s0-norms.html").read_text("utf-8")
    means = [1e6 * e["target"].crop(0.3, 0.5).get_data("Pz").mean() for e in train]
    assert f"<td>{means[0]:.2f} µV</td>" in html
    assert f"<td>{sum(means[1:]) / 5:.2f} µV</td>" in html
    assert f"<td>{min(means[1:]):.2f} to {max(means[1:]):.2f} µV</td>" in html
    assert run(f"predict model {options} data/s0-epo.fif")[0] == 0
    assert "Name the files" in run(f"predict model {options}")[2]


@pytest.mark.slow
def test_a_condition_without_norms_leaves_the_others_their_page(run, train, tmp_path):
    train[0].event_id = {"standard": 1, "novel": 2}
    train[0].save("one-epo.fif")
    assert run("predict one-epo.fif --out out --norms data --quiet")[0] == 0
    html = (tmp_path / "out/one-norms.html").read_text("utf-8")
    assert "novel is not compared" in html and "standard, one person" in html


@pytest.mark.slow
def test_a_log_has_no_bars_and_each_warning_once(run, tmp_path):
    status, out, err = run("predict model data --out out --csv")
    assert status == 0 and "\r" not in out + err and "%|" not in out + err
    (line,) = [line for line in err.splitlines() if "seen in fit" in line]
    assert "s0-epo.fif" in line and "s5-epo.fif" in line
    assert "0.24," in (tmp_path / "out/s0-ave.csv").read_text("utf-8")


def test_a_terminal_has_bars(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in run("fit data --out other --estimator mean")[2]


@pytest.mark.slow
def test_no_command_replaces_a_part_of_a_study(run, train, tmp_path):
    (tmp_path / "p.tsv").write_text("id\tarm\n" + "".join(f"{n}\ta\n" for n in range(1, 7)))
    line = "study data --out out --window 0.3 0.5 --channels Pz --groups p.tsv arm --quiet"
    assert "no groups are compared" in run(line)[2]
    before = files_in(tmp_path / "out")
    train[0].save("sub-01-epo.fif")
    for command in "predict model sub-01-epo.fif", "evaluate data --estimators mean":
        status, _, err = run(f"{command} --out out --overwrite")
        assert status == 1 and "belongs to a study" in err
    assert files_in(tmp_path / "out") == before
    # Estimates under other names may lie beside a study, and outlast its next save.
    assert run("predict model data/s0-epo.fif --out out")[0] == 0
    assert run(f"{line} --overwrite")[0] == 0
    assert (tmp_path / "out/s0-ave.fif").exists()


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_predict_keeps_the_estimate_of_a_namesake(run, train, tmp_path):
    for group, epochs in zip(("patients", "controls"), train, strict=False):
        (tmp_path / group).mkdir()
        epochs.save(f"{group}/sub-01-epo.fif")
    assert run("predict model patients --out out")[0] == 0
    before = files_in(tmp_path / "out")
    status, _, err = run("predict model controls --out out --overwrite")
    assert status == 1 and "belongs to the recording ../patients/sub-01-epo.fif" in err
    assert files_in(tmp_path / "out") == before
    train[2].save("patients/sub-01-epo.fif", overwrite=True)  # somebody else, at the same path
    assert run("predict model patients --out out --overwrite")[0] == 1
    assert files_in(tmp_path / "out") == before
    (tmp_path / "out/sub-01-ave.fif").unlink()  # which is one remedy
    assert run("predict model controls --out out")[0] == 0
    assert run("predict model patients --out out --overwrite")[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize("is_listed", [True, False])
def test_predict_leaves_nothing_of_the_estimate_that_it_replaces(run, tmp_path, is_listed):
    line = "predict model data/s0-epo.fif data/s1-epo.fif --out out"
    assert run(f"{line} --csv --figure --n-trials 2")[0] == 0
    before = files_in(tmp_path / "out")
    assert len(before) == 7
    if not is_listed:  # as a release left it
        (tmp_path / "out/contents.json").unlink()
        del before["contents.json"]
    assert run(f"{line} --overwrite")[0] == 0
    names = {path.name for path in (tmp_path / "out").iterdir()} - {"kept"}
    assert names == {"contents.json", "s0-ave.fif", "s1-ave.fif"}
    assert files_in(tmp_path / "out/kept") == ({} if is_listed else before)


@pytest.mark.slow
def test_a_saved_plan_runs_again_after_its_project_has_moved(run, plan, tmp_path, monkeypatch):
    assert run("study --plan plan.toml --out a/first --quiet")[0] == 0
    moved = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-moved"))
    monkeypatch.chdir(moved)
    shutil.rmtree(tmp_path / "data")
    expected = (moved / "a/first/tests.csv").read_bytes()
    for source, out in ("a/first", "second"), ("second", "second"), ("second", "second"):
        assert run(f"study --plan {source}/plan.toml --out {out} --quiet --overwrite")[0] == 0
        assert (moved / "second/tests.csv").read_bytes() == expected

    changed = f"# my change\n{PLAN}"
    (moved / "second/plan.toml").write_text(changed)
    for source in "second", "a/first":
        assert run(f"study --plan {source}/plan.toml --out second --quiet --overwrite")[0] == 0
    assert (moved / "second/kept/plan.toml").read_text() == changed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("from mne_eeg2erp import read_evokeds, trials_needed, write_evokeds", "sklearn"),
        ("import mne_eeg2erp.cli.models", "matplotlib.pyplot"),
    ],
)
def test_nobody_waits_for_a_library_that_is_not_used(code, heavy):
    script = f"import sys; {code}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
