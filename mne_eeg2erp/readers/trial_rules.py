"""Decide, for all formats, which event names a trial, what rejects it, and what is metadata."""

from collections import Counter
from itertools import chain

import numpy as np
import pandas as pd

from ..core.messages import plural
from ..inputs.building import make_epochs
from .names import composed, real_types
from .trial_file import Event, Mark, Segments, TrialFile

UNKNOWN = "unknown"
_NO_TRIAL = "no event at time zero", "in no bin"
_SPARED = 0.1  # the share of trials that may go for the sake of single channels


def make_trial_file(segments: Segments) -> TrialFile:
    """Build Epochs from a file's events and marks."""
    n_trials = len(segments.data)
    sfreq = segments.info["sfreq"]
    locked = _locked_events(segments)
    notes = []
    names = _trial_names(locked, sfreq)
    if names[0] == [UNKNOWN]:
        notes.append(f"no event at time zero names its trials, so they are called {UNKNOWN!r}")
    binned = any(event.bins for events in locked for event in events)
    faults = {mark.trial: mark.reason for mark in segments.marks[::-1] if mark.channel is None}
    for trial, own in enumerate(names):
        if not own:
            faults.setdefault(trial, _NO_TRIAL[bool(binned and locked[trial])])

    kinds = real_types(segments.info, segments.stated_types)
    ch_names = segments.info["ch_names"]
    is_eeg = [
        k == "eeg" and n not in kinds
        for n, k in zip(ch_names, segments.info.get_channel_types(), strict=True)
    ]
    partial = [m for m in segments.marks if m.channel is not None and m.trial not in faults]
    bads = _bad_channels(partial, n_trials - len(faults), is_eeg)
    for mark in partial:
        if mark.channel not in bads:
            faults.setdefault(mark.trial, f"{mark.reason} in single channels")
    notes += [
        f"left out {plural(n, 'trial')}: {why}" for why, n in Counter(faults.values()).items()
    ]
    pairs = [
        (trial, name) for trial, own in enumerate(names) if trial not in faults for name in own
    ]
    if not pairs:
        raise ValueError(f"no trial is left ({'; '.join(notes)}). Leave this file out.")
    index, labels = map(list, zip(*pairs, strict=True))
    if len(set(index)) < len(index):
        notes.append("a trial that is in several bins stands once for each, as in ERPLAB")

    constants = dict(segments.constants)
    subject = constants.pop("subject", None)
    metadata = _metadata(locked, names)
    metadata = metadata.assign(**{k: v for k, v in constants.items() if k not in metadata})
    metadata = metadata.iloc[index].reset_index(drop=True)
    epochs = make_epochs(
        segments.data[index],
        segments.info,
        segments.tmin,
        labels,
        metadata if metadata.size else None,
        rejected=[(why,) for why in faults.values() if why not in _NO_TRIAL],
    )
    if kinds:
        epochs.set_channel_types(kinds, on_unit_change="ignore")
        notes.append("typed " + ", ".join(f"{name} as {kind}" for name, kind in kinds.items()))
    if bads:
        epochs.info["bads"] = [ch_names[row] for row in sorted(bads)]
        notes.append(f"marked {', '.join(epochs.info['bads'])} as bad, for their bad intervals")
    return TrialFile(epochs, subject, notes, own_subjects=False)


def _locked_events(segments: Segments) -> list[list[Event]]:
    """Return each trial's events at time zero. Resampling may move them by up to a sample."""
    n_trials, _, n_times = segments.data.shape
    step = 1 / segments.info["sfreq"]
    locked: list[list[Event]] = [[] for _ in range(n_trials)]
    for event in sorted(segments.events, key=lambda event: abs(event.time)):
        if abs(event.time) <= 1.01 * step:
            locked[event.trial].append(event)
    if 2 * sum(map(bool, locked)) < n_trials:
        # Some exporters give one event to a trial, with the continuous recording's latency. In
        # epochs that were cropped to after zero, one inside each is only a response.
        start = segments.tmin - step
        stop = segments.tmin + n_times * step
        inside = all(start <= event.time <= stop for event in segments.events)
        single = sorted(event.trial for event in segments.events) == list(range(n_trials))
        if single and (start <= 0 <= stop or not inside):
            return [
                [event._replace(time=0)]
                for event in sorted(segments.events, key=lambda e: e.trial)
            ]
    return locked


