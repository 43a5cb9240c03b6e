"""Tables of participants, as people save them."""

import pytest

from mne_eeg2erp import EstimateWarning, read_subjects
from mne_eeg2erp.readers.participants import read_groups, read_participants

SUBJECTS = {"sub-01": [], "x7": ["sub-02"], "sub-03": []}
TABLE = "participant_id\tage\tgroup\nsub-01\t7,5\tKontrolle\nsub-02\t8\tgeübt\nsub-03\t9\tn/a\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("\t", ";").replace("\n", "\r\n").encode(),
        ("Pilot study\n\n" + TABLE.replace("group", " Group ") + "\t\t\n").encode(),
        TABLE.replace("sub-0", "").encode(),
    ],
)
def test_ways_of_saving(tmp_path, content):
    (path := tmp_path / "p.tsv").write_bytes(content)
    assert read_groups(path, "group", SUBJECTS).to_dict() == {"sub-01": "Kontrolle", "x7": "geübt"}
    table = read_participants(path, SUBJECTS)
    assert table["age"].tolist() == [7.5, 8, 9]
    assert table.iloc[:, 1].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.encode("cp1252"), "line 3 has letters in an unknown encoding"),
        (TABLE.replace("\t", ",").encode(), "line 2 has more cells"),
        ((TABLE + "01\t7\tother\n").encode(), "line 5 gives 01 a second group"),
        (TABLE.replace("group", "arm").encode(), "no column 'group'.*'arm'"),
        (TABLE.replace("sub-", "kid").encode(), "any of the subjects"),
    ],
)
def test_what_cannot_be_known(tmp_path, content, message):
    (path := tmp_path / "p.tsv").write_bytes(content)
    with pytest.raises(ValueError, match=f"p.tsv: .*{message}"):
        read_groups(path, "group", SUBJECTS)


def test_columns_become_metadata(train, tmp_path):
    for epochs in train[:3]:
        epochs.save(tmp_path / f"{epochs.metadata['subject'].iloc[0]}-epo.fif")
    (path := tmp_path / "p.csv").write_text("ID;site;income\n1;01;1.234,5\n2;02;\u22127\n")
    with pytest.warns(EstimateWarning, match="no row for sub-03"):
        subjects = read_subjects(tmp_path, participants=path)
    assert [e.metadata[["site", "income"]].iloc[0].tolist() for e in subjects[:2]] == [
        ["01", 1234.5],
        ["02", -7],
    ]
    assert subjects[2].metadata["income"].isna().all()
