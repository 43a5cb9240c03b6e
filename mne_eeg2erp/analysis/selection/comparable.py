"""Compare subjects on the same channels.

A mean over other channels is another quantity. Where that goes with a group or a covariate, it
would pass for an effect.
"""

import numpy as np

from ...core.notes import Notes
from .selected import SelectedSubject
from .sites import Sites, lacking_channels

KEPT_SUBJECTS = 0.5  # of a group; what more than the rest lack is given up for everybody instead


def common_ground(
    has_column: np.ndarray, strata: np.ndarray, share: float, fewest: int
) -> np.ndarray:
    """Choose the columns of (n_subjects, n_columns) that subjects are required to have.

    The column that is lacked most is given up, until in every group a ``share`` of the subjects,
    and ``fewest`` of them, have all that remain.
    """
    groups = [has_column[strata == stratum] for stratum in np.unique(strata)]
    is_required = np.ones(has_column.shape[1], bool)
    while is_required.sum() > 1:
        short_groups = []
        for group in groups:
            n_complete = group[:, is_required].all(axis=1).sum()
            n_needed = max(share * len(group), min(fewest, len(group)))
            if n_complete < n_needed:
                short_groups.append(group)
        if not short_groups:
            break
        share_lacking = np.max([1 - group.mean(axis=0) for group in short_groups], axis=0)
        most_lacked = np.where(is_required, share_lacking, -1).argmax()
        is_required[most_lacked] = False
    return is_required


def leaves_enough(is_kept: np.ndarray, strata: np.ndarray, fewest: int) -> bool:
    """Tell whether a mask of subjects keeps ``fewest`` of each group, or all of a smaller one."""
    n_needed = np.minimum(np.bincount(strata), fewest)
    return bool((np.bincount(strata, is_kept) >= n_needed).all())


def equalize_sites(
    subjects: list[SelectedSubject],
    sites: Sites,
    strata: np.ndarray,
    averaged: bool,
    fewest: int,
    notes: Notes,
) -> list[SelectedSubject]:
    """Measure everybody on the same channels: of each site, or of all if they are ``averaged``.

    Whoever lacks one is left out. Where that would cost too many, or where the user chose no
    channels, the channel is given up instead.
    """
    n_channels = len({key for keys in sites.channels.values() for key in keys})
    given_up, personal_sites = _give_up_channels(subjects, sites, strata, averaged, fewest, notes)
    if given_up:
        lacking = [subject.name for subject in subjects if not given_up <= subject.good]
        names = sites.spelled(sorted(given_up))
        notes.add(
            "channels_given_up",
            lacking,
            n_channels=n_channels,
            count=len(given_up),
            channels=names,
            warns=sites.named or 2 * len(given_up) > n_channels,
        )
    return _keep_subjects_with_all(subjects, sites, personal_sites, averaged, notes)


def _give_up_channels(
    subjects: list[SelectedSubject],
    sites: Sites,
    strata: np.ndarray,
    averaged: bool,
    fewest: int,
    notes: Notes,
) -> tuple[set[str], list[str]]:
    """Take the channels that too many lack out of ``sites``.

    Return those channels, and the regions in which subjects have no channel in common.
    """
    share = KEPT_SUBJECTS if sites.named else 1.0
    given_up: set[str] = set()
    personal_sites: list[str] = []
    site_sets = [sites.names] if averaged else [[site] for site in sites.names]
    for site_set in site_sets:
        keys = sorted({key for site in site_set for key in sites.channels[site]})
        is_good = np.array([[key in subject.good for key in keys] for subject in subjects])
        is_required = common_ground(is_good, strata, share, fewest)
        is_complete = np.asarray(is_good[:, is_required].all(axis=1))
        if len(keys) > 1 and not leaves_enough(is_complete, strata, fewest):
            personal_sites += _personal_regions(site_set, sites, notes)
            continue
        lost_keys = set(np.array(keys)[~is_required].tolist())
        given_up |= lost_keys
        for site in site_set:
            if remaining := [key for key in sites.channels[site] if key not in lost_keys]:
                sites.channels[site] = remaining
            else:  # a scan can still look at it, in those who have it
                sites.averaged.remove(site)
    return given_up, personal_sites


def _keep_subjects_with_all(
    subjects: list[SelectedSubject],
    sites: Sites,
    personal_sites: list[str],
    averaged: bool,
    notes: Notes,
) -> list[SelectedSubject]:
    """Give subjects the sites that they have in full, and leave out whoever lacks too much."""
    staying = []
    for subject in subjects:
        subject.sites = {
            site: keys
            for site, keys in sites.of_subject(subject).items()
            if keys == sites.channels[site] or site in personal_sites
        }
        lacks_part_of_mean = averaged and not set(sites.averaged) <= set(subject.sites)
        if subject.sites and not lacks_part_of_mean:
            staying.append(subject)
        else:
            notes.leave_out(
                subject.name, "not_comparable", lacking_channels(subject, sites, sites.averaged)
            )
    return staying


def drop_sites_that_a_group_lacks(
    subjects: list[SelectedSubject], sites: Sites, strata: np.ndarray, notes: Notes
) -> None:
    """Keep the sites that somebody in every group has, unless there is none."""
    shared = []
    for site in sites.names:
        has_site = np.array([site in subject.sites for subject in subjects])
        if leaves_enough(has_site, strata, fewest=1):
            shared.append(site)
    lacked = [site for site in sites.names if site not in shared]
    if shared and lacked:
        notes.add("sites_of_one_side", sites=lacked)
        sites.keep(shared, subjects)


def _personal_regions(names: list[str], sites: Sites, notes: Notes) -> list[str]:
    """Let a region stand for each subject's own channels, as of depth electrodes, or refuse."""
    if any(len(sites.channels[site]) == 1 for site in names):
        raise ValueError(
            "The subjects who are compared share no good channel, in enough of each group. Give "
            "like channels like names. If each subject has their own, name all of them as one "
            "region, such as channels={'hippocampus': [...]}."
        )
    notes.add("regions_of_own_channels", sites=names)
    return names
