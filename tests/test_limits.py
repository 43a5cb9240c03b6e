"""What is too large is refused with its limit, before files are read or memory is taken."""

import tracemalloc
import zipfile

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mne_eeg2erp as erp
from mne_eeg2erp.cli import main
from mne_eeg2erp.io.readers.table_file import read_table

P3 = erp.Component("P3", (0.3, 0.5), "Pz")
PAIR = ("target", "standard")
NOWHERE = "no such folder"
ELEVEN = dict(within=list("abcdef"), between=list("ghijk"))


@pytest.fixture(scope="module")
def subjects():
    return erp.datasets.simulate_study(6, 6, n_channels=4, sfreq=32).epochs


def noise(n_channels, n_times, n_conditions):
    data = np.random.default_rng(0).normal(0, 1e-5, (n_conditions, n_channels, n_times))
    info = mne.create_info(["Pz", *map(str, range(1, n_channels))], n_times, "eeg")
    codes = np.arange(n_conditions)
    return mne.EpochsArray(data, info, np.c_[codes, 0 * codes, codes + 1])


@pytest.mark.parametrize(
    "call, limit",
    [
        (lambda: erp.MeanEstimator().sample(NOWHERE, n_draws=100_001), 100_000),
        (lambda: erp.measure_erp(erp.MeanEstimator(), NOWHERE, P3, n_draws=100_001), 100_000),
        (lambda: erp.evaluate(erp.MeanEstimator(), NOWHERE, n_draws=100_001), 100_000),
        (lambda: erp.compare_conditions(NOWHERE, PAIR, n_permutations=10**6 + 1), 10**6),
        (lambda: erp.compare_groups(NOWHERE, NOWHERE, n_permutations=10**6 + 1), 10**6),
        (lambda: erp.analyze_design(NOWHERE, None, n_permutations=10**6 + 1), 10**6),
        (lambda: erp.detect_erp(NOWHERE, max_trials=10**400), 10**6),
        (lambda: erp.analyze_design(NOWHERE, P3, **ELEVEN), 10),
        (lambda: erp.compare_levels(NOWHERE, P3, "a", **ELEVEN), 10),
    ],
)
def test_counts_are_refused_before_the_input_is_looked_at(call, limit):
    with pytest.raises(ValueError, match=rf"the limit is {limit}\. L"):
        call()


def test_a_study_limits_splits_and_draws(subjects):
    study = erp.estimate_study(subjects, erp.MeanEstimator())
    with pytest.raises(ValueError, match="100001 splits; the limit is 100000"):
        study.reliability(P3, n_splits=100_001)
    with pytest.raises(ValueError, match="100001 draws; the limit is 100000"):
        study.measure(P3, n_draws=100_001)


@pytest.mark.parametrize("is_measured", [False, True])
def test_draws_that_would_not_fit_take_no_memory(is_measured, monkeypatch):
    epochs = mne.concatenate_epochs([noise(64, 256, 1)] * 2)
    epochs.apply_function(lambda data: data * [[[1]], [[2]]], channel_wise=False)
    monkeypatch.setattr("mne_eeg2erp.estimators.prediction.Prediction.draws", None)
    with pytest.raises(ValueError, match="values to draw; the limit is 400000000. Lower n_draws"):
        if is_measured:
            erp.measure_erp(erp.MeanEstimator(), epochs, (0, 0.99), n_draws=100_000)
        else:
            erp.MeanEstimator().sample(epochs, n_draws=100_000)


def test_a_design_limits_its_cells():
    within = {name: [f"{name}{level}" for level in range(7)] for name in "abcd"}
    epochs = noise(2, 16, 7)
    epochs.event_id = {"/".join(f"{name}{i}" for name in within): i + 1 for i in range(7)}
    with pytest.raises(ValueError, match="2401 cells within subjects; the limit is 2048"):
        erp.analyze_design([epochs], P3, within=within)


