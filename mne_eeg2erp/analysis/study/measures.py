"""The tables of a study's measures and their reliability."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.messages import collect_warnings, progress
from ...core.notes import Note
from ...core.parallel import one_thread
from ...core.references import Methods
from ...data.settings import check_option
from ...estimators.training_record import without_record
from ..measures.estimates import Measuring, empty_values, select_measures
from ..measures.reliability import Splitting, reliability_table
from ..selection.cells import Weights
from ..selection.components import COMPONENT_COLUMNS, Component
from ..selection.mixes import note_mix_of_groups
from ..selection.records import with_records
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from .blocks import predict_blocks

if TYPE_CHECKING:
    from .estimated import EstimatedStudy

_COLUMNS = (
    "subject group condition channel n_trials measure unit estimate lower upper at_edge average "
    "sme average_at_edge"
).split()
_UNEQUAL = 1.5  # the ratio of trial counts from which the bias of peaks is warned of
_UNEQUAL_SUBJECTS = 4.0  # the same for single subjects, who always differ somewhat
_MAX_PAIRED = 4  # conditions, of which every pair gets a reliability unasked


def select_study(
    study: "EstimatedStudy", components: Sequence[Component], contrasts: Sequence[Weights | str]
) -> dict[str, Selection]:
    """Select each component for the table of measures."""
    selections = select_measures(study.cohort, components, contrasts, study.by)
    if study.groups:
        for selection in selections.values():
            note_mix_of_groups(
                selection.subjects, selection.cells, study.group_table, selection.notes
            )
    return selections


def study_reliability(
    study: "EstimatedStudy",
    components: Sequence[Component],
    contrasts: Sequence[Weights],
    groups: pd.DataFrame,
    splitting: Splitting,
    by_group: bool,
) -> pd.DataFrame:
    """Return the reliability of each condition, and of some contrasts or else of each pair."""
    cells: list[Weights | str] = [*study.conditions, *(contrasts or _pairs(study))]
    return reliability_table(
        study.cohort, components, cells, study.by, groups, splitting, by_group
    )


def _pairs(study: "EstimatedStudy") -> list[Weights]:
    """Return the differences of few conditions, where somebody has both on one time axis."""
    if len(study.conditions) > _MAX_PAIRED:
        return []
    return [
        {first: 1.0, second: -1.0}
        for first, second in combinations(study.conditions, 2)
        if any(
            first in evokeds and second in evokeds and evokeds[first].tmin == evokeds[second].tmin
            for evokeds in study.evokeds.values()
        )
    ]


def measure_study(
    study: "EstimatedStudy",
    selections: Mapping[str, Selection],
    measuring: Measuring,
    equate: bool,
) -> pd.DataFrame:
    """Measure each selected subject, in the cells and at the sites that they have."""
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
        notes += _unequal_counts(counts, study.groups)
    by_subject = _subjects_by_subject(selections.values())
    seed = int(measuring.rng.integers(2**32))
    tables = []
    for subject in progress(study.cohort.subjects, desc="Measuring", unit="subject", leave=False):
        name = subject.name
        if name not in by_subject:
            continue
        # A subject's draws do not depend on who was measured before.
        of_subject = replace(
            measuring, rng=np.random.default_rng([seed, zlib.crc32(name.encode())])
        )
        with collect_warnings():  # they were given when the study was estimated
            predictions = predict_blocks(without_record(study.estimators[name]), subject, study.by)
        with one_thread():
            for prediction in predictions:
                for table in of_subject.tables(prediction, by_subject[name]):
                    tables.append(table.assign(subject=name, group=study.groups.get(name)))
    if not tables:
        raise ValueError(
            "Nobody has both these channels and these conditions, in epochs that are cut alike. "
            "Choose others."
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"value": "estimate"})
    table = table[_COLUMNS + [name for name in COMPONENT_COLUMNS if name in table]]
    notes += empty_values(table, ["estimate", "average"])
    return with_records(table, selections, averaged=False, methods=methods, further=notes)


def _subjects_by_subject(
    selections: Iterable[Selection],
) -> dict[str, list[tuple[Selection, SelectedSubject]]]:
    """Return the selections that each subject is in, with their subject in each."""
    by_subject: dict[str, list[tuple[Selection, SelectedSubject]]] = {}
    for selection in selections:
        for subject in selection.subjects:
            by_subject.setdefault(subject.name, []).append((selection, subject))
    return by_subject


def _trial_counts(selection: Selection) -> pd.DataFrame:
    """Return a row for each subject and a column for each bin, with NaN for an empty one."""
    bin_names = [bin_.name for bin_ in selection.cells.bins]
    counts = pd.DataFrame(selection.counts, selection.names, bin_names)
    return counts.where(counts > 0)


def _equated(counts: pd.DataFrame, n_draws: int) -> Note:
    """Say what peaks are measured on, and warn if one subject's few trials set that for all."""
    fewest = int(counts.min(axis=None))
    rows, columns = np.nonzero(counts.to_numpy() == fewest)
    cells = list(dict.fromkeys(counts.index[rows] + ": " + counts.columns[columns]))
    kind = "equated_to_very_few" if _UNEQUAL * fewest < counts.median().min() else "equated"
    return Note(kind, counts.index[rows], n_draws=n_draws, fewest=fewest, cells=cells)


def _unequal_counts(counts: pd.DataFrame, groups: Mapping[str, str]) -> list[Note]:
    usual = counts.groupby(lambda name: groups.get(name, "")).median()
    for kind, table, ratio in (
        ("counts_differ_by_cell", usual, _UNEQUAL),
        ("counts_differ_by_subject", counts, _UNEQUAL_SUBJECTS),
    ):
        fewest = table.min(axis=None)
        most = table.max(axis=None)
        if most > ratio * fewest:
            return [Note(kind, fewest=float(fewest), most=float(most))]
    return []
