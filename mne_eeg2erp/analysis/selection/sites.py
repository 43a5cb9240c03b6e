"""Sites: channels, and regions that are the mean of a subject's own good channels in them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.notes import Notes
from ...data.cohort import Cohort
from ...data.settings import channel_rows, named_regions
from ...data.subject import Subject
from .components import ChannelsLike
from .selected import SelectedSubject
from .times import Timing

_FLAT_SAMPLES = 8  # fewer may be equal by chance
_ROUNDING = 1e-9  # of a channel's largest range
_MANY_FLAT = 0.1  # of a subject's trials; a channel that nobody asked for may cost no more


@dataclass
class Sites:
    """What is measured. Channels go by their keys, which are casefolded names."""

    channels: dict[str, list[str]]  # of each site
    types: dict[str, str]  # of each site
    spellings: dict[str, str]  # of each channel
    named: bool  # by the user, or else these are all good channels
    averaged: list[str]  # the sites whose mean is the component's amplitude
    asked: dict[str, list[str]]  # the channels of each type, before any rule gave one up
    unscanned: list[str] = field(default_factory=list)  # which too few subjects have for a scan

    @property
    def names(self) -> list[str]:
        """The sites, in order."""
        return list(self.channels)

    @property
    def scanned(self) -> list[str]:
        """The sites that a test looks at, in order."""
        return [site for site in self.channels if site not in self.unscanned]

    @property
    def ch_types(self) -> list[str]:
        """The channel types, in an order that does not depend on that of the channels."""
        ordered = sorted(self.channels, key=lambda site: min(self.channels[site]))
        return list(dict.fromkeys(self.types[site] for site in ordered))

    def averaged_of(self, ch_type: str) -> list[str]:
        """Return the averaged sites of one type."""
        return [site for site in self.averaged if self.types[site] == ch_type]

    def of_subject(self, subject: Subject) -> dict[str, list[str]]:
        """Return a subject's good channels in each site that they have any of."""
        return _narrowed(self.channels, subject.good)

    def weights(self, subject: SelectedSubject, among: Sequence[str]) -> dict[str, float]:
        """Return each channel's weight in a subject's mean of some sites."""
        keys_by_site = [keys for site, keys in subject.sites.items() if site in among]
        weights: dict[str, float] = {}
        for keys in keys_by_site:
            for key in keys:
                weights[key] = weights.get(key, 0) + 1 / len(keys) / len(keys_by_site)
        return weights

    def keep(self, names: Collection[str], subjects: list[SelectedSubject]) -> None:
        """Drop all other sites, and the channels that none of these subjects is measured on."""
        for subject in subjects:
            subject.sites = {site: keys for site, keys in subject.sites.items() if site in names}
        remaining = {}
        for site, keys in self.channels.items():
            measured = {key for subject in subjects for key in subject.sites.get(site, ())}
            if measured_keys := [key for key in keys if key in measured]:
                remaining[site] = measured_keys
        self.channels = remaining
        self.types = {site: self.types[site] for site in self.channels}
        self.averaged = [site for site in self.averaged if site in self.channels]

    def spelled(self, keys: Sequence[str]) -> list[str]:
        """Return the names of channels."""
        return [self.spellings[key] for key in keys]


def choose_sites(
    channels: ChannelsLike, subjects: list[SelectedSubject], everybody: Cohort, notes: Notes
) -> Sites:
    """Resolve ``channels``, and drop those that are good in nobody who is in."""
    spellings = everybody.spellings
    good_keys = {key for subject in subjects for key in subject.good}
    regions = named_regions(channels)
    if regions is None:
        wanted = {spellings[key]: [key] for key in sorted(spellings)}
    else:
        refuse_unknown(regions, everybody)
        wanted = _keys_by_site(regions, spellings)

    wanted_keys = {key for keys in wanted.values() for key in keys}
    lost_names = sorted(spellings[key] for key in wanted_keys - good_keys)
    usable = _narrowed(wanted, good_keys)
    if not usable:
        choices = [spellings[key] for key in sorted(good_keys)]
        raise ValueError(
            f"Channel(s) {lost_names} are flat, missing or marked bad. Choose from {choices}."
        )
    if lost_names:
        kind = "channels_bad_in_everybody" if len(subjects) > 1 else "channels_bad"
        notes.add(kind, channels=lost_names, warns=bool(regions))

    types = {site: _site_type(site, keys, subjects) for site, keys in usable.items()}
    keys_by_type: dict[str, set[str]] = {}
    for site, keys in usable.items():
        keys_by_type.setdefault(types[site], set()).update(keys)
    return Sites(
        channels=usable,
        types=types,
        spellings=spellings,
        named=regions is not None,
        averaged=list(usable),
        asked={ch_type: sorted(keys) for ch_type, keys in keys_by_type.items()},
    )


def _keys_by_site(
    regions: Mapping[str, list[str]], spellings: Mapping[str, str]
) -> dict[str, list[str]]:
    """Return each region's channels once. A lone channel is spelled as the recordings have it."""
    keys_by_site = {}
    for name, channels in regions.items():
        keys = list(dict.fromkeys(channel.casefold() for channel in channels))
        site = spellings[keys[0]] if channels == [name] else name
        keys_by_site[site] = keys
    return keys_by_site


def _narrowed(keys_by_site: Mapping[str, list[str]], good: set[str]) -> dict[str, list[str]]:
    """Return the good channels of each site that has any."""
    narrowed = {}
    for site, keys in keys_by_site.items():
        if good_keys := [key for key in keys if key in good]:
            narrowed[site] = good_keys
    return narrowed


