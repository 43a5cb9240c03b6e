"""Tables of participants, as people save them."""

import pytest

from mne_eeg2erp.readers.participants import read_groups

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
    assert read_groups(path, "group", SUBJECTS) == {"sub-01": "Kontrolle", "x7": "geübt"}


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
