"""How reliably a mean amplitude ranks subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...core.arrays import Seed, as_generator
from ...core.notes import Note
from ...core.references import Methods
from ...data.cohort import Cohort
from ...data.conditions import contrast_name
from ...data.settings import By
from ...methods.calibration import LOWER_QUANTILE, UPPER_QUANTILE
from ..selection.bins import Conditions
from ..selection.cells import Weights, listed_cells
from ..selection.components import COMPONENT_COLUMNS, Component, component_columns
from ..selection.factors import strata_of
from ..selection.records import with_records
from ..selection.rules import Needs, Nobody, select
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from .plain_averages import Strata

_MIN_SUBJECTS = 4
_NEEDS = Needs(
    min_trials=2,
    counts_unused=False,
    separate_bins=False,
    min_group=_MIN_SUBJECTS,
    is_test=False,
)
_FIGURES = ("n_trials", "reliability", "lower", "upper", "trials_needed")


@dataclass(frozen=True)
class Splitting:
    """How to split. Every row starts from the same seed, so that their order changes nothing."""

    target: float
    n_splits: int
    seed: int

    @classmethod
    def seeded(
        cls, random_state: Seed = 0, target: float = 0.8, n_splits: int = 1000
    ) -> "Splitting":
        """Draw that seed."""
        return cls(target, n_splits, int(as_generator(random_state).integers(2**32)))


class Reliability(NamedTuple):
    """That of one value, with its 95 % interval."""

    value: float
    lower: float
    upper: float
    n_subjects: int


def reliability_table(
    cohort: Cohort,
    components: Sequence[Component],
    contrasts: Sequence[Weights | str],
    by: By,
    groups: pd.DataFrame,
    splitting: Splitting,
    by_group: bool,
) -> pd.DataFrame:
    """Return a row for each component and contrast; see ``EstimatedStudy.reliability``."""
    cohort = cohort.in_name_order()
    conditions = Conditions(cohort.subjects, by)
    by_name = {}
    for contrast in contrasts:
        name = contrast if isinstance(contrast, str) else contrast_name(contrast)
        by_name[name] = contrast
    rows: list[dict[str, object]] = []
    selections = {}
    failure_notes = []
    for component in components:
        errors = []
        for name, contrast in by_name.items():
            title = f"{component.name}, {name}" if component.name else name
            cells = listed_cells(conditions, [contrast])
            try:
                selections[title] = select(cohort, component, cells, _NEEDS, groups)
            except ValueError as error:  # as for a condition whose epochs lack the window
                errors.append(error)
                failure_notes.append(Note("no_reliability", what=title, why=str(error)))
                rows.append(
                    {"component": component.name or None, "condition": name, "n_subjects": 0}
                )
            else:
                rows += _rows(selections[title], splitting, by_group)
        all_failed = len(errors) == len(by_name)
        if all_failed and not any(isinstance(error, Nobody) for error in errors):
            raise errors[0]
    columns = [*COMPONENT_COLUMNS, "condition", "n_subjects", *_FIGURES]
    if by_group:
        columns.insert(len(COMPONENT_COLUMNS), "group")
    methods = Methods()
    methods.say(
        "Reliability is the correlation across subjects between halves of their trials, averaged "
        f"over {splitting.n_splits:,} random splits and brought to full length by Spearman and "
        "Brown's formula, with Feldt's 95 % interval."
    )
    if len(groups.columns):
        methods.say("It is within groups: each group's mean was subtracted first.")
    table = pd.DataFrame(rows).reindex(columns=columns)
    return with_records(table, selections, averaged=True, methods=methods, further=failure_notes)


def _rows(selection: Selection, splitting: Splitting, by_group: bool) -> list[dict[str, object]]:
    """Return the row of all subjects within their groups, and if asked one of each group."""
    subjects = [_subject_strata(selection, subject) for subject in selection.subjects]
    counts = selection.counts.min(axis=1)
    strata = strata_of(selection.between)
    is_halvable = np.array([subject.fewest_trials > 1 for subject in subjects])
    for name in np.array(selection.names)[~is_halvable].tolist():
        selection.notes.leave_out(name, "not_halvable")
    subsets: dict[str | None, np.ndarray] = {None: is_halvable}
    if by_group and len(selection.between.columns):
        labels = selection.between.iloc[:, 0]
        for level in labels.cat.categories:
            subsets[level] = is_halvable & (labels == level).to_numpy()
    rows = []
    for group, members in subsets.items():
        row = component_columns(selection.component, selection.span)
        row |= {"group": group, "condition": selection.cells.names[0], "n_subjects": members.sum()}
        if _are_enough(strata[members]):
            group_subjects = [subjects[index] for index in np.flatnonzero(members)]
            rng = np.random.default_rng(splitting.seed)
            value, lower, upper = split_half(
                group_subjects, strata[members], splitting.n_splits, rng
            )
            count = float(stats.hmean(counts[members]))
            n_needed = _trials_needed(count, value, splitting.target)
            row |= dict(zip(_FIGURES, (count, value, lower, upper, n_needed), strict=True))
        rows.append(row)
    return rows


def _bins_by_name(selection: Selection) -> np.ndarray:
    """Order the bins, so that the random splits do not depend on how a contrast was written."""
    return np.argsort([bin_.name for bin_ in selection.cells.bins])


def _subject_strata(selection: Selection, subject: SelectedSubject) -> Strata:
    """Return a subject's amplitudes in the one cell, as trials of one site and one sample."""
    order = _bins_by_name(selection)
    amplitudes = selection.amplitudes(subject)[:, None, None]
    places = subject.places
    bins = [amplitudes[places[index]] for index in order]
    keys = [subject.originals[subject.bins[index]].tolist() for index in order]
    return Strata.of(bins, selection.cells.mixing[0, order], keys)


