"""Slips in a study's data that change no rule, and so can only be pointed out."""

import numpy as np
import pytest
from helpers import warns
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


def group_test(people, contrast):
    erp.compare_groups(people[:4], people[4:], contrast, window=P3, statistic="mean")


def scan(people, contrast):
    erp.compare_groups(people[:4], people[4:], contrast, n_permutations=99)


def slope(people, contrast):
    erp.analyze_design(people, P3, contrast=contrast, between=["age"])


@pytest.mark.parametrize("analyse", [group_test, scan, slope])
def test_an_offset_is_named_unless_it_cancels_or_is_removed(analyse, people):
    def warnings_of_offsets(contrast):
        with said() as notes:
            analyse(people, contrast)
        return [note for note in notes if note.kind == "offsets"]

    assert not warnings_of_offsets("win")
    for epochs in people[:2]:
        epochs.get_data(copy=False)[:] += 3e-6
    (note,) = warnings_of_offsets("win")
    assert set(note.subjects) == {"s0", "s1"}
    assert not warnings_of_offsets(("win", "loss"))
    for epochs in people:
        epochs.apply_baseline((None, 0))
    assert not warnings_of_offsets("win")


def test_a_main_effect_of_groups_warns_of_an_offset(people):
    people[5].get_data(copy=False)[:] -= 3e-6
    with warns("offsets", "s5"):
        erp.analyze_design(people, P3, within={"outcome": list(CELLS)}, between=["group"])


def test_a_baseline_of_the_labs_own_choice_is_no_offset(people):
    for epochs in people:
        epochs.get_data(copy=False)[..., :2] += 20e-6
        epochs.apply_baseline((-0.04, 0))
    with said() as notes:
        group_test(people, "win")
    assert not notes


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
