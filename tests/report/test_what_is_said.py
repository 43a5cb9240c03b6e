"""What a study is given or decides reaches its warnings, its files and its text."""

import re

import mne
import pandas as pd
import pytest
from helpers import allow_unusual, kinds, small_study, warns
from untidy import report_text, said

import mne_eeg2erp as erp
from mne_eeg2erp.cli import main
from mne_eeg2erp.core.messages import warn
from mne_eeg2erp.io.readers import subject_files

pytestmark = allow_unusual
PAIR = ("target", "standard")
P3 = erp.Component("P3", (0.3, 0.5), "Pz")
N1 = erp.Component("N1", (0.1, 0.2), "Oz")


@pytest.fixture
def subjects():
    return small_study(8, 12).epochs


@pytest.mark.parametrize(
    "call",
    [
        lambda trials: erp.compare_conditions(trials, PAIR, window=P3, statistic="mean"),
        lambda trials: erp.measure_trials(trials, P3),
        lambda trials: erp.MeanEstimator().predict(trials),
    ],
)
def test_trials_that_are_given_twice_are_named(call, new):
    call([new[:10], new[10:]])
    with warns("trials_repeated", count=4):
        call([new[:14], new[10:]])


def test_a_subject_who_is_listed_twice_is_named_among_others(subjects):
    with warns("trials_repeated", title="subject sub-01", count=24):
        test = erp.compare_conditions([*subjects, subjects[0]], PAIR, window=P3, statistic="mean")
    assert "trials_repeated" in kinds(test)


def test_what_the_table_of_participants_decides_is_kept(subjects, tmp_path):
    for number, epochs in enumerate(subjects[:4], start=1):
        epochs.save(tmp_path / f"sub-0{number}-epo.fif")
    table = tmp_path / "participants.tsv"
    table.write_text("participant_id\tage\nsub-01\t20\nsub-02\t21\nsub-04\t22\nsub-30\t23\n")
    with warns("subjects_without_row", "sub-03"):
        read = erp.read_subjects(tmp_path, participants=table, exclude=["sub-04"])
    assert "no row for sub-03" in repr(read)
    assert "participants.tsv lists 1 subject of whom no recording was read: sub-30" in read.notes


def test_a_table_that_is_refused_still_gives_its_warnings(subjects, tmp_path, monkeypatch):
    def warn_and_refuse(*arguments):
        warn("of_library", message="A column is left out")
        raise ValueError("A subject has two rows")

    subjects[0].save(tmp_path / "sub-01-epo.fif")
    table = tmp_path / "participants.tsv"
    table.write_text("participant_id\tage\nsub-01\t20\n")
    monkeypatch.setattr(subject_files, "read_participants", warn_and_refuse)
    with pytest.warns(erp.EstimateWarning, match="left out"):
        with pytest.raises(ValueError, match="two rows"):
            erp.read_subjects(tmp_path, participants=table)


def test_the_reason_that_the_person_is_out_comes_first(subjects):
    person = subjects[0]["target"]
    with pytest.raises(ValueError, match=r"^The person cannot be compared\. Left out.*standard"):
        erp.compare_to_norms(person, subjects[1:], PAIR, window=P3)


def test_an_unknown_reference_is_named_as_such(bayes, new):
    with pytest.raises(ValueError, match=r"reference names \['mastoids'\].*'average'"):
        bayes.adapt(new.info, new.times, reference="mastoids")


@pytest.mark.slow
def test_saved_averages_keep_their_baseline(subjects, tmp_path):
    erp.estimate_study(subjects, erp.MeanEstimator()).save(tmp_path, window=P3)
    files = [*(tmp_path / "averages").iterdir(), *(tmp_path / "grand_averages").iterdir()]
    assert len(files) == len(subjects) + 1
    for file in files:
        for evoked in mne.read_evokeds(file):
            assert evoked.baseline == pytest.approx(subjects[0].baseline, abs=1e-6)


@pytest.mark.slow
def test_the_methods_tell_norms_from_groups_and_name_each_component_once(subjects, tmp_path):
    with warns("is_the_person"):
        against_norms = erp.compare_to_norms(subjects[0], subjects, PAIR, window=P3)
    tests = [
        against_norms,
        erp.compare_conditions(subjects, PAIR, window=P3, statistic="mean"),
        erp.compare_conditions(subjects, PAIR, window=N1, n_permutations=99),
    ]
    study = erp.estimate_study(subjects, erp.MeanEstimator())
    study.save(tmp_path, window=[P3, N1], tests=tests)
    text = (tmp_path / "paper.txt").read_text("utf-8")
    assert "The comparisons with norms of P3 left out sub-01" in text
    assert "Comparison with norms: target - standard, one person" in text
    assert "comparisons of groups" not in text
    assert "not in the tables" not in text
    assert text.count("For N1:") == 1
    assert text.count("For P3:") == 1


