"""Put each person's trials into bins, and say what that dropped, pooled or weighted."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.notes import Note, Notes
from ...core.words import plural
from ...data.conditions import has_tags
from ...data.pooling import APART, mixes, was_joined
from .cells import Cells
from .entries import Entry
from .factors import is_missing
from .person import Columns, Person

_UNEQUAL = 2.0  # the ratio of counts from which a tag is far from the average of all its trials


def fill_bins(people: Sequence[Person], cells: Cells, notes: Notes) -> list[Entry]:
    """Return an entry for everybody who has the metadata columns that the bins need."""
    needed = list(dict.fromkeys(column for columns in cells.columns for column in columns))
    entries = []
    for person in people:
        if lacking := [column for column in needed if not person.subject.has_columns(column)]:
            notes.leave_out(person.name, "no_column", lacking)
        else:
            entries.append(Entry(person, [bin_.trials(person) for bin_ in cells.bins]))
    return entries


def note_spellings(people: Sequence[Person], cells: Cells, notes: Notes) -> None:
    """Point out an event name that some people have in other letter case than the rest."""
    wanted = {event.casefold() for bin_ in cells.bins for event in bin_.events or ()}
    owners: dict[str, dict[str, set[str]]] = {}  # by the name without case, then as it is spelled
    for person in people:
        for event in map(str, set(person.labels)):
            if event.casefold() in wanted:
                by_spelling = owners.setdefault(event.casefold(), {})
                by_spelling.setdefault(event, set()).add(person.name)
    for _, by_spelling in sorted(owners.items()):
        # Somebody who has every spelling shows that any difference between them is meant.
        with_every_spelling = set.intersection(*by_spelling.values())
        if with_every_spelling:
            continue
        usual, *others = sorted(by_spelling, key=lambda event: (-len(by_spelling[event]), event))
        for event in others:
            notes.add("event_spelled_twice", sorted(by_spelling[event]), event=event, usual=usual)


def keep_complete(entries: list[Entry], cells: Cells, fewest: int, notes: Notes) -> list[Entry]:
    """Leave out whoever has too few trials in a bin."""
    kind = "empty_cell" if cells.factors else "no_trials"
    complete = []
    for entry in entries:
        short_bins = np.flatnonzero(entry.counts < fewest)
        if not len(short_bins):
            complete.append(entry)
        elif fewest > 1:
            notes.leave_out(entry.name, "few_trials", cells.bin_names(short_bins), fewest=fewest)
        else:
            notes.leave_out(entry.name, kind, cells.bin_names(short_bins))
    return complete


def note_empty_bins(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Name the people who stay in, though they lack a bin."""
    lacking = {
        entry.name: cells.bin_names(np.flatnonzero(entry.counts == 0))
        for entry in entries
        if not entry.counts.all()
    }
    if lacking:
        notes.add("condition_missing", lacking)


def without_level(columns: Columns, counts: Mapping[str, int]) -> Note:
    """Note how many trials of each subject have no value in some columns."""
    names = list(map(repr, columns))
    return Note("trials_without_level", counts, columns=names, count=sum(counts.values()))


