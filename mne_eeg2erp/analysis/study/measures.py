"""The tables of a study's measures and their reliability."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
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
_ALIKE = 1.1  # the ratio of trial counts up to which noise enlarges peaks alike, to 5 %
_FEW = 0.5  # of the rarest condition's usual count; fewer would cost everybody else too much
_MAX_PAIRED = 4  # conditions, of which every pair gets a reliability unasked


def select_study(
    study: "EstimatedStudy",
    components: Sequence[Component],
    contrasts: Sequence[Weights | str],
    groups: pd.DataFrame,
) -> dict[str, Selection]:
    """Select each component for the table of measures, in which subjects stand side by side."""
    selections = select_measures(study.cohort, components, contrasts, study.by, groups)
    if study.groups:
        for selection in selections.values():
            note_mix_of_groups(selection.subjects, selection.cells, groups, selection.notes)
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
    notes = _equated(counts, study.groups, measuring.n_draws) if equate else []
    if notes:
        measuring = replace(measuring, equated=notes[0].values["count"])
        methods.say(*(note.fact for note in notes))
    by_subject = _subjects_by_subject(selections.values())
    seed = int(measuring.rng.integers(2**32))
    tables = []
    names = [name for name in study.cohort.names if name in by_subject]
    for name in progress(names, desc="Measuring", unit="subject", leave=False):
        # A subject's draws do not depend on who was measured before.
        of_subject = replace(
            measuring,
            rng=np.random.default_rng([seed, zlib.crc32(name.encode(errors="surrogatepass"))]),
        )
        predict = partial(predict_blocks, without_record(study.estimators[name]), by=study.by)
        with one_thread(), collect_warnings():  # they were given when the study was estimated
            for table in of_subject.tables(predict, by_subject[name]):
                tables.append(table.assign(subject=name, group=study.groups.get(name)))
    if not tables:
        raise ValueError(
            "Nobody has both these channels and these conditions, in epochs that are cut alike. "
            "Choose others."
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"value": "estimate"})
    table = table[_COLUMNS + [name for name in COMPONENT_COLUMNS if name in table]]
    has_enough = table["n_trials"] >= (measuring.equated or 0)
    notes += empty_values(table[has_enough], ["estimate", "average"])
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


def _equated(counts: pd.DataFrame, groups: Mapping[str, str], n_draws: int) -> list[Note]:
    """Say on how many trials peaks are measured, and who has too few; nothing if all are alike."""
    if counts.max(axis=None) <= _ALIKE * counts.min(axis=None):
        return []
    usual = counts.groupby(lambda name: groups.get(name, "")).median()
    is_few = counts < _FEW * usual.min(axis=None)
    notes = [Note("equated", count=int(counts.mask(is_few).min(axis=None)), n_draws=n_draws)]
    few = {name: list(row.index[row]) for name, row in is_few.iterrows() if row.any()}
    return [*notes, Note("too_few_for_peaks", few)] if few else notes
