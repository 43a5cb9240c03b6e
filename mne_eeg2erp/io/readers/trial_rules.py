"""Decide, for all formats, which event names a trial, what rejects it, and what is metadata."""

from collections import Counter
from itertools import chain

import numpy as np
import pandas as pd

from ...core.notes import Note, note_texts
from ...data.epochs import make_epochs
from .contents import AT_ZERO, Event, Mark, Segments, TrialFile
from .names import composed, real_types

UNKNOWN = "unknown"
# A segment with one of these faults was never a trial, so it does not count as rejected.
_NO_EVENT = "no event at time zero"
_NO_BIN = "in no bin"
_SPARED = 0.1  # the share of trials that may go for the sake of single channels


def make_trial_file(segments: Segments) -> TrialFile:
    """Build Epochs from a file's events and marks."""
    locked = _locked_events(segments)
    names = _trial_names(locked, segments.info["sfreq"])
    notes = []
    if names[0] == [UNKNOWN]:
        notes.append(Note("trials_unnamed", name=UNKNOWN))
    kinds = real_types(segments.info, segments.stated_types)
    faults = _faults_of_whole_trials(segments, locked, names)
    bad_rows, channel_faults = _faults_of_channels(segments, faults, kinds)
    faults |= channel_faults
    for why, count in Counter(faults.values()).items():
        notes.append(Note("trials_marked", count=count, why=why))

    index = []
    labels = []
    for trial, trial_names in enumerate(names):
        if trial not in faults:
            index += [trial] * len(trial_names)
            labels += trial_names
    if not index:
        raise ValueError(
            f"no trial is left ({'; '.join(note_texts(notes))}). Leave this file out."
        )
    if len(set(index)) < len(index):
        notes.append(Note("trials_in_several_bins"))

    metadata = _metadata(locked, names)
    for column, value in segments.constants.items():
        if column != "subject" and column not in metadata:
            metadata[column] = value
    metadata = metadata.iloc[index].reset_index(drop=True)
    epochs = make_epochs(
        segments.data[index],
        segments.info,
        segments.tmin,
        labels,
        metadata if metadata.size else None,
        rejected=[(why,) for why in faults.values() if why not in (_NO_EVENT, _NO_BIN)],
    )
    if kinds:
        epochs.set_channel_types(kinds, on_unit_change="ignore")
        notes.append(Note("channels_retyped", channels=kinds))
    if bad_rows:
        epochs.info["bads"] = [segments.info["ch_names"][row] for row in sorted(bad_rows)]
        notes.append(Note("channels_marked_bad", channels=epochs.info["bads"]))
    return TrialFile(epochs, segments.constants.get("subject"), notes, metadata_is_users=False)


def _faults_of_whole_trials(
    segments: Segments, locked: list[list[Event]], names: list[list[str]]
) -> dict[int, str]:
    """Return why each trial goes that is marked as a whole, or has no name."""
    # Backwards, so that a trial's first mark gives its reason.
    faults = {mark.trial: mark.reason for mark in segments.marks[::-1] if mark.channel is None}
    has_bins = _has_bins(locked)
    for trial, trial_names in enumerate(names):
        if not trial_names:
            faults.setdefault(trial, _NO_BIN if has_bins and locked[trial] else _NO_EVENT)
    return faults


def _faults_of_channels(
    segments: Segments, faults: dict[int, str], retyped: dict[str, str]
) -> tuple[set[int], dict[int, str]]:
    """Settle the marks on single channels: return the rows that go, and the further trials."""
    channels = zip(segments.info["ch_names"], segments.info.get_channel_types(), strict=True)
    is_eeg = [kind == "eeg" and name not in retyped for name, kind in channels]
    marks = [
        mark for mark in segments.marks if mark.channel is not None and mark.trial not in faults
    ]
    bad_rows = _bad_channels(marks, len(segments.data) - len(faults), is_eeg)
    further_faults: dict[int, str] = {}
    for mark in marks:
        if mark.channel not in bad_rows:
            further_faults.setdefault(mark.trial, f"{mark.reason} in single channels")
    return bad_rows, further_faults


def _locked_events(segments: Segments) -> list[list[Event]]:
    """Return each trial's events at time zero, the nearest first."""
    n_trials, _, n_times = segments.data.shape
    step = 1 / segments.info["sfreq"]
    locked: list[list[Event]] = [[] for _ in range(n_trials)]
    for event in sorted(segments.events, key=lambda event: abs(event.time)):
        if abs(event.time) <= AT_ZERO * step:
            locked[event.trial].append(event)
    if _n_with_events(locked) >= n_trials / 2:
        return locked

    # Some exporters give one event to a trial, with the continuous recording's latency. In
    # epochs that were cropped to after zero, one inside each is only a response.
    start = segments.tmin - step
    stop = segments.tmin + n_times * step
    by_trial = sorted(segments.events, key=lambda event: event.trial)
    has_one_each = [event.trial for event in by_trial] == list(range(n_trials))
    all_are_inside = all(start <= event.time <= stop for event in by_trial)
    if has_one_each and (start <= 0 <= stop or not all_are_inside):
        return [[event._replace(time=0)] for event in by_trial]
    return locked


