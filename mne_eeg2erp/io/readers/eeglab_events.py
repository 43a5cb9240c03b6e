"""Translate the events and marks of an EEGLAB or ERPLAB set."""

import re
from collections.abc import Iterator

import numpy as np

from ...data.settings import value_name
from .contents import AT_ZERO, Event, Mark, translate_marker
from .matlab import Struct, items, numbers, rows, scalar

Row = Struct  # EEG.event's fields, and "time" in seconds from the trial's zero

_MARKS = re.compile(r"(ica)?rej(?!.*col$).*")  # the fields that end in "col" are colours
_BIN_LABEL = re.compile(r"B(\d+(?:,\d+)*)\(.*\)")
_ARTIFACT_FLAGS = 0xFF  # ERPLAB's other eight flags are the user's
# The fields of an event that say nothing of the experiment.
_BOOKKEEPING = set(
    "type time latency epoch urevent duration bini bepoch binlabel codelabel enable flag".split()
)
_BOUNDARIES = ("boundary", "-99")


def _from_event_table(eeg: Struct, n_trials: int) -> list[list[Row]]:
    """Return each trial's events, as ``EEG.event`` has them."""
    by_trial: list[list[Row]] = [[] for _ in range(n_trials)]
    for event in rows(eeg.get("event"), "latency"):
        latency = scalar(event.get("latency"))
        if latency is None:
            continue
        # Latencies count samples from one, through all trials laid end to end.
        epoch_number = scalar(event.get("epoch")) or (latency - 0.5) // eeg["pnts"] + 1
        trial = int(epoch_number - 1)
        time = eeg["xmin"] + (latency - 1 - trial * eeg["pnts"]) / eeg["srate"]
        if 0 <= trial < n_trials:
            by_trial[trial].append(event | {"time": time})
    return by_trial


def _from_epoch_table(eeg: Struct, n_trials: int) -> list[list[Row]]:
    """Return each trial's events, as ``EEG.epoch`` has them."""
    table = rows(eeg.get("epoch"), "eventtype", n_trials)
    if len(table) != n_trials:
        return [[] for _ in range(n_trials)]
    return [_events_of_epoch(epoch) for epoch in table]


def _events_of_epoch(epoch: Struct) -> list[Row]:
    """Turn the fields ``eventtype``, ``eventlatency`` and so on into one row for each event."""
    fields = {
        name.removeprefix("event"): values
        for name, values in epoch.items()
        if name.startswith("event") and name != "event"
    }
    n_events = len(items(fields.get("type")))
    if not n_events:
        return []
    events = []
    for event in rows(fields, "type", n_events):
        latency = scalar(event.get("latency"))  # in milliseconds here
        events.append(event | {"time": np.inf if latency is None else latency / 1e3})
    return events


def _text(row: Row, name: str) -> str:
    value = scalar(row.get(name))
    return "" if value is None else value_name(value)


def _integers(events: list[Row], name: str) -> list[int]:
    """Return all the numbers that some events have in a field."""
    return [int(number) for row in events for number in numbers(row.get(name))]


def _bins(row: Row, names: dict[int, str]) -> tuple[str, ...]:
    """Return an event's bins, from ERPLAB's own field or else from a label like "B1,3(S11)"."""
    if "bini" in row:
        bin_numbers = _integers([row], "bini")
    elif label := _BIN_LABEL.fullmatch(_text(row, "type")):
        bin_numbers = [int(number) for number in label[1].split(",")]
    else:
        bin_numbers = []
    return tuple(names.get(number, f"B{number}") for number in sorted(bin_numbers) if number > 0)


def _bin_names(event_list: Struct) -> dict[int, str]:
    """Return the description of each bin that has one of its own."""
    names = [scalar(row.get("description")) for row in rows(event_list.get("bdf"), "description")]
    return {
        number: str(name)
        for number, name in enumerate(names, 1)
        if name and names.count(name) == 1
    }


def _label(row: Row) -> str | None:
    """Return an event's label. Importers put "TLE" at zero, and the real label in a field."""
    label = _text(row, "type")
    if label == "TLE":
        return _text(row, "epochtype") or _text(row, "category") or None
    is_time = label == "RT" and "epochtype" in row  # Neuroscan's, at zero if nothing was pressed
    return None if is_time or label.lower() in (*_BOUNDARIES, "empty", "") else label


def _translate(row: Row, trial: int, bin_names: dict[int, str]) -> Event | Mark:
    fields = {
        name: scalar(value)
        for name, value in row.items()
        if name not in _BOOKKEEPING and not name.startswith("_")
    }
    channels = _integers([row], "channel")
    channel = channels[0] if channels else 0
    kind = "Bad Interval" if _text(row, "type") == "Bad Interval" else _text(row, "code")
    translated = translate_marker(trial, row["time"], kind, "", channel, fields)
    if isinstance(translated, Mark):
        return translated
    is_placeholder = kind and translated.label is None
    label = None if is_placeholder else _label(row)
    return translated._replace(label=label, bins=_bins(row, bin_names))


