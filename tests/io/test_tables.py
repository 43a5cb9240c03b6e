"""CSV files."""

import csv

import pandas as pd

from mne_eeg2erp import write_csv


def test_csv_keeps_names_as_text(tmp_path):
    risky = ["=1+1", "+a", "-a", "@a", "007", "1/2", "1e5", "MAR1", "TRUE", "1-Jan", "2 pm", "5%"]
    plain = ["sub-01", "S2/match", "größe", "E1", "S  1", "marker1", 'a,"b"']
    write_csv(pd.DataFrame({"name": risky + plain, "r2": -1.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [f"'{name}" for name in risky] + plain
    assert {row["r2"] for row in rows} == {"-1.5"}
