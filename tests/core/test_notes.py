"""Notes are data, and the catalogue has the words of each."""

import ast
import json
import pickle
import re
import string
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import kinds, warns

import mne_eeg2erp as erp
from mne_eeg2erp.core.catalogue import CATALOGUE
from mne_eeg2erp.core.notes import Note, Notes, merge_subjects

TREES = [ast.parse(path.read_text("utf-8")) for path in Path(erp.__file__).parent.rglob("*.py")]
NODES = [node for tree in TREES for node in ast.walk(tree)]


def fields_of(kind):
    templates = [text for text in CATALOGUE[kind] if isinstance(text, str)]
    names = {
        name for text in templates for _, name, _, _ in string.Formatter().parse(text) if name
    }
    return {re.match(r"\w+", name)[0] for name in names} - {"subjects"}


def calls_with_a_kind():
    for node in NODES:
        name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if re.fullmatch(r"warn|Note|.*notes\.(add|leave_out)", name) and node.args:
            kind = node.args[name.endswith("leave_out")]
            if isinstance(kind, ast.Constant):
                yield kind.value, {keyword.arg for keyword in node.keywords}


def test_each_call_gives_the_values_that_its_words_need():
    calls = list(calls_with_a_kind())
    assert len(calls) > 100
    for kind, keywords in calls:
        assert None in keywords or fields_of(kind) <= keywords, kind


def test_every_kind_is_used():
    texts = [node.value for node in NODES if isinstance(node, ast.Constant)]
    assert [kind for kind in CATALOGUE if texts.count(kind) < 2] == []


def test_the_words_come_from_the_subjects_and_values():
    note = Note("flat_trials", {"b": {"Pz": 2}, "a{0}": {"Cz": 1, "Pz": 3}})
    assert note.fact.endswith(": a{0} (Cz: 1, Pz: 3), b (Pz: 2).")
    assert note.but(whose="P3").text == f"P3: {note.text}"
    assert Note("first_trials", count=1).stated.startswith("Only the first 1 trial of")


def test_a_note_survives_json_and_pickle():
    difference = Note("other_band", band=(0.0, 10.0), usual=(0.0, 25.0))
    notes = [
        Note("preprocessing_unlike_training", title="subject a", differences=[difference]),
        Note("cropped_to_shared", span=(np.float64(-0.1), 0.5), warns=False),
        Note("file_unreadable", path=Path("a"), why="it is empty."),
    ]
    for note in notes:
        assert Note.of(json.loads(json.dumps(note.as_fields()))) == note
        assert pickle.loads(pickle.dumps(note)) == note


def test_absences_of_one_reason_are_one_note():
    notes = Notes()
    notes.leave_out("b", "few_trials", ["win"], fewest=2)
    notes.leave_out("a", "few_trials", ["loss"], fewest=2)
    notes.leave_out("c", "few_trials", ["win"], fewest=3)
    assert [list(note.subjects) for note in notes.listed()] == [["b", "a"], ["c"]]
    assert notes.left_out["a"] == "Left out for having fewer than 2 trials (loss)."


def test_subjects_share_a_note_that_differs_in_its_figures_alone():
    merged = merge_subjects(
        {
            "a": [
                Note("trials_repeated", title="x", count=4),
                Note("noise_unusual", size="larger"),
            ],
            "b": [
                Note("trials_repeated", title="x", count=5),
                Note("noise_unusual", size="smaller"),
            ],
        }
    )
    assert [list(note.subjects) for note in merged] == [["a", "b"], ["a"], ["b"]]


@pytest.mark.slow
def test_a_study_does_not_warn_again_of_what_estimating_said(train):
    halves = [half for epochs in train[:2] for half in (epochs[:12], epochs[12:])]
    for index, epochs in enumerate(halves):
        epochs.metadata = epochs.metadata.assign(session=index % 2)
    with warns("column_pooled", "sub-01", "sub-02"):
        study = erp.estimate_study(halves, erp.MeanEstimator())
    assert "column_pooled" in kinds(study.measure((0.2, 0.5), "Pz", n_draws=20))


@pytest.mark.slow
def test_users_words_choose_no_citation_and_no_sentence(train, tmp_path):
    for index, epochs in enumerate(train):
        epochs.metadata["group"] = ["slope Smulders", "flat"][index % 2]
        epochs.metadata["group"] = pd.Categorical(
            epochs.metadata["group"], ["slope Smulders", "flat"]
        )
    p3 = erp.Component("P3", (0.3, 0.5), "Pz")
    design = erp.analyze_design(train, p3, contrast="target", between=["group"])
    plain = erp.analyze_design(train, p3, between=["group"])
    erp.estimate_study(train, erp.MeanEstimator()).save(
        tmp_path, window=p3, design=[design, plain]
    )
    results, references = (tmp_path / "paper.txt").read_text("utf-8").split("References")
    assert "slope on group" not in results and "slope Smulders minus flat was" in results
    assert "Brunner" in references and "Smulders, F" not in references
