"""Folders as labs keep them: behind links, with any BIDS entity, and with MEG that moved."""

import hashlib
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import warns

from mne_eeg2erp import EstimateWarning, MeanEstimator, detect_erp, estimate_study, read_subjects


def trials(seed, kind="eeg"):
    scale = 1e-5 if kind == "eeg" else 1e-13
    data = np.random.default_rng(seed).normal(size=(6, 3, 30)) * scale
    return mne.EpochsArray(data, mne.create_info(3, 100.0, kind), tmin=-0.1)


def write(folder, *names, first_seed=0):
    for seed, name in enumerate(names, first_seed):
        path = folder / f"{name}_epo.fif"
        path.parent.mkdir(parents=True, exist_ok=True)
        trials(seed).save(path)


def annex(folder):
    """Move every file into a hidden store, and leave a link, as DataLad does."""
    for file in [file for file in folder.rglob("*") if file.is_file()]:
        key = hashlib.sha256(file.read_bytes()).hexdigest() + file.suffix
        stored = folder / ".git" / key / key
        stored.parent.mkdir(parents=True, exist_ok=True)
        file.replace(stored)
        file.symlink_to(stored)


def column(subjects, name):
    return set(pd.concat(epochs.metadata for epochs in subjects)[name])


def test_stages_and_tables_behind_links(tmp_path):
    write(tmp_path, "sub-1/sub-1", "sub-1/sub-1_proc-ica", "sub-1/sub-1_proc-clean")
    (tmp_path / "p.tsv").write_text("id\tarm\n1\t2\n")
    (tmp_path / "p.json").write_text('{"arm": {"Levels": {"2": "drug"}}}')
    annex(tmp_path)
    subjects = read_subjects(tmp_path, participants=tmp_path / "p.tsv")
    assert [file.name for file in subjects.files["sub-1"]] == ["sub-1_proc-clean_epo.fif"]
    assert subjects[0].metadata["arm"].dtype == "category"


def test_two_people_behind_one_stored_file_are_refused(tmp_path):
    write(tmp_path, "sub-1")
    write(tmp_path, "sub-2")
    (tmp_path / "sub-2_epo.fif").write_bytes((tmp_path / "sub-1_epo.fif").read_bytes())
    annex(tmp_path)
    with pytest.raises(ValueError, match="sub-1.*sub-2.*same trials"):
        read_subjects(tmp_path)


def test_linked_folders_are_read_once(tmp_path):
    write(tmp_path, "study/sub-1/x", "disk/sub-2/x", "unrelated/sub-3/x")
    study = tmp_path / "study"
    (study / "sub-2").symlink_to(tmp_path / "disk/sub-2")
    (study / "first").symlink_to("sub-1")
    (study / "sub-1/up").symlink_to(tmp_path)
    (study / "latest_epo.fif").symlink_to("sub-1/x_epo.fif")
    subjects = read_subjects(study)
    assert subjects.files == {name: [study / name / "x_epo.fif"] for name in ("sub-1", "sub-2")}
    for passed_over in ("latest_epo.fif: a link to", "up: a link to", "x_epo.fif: the same file"):
        assert passed_over in repr(subjects)


def test_epochs_under_another_ending_are_named(tmp_path):
    write(tmp_path, "sub-1", "sub-2")
    (tmp_path / "sub-2_epo.fif").rename(tmp_path / "sub-2_epochs.fif")
    with pytest.warns(EstimateWarning, match="sub-2_epochs.fif is left out"):
        read_subjects(tmp_path)


def test_links_to_nothing_are_named(tmp_path):
    write(tmp_path, "sub-1")
    (tmp_path / "sub-2").symlink_to("unplugged")
    with pytest.warns(EstimateWarning, match="sub-2 is left out: it is a link"):
        assert "sub-2 is left out" in repr(read_subjects(tmp_path))
    (tmp_path / "sub-2").rename(tmp_path / "sub-2_epo.fif")
    with pytest.raises(ValueError, match="sub-2_epo.fif: it is a link.*datalad get"):
        read_subjects(tmp_path)


def test_labels_with_a_plus(tmp_path):
    write(tmp_path, "sub-A+1_task-go+stop_ses-a+b", "sub-A+2/ses-a+c/eeg/task-go+stop")
    subjects = read_subjects(tmp_path)
    assert column(subjects, "subject") == {"sub-A+1", "sub-A+2"}
    assert column(subjects, "session") == {"a+b", "a+c"}
    assert column(subjects, "task") == {"go+stop"}


@pytest.mark.parametrize(
    ("names", "by", "values"),
    [
        (["sub-1_acq-dry", "sub-1_acq-wet"], "acquisition", {"dry", "wet"}),
        (["sub-1_desc-a_eeg", "sub-1_desc-b_eeg"], "file_label", {"desc-a", "desc-b"}),
        (["sub-1_proc-sss", "sub-1"], "file_label", {"proc-sss", "none"}),
        (["sub-1_pre", "sub-1_post"], "file_label", {"pre", "post"}),
        (["pre/sub-1", "post/sub-1"], "file_label", {"pre", "post"}),
    ],
)
def test_what_tells_recordings_apart_is_not_pooled_in_silence(tmp_path, names, by, values):
    write(tmp_path, *names)
    subjects = read_subjects(tmp_path)
    assert f"by={by!r} tells them apart" in repr(subjects)
    for call in (MeanEstimator().predict, detect_erp):
        with warns("column_pooled", column=by):
            call(subjects)
    assert {evoked.comment for evoked in MeanEstimator().predict(subjects, by=by)} == values


