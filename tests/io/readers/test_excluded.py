"""People who are left out by name."""

import shutil

import numpy as np
import pytest
from untidy import WINDOW, person

from mne_eeg2erp import (
    Component,
    MeanEstimator,
    analyze_design,
    compare_conditions,
    estimate_study,
    measure_trials,
    read_subjects,
)

P3 = Component("P3", WINDOW, "Pz")


@pytest.fixture
def folder(tmp_path):
    rng = np.random.default_rng(0)
    for index in range(1, 7):
        epochs = person(rng, {"a": (4, 2), "b": (4, 0)})
        epochs.save(tmp_path / f"sub-0{index}_epo.fif", verbose="error")
    return tmp_path


@pytest.mark.parametrize("exclude", ["sub-03", ["sub-03"], ["03"], [3], {"SUB-03"}, np.array([3])])
def test_spellings(folder, exclude):
    subjects = read_subjects(folder, exclude=exclude)
    assert subjects.excluded == {"sub-03": ""}
    assert len(subjects) == 5 and "sub-03" not in subjects.files
    assert "excluded sub-03" in repr(subjects)


@pytest.mark.parametrize(
    ("exclude", "error", "message"),
    [
        (["sub-03", "sub-30"], ValueError, "'sub-30', but nobody.*sub-03"),
        (["sub-0"], ValueError, "nobody"),
        ("sub-01, sub-02", ValueError, "nobody"),
        (range(1, 7), ValueError, "everybody"),
        ([True, False], TypeError, "list of their names"),
        ({"sub-01": False}, TypeError, "reason as text"),
    ],
)
def test_what_fits_nobody(folder, exclude, error, message):
    with pytest.raises(error, match=message):
        read_subjects(folder, exclude=exclude)


def test_a_name_must_fit_one_person(folder):
    (folder / "sub-06_epo.fif").rename(folder / "sub-3_epo.fif")
    with pytest.raises(ValueError, match="fits sub-03 and sub-3"):
        read_subjects(folder, exclude=[3])
    assert "sub-03" in read_subjects(folder, exclude=["sub-3"]).files


def test_all_files_of_a_person_go_and_need_not_be_sound(folder):
    (folder / "sub-02_run-2_epo.fif").write_bytes(b"broken")
    (folder / "sub-09_epo.fif").write_bytes(b"broken")
    shutil.copy(folder / "sub-01_epo.fif", folder / "sub-08_epo.fif")
    subjects = read_subjects(folder, exclude=["sub-02", "sub-08", "sub-09"])
    assert list(subjects.files) == ["sub-01", "sub-03", "sub-04", "sub-05", "sub-06"]
    assert not subjects.failed
    with pytest.raises(ValueError, match="sub-09_epo.fif"):
        read_subjects(folder, exclude=["sub-02", "sub-08"])


def test_one_person_of_a_shared_file(tmp_path):
    epochs = person(np.random.default_rng(0), {"a": (6, 1)}, subject=["x", "y", "z"] * 2)
    epochs.save(tmp_path / "all-epo.fif", verbose="error")
    assert list(read_subjects(tmp_path, exclude="y").files) == ["x", "z"]
    with pytest.raises(ValueError, match="fits x and y and z"):
        read_subjects(tmp_path, exclude="all")


def test_every_result_lacks_and_names_the_excluded(folder):
    subjects = read_subjects(folder, exclude={"sub-03": "fell asleep."})
    why = {"sub-03": "Left out on purpose (fell asleep)."}
    study = estimate_study(subjects, MeanEstimator())
    assert (study.excluded, study.failed) == (why, {})
    for table in (study.measure(P3), measure_trials(subjects, P3)):
        assert table["subject"].nunique() == 5 and table.attrs["left_out"] == why
    assert analyze_design(subjects, P3, within={"kind": ["a", "b"]}).attrs["left_out"] == why
    test = compare_conditions(subjects, ("a", "b"), window=P3, statistic="mean")
    assert (test.df, test.left_out) == (4, why)
    subjects += read_subjects(folder / "sub-03_epo.fif")
    assert not compare_conditions(subjects, ("a", "b"), window=P3).left_out
