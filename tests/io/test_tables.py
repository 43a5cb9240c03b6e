"""CSV files."""

import csv

import openpyxl
import pandas as pd

from mne_eeg2erp import write_csv
from mne_eeg2erp.io.tables import write_workbook
from mne_eeg2erp.report.wide import wide_tables


def test_csv_keeps_names_as_text(tmp_path):
    risky = ["=1+1", "+a", "-a", "@a", "1/2", "MAR1", "1-Jan", "2 pm", "10 - 1", "1.2.2020", "NA"]
    plain = ["sub-01", "S2/match", "größe", "E1", "S  1", "marker1", 'a,"b"', "007", "-4", "1e5"]
    write_csv(pd.DataFrame({"name": risky + plain, "r2": -1.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [f"'{name}" for name in risky] + plain
    assert {row["r2"] for row in rows} == {"-1.5"}


def test_missing_values_and_flags_are_rs(tmp_path):
    write_csv(pd.DataFrame({"group": ["a", None], "flag": [True, False]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8-sig").split() == [
        "group,flag",
        "a,TRUE",
        "NA,FALSE",
    ]


def test_workbook_keeps_text(tmp_path):
    write_workbook(
        {"t": pd.DataFrame({"name": ["01", "=1+1"], "value": [0.5, None]})}, tmp_path / "t.xlsx"
    )
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]
    assert [(c.value, c.data_type) for c in sheet["A"][1:]] == [("01", "s"), ("=1+1", "s")]
    assert [c.value for c in sheet["B"][1:]] == [0.5, None]


def test_wide_names_are_short_and_do_not_depend_on_order():
    conditions = ["rare", "CS+", "CS-", "a b", "a.b", "ü" * 40 + "1", "ü" * 40 + "2"]
    long = pd.DataFrame({"condition": conditions, "average": range(7)}).assign(
        subject="1",
        group=None,
        channel="Pz",
        measure="mean_amplitude",
        unit="µV",
        n_trials=5,
        sme=1,
        estimate=1,
    )
    nothing = pd.DataFrame(), pd.DataFrame()
    one, key = wide_tables(long, *nothing)
    other, _ = wide_tables(long[::-1], *nothing)
    pd.testing.assert_frame_equal(one, other, check_like=True)
    assert one["average_rare_Pz_mean_amplitude_uV"].item() == 0
    assert one["average_CSminus_Pz_mean_amplitude_uV"].item() == 2
    assert max(len(name.encode()) for name in one) <= 64
    assert one[key.query("value == 'average'")["column"]].iloc[0].tolist() == list(range(7))