def _n_with_events(by_trial: list[list[Event]]) -> int:
    return sum(1 for events in by_trial if events)


def _has_bins(locked: list[list[Event]]) -> bool:
    return any(event.bins for events in locked for event in events)


def _trial_names(locked: list[list[Event]], sfreq: float) -> list[list[str]]:
    """Return each trial's conditions: its bins, or else one name made of its labels."""
    if _has_bins(locked):
        return [_bins_of(events) for events in locked]
    labelled = [[event for event in events if event.label] for events in locked]
    n_labelled = _n_with_events(labelled)
    has_bare_placeholders = _n_with_events(locked) > n_labelled
    if not n_labelled or (has_bare_placeholders and n_labelled < len(locked) / 2):
        return [[UNKNOWN] for _ in locked]
    naming = _naming_labels(labelled, sfreq)
    return [[_joined_name(events, naming)] if events else [] for events in labelled]


def _bins_of(events: list[Event]) -> list[str]:
    return list(dict.fromkeys(name for event in events for name in event.bins or ()))


def _joined_name(events: list[Event], naming: set[str | None]) -> str:
    """Name a trial by its naming labels, or else by the label that is nearest to zero."""
    labels = {event.label for event in events} & naming
    if not labels:
        labels = {events[0].label}
    return composed("/".join(sorted(map(str, labels))))


def _naming_labels(labelled: list[list[Event]], sfreq: float) -> set[str | None]:
    """Find the labels that name trials: a set of which every trial has exactly one.

    A jittered trigger or a blink marker is at zero in some trials alone, so it is in no such set.
    Of several sets, those of stimuli and nearest to zero are taken, and their labels are joined.
    """
    trials_of: dict[str | None, dict[int, Event]] = {}
    for event in chain(*labelled):
        trials_of.setdefault(event.label, {}).setdefault(event.trial, event)
    commonest_first = sorted(trials_of, key=lambda label: (-len(trials_of[label]), str(label)))
    sets: dict[tuple[int, float, bool], set[str | None]] = {}
    for first in commonest_first:
        if any(first in labels for labels in sets.values()):
            continue
        chosen = {first}
        covered = dict(trials_of[first])
        for label in commonest_first:
            if covered.keys().isdisjoint(trials_of[label]):
                chosen.add(label)
                covered |= trials_of[label]
        events = covered.values()
        distance = round(float(np.mean([abs(event.time) for event in events])) * sfreq, 2)
        rank = -len(covered), distance, not all(event.is_stimulus for event in events)
        sets.setdefault(rank, set()).update(chosen)
    return sets[min(sets)]


def _bad_channels(marks: list[Mark], n_trials: int, is_eeg: list[bool]) -> set[int]:
    """Choose the marked channels that go, so that the others keep nearly all their trials."""
    marked_trials: dict[int, set[int]] = {}
    for mark in marks:
        if mark.channel is not None and mark.channel < len(is_eeg):
            marked_trials.setdefault(mark.channel, set()).add(mark.trial)
    bad_rows = {row for row in marked_trials if not is_eeg[row]}
    kept_rows = sorted(
        set(marked_trials) - bad_rows, key=lambda row: (len(marked_trials[row]), row)
    )
    for _ in range(sum(is_eeg) // 2):  # beyond half of the channels, the trials are at fault
        lost_trials = {trial for row in kept_rows for trial in marked_trials[row]}
        if len(lost_trials) > _SPARED * n_trials:
            bad_rows.add(kept_rows.pop())
    return bad_rows


def _metadata(locked: list[list[Event]], names: list[list[str]]) -> pd.DataFrame:
    """Return the fields of each trial's events at zero, the naming event's first."""
    rows = []
    for events, trial_names in zip(locked, names, strict=True):
        tags = {tag for name in trial_names for tag in (name, *name.split("/"))}
        naming_events = []
        other_events = []
        for event in events:
            if event.label and not event.bins and composed(event.label) not in tags:
                other_events.append(event)
            else:
                naming_events.append(event)
        row: dict[str, object] = {}
        for event in naming_events + other_events:
            fields = {name: value for name, value in event.fields.items() if value is not None}
            row = fields | row
        if other_events and trial_names:
            row["also_at_zero"] = "/".join(sorted({str(event.label) for event in other_events}))
        rows.append(row)
    return pd.DataFrame(rows, range(len(rows)))
