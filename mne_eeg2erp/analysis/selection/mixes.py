"""Keep the mix of pooled event names, such as a share of errors, from passing for an effect."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from ...core.notes import Notes
from ...core.words import some_text
from ...data.cautions import mixes
from ...data.settings import value_name
from ...data.subject import APART
from .bins import Bin
from .cells import Cells
from .comparable import KEPT_SUBJECTS, common_ground, leaves_enough
from .factors import covariate_names, strata_of
from .selected import SelectedSubject

_KEPT_TRIALS = 0.5  # of a group's trials, that the event names which all share have to hold
# At which the mix of event names is taken to differ between subjects. At 5 %, the differences that
# are missed would raise a test's own level to over 6 %.
_MIX_LEVEL = 0.1
_SAME_SHARES = 1e-20  # a sum of squares of shares that is rounding error
# A share that differs between cells is worth a warning if it does so by this much, at this level.
_LARGE_SHIFT = 0.05
_CLEAR_LEVEL = 0.01


def equalize_events(
    subjects: list[SelectedSubject],
    cells: Cells,
    between: pd.DataFrame,
    fewest: int,
    notes: Notes,
) -> Cells:
    """Let pooled event names count equally, if their mix goes with a group or a covariate."""
    table = between.loc[[subject.name for subject in subjects]]
    pooled = _pooled_counts(subjects, cells)
    if not pooled or not _mix_differs(list(pooled.values()), table):
        return cells
    shared = _shared_events(pooled, strata_of(table), fewest)
    events_overlap = any(
        subject.share_trials([np.flatnonzero(subject.labels == event) for event in counts])
        for subject in subjects
        for counts in pooled.values()
    )
    if shared is None or events_overlap:
        has_events = pd.concat(pooled.values(), axis=1).groupby(strata_of(table)).any()
        if not has_events.all().any():  # then there is no condition that could be named
            notes.add("groups_of_own_events", events=_events(pooled))
            return cells
        raise ValueError(
            f"The mix of {some_text(_events(pooled))} differs between the subjects who are "
            "compared, and cannot be made alike. That alone would pass for an effect. Name the "
            "condition that you mean."
        )
    dropped = {event for bin_ in pooled for event in pooled[bin_] if event not in shared[bin_]}
    if dropped:
        notes.add("mix_equalized_without_some", events=_events(pooled), dropped=sorted(dropped))
    else:
        notes.add("mix_equalized", events=_events(pooled))
    return cells.split(shared)


def note_mix_of_groups(
    subjects: list[SelectedSubject], cells: Cells, groups: pd.DataFrame, notes: Notes
) -> None:
    """Warn of a table that pools event names as recorded, whose mix goes with the groups."""
    in_a_group = set(groups.dropna().index)
    subjects = [
        subject for subject in subjects if subject.name in in_a_group and subject.counts.all()
    ]
    table = groups.loc[[subject.name for subject in subjects]]
    pooled = _pooled_counts(subjects, cells)
    if pooled and _mix_differs(list(pooled.values()), table):
        notes.add("mix_differs_by_group", events=_events(pooled))


def note_mix_of_sessions(
    subjects: list[SelectedSubject], between: pd.DataFrame, notes: Notes
) -> None:
    """Warn if the subjects who are compared have their trials from other sessions or tasks."""
    for column in APART:
        if column in between or not all(subject.has_columns(column) for subject in subjects):
            continue
        if not any(mixes(subject, column, subject.bins) for subject in subjects):
            continue
        counts = [
            Counter(map(value_name, subject.column(column)[subject.trials]))
            for subject in subjects
        ]
        if _mix_differs([pd.DataFrame(counts).fillna(0)], between):
            notes.add("share_differs", column=column)


def note_mix_of_cells(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Warn if bins that are compared hold the same event names, in clearly other shares."""
    pooled = _pooled_counts(subjects, cells)
    totals = [by_subject.sum() for by_subject in pooled.values()]
    counts = pd.DataFrame(totals).fillna(0)  # (n_bins, n_event_names)
    counts = counts.loc[:, (counts > 0).sum() > 1]  # what one bin alone has is what it stands for
    counts = counts[counts.sum(axis=1) > 0]
    if min(counts.shape) < 2:
        return
    shares = _row_shares(counts)
    is_large = np.ptp(shares, axis=0).max() > _LARGE_SHIFT
    if is_large and stats.chi2_contingency(counts).pvalue < _CLEAR_LEVEL:
        notes.add(
            "mix_differs_by_cell", events=list(counts.columns), bins=[bin_.name for bin_ in pooled]
        )


