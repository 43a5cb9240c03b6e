"""Sites: channels, and regions that are the mean of a person's own good channels in them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ..inputs.settings import channel_rows, named_regions
from .components import ChannelsLike
from .entries import Entry
from .notes import Notes, people_text, some_text
from .person import Person

_MANY_FLAT = 0.1  # of a person's trials, from which flat ones are warned of in any channel


@dataclass
class Sites:
    """What is measured. Channels go by their keys, which are casefolded names."""

    channels: dict[str, list[str]]  # of each site
    types: dict[str, str]  # of each site
    spellings: dict[str, str]  # of each channel
    named: bool  # by the user, or else these are all good channels
    averaged: list[str]  # the sites whose mean is the component's amplitude
    asked: dict[str, list[str]]  # the channels of each type, before any rule gave one up
    unscanned: list[str] = field(default_factory=list)  # which too few people have for a scan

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

    def of_person(self, person: Person) -> dict[str, list[str]]:
        """Return a person's good channels in each site that they have any of."""
        good = {
            site: [k for k in keys if k in person.good] for site, keys in self.channels.items()
        }
        return {site: keys for site, keys in good.items() if keys}

    def weights(self, person: Person, among: Sequence[str]) -> dict[str, float]:
        """Return each channel's weight in a person's mean of some sites."""
        present = [keys for site, keys in self.of_person(person).items() if site in among]
        weights: dict[str, float] = {}
        for keys in present:
            for key in keys:
                weights[key] = weights.get(key, 0) + 1 / len(keys) / len(present)
        return weights

    def keep(self, names: Collection[str], entries: list[Entry]) -> None:
        """Drop all other sites, and the channels that none of these people is measured on."""
        for entry in entries:
            entry.sites = {site: keys for site, keys in entry.sites.items() if site in names}
        used = {
            (site, key) for entry in entries for site in entry.sites for key in entry.sites[site]
        }
        left = {
            site: [k for k in keys if (site, k) in used] for site, keys in self.channels.items()
        }
        self.channels = {site: keys for site, keys in left.items() if keys}
        self.types = {site: self.types[site] for site in self.channels}
        self.averaged = [site for site in self.averaged if site in self.channels]

    def spelled(self, keys: Sequence[str]) -> list[str]:
        """Return the names of channels."""
        return [self.spellings[key] for key in keys]


def choose_sites(
    channels: ChannelsLike, entries: list[Entry], everybody: Sequence[Person], notes: Notes
) -> Sites:
    """Resolve ``channels``, and drop those that are good in nobody who is in."""
    spellings = _spellings(everybody)
    good = {key for entry in entries for key in entry.person.good}
    regions = named_regions(channels)
    if regions is None:
        wanted = {spellings[key]: [key] for key in sorted(spellings)}
    else:
        refuse_unknown(regions, everybody)
        wanted = {}
        for name, listed in regions.items():
            keys = list(dict.fromkeys(channel.casefold() for channel in listed))
            wanted[spellings[keys[0]] if listed == [name] else name] = keys
    lost = sorted({spellings[key] for keys in wanted.values() for key in keys if key not in good})
    usable = {site: [key for key in keys if key in good] for site, keys in wanted.items()}
    usable = {site: keys for site, keys in usable.items() if keys}
    if not usable:
        choices = [spellings[key] for key in sorted(good)]
        raise ValueError(
            f"Channel(s) {lost} are flat, missing or marked bad. Choose from {choices}."
        )
    if lost:
        who = " in everybody" if len(entries) > 1 else ""
        notes.add(f"Bad or flat{who}, and not measured: {some_text(lost)}.", warns=bool(regions))
    types = {}
    for site, keys in usable.items():
        kinds = {e.person.types[key] for e in entries for key in keys if key in e.person.good}
        if len(kinds) > 1:
            raise ValueError(f"The region {site!r} mixes channel types. Keep to one type.")
        types[site] = kinds.pop()
    asked = {
        kind: sorted({key for site in usable if types[site] == kind for key in usable[site]})
        for kind in set(types.values())
    }
    return Sites(usable, types, spellings, regions is not None, list(usable), asked)


def _spellings(people: Sequence[Person]) -> dict[str, str]:
    """Return the commonest spelling of each channel, or a statistics program would see several."""
    counts = Counter(name for person in people for name in person.spellings.values())
    spellings: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: (-counts[name], name.swapcase())):
        spellings.setdefault(name.casefold(), name)
    return spellings


