"""Warnings, log levels and progress bars."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

Verbose = bool | str | int | None

logger = logging.getLogger("mne")
_PACKAGE = str(Path(__file__).parent)


class EstimateWarning(UserWarning, RuntimeWarning):
    """An estimate was made, but there is a reason to look at it twice."""


def warn(message: str) -> None:
    """Warn from the caller's own line, whatever MNE's log level."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EstimateWarning, stacklevel=level)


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
    """Return a progress bar that is silent when MNE's log level is above INFO."""
    return tqdm(iterable, disable=not logger.isEnabledFor(logging.INFO), **options)
