"""A results folder is one analysis, whole or not at all."""

import json
import os
from pathlib import Path

import mne
import openpyxl
import pandas as pd
import pytest
from helpers import warns

import mne_eeg2erp as erp
from mne_eeg2erp.report import saving

P3 = erp.Component("P3", (0.24, 0.5), "Pz", "pos")


def estimated(people):
    return erp.estimate_study(people, erp.MeanEstimator())


def contents(folder):
    """Return every file's bytes. An empty folder counts as a file without any."""
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() or not any(path.iterdir())
    }


@pytest.fixture(scope="module")
def first(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    people = study.epochs[:3]
    test = erp.compare_conditions(people, ("target", "standard"), window=P3, statistic="mean")
    estimated(people).save(folder, window=P3, tests=[test])
    return contents(folder)


@pytest.fixture
def folder(first, tmp_path):
    for name, content in first.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.fixture
def again(train, folder):
    return lambda: estimated(train[:2]).save(folder, window=P3, overwrite=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["measures_wide.csv", "averages/sub-03-ave.fif", "report.html"])
def test_a_file_that_is_held_open_changes_nothing(first, folder, again, monkeypatch, name):
    replace = os.replace

    def refuse(source, target):
        if folder / name in (Path(source), Path(target)):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match=f"{name} cannot be replaced.*Close it"):
        again()
    assert contents(folder) == first


@pytest.mark.slow
def test_an_interruption_changes_nothing(first, folder, again, train, monkeypatch):
    replace = os.replace
    interrupted = []

    def interrupt(source, target):
        if Path(source) == folder / "quality.csv" and not interrupted:
            interrupted.append(True)
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        again()
    monkeypatch.setattr(saving, "save_study_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        estimated(train[:2]).save(folder / "fresh", window=P3)
    assert contents(folder) == first


@pytest.mark.slow
def test_overwriting_removes_our_old_files_and_no_others(first, folder, again, train):
    (folder / "design.csv").write_text("the lab's own")
    erp.MeanEstimator().predict(train[4]).save(folder / "sub-09-ave.fif")
    again()
    gone = {name for name in set(first) - set(contents(folder)) if not name.endswith(".svg")}
    assert gone == {"sub-03-ave.fif", "averages/sub-03-ave.fif", "tests.csv", "cell_means.csv"}
    listed = json.loads((folder / "contents.json").read_text("utf-8"))["mne_eeg2erp"]
    assert set(contents(folder)) - set(listed) == {"contents.json", "design.csv", "sub-09-ave.fif"}
    assert (folder / "design.csv").read_text() == "the lab's own"


@pytest.mark.slow
def test_what_was_changed_by_hand_is_not_lost(folder, again):
    for name in ("measures.csv", "tests.csv"):
        (folder / name).write_text("my remarks")
    with pytest.warns(erp.EstimateWarning) as said:
        again()
    moved, left = (str(warning.message) for warning in said)
    assert "kept: measures.csv" in moved and left.startswith("tests.csv")
    for name in ("kept/measures.csv", "tests.csv"):
        assert (folder / name).read_text() == "my remarks"
    assert set(pd.read_csv(folder / "measures.csv")["subject"]) == {"sub-01", "sub-02"}


@pytest.mark.slow
def test_a_list_of_contents_reaches_no_file_outside(folder, again, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "report.html"
    outside.write_bytes((folder / "report.html").read_bytes())
    listed = json.loads((folder / "contents.json").read_text("utf-8"))
    listed["mne_eeg2erp"][str(outside)] = listed["mne_eeg2erp"]["report.html"]
    (folder / "contents.json").write_text(json.dumps(listed))
    again()
    assert outside.exists()


@pytest.mark.slow
def test_times_are_round_and_columns_wide_enough(train, tmp_path):
    train[0].save(tmp_path / "a-epo.fif")  # which keeps its times in single precision
    epochs = mne.read_epochs(tmp_path / "a-epo.fif").shift_time(1e-8)
    estimated([epochs]).save(tmp_path, window=P3)
    table = pd.read_csv(tmp_path / "measures.csv").query("measure == 'peak_latency'")
    assert (table[["average", "estimate", "window_start", "window_stop"]] % 20 == 0).all(axis=None)
    for sheet in openpyxl.load_workbook(tmp_path / "tables.xlsx"):
        for column in sheet.columns:
            longest = max(len(cell.value) for cell in column if isinstance(cell.value, str))
            assert sheet.column_dimensions[column[0].column_letter].width > min(longest, 100)


@pytest.mark.slow
def test_names_in_any_script(train, tmp_path, recwarn):
    for epochs in train:
        epochs.rename_channels({"Cz": "Цз"})
        epochs.event_id = {"частый": 1, "標的": 2}
    estimated({"Иван": train[0], "花子": train[1]}).save(tmp_path, window=P3)
    assert erp.read_evokeds(tmp_path / "花子-ave.fif", "標的").ch_names == train[1].ch_names
    assert "average_частый_P3_Pz_mean_amplitude_uV" in pd.read_csv(tmp_path / "measures_wide.csv")
    assert len(recwarn) <= 1 and all("No font" in str(warning.message) for warning in recwarn)


@pytest.mark.slow
def test_files_of_a_folder_without_its_list_are_kept(first, folder, again):
    (folder / "contents.json").unlink()
    with warns("files_sheltered"):
        again()
    assert (folder / "kept" / "measures.csv").read_bytes() == first["measures.csv"]
    assert (folder / "sub-03-ave.fif").exists()


@pytest.mark.slow
def test_any_name_gives_a_file_of_its_own(train, tmp_path):
    names = ["x" * 300 + "a", "x" * 300 + "b", "ж" * 200, "a/b", "A_B", "nul.1"]
    estimated(dict(zip(names, train, strict=True))).save(tmp_path, window=P3)
    files = list((tmp_path / "averages").iterdir())
    assert len({file.name.casefold() for file in files}) == len(names)
    assert not any(file.name.startswith("nul.") for file in files)
    found = sorted(erp.read_evokeds(file, "target").data.sum() for file in files)
    expected = sorted(epochs["target"].average().data.sum() for epochs in train)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_a_save_that_is_refused_still_undoes_a_killed_one(first, folder, train):
    (folder / ".writing-killed/old").mkdir(parents=True)
    (folder / "report.html").rename(folder / ".writing-killed/old/report.html")
    with pytest.raises(FileExistsError):
        estimated(train[:2]).save(folder, window=P3)
    assert contents(folder) == first
