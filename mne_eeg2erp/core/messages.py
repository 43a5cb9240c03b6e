"""Warnings, log levels and progress bars."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

Verbose = bool | str | int | None

logger = logging.getLogger("mne")
_MAX_LISTED = 8  # names in a sentence; whoever is left out is always listed
_PACKAGE = str(Path(__file__).parents[1])
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class EstimateWarning(UserWarning, RuntimeWarning):
    """An estimate was made, but there is a reason to look at it twice.

    Examples
    --------
    Every warning of this package has this class, so that a script can stop at the first:

    >>> import warnings
    >>> import mne_eeg2erp as erp
    >>> epochs = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", erp.EstimateWarning)
    ...     try:
    ...         evoked = erp.MeanEstimator().predict(epochs[0])
    ...     except erp.EstimateWarning as warning:
    ...         print(warning)
    std is NaN: the error of one trial cannot be known from that trial alone. ...
    """


def warn(message: str, same_as: str | None = None) -> None:
    """Warn from the caller's own line, whatever MNE's log level.

    Where each warning is given once, this one counts as ``same_as``.
    """
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    already_given = _given.get()
    if already_given is not None:
        key = same_as or message
        if key in already_given:
            return
        already_given.add(key)
    warnings.warn(message, EstimateWarning, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """Return the ``stacklevel`` at which ``warn`` leaves this package's own code."""
    frame = inspect.currentframe()
    level = 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    return level


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this package's warnings instead of giving them, and show no progress.

    Unlike ``warnings.catch_warnings``, it concerns the current thread alone.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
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


def progress(iterable: Iterable[object] | None = None, **options: Any) -> tqdm:
    """Return a progress bar that is silent in a log, and when MNE's log level is above INFO."""
    is_notebook = "ipykernel" in sys.modules
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    is_wanted = logger.isEnabledFor(logging.INFO) and _collected.get() is None
    is_shown = (is_notebook or is_terminal) and is_wanted
    return tqdm(iterable, disable=not is_shown, **options)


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