def _site_type(site: str, keys: list[str], subjects: list[SelectedSubject]) -> str:
    """Return the one channel type of a site."""
    ch_types: set[str] = set()
    for subject in subjects:
        ch_types.update(subject.types[key] for key in keys if key in subject.good)
    if len(ch_types) > 1:
        raise ValueError(f"The region {site!r} mixes channel types. Keep to one type.")
    return ch_types.pop()


def refuse_unknown(regions: Mapping[str, list[str]], cohort: Cohort) -> None:
    """Refuse a channel that nobody has among their data channels."""
    listed = [name for names in regions.values() for name in names]
    spellings = cohort.spellings
    epochs = cohort.subjects[0].parts[0].epochs
    for row, name in enumerate(epochs.ch_names):
        if name.casefold() not in spellings and name.casefold() in map(str.casefold, listed):
            raise ValueError(
                f"The channel {name} is of type {epochs.get_channel_types(row)[0]}, and not among "
                "the picked data channels. Choose another, or use epochs.set_channel_types."
            )
    channel_rows(listed, list(spellings.values()))


def give_own_sites(
    subjects: list[SelectedSubject], sites: Sites, notes: Notes
) -> list[SelectedSubject]:
    """Give each subject their good channels of each site, and leave out whoever has none."""
    staying = []
    for subject in subjects:
        subject.sites = sites.of_subject(subject)
        if subject.sites:
            staying.append(subject)
        else:
            notes.leave_out(subject.name, "tested_channels_bad")
    return staying


def limit_scan(
    subjects: list[SelectedSubject], sites: Sites, notes: Notes
) -> list[SelectedSubject]:
    """Keep a scan over subjects to the sites that many of them have.

    Flipping the signs of one or two subjects hardly changes a score, so a large one at such a site
    would stand in every arrangement and hide all other effects.
    """
    counts = Counter(site for subject in subjects for site in subject.sites)
    largest_count = max(counts.values())
    if largest_count < 2:
        raise ValueError(
            "No two subjects share a good channel, so there is nothing to scan. Give like "
            "channels like names, or name all of them as one region, such as "
            "{'hippocampus': [...]}."
        )
    n_needed = max(2, largest_count / 2)
    sites.unscanned = [site for site in sites.names if counts[site] < n_needed]
    if sites.unscanned:
        notes.add("sites_not_scanned", sites=sites.unscanned)
    staying = []
    for subject in subjects:
        if set(subject.sites) <= set(sites.unscanned):
            notes.leave_out(subject.name, "scanned_channels_bad")
        else:
            staying.append(subject)
    return staying


def lacking_channels(subject: SelectedSubject, sites: Sites, among: Sequence[str]) -> list[str]:
    """Name the channels of some sites that a subject lacks."""
    keys = dict.fromkeys(key for site in among for key in sites.channels[site])
    return sites.spelled([key for key in keys if key not in subject.good])


def note_own_sites(subjects: list[SelectedSubject], sites: Sites, notes: Notes) -> None:
    """Say whose sites are smaller or missing."""
    smaller = {}
    missing = {}
    scanned = sites.scanned
    for subject in subjects:
        if channels := lacking_channels(subject, sites, list(subject.sites)):
            smaller[subject.name] = channels
        if absent := [site for site in scanned if site not in subject.sites]:
            missing[subject.name] = absent
    if smaller:
        notes.add("region_smaller", smaller)
    if missing:
        notes.add("site_missing", missing, warns=sites.named)


def give_up_flat_channels(subjects: list[SelectedSubject]) -> None:
    """Count a channel as bad if leaving out its flat trials would cost the others many."""
    for subject in subjects:
        often_flat = {key for key, mask in subject.flat.items() if mask.mean() > _MANY_FLAT}
        subject.good = (subject.good - often_flat) or subject.good


def drop_flat_trials(
    subjects: list[SelectedSubject], sites: Sites, timing: Timing, notes: Notes
) -> None:
    """Take the trials out of the bins in which a measured channel recorded nothing."""
    counts = {}
    for subject in subjects:
        keys = [key for key in subject.keys if sites.named or key in subject.flat]
        if not keys:
            continue
        is_flat = _are_flat(subject, keys, timing)
        if is_flat.any():
            by_channel = zip(sites.spelled(keys), is_flat.sum(axis=0).tolist(), strict=True)
            counts[subject.name] = {name: count for name, count in by_channel if count}
            subject.flat_trials = tuple(subject.trials[is_flat.any(axis=1)])
            subject.bins = [subject.counted(trials) for trials in subject.bins]
    if counts:
        notes.add("flat_trials", counts, warns=sites.named)


def _are_flat(subject: SelectedSubject, keys: list[str], timing: Timing) -> np.ndarray:
    """Tell where (n_trials, n_keys) is constant throughout the window."""
    by_part = []
    for part, trials in subject.used_parts():
        samples = timing.samples(part.times)
        data = part.read(keys, trials, samples if samples.sum() >= _FLAT_SAMPLES else None)
        by_part.append(np.ptp(data, axis=2))
    ranges = np.concatenate(by_part)
    # A simulation without noise has one wave for each bin, which may well be level.
    has_noise = [len(np.unique(of_key)) > len(subject.bins) + 1 for of_key in ranges.T]
    return (ranges <= _ROUNDING * ranges.max(axis=0)) & has_noise
