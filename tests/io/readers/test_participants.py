"""Tables of participants, as people save them."""

import json

import openpyxl
import pandas as pd
import pytest
from helpers import warns

from mne_eeg2erp import EstimateWarning, read_subjects
from mne_eeg2erp.io.readers.participants import read_groups, read_participants

SUBJECTS = {"sub-01": [], "x7": ["sub-02"], "sub-03": []}
TABLE = "participant_id\tage\tgroup\nsub-01\t7,5\tKontrolle\nsub-02\t8\tgeübt\nsub-03\t9\tn/a\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-be"),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace("\t", ";").replace("\n", "\r\n").encode(),
        ("Pilot study\n\n" + TABLE.replace("group", " Group ") + "\t\t\n").encode(),
        TABLE.replace("sub-0", "").encode(),
    ],
)
def test_ways_of_saving(tmp_path, content):
    path = tmp_path / "p.tsv"
    path.write_bytes(content)
    assert read_groups(path, "group", SUBJECTS).to_dict() == {"sub-01": "Kontrolle", "x7": "geübt"}
    table = read_participants(path, SUBJECTS)
    assert table["age"].tolist() == [7.5, 8, 9]
    assert table.iloc[:, 1].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.encode("cp1252"), "not text in UTF-8 or UTF-16. Save it as UTF-8"),
        (TABLE.replace("\t", ",").encode(), "line 2 has more cells"),
        ((TABLE + "01\t7\tother\n").encode(), "line 5 gives 01 a second group"),
        (TABLE.replace("group", "arm").encode(), "no column 'group'.*'arm'"),
        (TABLE.replace("sub-", "kid").encode(), "any of the subjects"),
    ],
)
def test_what_cannot_be_known(tmp_path, content, message):
    path = tmp_path / "p.tsv"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"p.tsv: .*{message}"):
        read_groups(path, "group", SUBJECTS)


def test_columns_become_metadata(train, tmp_path):
    for epochs in train[:3]:
        epochs.save(tmp_path / f"{epochs.metadata['subject'].iloc[0]}-epo.fif")
    path = tmp_path / "p.csv"
    path.write_text("ID;site;income\n1;01;1.234,5\n2;02;\u22127\n")
    with warns("subjects_without_row", "sub-03"):
        subjects = read_subjects(tmp_path, participants=path)
    rows = [epochs.metadata[["site", "income"]].iloc[0].tolist() for epochs in subjects[:2]]
    assert rows == [["01", 1234.5], ["02", -7]]
    assert subjects[2].metadata["income"].isna().all()


def status(tmp_path, values, levels=None):
    rows = [f"sub-{number},{value}\n" for number, value in enumerate(values)]
    path = tmp_path / "p.csv"
    path.write_text("id,status\n" + "".join(rows), "utf-8")
    if levels:
        (tmp_path / "p.json").write_text(json.dumps({"status": {"Levels": levels}}))
    subjects = {f"sub-{number}": [] for number in range(len(values))}
    column = read_participants(path, subjects)["status"]
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    "values",
    [
        ["AA", "Aa", "aa"],
        ["A/A", "A/a", "a/a"],
        ["AABB", "AaBb", "aabb"],
        ["+", "-", "+"],
        ["None", "10²", "µ"],
        ["12345678901234567", "12345678901234568"],
    ],
)
def test_values_stay_as_they_are_written(tmp_path, values):
    assert status(tmp_path, values) == values


@pytest.mark.parametrize(
    ("values", "expected", "message"),
    [
        (["EU", "NA", "AS"], ["EU", None, "AS"], "'NA' is read as missing"),
        (["yes", "-", "yes"], ["yes", None, "yes"], "'-' is read as missing"),
        (["Control", "control", "ill"], ["Control", "Control", "ill"], "all read as 'Control'"),
        (["A", "a", "b"], ["A", "A", "b"], "all read as 'A'"),
        (["mTBI", "MTBI", "b"], ["mTBI", "MTBI", "b"], "stay apart"),
    ],
)
def test_a_doubtful_value_is_warned_of_unless_it_is_declared(tmp_path, values, expected, message):
    with pytest.warns(EstimateWarning, match=f"'status' of p.csv.*{message}"):
        assert status(tmp_path, values) == expected
    assert status(tmp_path, values, dict.fromkeys(values, "")) == values


def test_a_point_among_decimal_commas_may_mean_thousands(tmp_path):
    with warns("decimal_point", example="1.209"):
        assert status(tmp_path, ['"7,5"', "1.209"]) == [7.5, 1.209]


def test_two_codes_that_are_one_number(tmp_path):
    with pytest.warns(EstimateWarning, match="'1.1' and '1.10' are one number"):
        assert status(tmp_path, ["1.1", "1.10", "2", "2.0"]) == [1.1, 1.1, 2, 2]