def _rejected(eeg: Struct, n_trials: int) -> Iterator[Mark]:
    """Yield the trials that any field of ``reject`` marks, as a whole or in one channel."""
    reject = dict(eeg["reject"]) if isinstance(eeg.get("reject"), dict) else {}
    is_erplab = isinstance(eeg.get("EVENTLIST"), dict)
    if is_erplab and np.size(reject.get("rejmanual", ())) == n_trials:
        # ERPLAB leaves a channel's mark on a trial that it repaired.
        reject.pop("rejmanualE", None)
    for name, value in reject.items():
        marks = np.atleast_1d(value)
        is_numeric = marks.dtype.kind in "biuf"
        if not (_MARKS.fullmatch(name) and is_numeric and np.nan_to_num(marks).any()):
            continue
        if marks.shape[-1] != n_trials and n_trials > 1:
            raise ValueError(
                f"EEG.reject.{name} marks {marks.shape[-1]} trials, but there are {n_trials}, "
                "so the marks are stale. Clear or renew them in EEGLAB."
            )
        by_channel = np.nan_to_num(marks).reshape(-1, n_trials)
        for trial in np.flatnonzero(by_channel.any(axis=0)):
            yield Mark(int(trial), "marked in EEG.reject")


def _flagged_in_list(event_list: Struct, locked: list[list[Row]]) -> Iterator[Mark]:
    """Yield the trials that ERPLAB's EVENTLIST flags.

    It keeps its numbering when trials are deleted, so an event's own number comes first. A merged
    set has the first block's list alone, which ends where the numbers start again.
    """
    listed = rows(event_list.get("eventinfo"), "bepoch")
    flagged = [event for event in listed if sum(_integers([event], "flag")) & _ARTIFACT_FLAGS]
    flagged_numbers = _integers(flagged, "bepoch")
    has_all_trials = max(_integers(listed, "bepoch"), default=0) == len(locked)
    previous_number = 0
    for trial, events in enumerate(locked):
        by_position = trial + 1 if has_all_trials else 0
        number = max(_integers(events, "bepoch"), default=by_position)
        if not number:
            continue
        if number <= previous_number:
            return
        if number in flagged_numbers:
            yield Mark(trial, "flagged by ERPLAB")
        previous_number = number


def _event_marks(eeg: Struct, trial: int, locked: list[Row], around: list[Row]) -> Iterator[Mark]:
    """Yield what a trial's events say against it."""
    step = 1 / eeg["srate"]
    # Analyzer starts every segment with a boundary, which cuts nothing.
    start = eeg["xmin"] + step / 4
    stop = eeg["xmin"] + (eeg["pnts"] - 1) * step
    cuts = [row["time"] for row in around if _text(row, "type").lower() in _BOUNDARIES]
    imported = [row for row in locked if "epochtype" in row or _text(row, "type") == "TLE"]
    if any(flag & _ARTIFACT_FLAGS for flag in _integers(locked, "flag")):
        yield Mark(trial, "flagged by ERPLAB")
    if 0 in _integers(locked, "enable") or -1 in _integers(around, "enable"):
        yield Mark(trial, "disabled in ERPLAB")
    if any(start < time < stop or np.isinf(time) for time in cuts):
        yield Mark(trial, "cut across a boundary")
    if 0 in _integers(imported, "accept"):
        yield Mark(trial, "rejected in Neuroscan")
    if any(_text(row, "status").lower() == "bad" for row in locked):
        yield Mark(trial, "marked bad in Net Station")


def translate_events(eeg: Struct, n_trials: int) -> tuple[list[Event], list[Mark]]:
    """Return a set's events and marks. Either of its two tables of events may be stale."""

    def at_zero(events: list[Row]) -> list[Row]:
        return [row for row in events if abs(row["time"]) * eeg["srate"] <= AT_ZERO]

    event_table = _from_event_table(eeg, n_trials)
    epoch_table = _from_epoch_table(eeg, n_trials)
    event_list = eeg["EVENTLIST"] if isinstance(eeg.get("EVENTLIST"), dict) else {}
    bin_names = _bin_names(event_list)
    events = []
    locked = []
    marks = list(_rejected(eeg, n_trials))
    for trial, (from_events, from_epochs) in enumerate(zip(event_table, epoch_table, strict=True)):
        trusted = from_events if at_zero(from_events) or not from_epochs else from_epochs
        around = from_events + from_epochs
        locked_here = at_zero(around)
        if not locked_here and len(trusted) == 1 and "epochtype" in trusted[0]:
            locked_here = trusted  # an importer's one event, wherever it was put
        locked.append(locked_here)
        marks += _event_marks(eeg, trial, locked_here, around)
        for row in trusted:
            translated = _translate(row, trial, bin_names)
            if isinstance(translated, Mark):
                marks.append(translated)
            else:
                events.append(translated)
    return events, marks + list(_flagged_in_list(event_list, locked))
