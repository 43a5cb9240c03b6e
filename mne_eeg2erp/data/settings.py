"""Checks of arguments, with errors that say what is allowed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from ..core.arrays import MAX_COUNTS, MAX_FACTORS

By = str | Sequence[str] | None  # metadata columns, whose values take the place of event names
Window = Sequence[float | None] | None  # (start, stop) in seconds; None is an open end

# Files keep times in single precision. The first is a share of a sample, the second in seconds.
_SAMPLE_SLACK = 1e-3
_TIME_SLACK = 1e-9
_MILLISECONDS_RATIO = 10  # a window this far beyond the epoch is probably in milliseconds
# Metadata columns whose joined values name conditions; none stands for the event names.
Columns = tuple[str, ...]


def check_option(name: str, value: object, options: Collection[object]) -> None:
    """Require one of a few values."""
    value = value.item() if isinstance(value, np.generic) else value
    is_text = isinstance(value, str)
    if not any(value is option or (is_text and value == option) for option in options):
        raise ValueError(f"{name} must be one of {list(options)}, got {value!r}.")


def check_grouping(by_event_type: object, by: By) -> bool:
    """Return whether trials are grouped, refusing a column's name where a truth value belongs."""
    if not isinstance(by_event_type, bool | np.bool_ | Integral | None):
        raise ValueError(
            f"by_event_type must be True or False, got {by_event_type!r}. To group trials by a "
            f"metadata column, pass by={by_event_type!r}."
        )
    if by is not None and by_event_type:
        raise ValueError("Trials are grouped in one way. Pass by_event_type=True or by, not both.")
    return bool(by_event_type) or by is not None


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse more than a laptop can hold, or get through."""
    if count > limit:
        raise ValueError(f"There are {count} {what}; the limit is {limit}. {remedy}")


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Require a whole number, within the keyword's limit if it has one."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    if name in MAX_COUNTS:
        check_limit(int(value), MAX_COUNTS[name], name.partition("_")[2], f"Lower {name}.")
    return int(value)


def check_factors(
    within: str | Collection[str] | None, between: str | Collection[str] | None
) -> None:
    """Refuse a design with more effects than can be computed, or read."""
    count = sum(
        1 if isinstance(names, str) else len(names)
        for names in (within, between)
        if names is not None
    )
    check_limit(count, MAX_FACTORS, "factors within and between", "Leave some out.")


def check_number(name: str, value: object, *, zero: bool = False, below: float = np.inf) -> float:
    """Require a finite positive number, or zero if that is allowed."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (0 < number < below or (zero and number == 0)):
        low = "at least 0" if zero else "above 0"
        high = "" if np.isinf(below) else f" and below {below:g}"
        raise ValueError(f"{name} must be a number {low}{high}, got {value!r}.")
    return number


def check_window(name: str, window: Window) -> tuple[float, float]:
    """Return a (start, stop) in seconds, with infinity for an open end."""
    try:
        start, stop = (None, None) if window is None else window
        first = -np.inf if start is None else float(start)
        last = np.inf if stop is None else float(stop)
    except (TypeError, ValueError):
        first = np.nan
        last = np.nan
    if not first <= last:
        raise ValueError(f"{name} must be (start, stop) in seconds, got {window!r}.")
    return first, last


def window_mask(
    name: str, window: Window, times: np.ndarray, *, clip: bool = False, nearest: bool = True
) -> np.ndarray:
    """Return the samples of a (start, stop) window in seconds; None is an open end.

    Each end goes to the nearest sample, as in MNE and ERPLAB, or else inward. Unless the window
    may be clipped, those samples must lie within the epoch, give or take one.
    """
    start, stop = check_window(name, window)
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    slack = _SAMPLE_SLACK * step + _TIME_SLACK
    if nearest and step:
        first, last = _nearest_samples(start, stop, times, step)
    else:
        first = start
        last = stop
    mask = (times >= first - slack) & (times <= last + slack)
    ends = np.array([end for end in (start, stop) if np.isfinite(end)])

    def inside(values: np.ndarray) -> bool:
        return bool(np.all(np.abs(values - np.clip(values, times[0], times[-1])) <= 1.5 * step))

    if not mask.any() or not (clip or inside(ends)):
        fault = "holds no sample of" if inside(ends) else "reaches beyond"
        remedy = "Give (start, stop) in seconds within that range."
        if np.abs(ends).max(initial=0) > _MILLISECONDS_RATIO * np.abs(times).max():
            seconds = tuple(None if np.isinf(end) else end / 1e3 for end in (start, stop))
            remedy = f"Give seconds, not milliseconds, as in {name}={seconds}."
        raise ValueError(
            f"{name}={window!r} {fault} epochs that run from {times[0]:.4g} to "
            f"{times[-1]:.4g} s. {remedy}"
        )
    return mask


def _nearest_samples(
    start: float, stop: float, times: np.ndarray, step: float
) -> tuple[float, float]:
    """Return the times of the samples that lie nearest to a window's ends."""
    # In samples: an epoch need not have one at time zero. Both roundings remove a file's error.
    offset = np.round(times[0] / step - np.round(times[0] / step), 3)
    sfreq = round(1 / step, 8)
    first, last = (np.round(np.array([start, stop]) * sfreq - offset) + offset) * step
    return min(first, times[-1]), max(last, times[0])


def channel_rows(
    channels: str | Iterable[str] | None, ch_names: list[str], usable: np.ndarray | None = None
) -> np.ndarray:
    """Find channels by name in any letter case; None gives all usable ones."""
    if usable is None:
        usable = np.ones(len(ch_names), bool)
    if channels is None:
        return np.flatnonzero(usable)
    rows = {name.casefold(): row for row, name in enumerate(ch_names) if usable[row]}
    wanted = [channels] if isinstance(channels, str) else list(channels)
    missing = [name for name in wanted if str(name).casefold() not in rows]
    if missing or not wanted:
        good = [ch_names[row] for row in rows.values()]
        raise ValueError(f"Channel(s) {missing} are missing or marked bad. Choose from {good}.")
    return np.array([rows[str(name).casefold()] for name in wanted])


def named_regions(channels: object) -> dict[str, list[str]] | None:
    """Return the channels that are averaged under each name; a lone channel goes by its own."""
    if channels is None:
        return None
    regions: dict[str, list[str]] = {}
    entries = [channels]
    if isinstance(channels, Iterable) and not isinstance(channels, str | Mapping):
        entries = list(channels)
    for entry in entries:
        if isinstance(entry, Mapping):
            for name, members in entry.items():
                regions[str(name)] = [members] if isinstance(members, str) else list(members)
        elif isinstance(entry, str):
            regions[entry] = [entry]
        else:
            raise ValueError(
                f"channels takes names, or named regions such as {{'parietal': ['P3', 'P4']}}; "
                f"got {entry!r}."
            )
    if not regions:
        raise ValueError("channels is empty. Name a channel, or pass None for all of them.")
    return regions


def column_names(by: str | Sequence[str]) -> tuple[str, ...]:
    """Return the metadata columns that ``by`` names."""
    columns = tuple(by) if isinstance(by, list | tuple) else (by,)
    if not columns:
        raise ValueError("by is empty. Name a metadata column, or pass None.")
    return columns  # type: ignore[return-value]


def value_name(value: object) -> str:
    """Write a code or a metadata value as a name, so that 4.0 is "4"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)
