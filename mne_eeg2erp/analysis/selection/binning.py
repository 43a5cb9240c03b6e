"""Put each subject's trials into bins, and say what that dropped, pooled or weighted."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.notes import Note, Notes
from ...core.words import plural
from ...data.cautions import mixes, was_joined
from ...data.conditions import has_tags
from ...data.settings import Columns
from ...data.subject import APART, Subject
from .cells import Cells
from .factors import is_missing
from .selected import SelectedSubject

_UNEQUAL = 2.0  # the ratio of counts from which a tag is far from the average of all its trials


def fill_bins(subjects: Sequence[Subject], cells: Cells, notes: Notes) -> list[SelectedSubject]:
    """Select the trials of everybody who has the metadata columns that the bins need."""
    needed = list(dict.fromkeys(column for columns in cells.columns for column in columns))
    selected = []
    for subject in subjects:
        if lacking := [column for column in needed if not subject.has_columns(column)]:
            notes.leave_out(subject.name, "no_column", lacking)
        else:
            bins = [bin_.trials(subject) for bin_ in cells.bins]
            selected.append(SelectedSubject.of(subject, bins))
    return selected


def note_spellings(subjects: Sequence[Subject], cells: Cells, notes: Notes) -> None:
    """Point out an event name that some subjects have in other letter case than the rest."""
    wanted = {event.casefold() for bin_ in cells.bins for event in bin_.events or ()}
    owners: dict[str, dict[str, set[str]]] = {}  # by the name without case, then as it is spelled
    for subject in subjects:
        for event in map(str, set(subject.labels)):
            if event.casefold() in wanted:
                by_spelling = owners.setdefault(event.casefold(), {})
                by_spelling.setdefault(event, set()).add(subject.name)
    for _, by_spelling in sorted(owners.items()):
        # Somebody who has every spelling shows that any difference between them is meant.
        with_every_spelling = set.intersection(*by_spelling.values())
        if with_every_spelling:
            continue
        usual, *others = sorted(by_spelling, key=lambda event: (-len(by_spelling[event]), event))
        for event in others:
            notes.add("event_spelled_twice", sorted(by_spelling[event]), event=event, usual=usual)


def keep_complete(
    subjects: list[SelectedSubject], cells: Cells, fewest: int, notes: Notes
) -> list[SelectedSubject]:
    """Leave out whoever has too few trials in a bin."""
    kind = "empty_cell" if cells.factors else "no_trials"
    complete = []
    for subject in subjects:
        short_bins = np.flatnonzero(subject.counts < fewest)
        if not len(short_bins):
            complete.append(subject)
        elif fewest > 1:
            notes.leave_out(subject.name, "few_trials", cells.bin_names(short_bins), fewest=fewest)
        else:
            notes.leave_out(subject.name, kind, cells.bin_names(short_bins))
    return complete


def note_empty_bins(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Name the subjects who stay in, though they lack a bin."""
    lacking = {
        subject.name: cells.bin_names(np.flatnonzero(subject.counts == 0))
        for subject in subjects
        if not subject.counts.all()
    }
    if lacking:
        notes.add("condition_missing", lacking)


def without_level(columns: Columns, counts: Mapping[str, int]) -> Note:
    """Note how many trials of each subject have no value in some columns."""
    names = list(map(repr, columns))
    return Note("trials_without_level", counts, columns=names, count=sum(counts.values()))


def note_unused_trials(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Count the trials that are in no bin, by their reason."""
    takes_any_event = any(bin_.events is None for bin_ in cells.bins)
    events = [event for bin_ in cells.bins for event in bin_.events or ()]
    levelless: dict[Columns, dict[str, int]] = {columns: {} for columns in cells.columns}
    unused: Counter[str] = Counter()  # trials, by the event name or the level that no bin takes
    for subject in subjects:
        is_wanted = np.isin(subject.labels, events) | takes_any_event
        unused.update(subject.labels[~is_wanted])
        for columns, counts in levelless.items():
            at_other_levels, n_without = _outside_levels(subject, is_wanted, columns, cells)
            unused.update(at_other_levels)
            if n_without:
                counts[subject.name] = n_without

    for columns, counts in levelless.items():
        if counts:
            notes.keep(without_level(columns, counts))
    if unused:
        amounts = {name: plural(unused[name], "trial") for name in sorted(unused)}
        if cells.factors:
            notes.add("trials_in_no_cell", counts=amounts, warns=_partly_tagged(unused, cells))
        else:
            notes.add("conditions_unused", counts=amounts)
    if any(_has_copies(subject, cells) for subject in subjects):
        notes.add("copies_count_once")


def _outside_levels(
    subject: Subject, is_wanted: np.ndarray, columns: Columns, cells: Cells
) -> tuple[dict[str, int], int]:
    """Count the wanted trials at each level that no bin takes, and those that have no level."""
    criteria = [criterion for bin_ in cells.bins for criterion in bin_.criteria]
    used_levels: set[str] = set()
    for criterion in criteria:
        if criterion.columns == columns:
            used_levels.update(criterion.values)

    at_other_levels = {}
    has_level = np.zeros(len(is_wanted), bool)
    for level, trials in subject.groups(columns).items():
        if is_missing(level) and level not in used_levels:
            continue
        has_level[trials] = True
        if level not in used_levels and is_wanted[trials].any():
            at_other_levels[level] = int(is_wanted[trials].sum())
    return at_other_levels, int(np.sum(is_wanted & ~has_level))


def _has_copies(subject: SelectedSubject, cells: Cells) -> bool:
    """Tell whether a bin met one of a subject's trials under several event names."""
    return any(
        len(np.setdiff1d(bin_.candidates(subject), subject.flat_trials)) > len(trials)
        for bin_, trials in zip(cells.bins, subject.bins, strict=True)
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


def note_tags(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Say how a tag weights its event names, and warn if that is far from their trial counts."""
    all_counts = np.array([subject.counts for subject in subjects])  # (n_subjects, n_bins)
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


def note_pooling(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Say where one average holds several event names, sessions or tasks."""
    events: set[str] = set()
    for subject in subjects:
        for bin_, trials in zip(cells.bins, subject.bins, strict=True):
            if bin_.may_pool:
                labels = set(subject.labels[trials])
                if len(labels) > 1:
                    events |= labels
    if events:
        notes.add("events_pooled", events=sorted(events))
    for column in APART:
        pooled = [subject for subject in subjects if mixes(subject, column, subject.bins)]
        if pooled:
            notes.add("column_pooled", column=column, warns=any(map(was_joined, pooled)))


def refuse_shared_trials(subjects: list[SelectedSubject]) -> None:
    """Refuse bins that overlap, since a test would count a trial twice."""
    for subject in subjects:
        if subject.share_trials(subject.bins):
            raise ValueError(
                f"The same trials of {subject.title} are in two of the conditions. A test needs "
                "conditions that do not overlap."
            )
