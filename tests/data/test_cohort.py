"""One subject is surveyed once, and what is usual does not depend on the order of the list."""

import numpy as np
import pytest
from helpers import assert_close, from_array, kinds, warns
from untidy import said

import mne_eeg2erp as erp
from mne_eeg2erp.data import parts
from mne_eeg2erp.data.cohort import Cohort
from mne_eeg2erp.data.epochs import single_subject, split_subjects

PAIR = "target", "standard"


@pytest.fixture
def surveys(monkeypatch):
    """The number of trials in each survey that is made."""
    counts = []
    measure = parts.deviations_in_time

    def counted(data, rows):
        counts.append(len(data))
        return measure(data, rows)

    monkeypatch.setattr(parts, "deviations_in_time", counted)
    return counts


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)])
def test_a_fit_and_a_test_blame_the_same_subjects_in_any_order(train, order):
    for epochs in train[:2]:
        epochs.filter(None, 10, method="iir")
    subjects = [train[index] for index in order]
    with said() as of_fit:
        erp.MeanEstimator().fit(subjects)
    with said() as of_test:
        erp.compare_conditions(subjects, PAIR, n_permutations=20)
    assert {note.values["title"] for note in of_fit} == {"subject sub-01", "subject sub-02"}
    assert [set(note.subjects) for note in of_test] == [{"sub-01", "sub-02"}]


@pytest.mark.parametrize("step", [1, -1])
def test_a_tie_of_windows_goes_to_the_one_that_all_can_give(train, step):
    subjects = [train[0], train[1].crop(None, 0.6)][::step]
    with warns("cropped_to_model", title="subject sub-01"):
        model = erp.MeanEstimator().fit(subjects)
    assert model.layout_.n_times == len(train[1].times)


@pytest.mark.parametrize("step", [1, -1])
def test_of_two_subjects_the_one_in_millivolts_is_blamed(train, step):
    subjects = [train[0], train[1].apply_function(lambda x: 1e3 * x)][::step]
    for call in erp.MeanEstimator().fit, lambda given: erp.compare_conditions(given, PAIR):
        with pytest.raises(ValueError, match="subject sub-02 are.*millivolts"):
            call(subjects)


def test_a_subject_with_many_files_has_one_vote(train):
    low = train[0].filter(None, 10, method="iir")
    subjects = split_subjects([low[:8], low[8:16], low[16:], train[1], train[2]])
    assert Cohort(subjects).usual_preprocessing(set()).band == (0, 25)


def test_the_survey_against_numpy():
    data = np.random.default_rng(0).normal(size=(700, 3, 40)) * [[1], [2], [4]] + 1e4
    data[5, 1] = 7
    data[:, 2] = 3
    subject = single_subject(from_array(data))
    (part,) = subject.parts
    assert_close(part.survey().deviations, 1e-6 * data.std(axis=2), 1e-9)
    assert subject.scales["eeg"] == pytest.approx(1e-6 * data[:, :2].std(axis=2).mean())
    assert np.flatnonzero(part.flat["1"]).tolist() == [5]
    assert (part.dead, subject.good) == ({"2"}, {"0", "1"})
    assert subject.keep(np.arange(700) == 5).good == {"0"}


def test_nothing_is_read_until_it_is_asked_for(train, surveys):
    cohort = Cohort(split_subjects(train))
    assert cohort.layout.n_times == len(train[0].times)
    assert list(cohort.subjects[0].groups()) == ["standard", "target"]
    assert surveys == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")
def test_a_whole_study_surveys_each_subject_once(train, surveys, tmp_path):
    study = erp.estimate_study(train, n_trials=8)
    study.save(tmp_path, window=erp.Component("P3", (0.3, 0.5), "Pz"), contrast=PAIR)
    assert surveys == [len(epochs) for epochs in train]


@pytest.mark.parametrize("is_surveyed", [False, True])
def test_a_trial_under_two_names_is_one_trial(is_surveyed):
    data = np.random.default_rng(0).normal(size=(4, 3, 40))[[0, 1, 2, 1, 3]]
    events = np.c_[np.arange(5), np.zeros(5, int), [1, 1, 1, 2, 2]]
    subject = single_subject(from_array(data, events=events, event_id={"all": 1, "hit": 2}))
    if is_surveyed:
        subject.parts[0].survey()
    assert subject.originals.tolist() == [0, 1, 2, 1, 4]
    assert subject.counted(np.arange(5)).tolist() == [0, 1, 2, 4]
    assert subject.share_trials(list(subject.groups().values()))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda epochs: epochs.apply_function(lambda x: 1e3 * x),
        lambda epochs: epochs.resample(40),
        lambda epochs: epochs.crop(None, 0.6),
    ],
    ids=["unit", "rate", "window"],
)
def test_many_files_of_one_subject_outvote_nobody_in_a_study(train, spoil):
    odd = spoil(train[0])
    files = [odd[start : start + 4] for start in range(0, 24, 4)]
    with warns("not_estimated", "sub-01"):
        study = erp.estimate_study([*files, *train[1:4]])
    assert list(study.evokeds) == ["sub-02", "sub-03", "sub-04"]


@pytest.mark.parametrize("step", [1, -1])
def test_everybody_in_a_wrong_unit_is_named(train, step):
    for epochs in train[1], train[4]:
        epochs.apply_function(lambda x: 1e3 * x)
    with pytest.raises(ValueError, match="subject sub-02 are.*size of sub-05 is off too"):
        erp.MeanEstimator().fit(train[::step])


def test_the_folds_of_a_study_keep_its_window(train):
    for epochs in train[:3]:
        epochs.crop(None, 0.6)
    with warns("cropped_to_model", "sub-04", "sub-05", "sub-06"):
        study = erp.estimate_study(train, erp.TemplateEstimator())
    assert {model.layout_.n_times for model in study.estimators.values()} == {len(train[0].times)}


@pytest.mark.slow
def test_a_study_counts_repeated_trials_once(train):
    with warns("trials_repeated", count=24):
        study = erp.estimate_study([train[0], *train[:2]], erp.MeanEstimator())
    assert study.evokeds["sub-01"]["target"].nave == 12
    assert "trials_repeated" in kinds(study.reliability((0.3, 0.5), "Pz"))


def test_every_pair_of_twins_is_found_once(train):
    trials = [train[0], train[1], train[0][3:5], train[2], train[1][:1], train[0][4:6]]
    cohort = Cohort(split_subjects(trials, list("abcdef")))
    assert cohort.twins == [("a", "c"), ("a", "f"), ("b", "e"), ("c", "f")]
