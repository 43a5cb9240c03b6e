"""Translate the events and marks of an EEGLAB or ERPLAB set."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..inputs.settings import value_name
from .markers import translate_marker
from .matlab import items, numbers, rows, scalar
from .trial_file import Event, Mark

Row = dict[str, Any]  # EEG.event's fields, and "time" in seconds from the trial's zero

_MARKS = re.compile(r"(ica)?rej(?!.*col$).*")  # the fields that end in "col" are colours
_BIN_LABEL = re.compile(r"B(\d+(?:,\d+)*)\(.*\)")
_ARTIFACT_FLAGS = 0xFF  # ERPLAB's other eight flags are the user's
_BOOKKEEPING = {*"type time latency epoch urevent duration bini bepoch binlabel".split()}
_BOOKKEEPING |= {*"codelabel enable flag".split()}
_BOUNDARIES = ("boundary", "-99")


def _from_event_table(eeg: dict[str, Any], n_trials: int) -> list[list[Row]]:
    found: list[list[Row]] = [[] for _ in range(n_trials)]
    for event in rows(eeg.get("event"), "latency"):
        if (latency := scalar(event.get("latency"))) is not None:
            # Latencies count samples from one, through all trials laid end to end.
            trial = int((scalar(event.get("epoch")) or (latency - 0.5) // eeg["pnts"] + 1) - 1)
            time = eeg["xmin"] + (latency - 1 - trial * eeg["pnts"]) / eeg["srate"]
            if 0 <= trial < n_trials:
                found[trial].append(event | {"time": time})
    return found


def _from_epoch_table(eeg: dict[str, Any], n_trials: int) -> list[list[Row]]:
    table = rows(eeg.get("epoch"), "eventtype", n_trials)
    found: list[list[Row]] = [[] for _ in range(n_trials)]
    for events, epoch in zip(found, table if len(table) == n_trials else (), strict=False):
        fields = {
            name[5:]: v for name, v in epoch.items() if name.startswith("event") and name[5:]
        }
        count = len(items(fields.get("type")))
        for event in rows(fields, "type", count) if count else ():
            latency = scalar(event.get("latency"))  # in milliseconds here
            events.append(event | {"time": np.inf if latency is None else latency / 1e3})
    return found


def _text(row: Row, name: str) -> str:
    return "" if (value := scalar(row.get(name))) is None else value_name(value)


def _field(found: list[Row], name: str) -> list[int]:
    return [int(number) for row in found for number in numbers(row.get(name))]


def _bins(row: Row, names: dict[int, str]) -> tuple[str, ...]:
    label = _BIN_LABEL.fullmatch(_text(row, "type"))
    found = (
        _field([row], "bini") if "bini" in row else map(int, label[1].split(",") if label else ())
    )
    return tuple(names.get(number, f"B{number}") for number in sorted(found) if number > 0)


def _bin_names(event_list: Row) -> dict[int, str]:
    """Return the description of each bin that has one of its own."""
    names = [scalar(row.get("description")) for row in rows(event_list.get("bdf"), "description")]
    return {i: str(name) for i, name in enumerate(names, 1) if name and names.count(name) == 1}


def _label(row: Row) -> str | None:
    """Return an event's label. Importers put "TLE" at zero, and the real label in a field."""
    label = _text(row, "type")
    if label == "TLE":
        return _text(row, "epochtype") or _text(row, "category") or None
    is_time = label == "RT" and "epochtype" in row  # Neuroscan's, at zero if nothing was pressed
    return None if is_time or label.lower() in (*_BOUNDARIES, "empty", "") else label


def _translate(row: Row, trial: int, bin_names: dict[int, str]) -> Event | Mark:
    fields = {k: scalar(v) for k, v in row.items() if k not in _BOOKKEEPING and k[0] != "_"}
    label = _label(row)
    channels = _field([row], "channel")
    kind = "Bad Interval" if _text(row, "type") == "Bad Interval" else _text(row, "code")
    found = translate_marker(trial, row["time"], kind, "", channels[0] if channels else 0, fields)
    if isinstance(found, Mark):
        return found
    is_placeholder = kind and found.label is None
    return found._replace(label=None if is_placeholder else label, bins=_bins(row, bin_names))


