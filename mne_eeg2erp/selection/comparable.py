"""Measure people alike before they are compared with one another.

A person's mean over other channels, or over another mix of events, is another quantity. Where
that goes with a group or a covariate, it would pass for an effect.
"""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from .cells import Bin, Cells
from .entries import Entry
from .factors import covariate_names, strata_of
from .notes import Notes, some_text
from .sites import Sites, lacking_channels

_KEPT_PEOPLE = 0.5  # of a group; what more than the rest lack is given up for everybody instead
_KEPT_TRIALS = 0.5  # of a group's trials, that the event names which all share have to hold
_MIX_LEVEL = 0.05  # at which the mix of event names is taken to differ between people
_SAME_SHARES = 1e-20  # a sum of squares of shares that is rounding error


def common_ground(has: np.ndarray, strata: np.ndarray, share: float, fewest: int) -> np.ndarray:
    """Choose the columns of (n_people, n_columns) that people are required to have.

    The column that is lacked most is given up, until in every group a ``share`` of the people,
    and ``fewest`` of them, have all that remain.
    """
    groups = [has[strata == stratum] for stratum in np.unique(strata)]
    required = np.ones(has.shape[1], bool)
    while required.sum() > 1:
        short = [
            group
            for group in groups
            if group[:, required].all(axis=1).sum()
            < max(share * len(group), min(fewest, len(group)))
        ]
        if not short:
            break
        lacked = np.max([1 - group.mean(axis=0) for group in short], axis=0)
        required[np.where(required, lacked, -1).argmax()] = False
    return required


def equalize_sites(
    entries: list[Entry],
    sites: Sites,
    between: pd.DataFrame,
    averaged: bool,
    fewest: int,
    notes: Notes,
) -> list[Entry]:
    """Measure everybody on the same channels: of each site, or of all if they are ``averaged``.

    Whoever lacks one is left out. Where that would cost too many, or where the user chose no
    channels, the channel is given up instead.
    """
    strata = strata_of(between.loc[[entry.name for entry in entries]])
    share = _KEPT_PEOPLE if sites.named else 1.0
    given_up: set[str] = set()
    for together in [sites.names] if averaged else [[site] for site in sites.names]:
        keys = sorted({key for site in together for key in sites.channels[site]})
        has = np.array([[key in entry.person.good for key in keys] for entry in entries])
        required = set(np.array(keys)[common_ground(has, strata, share, fewest)].tolist())
        given_up |= set(keys) - required
        for site in together:
            if remaining := [key for key in sites.channels[site] if key in required]:
                sites.channels[site] = remaining
            else:  # it can still be looked at on its own, in those who have it
                sites.averaged.remove(site)
    if given_up:
        listed = some_text(sites.spelled(sorted(given_up)))
        notes.add(
            "People are compared on the same channels, so the mean leaves out for everybody "
            f"those that are not good in enough of them: {listed}.",
            "Interpolate bad channels to keep them.",
            warns=sites.named,
        )
    kept = []
    for entry in entries:
        entry.sites = {
            site: keys for site, keys in sites.channels.items() if entry.person.good >= set(keys)
        }
        if entry.sites and (not averaged or set(sites.averaged) <= set(entry.sites)):
            kept.append(entry)
        else:
            notes.leave_out(
                entry.name,
                "for a bad, flat or missing channel, since people are compared on the same ones",
                some_text(lacking_channels(entry, sites, sites.averaged)),
            )
    return kept


def equalize_events(
    entries: list[Entry],
    cells: Cells,
    between: pd.DataFrame,
    fewest: int,
    notes: Notes,
) -> Cells:
    """Let pooled event names count equally, if their mix goes with a group or a covariate."""
    table = between.loc[[entry.name for entry in entries]]
    pooled = {
        bin_: counts
        for bin_ in cells.bins
        if bin_.event is None and (counts := _event_counts(entries, bin_)).shape[1] > 1
    }
    if not pooled or not _mix_differs(list(pooled.values()), table):
        return cells
    everything = sorted({event for counts in pooled.values() for event in counts})
    differs = f"The mix of {some_text(everything)} differs between the people who are compared"
    shared = _shared_events(pooled, strata_of(table), fewest)
    overlap = any(
        len(bin_.candidates(entry.person)) > len(entry.bins[cells.bins.index(bin_)])
        for entry in entries
        for bin_ in pooled
    )
    if shared is None or overlap:
        notes.add(
            f"{differs}, and cannot be made alike. That alone can pass for an effect.",
            "Name the condition that you mean.",
        )
        return cells
    dropped = sorted(
        {e for bin_, counts in pooled.items() for e in counts if e not in shared[bin_]}
    )
    without = (
        f" {some_text(dropped)} is left out, since too few people have it." if dropped else ""
    )
    notes.add(
        f"{differs}. So they are not pooled as recorded, as in a table of measures: each event "
        f"name is averaged on its own, and those averages count equally.{without}",
        "Name the condition that you mean to choose otherwise.",
    )
    return cells.split(shared)


def _event_counts(entries: list[Entry], bin_: Bin) -> pd.DataFrame:
    """Count each person's trials in a bin, with a column for each event name."""
    counts = [Counter(entry.person.labels[bin_.candidates(entry.person)]) for entry in entries]
    return pd.DataFrame(counts).fillna(0).sort_index(axis=1)


def _mix_differs(counts: list[pd.DataFrame], table: pd.DataFrame) -> bool:
    """Test each event name's share of a bin on the groups and covariates, by Bonferroni's rule."""
    shares = np.hstack([own.div(own.sum(axis=1), axis=0).to_numpy() for own in counts])
    strata = strata_of(table)
    covariates = table[covariate_names(table)].to_numpy(float)
    matrix = np.c_[np.eye(strata.max() + 1)[strata], covariates]
    coefficients, _, rank, _ = np.linalg.lstsq(matrix, shares)
    df1, df2 = rank - 1, len(matrix) - rank
    if df1 < 1 or df2 < 1:
        return False
    residual = np.sum((shares - matrix @ coefficients) ** 2, axis=0)
    explained = np.sum((shares - shares.mean(axis=0)) ** 2, axis=0) - residual
    ratios = (explained / df1) / (residual / df2 + _SAME_SHARES)
    n_free = shares.shape[1] - len(counts)  # the shares of a bin sum to one
    return bool(stats.f.sf(ratios.max(), df1, df2) * n_free < _MIX_LEVEL)


def _shared_events(
    pooled: dict[Bin, pd.DataFrame], strata: np.ndarray, fewest: int
) -> dict[Bin, list[str]] | None:
    """Return the event names of each bin that most people have, if they hold most trials."""
    shared = {}
    complete = np.ones(len(strata), bool)
    # Somebody who is a group on their own needs two trials to show their noise.
    min_trials = np.where(np.bincount(strata)[strata] == 1, 2, 1)
    for bin_, counts in pooled.items():
        has = counts.to_numpy() >= min_trials[:, None]
        required = common_ground(has, strata, _KEPT_PEOPLE, fewest)
        kept = np.bincount(strata, counts.loc[:, required].sum(axis=1))
        if (kept < _KEPT_TRIALS * np.bincount(strata, counts.sum(axis=1))).any():
            return None
        shared[bin_] = counts.columns[required].tolist()
        complete &= has[:, required].all(axis=1)
    enough = np.bincount(strata, complete) >= np.minimum(np.bincount(strata), fewest)
    return shared if enough.all() else None
