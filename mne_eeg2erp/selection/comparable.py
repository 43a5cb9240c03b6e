"""Measure people on the same channels before they are compared with one another.

A mean over other channels is another quantity. Where that goes with a group or a covariate, it
would pass for an effect.
"""

import numpy as np
import pandas as pd

from .entries import Entry
from .factors import strata_of
from .notes import Notes, some_text
from .sites import Sites, lacking_channels

KEPT_PEOPLE = 0.5  # of a group; what more than the rest lack is given up for everybody instead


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


def leaves_enough(complete: np.ndarray, strata: np.ndarray, fewest: int) -> bool:
    """Tell whether a mask of people keeps ``fewest`` of each group, or all of a smaller one."""
    needed = np.minimum(np.bincount(strata), fewest)
    return bool((np.bincount(strata, complete) >= needed).all())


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
    if sites.named and not averaged:
        _drop_sites_that_a_group_lacks(entries, sites, strata, notes)
    share = KEPT_PEOPLE if sites.named else 1.0
    n_channels = len({key for keys in sites.channels.values() for key in keys})
    given_up: set[str] = set()
    personal: list[str] = []  # regions in which people have no channel in common
    for together in [sites.names] if averaged else [[site] for site in sites.names]:
        keys = sorted({key for site in together for key in sites.channels[site]})
        has = np.array([[key in entry.person.good for key in keys] for entry in entries])
        required = common_ground(has, strata, share, fewest)
        complete = np.asarray(has[:, required].all(axis=1))
        if len(keys) > 1 and not leaves_enough(complete, strata, fewest):
            personal += _personal_regions(together, sites, notes)
            continue
        lost = set(np.array(keys)[~required].tolist())
        given_up |= lost
        for site in together:
            if remaining := [key for key in sites.channels[site] if key not in lost]:
                sites.channels[site] = remaining
            else:  # a scan can still look at it, in those who have it
                sites.averaged.remove(site)
    if given_up:
        lacking = [entry.name for entry in entries if not given_up <= entry.person.good]
        notes.state(
            "People are compared on the same channels, so the mean leaves out for everybody "
            f"{len(given_up)} of {n_channels} ({some_text(sites.spelled(sorted(given_up)))}), "
            f"which are not all good in {some_text(lacking)}.",
            "Leaving those people out would cost too many. Interpolate bad channels to keep them.",
            warns=sites.named or 2 * len(given_up) > n_channels,
        )
    kept = []
    for entry in entries:
        entry.sites = {
            site: keys
            for site, keys in sites.of_person(entry.person).items()
            if keys == sites.channels[site] or site in personal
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


def _drop_sites_that_a_group_lacks(
    entries: list[Entry], sites: Sites, strata: np.ndarray, notes: Notes
) -> None:
    shared = [
        site
        for site in sites.names
        if leaves_enough(np.array([site in entry.sites for entry in entries]), strata, fewest=1)
    ]
    lacked = [site for site in sites.names if site not in shared]
    if shared and lacked:
        notes.state(
            "Not tested, since one side of the comparison has no good channel there: "
            f"{some_text(lacked)}."
        )
        sites.keep(shared, entries)


def _personal_regions(names: list[str], sites: Sites, notes: Notes) -> list[str]:
    """Let a region stand for each person's own channels, as of depth electrodes, or refuse."""
    if any(len(sites.channels[site]) == 1 for site in names):
        raise ValueError(
            "The people who are compared share no good channel, in enough of each group. Give "
            "like channels like names. If each person has their own, name all of them as one "
            "region, such as channels={'hippocampus': [...]}."
        )
    notes.state(
        f"People share no channel of {some_text(names)}, so they are compared on their own ones. "
        "A difference in where those lie can pass for an effect."
    )
    return names
