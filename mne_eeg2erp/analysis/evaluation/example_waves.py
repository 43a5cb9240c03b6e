"""Keep a few of an evaluation's waveforms with its scores, for the report to show."""

import json
from collections.abc import Iterable
from typing import TypedDict

import pandas as pd

from .summary import nearest_count

_KEYS = ["estimator", "condition", "ch_type"]
_MAX_CONDITIONS = 6
_IDENTITY = [*_KEYS, "subject"]


class ExampleWaves(TypedDict):
    """One draw of one subject, at their largest channel."""

    estimator: str
    condition: str
    ch_type: str
    subject: str
    r2: float  # over all draws
    channel: str
    span: list[float]  # the first and the last time, in seconds
    waves: list[list[float]]  # the estimate, its std, the plain average and the target; SI units
    rank: str  # "Worst", "Median" or "Best"
    n_trials: int


def choose_examples(scores: pd.DataFrame) -> str:
    """Return the worst, the median and the best subject at about five trials.

    They are JSON text, which pandas can copy, compare and save among a table's ``attrs``.
    """
    conditions = scores["condition"].unique()[:_MAX_CONDITIONS]
    is_shown = scores["condition"].isin(conditions) & (scores["k"] == nearest_count(scores, None))
    examples = []
    for _, table in scores[is_shown].sort_values("r2").groupby(_KEYS):
        ranks = {0: "Worst", len(table) // 2: "Median", len(table) - 1: "Best"}
        for position, rank in ranks.items():
            row = table.iloc[position]
            example = {key: row[key] for key in (*_IDENTITY, "r2")} | row["example"]
            example["waves"] = [_rounded(wave) for wave in example["waves"]]
            example["rank"] = rank
            example["n_trials"] = int(row["n_trials"])
            examples.append(example)
    return json.dumps(examples)


def _rounded(wave: Iterable[float]) -> list[float]:
    """Keep the four digits that a figure can show."""
    return [float(f"{value:.4g}") for value in wave]


def read_examples(scores: pd.DataFrame) -> list[ExampleWaves]:
    """Return the examples of the rows that a table still has; none if it came from a CSV file."""
    in_table = set(scores[_IDENTITY].itertuples(index=False, name=None))
    examples = json.loads(scores.attrs.get("examples", "[]"))
    return [row for row in examples if tuple(row[key] for key in _IDENTITY) in in_table]
