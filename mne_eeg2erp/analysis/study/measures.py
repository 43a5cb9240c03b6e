"""One table of everybody's measures."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.messages import collect_warnings, progress
from ...core.notes import Note
from ...core.parallel import one_thread
from ...core.references import Methods
from ...data.settings import By, check_option
from ..measures.estimates import Measuring, empty_values
from ..selection.components import COMPONENT_COLUMNS
from ..selection.entries import Entry
from ..selection.records import with_records
from ..selection.selection import Selection
from .members import Member, predict_blocks

_COLUMNS = (
    "subject group condition channel n_trials measure unit estimate lower upper at_edge average "
    "sme average_at_edge"
).split()
_UNEQUAL = 1.5  # the ratio of trial counts from which the bias of peaks is warned of
_UNEQUAL_PEOPLE = 4.0  # the same for single people, who always differ somewhat


def measure_members(
    members: Mapping[str, Member],
    groups: Mapping[str, str],
    by: By,
    selections: Mapping[str, Selection],
    measuring: Measuring,
    equate: bool,
) -> pd.DataFrame:
    """Measure each selected person, in the cells and at the sites that they have."""
    check_option("equate", equate, (False, True))
    counts = pd.concat(map(_trial_counts, selections.values()))
    methods = Methods()
    methods.say(
        "The tables give measures of plain averages, with their standardised measurement error "
        "(Luck et al., 2021), beside those of the estimates.",
        citing=["luck2021"],
    )
    notes = []
    if equate:
        measuring = replace(measuring, equated=int(counts.min(axis=None)))
        notes.append(_equated(counts, measuring.n_draws))
        methods.say(notes[-1].fact)
    else:
        notes += _unequal_counts(counts, groups)
    by_person = _entries_by_person(selections.values())
    seed = int(measuring.rng.integers(2**32))
    tables = []
    for name, member in progress(members.items(), desc="Measuring", unit="subject", leave=False):
        if name not in by_person:
            continue
        # A person's draws do not depend on who was measured before.
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        for table in _measure_member(member, by, by_person[name], replace(measuring, rng=rng)):
            tables.append(table.assign(subject=name, group=groups.get(name)))
    if not tables:
        raise ValueError(
            "Nobody has both these channels and these conditions, in epochs that are cut alike. "
            "Choose others."
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"value": "estimate"})
    table = table[_COLUMNS + [name for name in COMPONENT_COLUMNS if name in table]]
    notes += empty_values(table, ["estimate", "average"])
    return with_records(table, selections, averaged=False, methods=methods, further=notes)


def _entries_by_person(
    selections: Iterable[Selection],
) -> dict[str, list[tuple[Selection, Entry]]]:
    """Return the selections that each person is in, with their entry in each."""
    by_person: dict[str, list[tuple[Selection, Entry]]] = {}
    for selection in selections:
        for entry in selection.entries:
            by_person.setdefault(entry.name, []).append((selection, entry))
    return by_person


def _measure_member(
    member: Member, by: By, entries: list[tuple[Selection, Entry]], measuring: Measuring
) -> list[pd.DataFrame]:
    with collect_warnings():  # they were given when the study was estimated
        predictions = predict_blocks(member.working, member.subject, by)
    tables: list[pd.DataFrame] = []
    with one_thread():
        for prediction in predictions:
            tables += measuring.tables(prediction, entries)
    return tables


def _trial_counts(selection: Selection) -> pd.DataFrame:
    """Return a row for each person and a column for each bin, with NaN for an empty one."""
    bin_names = [bin_.name for bin_ in selection.cells.bins]
    counts = pd.DataFrame(selection.counts, selection.names, bin_names)
    return counts.where(counts > 0)


def _equated(counts: pd.DataFrame, n_draws: int) -> Note:
    """Say what peaks are measured on, and warn if one person's few trials set that for all."""
    fewest = int(counts.min(axis=None))
    rows, columns = np.nonzero(counts.to_numpy() == fewest)
    cells = list(dict.fromkeys(counts.index[rows] + ": " + counts.columns[columns]))
    kind = "equated_to_very_few" if _UNEQUAL * fewest < counts.median().min() else "equated"
    return Note(kind, counts.index[rows], n_draws=n_draws, fewest=fewest, cells=cells)


def _unequal_counts(counts: pd.DataFrame, groups: Mapping[str, str]) -> list[Note]:
    usual = counts.groupby(lambda name: groups.get(name, "")).median()
    for kind, table, ratio in (
        ("counts_differ_by_cell", usual, _UNEQUAL),
        ("counts_differ_by_subject", counts, _UNEQUAL_PEOPLE),
    ):
        fewest = table.min(axis=None)
        most = table.max(axis=None)
        if most > ratio * fewest:
            return [Note(kind, fewest=float(fewest), most=float(most))]
    return []
