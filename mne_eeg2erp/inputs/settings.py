"""Checks of arguments, with errors that say what is allowed."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Require one of a few values."""
    if not any(
        value is option or (isinstance(value, str) and value == option) for option in options
    ):
        raise ValueError(f"{name} must be one of {list(options)}, got {value!r}.")


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Require a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, *, zero: bool = False, below: float = np.inf) -> float:
    """Require a finite positive number, or zero if that is allowed."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (0 < number < below or (zero and number == 0)):
        low = "at least 0" if zero else "above 0"
        high = "" if np.isinf(below) else f" and below {below:g}"
        raise ValueError(f"{name} must be a number {low}{high}, got {value!r}.")
    return number


def window_mask(name: str, window: Any, times: np.ndarray) -> np.ndarray:
    """Return the samples in a (start, stop) window in seconds; None is an open end."""
    try:
        start, stop = (None, None) if window is None else window
        start = -np.inf if start is None else float(start)
        stop = np.inf if stop is None else float(stop)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (start, stop) in seconds, got {window!r}.") from None
    mask = (times >= start - 1e-9) & (times <= stop + 1e-9)
    if not mask.any():
        raise ValueError(
            f"{name}={window!r} holds no sample of epochs that run from {times[0]:.3f} to "
            f"{times[-1]:.3f} s. Give (start, stop) in seconds, not milliseconds."
        )
    return mask


def channel_rows(
    channels: Any, ch_names: list[str], usable: np.ndarray | None = None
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
    return np.array([rows[name.casefold()] for name in wanted])