def _trial_names(locked: list[list[Event]], sfreq: float) -> list[list[str]]:
    """Return each trial's conditions: its bins, or else one name made of its labels."""
    if any(event.bins for events in locked for event in events):
        return [list(dict.fromkeys(chain(*(e.bins or () for e in events)))) for events in locked]
    labelled = [[event for event in events if event.label] for events in locked]
    placed = sum(map(bool, locked)) > sum(map(bool, labelled))
    if not any(labelled) or (placed and 2 * sum(map(bool, labelled)) < len(locked)):
        return [[UNKNOWN] for _ in locked]
    naming = _naming_labels(labelled, sfreq)
    names = []
    for events in labelled:
        own = {event.label for event in events} & naming or {event.label for event in events[:1]}
        names.append([composed("/".join(sorted(map(str, own))))] if own else [])
    return names


def _naming_labels(labelled: list[list[Event]], sfreq: float) -> set[str | None]:
    """Find the labels that name trials: a set of which every trial has exactly one.

    A jittered trigger or a blink marker is at zero in some trials alone, so it is in no such set.
    Of several sets, those of stimuli and nearest to zero are taken, and their labels are joined.
    """
    having: dict[str | None, dict[int, Event]] = {}
    for event in chain(*labelled):
        having.setdefault(event.label, {}).setdefault(event.trial, event)
    order = sorted(having, key=lambda label: (-len(having[label]), str(label)))
    sets: dict[tuple[int, float, bool], set[str | None]] = {}
    for first in order:
        if any(first in found for found in sets.values()):
            continue
        chosen = {first}
        covered = dict(having[first])
        for label in order:
            if covered.keys().isdisjoint(having[label]):
                chosen.add(label)
                covered |= having[label]
        events = covered.values()
        distance = round(float(np.mean([abs(event.time) for event in events])) * sfreq, 2)
        rank = -len(covered), distance, not all(event.stimulus for event in events)
        sets.setdefault(rank, set()).update(chosen)
    return sets[min(sets)]


def _bad_channels(marks: list[Mark], n_trials: int, is_eeg: list[bool]) -> set[int]:
    """Choose the marked channels that go, so that the others keep nearly all their trials."""
    trials: dict[int, set[int]] = {}
    for mark in marks:
        if mark.channel is not None and mark.channel < len(is_eeg):
            trials.setdefault(mark.channel, set()).add(mark.trial)
    bads = {row for row in trials if not is_eeg[row]}
    left = sorted(set(trials) - bads, key=lambda row: (len(trials[row]), row))
    for _ in range(sum(is_eeg) // 2):  # beyond half of the channels, the trials are at fault
        if len(set().union(*(trials[row] for row in left))) > _SPARED * n_trials:
            bads.add(left.pop())
    return bads


def _metadata(locked: list[list[Event]], names: list[list[str]]) -> pd.DataFrame:
    """Return the fields of each trial's events at zero, the naming event's first."""
    rows = []
    for events, own in zip(locked, names, strict=True):
        tags = {tag for name in own for tag in (name, *name.split("/"))}
        others = [e for e in events if e.label and not e.bins and composed(e.label) not in tags]
        row: dict[str, object] = {}
        for event in sorted(events, key=lambda e: any(e is other for other in others)):
            row = {k: v for k, v in event.fields.items() if v is not None} | row
        if others and own:
            row["also_at_zero"] = "/".join(sorted({str(event.label) for event in others}))
        rows.append(row)
    return pd.DataFrame(rows, range(len(rows)))
