"""Find each trial's condition, and the trials to leave out, in an EEGLAB or ERPLAB set."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.settings import value_name
from .matlab import items, numbers, rows, scalar

Event = dict[str, Any]  # EEG.event's fields, and "time" in seconds from the trial's zero

_MARKS = re.compile(r"(ica)?rej(?!.*col$).*")  # the fields that end in "col" are colours
_BIN_LABEL = re.compile(r"B(\d+(?:,\d+)*)\(.*\)")
_ARTIFACT_FLAGS = 0xFF  # ERPLAB's other eight flags are the user's
_BOOKKEEPING = {*"type time latency epoch urevent duration bini bepoch binlabel".split()}
_BOOKKEEPING |= {*"codelabel enable flag item subject".split()}


def _from_event_table(eeg: dict[str, Any], n_trials: int) -> list[list[Event]]:
    found: list[list[Event]] = [[] for _ in range(n_trials)]
    for event in rows(eeg.get("event"), "latency"):
        if (latency := scalar(event.get("latency"))) is not None:
            # Latencies count samples from one, through all trials laid end to end.
            trial = int((scalar(event.get("epoch")) or (latency - 0.5) // eeg["pnts"] + 1) - 1)
            time = eeg["xmin"] + (latency - 1 - trial * eeg["pnts"]) / eeg["srate"]
            if 0 <= trial < n_trials:
                found[trial].append(event | {"time": time})
    return found


def _from_epoch_table(eeg: dict[str, Any], n_trials: int) -> list[list[Event]]:
    table = rows(eeg.get("epoch"), "eventtype", n_trials)
    found: list[list[Event]] = [[] for _ in range(n_trials)]
    for events, epoch in zip(found, table if len(table) == n_trials else (), strict=False):
        fields = {
            name[5:]: v for name, v in epoch.items() if name.startswith("event") and name[5:]
        }
        count = len(items(fields.get("type")))
        for event in rows(fields, "type", count) if count else ():
            latency = scalar(event.get("latency"))  # in milliseconds here
            events.append(event | {"time": np.inf if latency is None else latency / 1e3})
    return found


def _at_zero(events: list[Event], sfreq: float) -> list[Event]:
    """Return the events nearest to time zero. Resampling may move them by up to a sample."""
    distances = [abs(event["time"]) * sfreq for event in events]
    limit = min(min(distances, default=0), 1) + 0.01
    return [event for event, gap in zip(events, distances, strict=True) if gap <= limit]


def _bins(event: Event) -> list[int]:
    if "bini" in event:
        return [int(number) for number in numbers(event["bini"]) if number > 0]
    label = _BIN_LABEL.fullmatch(str(scalar(event.get("type"))))
    return [int(number) for number in label[1].split(",")] if label else []


def _bin_names(event_list: dict[str, Any]) -> dict[int, str]:
    """Return the description of each bin that has one of its own."""
    names = [scalar(row.get("description")) for row in rows(event_list.get("bdf"), "description")]
    return {i: str(name) for i, name in enumerate(names, 1) if name and names.count(name) == 1}


def _marked(eeg: dict[str, Any], n_trials: int) -> np.ndarray:
    """Return which trials any field of ``reject`` marks, as a whole or in one channel."""
    marked, reject = np.zeros(n_trials, bool), eeg.get("reject")
    for name, value in reject.items() if isinstance(reject, dict) else ():
        marks = np.atleast_1d(value)
        if _MARKS.fullmatch(name) and marks.dtype.kind in "biuf" and np.nan_to_num(marks).any():
            if marks.shape[-1] != n_trials and n_trials > 1:
                raise ValueError(
                    f"EEG.reject.{name} marks {marks.shape[-1]} trials, but there are {n_trials}, "
                    "so the marks are stale. Clear or renew them in EEGLAB."
                )
            marked |= np.nan_to_num(marks).reshape(-1, n_trials).any(axis=0)
    return marked


def _field(events: list[Event], name: str) -> list[int]:
    return [int(number) for event in events for number in numbers(event.get(name))]


def _flagged_in_list(event_list: dict[str, Any], locked: list[list[Event]]) -> list[bool]:
    """Return which trials ERPLAB's EVENTLIST flags.

    It keeps its numbering when trials are deleted, so an event's own number comes first.
    """
    listed = rows(event_list.get("eventinfo"), "bepoch")
    flagged = {
        n
        for e in listed
        if sum(_field([e], "flag")) & _ARTIFACT_FLAGS
        for n in _field([e], "bepoch")
    }
    intact = max(_field(listed, "bepoch"), default=0) == len(locked)
    own = [_field(events, "bepoch") or [trial] * intact for trial, events in enumerate(locked, 1)]
    return [bool(flagged & set(found) - {0}) for found in own]


def describe_trials(
    eeg: dict[str, Any], n_trials: int
) -> tuple[list[list[str]], list[str | None], pd.DataFrame]:
    """Return each trial's conditions, why it is left out if it is, and its event's fields."""
    tables = _from_event_table(eeg, n_trials), _from_epoch_table(eeg, n_trials)
    zeros = [[_at_zero(events, eeg["srate"]) for events in table] for table in tables]
    everything = [one + other for one, other in zip(*tables, strict=True)]
    locked = [one or other for one, other in zip(*zeros, strict=True)]
    if 2 * sum(map(bool, locked)) < n_trials:
        # Some exporters keep the continuous recording's latencies, with one event to a trial.
        single = [table for table in tables[::-1] if all(len(events) == 1 for events in table)]
        if single or not any(everything):
            locked = single[0] if single else [[{"type": "unknown"}]] * n_trials

    listed = eeg.get("EVENTLIST")
    event_list = listed if isinstance(listed, dict) else {}
    bin_names, marked = _bin_names(event_list), _marked(eeg, n_trials)
    flagged = _flagged_in_list(event_list, locked)
    binned = any(_bins(event) for events in locked for event in events)
    names: list[list[str]] = []
    faults: list[str | None] = []
    for trial, (events, around) in enumerate(zip(locked, everything, strict=True)):
        types = [value_name(scalar(event.get("type"))) for event in events]
        bins = sorted({number for event in events for number in _bins(event)})
        in_bins = [bin_names.get(number, f"B{number}") for number in bins]
        names.append(in_bins if binned else ["/".join(sorted(set(types)))])
        flags = _field(events + zeros[1][trial], "flag")
        checks = {
            "marked in EEG.reject": marked[trial],
            "flagged by ERPLAB": flagged[trial] or any(f & _ARTIFACT_FLAGS for f in flags),
            "no event at time zero": not events,
            "disabled in ERPLAB": 0 in _field(events, "enable") or -1 in _field(around, "enable"),
            "cut across a boundary": any(
                value_name(scalar(event.get("type"))).lower() in ("boundary", "-99")
                for event in around
            ),
            "in no bin": binned and not bins,
        }
        faults.append(next((why for why, found in checks.items() if found), None))
    fields = [
        {
            k: scalar(v)
            for event in events[:1]
            for k, v in event.items()
            if k not in _BOOKKEEPING and k[0] != "_"
        }
        for events in locked
    ]
    return names, faults, pd.DataFrame(fields, range(n_trials)).dropna(axis=1, how="all")
