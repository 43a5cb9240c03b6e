"""Factors whose levels are places on the head, for laterality and distribution."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product
from typing import TypeAlias

from ...core.notes import Notes
from ...data.settings import named_regions, value_name
from .components import Component
from .factors import MIN_GROUP
from .selected import SelectedSubject

SiteLevels: TypeAlias = dict[str, list[str]]  # the channels, or a component's regions, of each
ChannelsBySite: TypeAlias = dict[str, list[str]]  # of each combination of levels


def site_levels(factor: str, source: Mapping[str, str | Sequence[str]]) -> SiteLevels:
    """Check what a user wrote."""
    levels = {}
    for level, channels in source.items():
        is_list = isinstance(channels, Iterable) and not isinstance(channels, str | Mapping)
        listed = list(channels) if is_list else [channels]
        names = [name for name in listed if isinstance(name, str)]
        if not names or len(names) < len(listed):
            raise ValueError(
                f"The level {level!r} of {factor!r} needs channels, such as ['PO7', 'P7']; got "
                f"{channels!r}."
            )
        levels[value_name(level)] = names
    if len(levels) < 2:
        raise ValueError(
            f"The factor {factor!r} needs two or more sites. One site is a Component's channels."
        )
    return levels


def crossed_sites(
    factors: Mapping[str, SiteLevels], component: Component, notes: Notes
) -> ChannelsBySite:
    """Return the channels that each combination of levels shares; the last varies fastest."""
    declared = named_regions(component.channels) or {}
    spellings: dict[str, str] = {}
    keys_by_factor = []
    for factor, levels in factors.items():
        keys_by_level = {}
        for level, names in levels.items():
            channels = [channel for name in names for channel in declared.get(name, [name])]
            spellings |= {channel.casefold(): channel for channel in channels}
            keys_by_level[level] = list(dict.fromkeys(map(str.casefold, channels)))
        _note_overlap(factor, keys_by_level, spellings, notes)
        keys_by_factor.append(keys_by_level)

    regions = {}
    for combination in product(*keys_by_factor):
        shared_keys = _shared_keys(combination, keys_by_factor)
        regions[" ".join(combination)] = [spellings[key] for key in shared_keys]

    used = {channel.casefold() for channels in regions.values() for channel in channels}
    if unused := [spellings[key] for key in spellings if key not in used]:
        notes.add("channels_in_no_level", channels=unused)
    declared_channels = [name for names in declared.values() for name in names]
    replaced = [name for name in declared_channels if name.casefold() not in used]
    if replaced:
        notes.add(
            "sites_replace_channels",
            component=component.name or "The window",
            factors=list(factors),
            channels=[spellings[key] for key in sorted(used)],
            replaced=replaced,
        )
    return regions


def _shared_keys(levels: Sequence[str], keys_by_factor: list[dict[str, list[str]]]) -> list[str]:
    """Return the channels that are in one level of each factor, and refuse if there is none."""
    first, *others = (keys[level] for keys, level in zip(keys_by_factor, levels, strict=True))
    shared = [key for key in first if all(key in other for other in others)]
    if not shared:
        raise ValueError(
            f"No channel is in all of {list(levels)}. Factors of sites are crossed, so list each "
            "channel under one level of each."
        )
    return shared


def _note_overlap(
    factor: str, levels: Mapping[str, list[str]], spellings: Mapping[str, str], notes: Notes
) -> None:
    """Warn of a channel in two levels of a factor, and refuse two levels that are the same."""
    for one, other in combinations(levels, 2):
        if set(levels[one]) == set(levels[other]):
            raise ValueError(f"{one} and {other} of {factor!r} are the same channels. Change one.")
        if shared := [spellings[key] for key in levels[one] if key in levels[other]]:
            notes.add(
                "channel_in_two_levels", channels=shared, one=one, other=other, factor=factor
            )


def keep_whole_sites(
    subjects: list[SelectedSubject], regions: ChannelsBySite, notes: Notes
) -> list[SelectedSubject]:
    """Leave out whoever lacks a channel of any site.

    No channel is given up instead, since one side without it would differ from the other by that.
    """
    channels = list(dict.fromkeys(name for names in regions.values() for name in names))
    lacking = {
        subject.name: [name for name in channels if name.casefold() not in subject.good]
        for subject in subjects
    }
    staying = [subject for subject in subjects if not lacking[subject.name]]
    if len(staying) < min(MIN_GROUP, len(subjects)):
        n_lacking = Counter(name for names in lacking.values() for name in names)
        worst = max(channels, key=n_lacking.__getitem__)
        raise ValueError(
            f"Sites are compared in subjects who have all their channels, and {len(staying)} "
            f"have. {worst} is most often bad, flat or missing. Interpolate it, or take it and "
            "its counterparts out of the factor."
        )
    for name, names in lacking.items():
        if names:
            notes.leave_out(name, "site_incomplete", names)
    return staying