def note_unused_trials(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Count the trials that are in no bin, by their reason."""
    takes_any_event = any(bin_.events is None for bin_ in cells.bins)
    events = [event for bin_ in cells.bins for event in bin_.events or ()]
    levelless: dict[Columns, dict[str, int]] = {columns: {} for columns in cells.columns}
    unused: Counter[str] = Counter()  # trials, by the event name or the level that no bin takes
    for entry in entries:
        person = entry.person
        is_wanted = np.isin(person.labels, events) | takes_any_event
        unused.update(person.labels[~is_wanted])
        for columns, counts in levelless.items():
            at_other_levels, n_without = _outside_levels(person, is_wanted, columns, cells)
            unused.update(at_other_levels)
            if n_without:
                counts[entry.name] = n_without

    for columns, counts in levelless.items():
        if counts:
            notes.keep(without_level(columns, counts))
    if unused:
        amounts = {name: plural(unused[name], "trial") for name in sorted(unused)}
        if cells.factors:
            notes.add("trials_in_no_cell", counts=amounts, warns=_partly_tagged(unused, cells))
        else:
            notes.add("conditions_unused", counts=amounts)
    if any(_has_copies(entry, cells) for entry in entries):
        notes.add("copies_count_once")


def _outside_levels(
    person: Person, is_wanted: np.ndarray, columns: Columns, cells: Cells
) -> tuple[dict[str, int], int]:
    """Count the wanted trials at each level that no bin takes, and those that have no level."""
    criteria = [criterion for bin_ in cells.bins for criterion in bin_.criteria]
    used_levels: set[str] = set()
    for criterion in criteria:
        if criterion.columns == columns:
            used_levels.update(criterion.values)

    at_other_levels = {}
    has_level = np.zeros(len(is_wanted), bool)
    for level, trials in person.groups(columns).items():
        if is_missing(level) and level not in used_levels:
            continue
        has_level[trials] = True
        if level not in used_levels and is_wanted[trials].any():
            at_other_levels[level] = int(is_wanted[trials].sum())
    return at_other_levels, int(np.sum(is_wanted & ~has_level))


def _has_copies(entry: Entry, cells: Cells) -> bool:
    """Tell whether a bin met one of a person's trials under several event names."""
    return any(
        len(bin_.candidates(entry.person)) > len(trials)
        for bin_, trials in zip(cells.bins, entry.bins, strict=True)
        if bin_.may_pool and len(trials)
    )


def _partly_tagged(unused: Mapping[str, int], cells: Cells) -> bool:
    """Tell whether an event has a level of one factor and none of another, as by a typing slip."""
    not_of_events = {*cells.by_column, *cells.site_factors}
    factors = [
        levels
        for name, levels in cells.factors.items()
        if name not in not_of_events and len(levels) > 1
    ]
    for name in unused:
        has_level = [any(has_tags(name, level) for level in levels) for levels in factors]
        if any(has_level) and not all(has_level):
            return True
    return False


def note_tags(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Say how a tag weights its event names, and warn if that is far from their trial counts."""
    all_counts = np.array([entry.counts for entry in entries])  # (n_people, n_bins)
    n_with_trials = np.maximum(np.count_nonzero(all_counts, axis=0), 1)
    mean_counts = dict(zip(cells.bins, all_counts.sum(axis=0) / n_with_trials, strict=True))
    for tag, bins in cells.tags.items():
        counts = [mean_counts[bin_] for bin_ in bins]
        is_unequal = max(counts) > _UNEQUAL * min(counts)
        notes.add(
            "tag_averaged_unequal" if is_unequal else "tag_averaged",
            tag=tag,
            count=len(bins),
            names=[bin_.name for bin_ in bins],
            counts={bin_.name: f"{mean_counts[bin_]:.3g}" for bin_ in bins},
        )


def note_pooling(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Say where one average holds several event names, sessions or tasks."""
    events: set[str] = set()
    for entry in entries:
        for bin_, trials in zip(cells.bins, entry.bins, strict=True):
            if bin_.may_pool:
                labels = set(entry.person.labels[trials])
                if len(labels) > 1:
                    events |= labels
    if events:
        notes.add("events_pooled", events=sorted(events))
    for column in APART:
        pooled = [
            entry.person.subject
            for entry in entries
            if mixes(entry.person.subject, column, entry.bins)
        ]
        if pooled:
            notes.add("column_pooled", column=column, warns=any(map(was_joined, pooled)))


def refuse_shared_trials(entries: list[Entry]) -> None:
    """Refuse bins that overlap, since a test would count a trial twice."""
    for entry in entries:
        if len(entry.bins) > 1:
            by_bin = [np.unique(entry.person.originals[trials]) for trials in entry.bins]
            n_distinct = len(np.unique(np.concatenate(by_bin)))
            if sum(map(len, by_bin)) > n_distinct:
                raise ValueError(
                    f"The same trials of {entry.person.subject.title} are in two of the "
                    "conditions. A test needs conditions that do not overlap."
                )