def _pooled_counts(subjects: list[SelectedSubject], cells: Cells) -> dict[Bin, pd.DataFrame]:
    """Return the counts of the bins that hold several event names."""
    counts = {bin_: _event_counts(subjects, bin_) for bin_ in cells.bins if bin_.may_pool}
    return {bin_: table for bin_, table in counts.items() if table.shape[1] > 1}


def _events(pooled: dict[Bin, pd.DataFrame]) -> list[str]:
    return sorted({event for counts in pooled.values() for event in counts})


def _event_counts(subjects: list[SelectedSubject], bin_: Bin) -> pd.DataFrame:
    """Count each subject's trials in a bin, with a column for each event name."""
    counts = [Counter(subject.labels[bin_.candidates(subject)]) for subject in subjects]
    return pd.DataFrame(counts).fillna(0).sort_index(axis=1)


def _row_shares(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.div(counts.sum(axis=1), axis=0)


def _mix_differs(counts: list[pd.DataFrame], table: pd.DataFrame) -> bool:
    """Test each event name's share of a bin on the groups and covariates, by Bonferroni's rule."""
    shares = np.hstack([_row_shares(of_bin).to_numpy() for of_bin in counts])
    strata = strata_of(table)
    covariates = table[covariate_names(table)].to_numpy(float)
    group_indicators = np.eye(strata.max() + 1)[strata]
    matrix = np.c_[group_indicators, covariates]
    coefficients, _, rank, _ = np.linalg.lstsq(matrix, shares)
    df1 = rank - 1
    df2 = len(matrix) - rank
    if df1 < 1 or df2 < 1:
        return False
    residual = np.sum((shares - matrix @ coefficients) ** 2, axis=0)
    explained = np.sum((shares - shares.mean(axis=0)) ** 2, axis=0) - residual
    f_ratios = (explained / df1) / (residual / df2 + _SAME_SHARES)
    n_free = shares.shape[1] - len(counts)  # the shares of a bin sum to one
    return bool(stats.f.sf(f_ratios.max(), df1, df2) * n_free < _MIX_LEVEL)


def _shared_events(
    pooled: dict[Bin, pd.DataFrame], strata: np.ndarray, fewest: int
) -> dict[Bin, list[str]] | None:
    """Return the event names of each bin that most subjects have, if they hold most trials."""
    shared = {}
    is_complete = np.ones(len(strata), bool)
    # Somebody who is a group on their own needs two trials to show their noise.
    is_alone = np.bincount(strata)[strata] == 1
    min_trials = np.where(is_alone, 2, 1)
    for bin_, counts in pooled.items():
        has_event = counts.to_numpy() >= min_trials[:, None]
        is_required = common_ground(has_event, strata, KEPT_SUBJECTS, fewest)
        n_kept_trials = np.bincount(strata, counts.loc[:, is_required].sum(axis=1))
        n_trials = np.bincount(strata, counts.sum(axis=1))
        if (n_kept_trials < _KEPT_TRIALS * n_trials).any():
            return None
        shared[bin_] = counts.columns[is_required].tolist()
        is_complete &= has_event[:, is_required].all(axis=1)
    return shared if leaves_enough(is_complete, strata, fewest) else None
