"""Slips in a study's data that change no rule, and so can only be pointed out."""

import numpy as np
import pytest
from untidy import WINDOW, person, said

import mne_eeg2erp as erp
from mne_eeg2erp.core.notes import Note

P3 = erp.Component("P3", WINDOW, "Pz")
CELLS = {"win": (10, 3), "loss": (10, 1)}


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    groups = ["patient"] * 4 + ["control"] * 4
    return [
        person(rng, CELLS, subject=f"s{number}", group=group, age=20 + number**2)
        for number, group in enumerate(groups)
    ]


def test_an_event_name_in_other_letter_case_is_pointed_out(people):
    people[2].event_id = {"Win": 1, "loss": 2}
    with said() as notes:
        erp.compare_conditions(people, ("win", "loss"), window=P3, statistic="mean")
    assert Note("event_spelled_twice", ["s2"], event="Win", usual="win") in notes


def test_names_that_are_meant_to_differ_in_case_pass():
    rng = np.random.default_rng(0)
    people = [person(rng, {"a": (10, 3), "A": (10, 1)}) for _ in range(4)]
    with said() as notes:
        erp.compare_conditions(people, ("a", "A"), window=P3, statistic="mean")
    assert not notes


def test_the_text_that_spoils_a_covariate_is_named(people):
    for epochs, score in zip(people, "3 5 ? 8 13 21 34 55".split(), strict=True):
        epochs.metadata["score"] = score
    with pytest.raises(ValueError, match=r"'score' gives groups because '\?' is no number"):
        erp.analyze_design(people, P3, contrast="win", between=["score"])