def refuse_unknown(regions: Mapping[str, list[str]], people: Sequence[Person]) -> None:
    """Refuse a channel that nobody has among their data channels."""
    listed = [name for names in regions.values() for name in names]
    spellings = _spellings(people)
    epochs = people[0].pieces[0].part.epochs
    for row, name in enumerate(epochs.ch_names):
        if name.casefold() not in spellings and name.casefold() in map(str.casefold, listed):
            raise ValueError(
                f"The channel {name} is of type {epochs.get_channel_types(row)[0]}, and not among "
                "the picked data channels. Choose another, or use epochs.set_channel_types."
            )
    channel_rows(listed, list(spellings.values()))


def give_own_sites(entries: list[Entry], sites: Sites, notes: Notes) -> list[Entry]:
    """Give each person their good channels of each site, and leave out whoever has none."""
    kept = []
    for entry in entries:
        entry.sites = sites.of_person(entry.person)
        if entry.sites:
            kept.append(entry)
        else:
            notes.leave_out(entry.name, "with every tested channel bad, flat or missing")
    return kept


def limit_scan(entries: list[Entry], sites: Sites, notes: Notes) -> list[Entry]:
    """Keep a scan over people to the sites that many of them have.

    Flipping the signs of one or two people hardly changes a score, so a large one at such a site
    would stand in every arrangement and hide all other effects.
    """
    counts = Counter(site for entry in entries for site in entry.sites)
    most = max(counts.values())
    if most < 2:
        raise ValueError(
            "No two people share a good channel, so there is nothing to scan. Give like channels "
            "like names, or name all of them as one region, such as {'hippocampus': [...]}."
        )
    sites.unscanned = [site for site in sites.names if counts[site] < max(2, most / 2)]
    if sites.unscanned:
        notes.state(f"Not scanned, since most people lack it: {some_text(sites.unscanned)}.")
    kept = []
    for entry in entries:
        if set(entry.sites) <= set(sites.unscanned):
            notes.leave_out(entry.name, "with every scanned channel bad, flat or missing")
        else:
            kept.append(entry)
    return kept


def lacking_channels(entry: Entry, sites: Sites, among: Sequence[str]) -> list[str]:
    """Name the channels of some sites that a person lacks."""
    keys = dict.fromkeys(key for site in among for key in sites.channels[site])
    return sites.spelled([key for key in keys if key not in entry.person.good])


def note_own_sites(entries: list[Entry], sites: Sites, notes: Notes) -> None:
    """Say whose sites are smaller or missing, and where flat trials count as recorded."""
    smaller = {}
    missing = {}
    flat = {}
    many_flat = False
    scanned = sites.scanned
    for entry in entries:
        if channels := lacking_channels(entry, sites, list(entry.sites)):
            smaller[entry.name] = some_text(channels)
        if absent := [site for site in scanned if site not in entry.sites]:
            missing[entry.name] = some_text(absent)
        if counts := _flat_counts(entry):
            flat[entry.name] = some_text(f"{sites.spellings[k]}: {n}" for k, n in counts.items())
            many_flat |= max(counts.values()) > _MANY_FLAT * len(entry.person.labels)
    advice = "Before you compare these people with others yourself, interpolate bad channels."
    if smaller:
        notes.state(
            f"A region lacks a bad, flat or missing channel in {people_text(smaller)}. Those "
            "regions are smaller, and each is the mean of that person's other channels.",
            advice,
        )
    if missing:
        notes.add(
            "A bad, flat or missing channel is measured in the other people alone: "
            f"{people_text(missing)}.",
            warns=sites.named,
            stated=f"Whoever lacked a channel was measured at the rest: {people_text(missing)}.",
        )
    if flat:
        notes.add(
            f"A channel is flat in some trials, which count as recorded: {people_text(flat)}.",
            "Drop those trials, or mark the channel bad.",
            warns=sites.named or many_flat,
        )


def _flat_counts(entry: Entry) -> dict[str, int]:
    """Count the flat trials of a person's measured channels, in their whole recording."""
    counts: Counter[str] = Counter()
    for piece in entry.person.pieces:
        for key in sorted(piece.flat.keys() & set(entry.keys)):
            counts[key] += int(piece.flat[key].sum())
    return counts
