"""Warnings, log levels and progress bars."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

Verbose = bool | str | int | None

logger = logging.getLogger("mne")
_PACKAGE = str(Path(__file__).parents[1])
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class EstimateWarning(UserWarning, RuntimeWarning):
    """An estimate was made, but there is a reason to look at it twice."""


def warn(message: str, same_as: str | None = None) -> None:
    """Warn from the caller's own line, whatever MNE's log level.

    Where each warning is given once, this one counts as ``same_as``.
    """
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    if (given := _given.get()) is not None:
        if (same_as or message) in given:
            return
        given.add(same_as or message)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, EstimateWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this package's warnings instead of giving them, and show no progress.

    Unlike ``warnings.catch_warnings``, it concerns the current thread alone.
    """
    found: list[str] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Give no warning twice in a block whose steps make the same decisions."""
    given = _given.get()
    token = _given.set(set() if given is None else given)
    try:
        yield
    finally:
        _given.reset(token)


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Apply ``verbose`` to MNE's logger for a block; None leaves it alone."""
    import mne

    if verbose is None:
        yield
    else:
        with mne.use_log_level(verbose):
            yield


def progress(iterable: Any = None, **options: Any) -> tqdm:
    """Return a progress bar that is silent in a log, and when MNE's log level is above INFO."""
    is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()
    shown = is_watched and logger.isEnabledFor(logging.INFO) and _collected.get() is None
    return tqdm(iterable, disable=not shown, **options)


def plural(count: float, noun: str) -> str:
    """Write a count with its noun, such as "1 trial" or "5 trials"."""
    return f"{round(count)} {noun}{'' if round(count) == 1 else 's'}"
