"""Warnings, log levels and progress bars."""

import inspect
import logging
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from .notes import Concerned, Note

Verbose = bool | str | int | None

logger = logging.getLogger("mne")
_PACKAGE = str(Path(__file__).parents[1])
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)
_collected: ContextVar[list[Note] | None] = ContextVar("collected", default=None)
_reading = threading.RLock()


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

    note: Note

    @property
    def kind(self) -> str:
        """What it is about, such as ``"std_unknown"``, whatever its words and figures."""
        note = self.note
        while "note" in note.values:  # which gathers one note of several subjects
            note = note.values["note"]
        return note.kind


def warn(kind: str, subjects: Concerned = (), **values: Any) -> None:
    """Give the warning of one note."""
    announce([Note(kind, subjects, **values)])


def announce(notes: Iterable[Note]) -> None:
    """Give the warnings among some notes, from the caller's own line, whatever MNE's log level."""
    collected = _collected.get()
    already_given = _given.get()
    for note in notes:
        if not note.warns:
            continue
        if collected is not None:
            collected.append(note)
            continue
        if already_given is not None:
            general = note.but(whose="").text
            if general in already_given:
                continue
            already_given.add(general)
        warning = EstimateWarning(note.text)
        warning.note = note
        warnings.warn(warning, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """Return the ``stacklevel`` at which a warning leaves this package's own code."""
    frame = inspect.currentframe()
    level = 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    return level


@contextmanager
def collect_warnings() -> Iterator[list[Note]]:
    """Gather this package's warnings instead of giving them, and show no progress.

    Unlike ``warnings.catch_warnings``, it concerns the current thread alone.
    """
    messages: list[Note] = []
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


@contextmanager
def one_reader(verbose: Verbose) -> Iterator[None]:
    """Apply ``verbose``, and let one thread read at a time.

    Libraries change the process's warning filters and log level as they read, and put them back.
    Two reads that overlap would put back each other's.
    """
    with _reading, log_level(verbose):
        yield


def progress(iterable: Iterable[object] | None = None, **options: Any) -> tqdm:
    """Return a progress bar that is silent in a log, and when MNE's log level is above INFO."""
    is_notebook = "ipykernel" in sys.modules
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    is_wanted = logger.isEnabledFor(logging.INFO) and _collected.get() is None
    is_shown = (is_notebook or is_terminal) and is_wanted
    return tqdm(iterable, disable=not is_shown, **options)