def test_runs_are_one_recording(tmp_path):
    write(tmp_path, "sub-1_run-1_desc-a", "sub-1_run-2_desc-a", "sub-2_run1", "sub-2_run2")
    subjects = read_subjects(tmp_path)
    assert not subjects.notes and "file_label" not in subjects[0].metadata


def placed(seed, shift=0.0, turn=0.0):
    epochs = trials(seed, "mag")
    matrix = mne.transforms.translation(0, 0, shift) @ mne.transforms.rotation(0, 0, turn)
    epochs.info["dev_head_t"] = mne.transforms.Transform("meg", "head", matrix)
    epochs.metadata = pd.DataFrame({"subject": ["ann"] * len(epochs)})
    return epochs


@pytest.mark.parametrize(("move", "size"), [(dict(shift=0.04), "40.0"), (dict(turn=0.1), "8.0")])
def test_a_head_that_moved_between_runs(tmp_path, move, size):
    runs = [placed(0), placed(1, **move)]
    for number, epochs in enumerate(runs):
        epochs.save(tmp_path / f"run-{number}_epo.fif")
    for call, source in (
        (read_subjects, tmp_path),
        (MeanEstimator().predict, runs),
        (detect_erp, runs),
    ):
        with pytest.warns(EstimateWarning, match=f"head positions differ by up to {size} mm"):
            call(source)


def test_runs_of_two_compensation_grades_stay_apart(tmp_path):
    for number, grade in enumerate([0, 3]):
        epochs = placed(number)
        for channel in epochs.info["chs"]:
            channel["coil_type"] += grade << 16
        epochs.save(tmp_path / f"run-{number}_epo.fif")
    with warns("compensation_pooled", grades=[0, 3]):
        subjects = read_subjects(tmp_path)
    assert len(subjects) == 2
    with pytest.warns(EstimateWarning, match="compensation grade"):
        detect_erp(subjects)


@pytest.mark.parametrize("repeated", ["merge", "drop"])
def test_simultaneous_events_are_not_rejected_trials(tmp_path, repeated):
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, 1200))
    noise[0, 310] = 1
    raw = mne.io.RawArray(noise, mne.create_info(2, 100.0, "eeg"))
    events = np.array([[onset, 0, code] for onset in range(100, 1100, 100) for code in (1, 2)])
    options = dict(event_repeated=repeated, reject=dict(eeg=1e-3), preload=True, verbose="error")
    mne.Epochs(raw, events, {"a": 1, "b": 2}, **options).save(tmp_path / "x-epo.fif")
    subjects = read_subjects(tmp_path)
    assert "1 trial had been dropped" in repr(subjects)
    assert estimate_study(subjects, MeanEstimator()).quality()["rejected_percent"].item() == 10


def test_averages_and_continuous_files_are_called_so(tmp_path):
    trials(0).average().save(tmp_path / "x-ave.fif")
    (tmp_path / "x.erp").write_bytes(b"MATLAB")
    mne.io.RawArray(np.zeros((3, 50)), trials(0).info).save(tmp_path / "x_raw.fif")
    kinds = {"x-ave.fif": "is an average", "x.erp": "is an average", "": "holds averages"}
    for name, kind in (kinds | {"x_raw.fif": "is a continuous"}).items():
        with pytest.raises(ValueError, match=kind):
            read_subjects(tmp_path / name)


def test_event_names_that_mne_cannot_read_back(tmp_path):
    epochs = trials(0)
    epochs.event_id = {"редкий": 1}
    epochs.save(tmp_path / "x-epo.fif")
    with pytest.raises(ValueError, match="beyond Latin-1.*metadata column"):
        read_subjects(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sub-1_run-{}", "sub-1/run-{}/clean", "sub-1/eeg/run{}/clean"])
def test_runs_are_joined_by_their_numbers(tmp_path, name):
    write(tmp_path, *(name.format(run) for run in range(1, 12)))
    expected = np.concatenate([trials(seed).get_data() for seed in range(11)])
    for source in (tmp_path, sorted(map(str, tmp_path.rglob("*.fif")))):
        (epochs,) = read_subjects(source)
        np.testing.assert_allclose(epochs.get_data(), expected, rtol=1e-6)


def test_a_folder_called_sub_study_is_nobody(tmp_path):
    write(tmp_path, "sub-study2/data/ann", "sub-study2/data/bob")
    assert list(read_subjects(tmp_path).files) == ["ann", "bob"]


@pytest.mark.parametrize("names", [("P1", "P1_filt"), ("a/sub-1", "b/sub-1_desc-low"), ("x", "y")])
def test_a_processed_copy_is_refused(train, tmp_path, names):
    copy = train[0][2:].filter(None, 15, method="iir").set_eeg_reference("average")
    files = {names[0]: train[0], names[1]: copy, "P1_other": train[1], "P10": train[2]}
    for name, epochs in files.items():
        epochs.metadata = None
        path = tmp_path / f"{name}_epo.fif"
        path.parent.mkdir(exist_ok=True)
        epochs.save(path)
    with pytest.raises(ValueError, match="hold the same trials") as error:
        read_subjects(tmp_path)
    assert all(f"{Path(name).name}_epo" in str(error.value) for name in names)