def test_among_numbers_a_dash_is_missing(tmp_path):
    assert status(tmp_path, ["7", "-", "NA", "-2"]) == [7, None, None, -2]


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("later", ["fine", 'tall 6"', '"restless', '"quoted"'])
@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1)])
def test_a_stray_quotation_mark_swallows_no_row(tmp_path, delimiter, later, order):
    rows = [("id", "note", "age"), ("1", '"tired', "7"), ("2", "ok", "8"), ("3", later, "9")]
    lines = [delimiter.join(row[index] for index in order) for row in rows]
    path = tmp_path / "p.txt"
    path.write_text("\n".join(lines))
    with pytest.raises(ValueError, match="line 2.* opens a quotation mark"):
        read_participants(path, SUBJECTS)


def test_a_cell_may_hold_line_breaks(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text('id,note,age\n1,"a,\nb\nc",7\n2,,8\n3,"d\ne",9\n')
    table = read_participants(path, SUBJECTS)
    assert table["age"].tolist() == [7, 8, 9] and table["note"].iloc[0] == "a, b c"


@pytest.mark.parametrize("line", ["{}\n", "{},,\n", '"{}"\r\n'])
@pytest.mark.parametrize("header", ["participant_id", "Subject ID"])
def test_one_column(tmp_path, header, line):
    path = tmp_path / "p.csv"
    path.write_text("".join(map(line.format, [header, "1", "2"])))
    with warns("subjects_without_row", "sub-03"):
        assert read_participants(path, SUBJECTS).shape == (3, 0)


@pytest.mark.filterwarnings("ignore:.*are all read as")
@pytest.mark.parametrize(
    ("rows", "value"), [("1,NA\n1,7\n", 7.0), ("1,Control\n1,control\n", "Control")]
)
def test_two_rows_of_a_person_that_agree_once_read(tmp_path, rows, value):
    path = tmp_path / "p.csv"
    path.write_text("id,x\n" + rows)
    assert read_participants(path, {"1": []})["x"].tolist() == [value]


@pytest.mark.parametrize("heading", ["participant_id", "Subject ID", "person", "subj", "ID"])
def test_the_column_of_names_is_known_by_its_heading(tmp_path, heading):
    path = tmp_path / "p.tsv"
    path.write_text(f"Pilot study\tMarch\nroom\t{heading}\tgroup\nx7\tsub-01\tcontrol\n")
    assert read_groups(path, "group", SUBJECTS).to_dict() == {"sub-01": "control"}


@pytest.mark.parametrize("title_rows", [0, 2])
def test_a_workbook_reads_as_its_text_does(tmp_path, title_rows):
    table = pd.DataFrame(
        {"Subject": [1, 2, 3], "age": [7.5, 8, None], "site": ["01", "02", "01"], "Größe": "groß"}
    )
    table.to_csv(tmp_path / "p.csv", index=False)
    table.to_excel(tmp_path / "p.xlsx", index=False, startrow=title_rows, startcol=title_rows)
    from_sheet = read_participants(tmp_path / "p.xlsx", SUBJECTS)
    pd.testing.assert_frame_equal(from_sheet, read_participants(tmp_path / "p.csv", SUBJECTS))
    assert from_sheet.iloc[0].tolist() == [7.5, "01", "groß"]
    assert read_groups(tmp_path / "p.xlsx", "site", SUBJECTS).tolist() == ["01", "02", "01"]


@pytest.mark.parametrize(
    ("name", "cause"), [("p.xlsx", "no Excel workbook"), ("p.xls", "as .xlsx")]
)
def test_a_workbook_that_cannot_be_read(tmp_path, name, cause):
    (tmp_path / name).write_text(TABLE, "utf-8")
    with pytest.raises(ValueError, match=cause):
        read_participants(tmp_path / name, SUBJECTS)


def test_a_workbook_is_read_as_it_is_seen(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "group"])
    book.active.sheet_state = "hidden"
    sheet = book.create_sheet()
    for row in ["id", "group", "age"], [1, "a", 7], [2, None, "#N/A"], [3, "b", 9]:
        sheet.append(row)
    sheet.merge_cells("B2:B3")
    book.active = sheet
    book.save(tmp_path / "p.csv")
    table = read_participants(tmp_path / "p.csv", SUBJECTS).fillna(0)
    assert table.to_dict("list") == {"group": ["a", "a", "b"], "age": [7, 0, 9]}
    sheet["C4"] = "=C2+2"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(ValueError, match="formula in C4 has no value"):
        read_participants(tmp_path / "p.xlsx", SUBJECTS)


def test_a_sidecar_in_a_code_page_does_not_turn_groups_into_a_slope(tmp_path):
    (tmp_path / "p.csv").write_text("id,group\n1,1\n2,2\n3,1\n")
    (tmp_path / "p.json").write_text('{"group": {"Levels": {"1": "contrôle", "2": ""}}}', "cp1252")
    with pytest.raises(ValueError, match="p.json: it is not text in UTF-8"):
        read_participants(tmp_path / "p.csv", SUBJECTS)


def test_a_sidecar_that_is_no_json_does_not_turn_groups_into_a_slope(tmp_path):
    (tmp_path / "p.csv").write_text("id,group\n1,1\n2,2\n3,1\n")
    (tmp_path / "p.json").write_text('{"group": {"Levels": {"1": "control", "2": ""},}}')
    with pytest.raises(ValueError, match="p.json cannot be read"):
        read_participants(tmp_path / "p.csv", SUBJECTS)