def _rejected(eeg: Row, n_trials: int) -> Iterator[Mark]:
    """Yield the trials that any field of ``reject`` marks, as a whole or in one channel."""
    reject = dict(eeg["reject"]) if isinstance(eeg.get("reject"), dict) else {}
    if isinstance(eeg.get("EVENTLIST"), dict) and np.size(reject.get("rejmanual", ())) == n_trials:
        reject.pop(
            "rejmanualE", None
        )  # ERPLAB leaves a channel's mark on a trial that it repaired
    for name, value in reject.items():
        marks = np.atleast_1d(value)
        if _MARKS.fullmatch(name) and marks.dtype.kind in "biuf" and np.nan_to_num(marks).any():
            if marks.shape[-1] != n_trials and n_trials > 1:
                raise ValueError(
                    f"EEG.reject.{name} marks {marks.shape[-1]} trials, but there are {n_trials}, "
                    "so the marks are stale. Clear or renew them in EEGLAB."
                )
            for trial in np.flatnonzero(np.nan_to_num(marks).reshape(-1, n_trials).any(axis=0)):
                yield Mark(int(trial), "marked in EEG.reject")


def _flagged_in_list(event_list: Row, locked: list[list[Row]]) -> Iterator[Mark]:
    """Yield the trials that ERPLAB's EVENTLIST flags.

    It keeps its numbering when trials are deleted, so an event's own number comes first. A merged
    set has the first block's list alone, which ends where the numbers start again.
    """
    listed = rows(event_list.get("eventinfo"), "bepoch")
    flagged = _field([e for e in listed if sum(_field([e], "flag")) & _ARTIFACT_FLAGS], "bepoch")
    intact = max(_field(listed, "bepoch"), default=0) == len(locked)
    last = 0
    for trial, found in enumerate(locked):
        if number := max(_field(found, "bepoch"), default=(trial + 1) * intact):
            if number <= last:
                return
            if (last := number) in flagged:
                yield Mark(trial, "flagged by ERPLAB")


def _event_marks(eeg: Row, trial: int, locked: list[Row], around: list[Row]) -> Iterator[Mark]:
    """Yield what a trial's events say against it."""
    step = 1 / eeg["srate"]
    # Analyzer starts every segment with a boundary, which cuts nothing.
    start = eeg["xmin"] + step / 4
    stop = eeg["xmin"] + (eeg["pnts"] - 1) * step
    cuts = [row["time"] for row in around if _text(row, "type").lower() in _BOUNDARIES]
    imported = [row for row in locked if "epochtype" in row or _text(row, "type") == "TLE"]
    checks = {
        "flagged by ERPLAB": any(flag & _ARTIFACT_FLAGS for flag in _field(locked, "flag")),
        "disabled in ERPLAB": 0 in _field(locked, "enable") or -1 in _field(around, "enable"),
        "cut across a boundary": any(start < time < stop or np.isinf(time) for time in cuts),
        "rejected in Neuroscan": 0 in _field(imported, "accept"),
        "marked bad in Net Station": any(_text(row, "status").lower() == "bad" for row in locked),
    }
    yield from (Mark(trial, why) for why, found in checks.items() if found)


def translate_events(eeg: Row, n_trials: int) -> tuple[list[Event], list[Mark]]:
    """Return a set's events and marks. Either of its two tables of events may be stale."""

    def at_zero(found: list[Row]) -> list[Row]:
        return [row for row in found if abs(row["time"]) * eeg["srate"] <= 1.01]

    tables = list(
        zip(_from_event_table(eeg, n_trials), _from_epoch_table(eeg, n_trials), strict=True)
    )
    event_list = eeg["EVENTLIST"] if isinstance(eeg.get("EVENTLIST"), dict) else {}
    bin_names = _bin_names(event_list)
    events = []
    locked = []
    marks = list(_rejected(eeg, n_trials))
    for trial, (one, other) in enumerate(tables):
        chosen = one if at_zero(one) or not other else other
        lone = (
            chosen if len(chosen) == 1 and not at_zero(chosen) and "epochtype" in chosen[0] else []
        )
        locked.append(at_zero(one + other) or lone)
        marks += _event_marks(eeg, trial, locked[-1], one + other)
        for item in (_translate(row, trial, bin_names) for row in chosen):
            if isinstance(item, Mark):
                marks.append(item)
            else:
                events.append(item)
    return events, marks + list(_flagged_in_list(event_list, locked))