def _are_enough(strata: np.ndarray) -> bool:
    """Tell whether enough subjects remain for a correlation within groups."""
    return len(strata) - len(np.unique(strata)) >= _MIN_SUBJECTS - 1


def reliability_of_sum(selection: Selection, on_cells: np.ndarray) -> Reliability | None:
    """Return the reliability within groups of what a design tests, if enough can be split."""
    is_halvable = selection.counts.min(axis=1) > 1
    strata = strata_of(selection.between)[is_halvable]
    if not _are_enough(strata):
        return None
    order = _bins_by_name(selection)
    subjects = []
    for subject in compress(selection.subjects, is_halvable):
        parts = selection.trial_parts(subject, on_cells)
        bins = [parts[index][:, None, None] for index in order]
        subjects.append(Strata(bins, np.ones(len(bins))))
    splitting = Splitting.seeded()
    rng = np.random.default_rng(splitting.seed)
    value, lower, upper = split_half(subjects, strata, splitting.n_splits, rng).tolist()
    return Reliability(value, lower, upper, len(subjects))


def _trials_needed(count: float, reliability: float, target: float) -> float:
    """Solve Spearman and Brown's formula for the count."""
    if not reliability > 0:
        return np.inf
    needed = count * target / (1 - target) * (1 - reliability) / reliability
    return max(np.ceil(needed), 1)


def split_half(
    subjects: list[Strata], groups: np.ndarray, n_splits: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the mean correlation of halves within groups at full length, and Feldt's interval."""
    halves = np.zeros((2, n_splits, len(subjects)))
    errors = []
    dofs = []
    for column, strata in enumerate(subjects):
        for weight, trials in zip(strata.weights, strata.trials, strict=True):
            values = weight * trials.mean(axis=(1, 2))
            shuffled = rng.permuted(np.tile(values, (n_splits, 1)), axis=1)
            two_halves = np.array_split(shuffled, 2, axis=1)
            halves[..., column] += [half.mean(axis=1) for half in two_halves]
            errors.append(values.var(ddof=1) / len(values))
            dofs.append(len(values) - 1)
    for group in np.unique(groups):
        members = groups == group
        halves[..., members] -= halves[..., members].mean(axis=2, keepdims=True)
    correlation = np.mean(stats.pearsonr(halves[0], halves[1], axis=1).statistic)

    shares = np.array(errors) / sum(errors) if any(errors) else np.ones(1)
    error_dof = 1 / np.sum(shares**2 / dofs)  # Satterthwaite's
    subjects_dof = len(subjects) - len(np.unique(groups))
    ratios = stats.f.ppf([UPPER_QUANTILE, LOWER_QUANTILE], subjects_dof, error_dof)
    error_share = (1 - correlation) / (1 + correlation)  # at full length, by Spearman and Brown
    return np.clip(1 - error_share * np.r_[1, ratios], 0, 1)  # no reliability is negative
