"""The rules of docs/contributing.rst that a program can check, and that ruff does not."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "mne_eeg2erp"
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
VAGUE_NAMES = {"found", "own"}
LARGEST_EPSILON = 1e-3


def vague_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in VAGUE_NAMES:
            yield node
        if isinstance(node, ast.arg) and node.arg in VAGUE_NAMES:
            yield node


def packed_assignments(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            is_chained = len(node.targets) > 1
            target = node.targets[0]
            is_paired = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
            if is_chained or is_paired:
                yield node


def bare_epsilons(tree):
    """Find the tiny numbers that are not part of a module's constant."""
    for statement in tree.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            continue
        for node in ast.walk(statement):
            is_float = isinstance(node, ast.Constant) and isinstance(node.value, float)
            if is_float and 0 < node.value <= LARGEST_EPSILON:
                yield node


@pytest.mark.parametrize(
    ("faults", "bad_line"),
    [
        (vague_names, "found = 1"),
        (packed_assignments, "rate, name = 1, 'Pz'"),
        (bare_epsilons, "print(power + 1e-12)"),
    ],
)
def test_no_line_breaks_a_rule(faults, bad_line):
    assert list(faults(ast.parse(bad_line)))
    places = [f"{name}:{node.lineno}" for name, tree in TREES.items() for node in faults(tree)]
    assert not places


def test_no_two_classes_share_a_name():
    nodes = [node for tree in TREES.values() for node in ast.walk(tree)]
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1]


def test_only_the_files_that_pickles_name_share_a_name():
    counts = Counter(Path(name).name for name in TREES)
    repeated = {name for name, count in counts.items() if count > 1}
    assert repeated == {"__init__.py", "estimator.py"}