@pytest.mark.parametrize(
    ("exclude", "counted"),
    [(None, "leaves out none of the 4 subjects"), (["sub-04"], "leaves out 1 of the 4 subjects")],
)
def test_a_file_that_cannot_be_read_is_not_counted_as_a_subject(
    exclude, counted, subjects, tmp_path
):
    for number, epochs in enumerate(subjects[:4], start=1):
        epochs.save(tmp_path / f"sub-0{number}_run-1-epo.fif")
    (tmp_path / "sub-02_run-2-epo.fif").write_bytes(b"cut short")
    with pytest.warns(erp.EstimateWarning, match="sub-02_run-2"):
        read = erp.read_subjects(tmp_path, on_error="warn", exclude=exclude)
        test = erp.compare_conditions(read, PAIR, window=P3, statistic="mean")
        study = erp.estimate_study(read, erp.MeanEstimator())
    of_measures = study.measure(P3, n_draws=20).attrs["selections"]["P3"]["methods"]
    for methods in (test.methods, of_measures):
        assert counted in methods
        assert "sub-02_run-2-epo.fif" in methods
    assert "1 unreadable file" in repr(study)
    assert "left out" not in repr(study)


@pytest.mark.slow
@pytest.mark.parametrize(("components", "n_notes"), [([P3], 0), ([P3, N1], 2)])
def test_a_saved_study_corrects_its_tests(components, n_notes, subjects, tmp_path):
    tests = [
        erp.compare_conditions(subjects[:3], PAIR, window=component, statistic="mean")
        for component in components
    ]
    study = erp.estimate_study(subjects[:3], erp.MeanEstimator())
    study.save(tmp_path, window=components, tests=tests)
    table = pd.read_csv(tmp_path / "tests.csv")
    assert table["p_holm"].min() == pytest.approx(len(tests) * table["p_value"].min())
    text = (tmp_path / "paper.txt").read_text("utf-8")
    assert text.count("over all 2 tests, Holm's p") == n_notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_blocks", "n_in_study", "reason"),
    [(6, 3, None), (7, 3, "They are 14, and a figure has room for 12"), (6, 2, "the study lacks")],
)
def test_a_design_without_a_figure_is_noted(n_blocks, n_in_study, reason, tmp_path):
    subjects = small_study(3, 3 * n_blocks).epochs
    for epochs in subjects:
        in_condition = epochs.metadata.groupby(epochs.events[:, 2]).cumcount()
        epochs.metadata["block"] = [f"b{number % n_blocks}" for number in in_condition]
    design = erp.analyze_design(subjects, P3, within={"kind": list(PAIR), "block": "block"})
    study = erp.estimate_study(subjects[:n_in_study], erp.MeanEstimator())
    with said():
        study.save(tmp_path, window=P3, design=design)
    notes = (tmp_path / "paper.txt").read_text("utf-8")
    is_drawn = "target, b0" in (tmp_path / "waveforms.csv").read_text("utf-8")
    assert is_drawn == (reason is None)
    assert ("P3: The cells of kind by block have no figure" in notes) != is_drawn
    assert is_drawn or reason in notes


@pytest.mark.slow
def test_a_saved_comparison_of_two_lists_takes_the_names_of_their_groups(subjects, tmp_path):
    groups = {f"sub-0{number}": "young" if number <= 4 else "old" for number in range(1, 9)}
    pairs = [(subjects[:4], subjects[4:]), (subjects[4:], subjects[:3])]
    pairs.append((subjects[:3], subjects[3:]))  # whose second side is of both groups
    tests = [erp.compare_groups(*pair, PAIR, window=P3, statistic="mean") for pair in pairs]
    study = erp.estimate_study(subjects, erp.MeanEstimator(), groups=groups)
    study.save(tmp_path, window=P3, tests=tests)
    text = (tmp_path / "paper.txt").read_text("utf-8")
    differences = ["young minus old", "old minus young", "the first group minus the second group"]
    assert re.findall(r"; ([a-z ]+) was -?\d", text) == differences


@pytest.mark.slow
def test_the_methods_name_a_subject_who_is_only_in_a_test(subjects, tmp_path):
    subjects[0].crop(-0.1, 0.7)
    with said():
        study = erp.estimate_study(subjects)
        test = erp.compare_conditions(subjects, PAIR, window=P3, statistic="mean")
        study.save(tmp_path, window=P3, tests=[test])
    text = (tmp_path / "paper.txt").read_text("utf-8")
    assert "The study comprised 7 subjects. Tests also included sub-01, whom" in text
    assert "n = 8" in text
    assert "These recordings could not be used" not in text


@pytest.mark.slow
def test_a_pair_of_groups_does_not_count_others_as_its_own(tmp_path):
    for number, epochs in enumerate(small_study(10, 6).epochs):
        epochs.metadata["group"] = "aaabbbcccc"[number]
        epochs.save(tmp_path / f"sub-{number + 1:02d}-epo.fif")
    plan = tmp_path / "plan.toml"
    plan.write_text(
        'files = "."\ngroups = "group"\nexclude = ["sub-10"]\nstatistic = "mean"\n'
        'contrasts = [["target", "standard"]]\n'
        '[components.P3]\nwindow = [0.3, 0.5]\nchannels = ["Pz"]\n'
    )
    assert main(["study", "--plan", str(plan), "--out", str(tmp_path / "results")]) == 0
    text = report_text(tmp_path / "results")
    assert "It rests on 6 subjects of the two groups" in text
    assert "1 subject of 7" not in text
