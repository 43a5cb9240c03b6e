"""Keep a few of an evaluation's waveforms with its scores, for the report to show."""

import json
from typing import Any

import pandas as pd

from .summary import nearest_count

_KEYS = ["estimator", "condition", "ch_type"]
_MAX_CONDITIONS = 6


def choose_examples(scores: pd.DataFrame) -> str:
    """Return the worst, the median and the best subject at about five trials.

    They are JSON text, which pandas can copy, compare and save among a table's ``attrs``.
    """
    chosen = []
    first = scores["condition"].unique()[:_MAX_CONDITIONS]
    scores = scores[scores["condition"].isin(first) & (scores["k"] == nearest_count(scores, None))]
    for _, table in scores.sort_values("r2").groupby(_KEYS):
        ranks = {0: "Worst", len(table) // 2: "Median", len(table) - 1: "Best"}
        for position, rank in ranks.items():
            row = table.iloc[position]
            waves = [[float(f"{value:.4g}") for value in wave] for wave in row["example"]["waves"]]
            facts = {key: row[key] for key in (*_KEYS, "subject", "r2")}
            chosen.append(
                facts
                | row["example"]
                | {"waves": waves, "rank": rank, "n_trials": int(row["n_trials"])}
            )
    return json.dumps(chosen)


def read_examples(scores: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the examples of the rows that a table still has; none if it came from a CSV file."""
    kept = set(scores[[*_KEYS, "subject"]].itertuples(index=False, name=None))
    found = json.loads(scores.attrs.get("examples", "[]"))
    return [row for row in found if tuple(row[key] for key in (*_KEYS, "subject")) in kept]
