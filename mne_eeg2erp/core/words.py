"""Units as MNE has them, and numbers and lists as they stand in a sentence."""

import math
import re
from collections.abc import Iterable

import numpy as np
from mne.defaults import DEFAULTS

MICROVOLT = 1e-6  # in volts

_MAX_DECIMALS = 6  # beyond which an exponent is easier to read
_TIME_ROUNDING = 3e-4  # in ms: what single precision in a file does to a time of a few seconds
_BRIEF = 0.03  # seconds; so short a stretch, as of a brainstem response, is written with decimals
_MAX_LISTED = 8  # names in a sentence; whoever is left out is always listed
# Control characters but the tab and the line feed, and what else XML or UTF-8 cannot hold.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    """Spell out the characters that a file cannot hold, as Python does, so names stay distinct."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def si_unit(ch_type: str) -> str:
    """Return the name of the unit that a channel type is stored in."""
    return DEFAULTS["si_units"].get(ch_type, "AU")


def table_unit(si: str) -> tuple[float, str]:
    """Return the factor from an SI unit to the one that files are in, and its name."""
    if si == "s":
        return 1e3, "ms"
    ch_types = (ch_type for ch_type, unit in DEFAULTS["si_units"].items() if unit == si)
    return plot_unit(next(ch_types, ""))


def milliseconds(seconds: np.ndarray) -> np.ndarray:
    """Convert times for a file, in which 240 ms should not read 239.99999."""
    exact = 1e3 * seconds
    short = np.round(exact, 2)
    is_short = np.abs(exact - short) < _TIME_ROUNDING
    return np.where(is_short, short, np.round(exact, 4)) + 0.0  # the sum turns -0.0 into 0.0


def plot_unit(ch_type: str) -> tuple[float, str]:
    """Return the factor from SI to the unit that MNE plots a channel type in, and its name."""
    return DEFAULTS["scalings"].get(ch_type, 1.0), DEFAULTS["units"].get(ch_type, "AU")


def number_text(value: float, decimals: int = 2) -> str:
    """Write an amplitude with so many decimals, or with more if two digits need them."""
    if value and math.isfinite(value):
        decimals = max(decimals, 1 - math.floor(math.log10(abs(value))))
    return f"{value:.{decimals}f}" if decimals <= _MAX_DECIMALS else f"{value:.1e}"


def span_text(start: float, stop: float) -> str:
    """Write a stretch of time in milliseconds."""
    pattern = ".0f" if stop - start > _BRIEF else ".3g"
    return f"{_milliseconds(start):{pattern}} to {_milliseconds(stop):{pattern}} ms"


def _milliseconds(seconds: float) -> float:
    return round(1e3 * seconds, 3) + 0.0  # adding zero turns -0 into 0


def plural(count: float, noun: str) -> str:
    """Write a count with its noun, such as "1 trial" or "5 trials"."""
    whole = round(count)
    return f"1 {noun}" if whole == 1 else f"{whole} {noun}s"


def some_text(names: Iterable[str]) -> str:
    """Name the first few of what may be very many conditions or channels."""
    names = list(names)
    if len(names) <= _MAX_LISTED:
        return ", ".join(names)
    return f"{', '.join(names[:_MAX_LISTED])} and {len(names) - _MAX_LISTED} more"


def joined(names: Iterable[str]) -> str:
    """List all of some names, with "and" before the last."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def with_detail(text: str, detail: str) -> str:
    """Put a detail in brackets after a text, if there is one."""
    return f"{text} ({detail})" if detail else text