@pytest.mark.slow
def test_seven_factors_are_analysed():
    rng = np.random.default_rng(0)
    levels = (np.arange(128)[:, None] >> np.arange(7)) & 1
    metadata = pd.DataFrame(np.where(levels, "on", "off"), columns=list("abcdefg"))
    info = mne.create_info(["Pz"], 16, "eeg")
    people = [
        mne.EpochsArray(rng.normal(0, 1e-5, (128, 1, 16)), info, metadata=metadata)
        for _ in range(4)
    ]
    assert len(erp.analyze_design(people, P3, within=list(metadata))) == 127


@pytest.mark.parametrize(
    "size, limit", [((1025, 16, 2), 1024), ((2, 4097, 2), 4096), ((2, 16, 1001), 1000)]
)
def test_measure_trials_keeps_the_limits_on_trials(size, limit):
    with pytest.raises(ValueError, match=f"the limit is {limit}"):
        erp.measure_trials(noise(*size), P3)


@pytest.mark.parametrize(
    "n_rows, n_columns, what",
    [(100_001, 2, "rows"), (2, 5001, "columns"), (1001, 2000, "cells"), (12_500_001, 2, "bytes")],
)
def test_a_large_text_table_is_refused(tmp_path, n_rows, n_columns, what):
    path = tmp_path / "participants.csv"
    path.write_text("id" + ",x" * (n_columns - 1) + "\n" + "1,2\n" * (n_rows - 1))
    with pytest.raises(ValueError, match=f"{what} in the table; the limit is"):
        erp.read_subjects(NOWHERE, participants=path)


def test_a_plan_of_too_many_factors_reads_no_file(tmp_path, capsys):
    (tmp_path / "sub-01-epo.fif").touch()
    plan = tmp_path / "plan.toml"
    plan.write_text(
        f'files = "."\nbetween = {list("abcdefghijk")}\n'
        '[components.P3]\nwindow = [0.3, 0.5]\nchannels = "Pz"\n'
    )
    assert main(["study", "--plan", str(plan), "--out", str(tmp_path / "results")])
    assert "11 factors within and between; the limit is 10" in capsys.readouterr().err


def test_norms_at_one_channel_take_less_memory_than_the_data():
    subjects = erp.datasets.simulate_study(13, 20, n_channels=32, sfreq=128).epochs
    person, *controls = subjects
    erp.compare_to_norms(person, controls, PAIR, window=P3)  # pays for imports
    tracemalloc.start()
    try:
        erp.compare_to_norms(person, controls, PAIR, window=P3)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < sum(epochs.get_data(copy=False).nbytes for epochs in subjects)


@pytest.mark.parametrize(
    "old, new, what",
    [
        (b'ref="A1:B2"', b'ref="A1:XFD1048576"', "rows"),
        (b'r="B2"', b'r="ZZ9000"', "cells"),
        (
            b"</sheetData>",
            b'</sheetData><mergeCells><mergeCell ref="C1:ZZ9000"/></mergeCells>',
            "cells",
        ),
        (b"</sheetData>", None, "bytes"),
    ],
)
def test_a_small_workbook_of_a_huge_sheet_is_refused(tmp_path, old, new, what):
    book = openpyxl.Workbook()
    book.active.append(["id", "group"])
    book.active.append(["01", "control"])
    book.save(tmp_path / "sound.xlsx")
    path = tmp_path / "participants.xlsx"
    with (
        zipfile.ZipFile(tmp_path / "sound.xlsx") as sound,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as huge,
    ):
        for name in sound.namelist():
            content = sound.read(name)
            if old in content:
                content = content.replace(old, new or b" " * 50_000_000 + old)
            huge.writestr(name, content)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{what} in the (unpacked )?table; the limit is"):
            read_table(path, None)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.slow
def test_ten_thousand_participants_with_fifty_columns_are_read(tmp_path):
    table = pd.DataFrame("some text", range(10_000), range(49)).rename_axis("participant_id")
    table.to_csv(tmp_path / "participants.csv")
    header, rows = read_table(tmp_path / "participants.csv", None)
    assert (len(rows), len(header)) == (10_000, 50)
