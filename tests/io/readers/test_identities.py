"""Two people never become one, nor one two."""

import mne
import numpy as np
import pandas as pd
import pytest

from mne_eeg2erp import estimate_study, read_averages, read_subjects


def trials(seed, condition="tone", subject=None):
    data = np.random.default_rng(seed).normal(size=(6, 3, 30)) * 1e-5
    metadata = None if subject is None else pd.DataFrame({"subject": [subject] * 6})
    info = mne.create_info(3, 100.0, "eeg")
    return mne.EpochsArray(data, info, tmin=-0.1, event_id={condition: 1}, metadata=metadata)


def write(folder, names, averaged=False):
    """A name may go on with =subject, for a column inside, or with :condition."""
    for seed, text in enumerate(names.split()):
        name, _, condition = text.partition(":")
        name, _, subject = name.partition("=")
        epochs = trials(seed, condition or "tone", subject or None)
        path = folder / f"{name}_{'ave' if averaged else 'epo'}.fif"
        path.parent.mkdir(parents=True, exist_ok=True)
        (epochs.average() if averaged else epochs).save(path)


TWO_AS_ONE = [
    "patients/sub-01 controls/sub-01",
    "a/sub-01/eeg/sub-01_task-x b/sub-01/eeg/sub-01_task-x",
    "patients/sub-01_P controls/sub-01_C",
    "patients/S1=S1 controls/S1=S1",
    "control_01=1 patient_01=1 control_02=2",
    "patients/sub-01_run-1 controls/sub-01",
    "patients/sub-01:a controls/sub-01:b",
    "site1/sub-01_ses-1 site2/sub-01",
    "control_sub-01 patient_sub-01",
    "sub-01_group-patient sub-01_group-control",
    "sub-01_child sub-01_mother",
    "sub-HC_01 sub-HC_02 sub-PD_01",
    "sub-study/P01 sub-study/P02",
    "S01=S01 S02=S01",
    "sub-01=S01 sub-02=S01",
    "S01_go=S01:go S02_stop=S01:stop",
    "anna=anna bob=anna carl=carl",
    "anna=template bob=template",
]
ONE_AS_TWO = [
    "P101_pre P101_post",
    "pre/P101 post/P101",
    "pre_01 post_01",
    "anna anna_retest bob",
    "P1_easy P1_hard P2_easy P2_hard",
    "P1a P1b P2a P2b",
    "1_2024-03-01 1_2024-06-02 2_2024-03-05 2_2024-06-09",
    "drug/P1 drug/P2 placebo/P1 placebo/P2",
    "P1/faces P1/cars P2/faces P2/cars",
    "20240101_P01 20240315_P01 20240102_P02",
    "AB_easy AB_hard CD_easy CD_hard",
    "s1_ar s1_ar_lp",
    "sub-1_run-1 sub-01_run-2",
    "sub-ann/x/a sub-ann/x/b sub-bob/x/c",
]
CLEAR = {
    "sub-01_Correct sub-01_Error sub-02_Correct": 2,
    "Correct/sub-01:correct Error/sub-01:error": 1,
    "pre/sub-01 post/sub-01 day2/sub-01": 1,
    "sub-01/drug/clean sub-01/placebo/clean": 1,
    "x/sub-01_ses-1 y/sub-01_ses-2": 1,
    "P1_pre=P1 P1_post=P1 P2_pre=P2": 2,
    "N170_1=1:face P3_1=1:rare": 1,
    "block1=anna block2=anna": 1,
    "a=anna b=anna c=bob d=bob": 2,
    "control_01 control_02 patient_01 patient_02": 4,
    "controls/P1 controls/P2 patients/P1 patients/P2": 4,
    "P1/clean P2/clean P3/clean": 3,
    "Exp1_S01 Exp1_S02 Exp1_S03 Exp2_S04 Exp2_S05": 5,
    "P3_anna P3_bob P3_carl": 3,
    "1_N400 2_N400 10_N400 11_N400": 4,
    "HC/P01 HC/P02 MDD/P01 MDD/P02": 4,
    "T1/sub-01 T2/sub-01": 1,
    "sub-01_control sub-01_drug": 1,
    "sub-anna_run1 sub-anna_run2 sub-anna/x_ses-2": 1,
    "sub-20240101 sub-20240102": 2,
    "01-001 01-002 02-001 02-002": 4,
    "anna_meier anna_schulz bob_lee": 3,
    "S1 S10 S11": 3,
}


@pytest.mark.parametrize("names", TWO_AS_ONE)
def test_two_people_are_not_one(tmp_path, names):
    write(tmp_path, names)
    with pytest.raises(ValueError, match="may be two people.*sub-P01_ses-pre"):
        read_subjects(tmp_path, on_error="warn")


@pytest.mark.parametrize("names", ONE_AS_TWO)
def test_one_person_is_not_two(tmp_path, names):
    write(tmp_path, names)
    with pytest.raises(ValueError, match="may be one person.*sub-P01_ses-pre"):
        read_subjects(tmp_path, on_error="warn")


@pytest.mark.parametrize("names", [TWO_AS_ONE[0], ONE_AS_TWO[0]])
def test_averages_follow_the_same_rules(tmp_path, names):
    write(tmp_path, names, averaged=True)
    with pytest.raises(ValueError, match="but may be"):
        read_averages(tmp_path)


@pytest.mark.parametrize("names", CLEAR)
def test_clear_names_are_read(tmp_path, names):
    write(tmp_path, names)
    subjects = read_subjects(tmp_path)
    assert len(subjects.files) == CLEAR[names]
    assert sum(map(len, subjects)) == 6 * len(names.split())


@pytest.mark.parametrize("is_saved", [True, False])
def test_rejections_in_epochs_of_two_people_are_nobodys(tmp_path, is_saved):
    both = mne.concatenate_epochs([trials(0, subject="x").drop([0, 1]), trials(1, subject="y")])
    both.save(tmp_path / "all-epo.fif")
    quality = estimate_study(tmp_path if is_saved else both).quality()
    assert quality["rejected_percent"].isna().all()


@pytest.mark.slow
def test_the_averages_of_a_study_come_back_under_any_names(tmp_path):
    names = ["GA", "P1_old", "P1_young", "sub-HC_01", "sub-HC_02"]
    estimate_study({name: trials(seed) for seed, name in enumerate(names)}).save(tmp_path)
    assert list(read_averages(tmp_path / "averages")) == names


def test_a_session_column_shows_one_person(tmp_path):
    for seed, year in enumerate(["2023", "2024"]):
        epochs = trials(seed)
        epochs.metadata = pd.DataFrame({"session": [year] * len(epochs)})
        (tmp_path / year).mkdir()
        epochs.save(tmp_path / year / "sub-01_epo.fif")
    assert list(read_subjects(tmp_path).files) == ["sub-01"]
