"""Run another library's reader, so that whatever it says or raises names the file's fault."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from ..core.messages import warn
from .trial_file import NotTrials

# What the libraries say of sound files: of names, of positions, and of MATLAB's own classes.
_HARMLESS = re.compile(
    "naming conventions|inplace keyword|[Nn]ot setting position|[Ff]iducial|head radius|montage"
    "|pymatreader|[Cc]omplex objects|MATLAB|Duplicate variable|software filter|Channels contain"
    " different|boundary' events|to avoid this warning"
)


class Explained(ValueError):
    """A reader failed for a known reason."""


class NotAverages(Explained):
    """A file is whole, but holds no ERPs."""


@contextmanager
def guarded(path: Path, read_as: str, content: str) -> Iterator[None]:
    """Turn any failure into a ValueError, and pass on the warnings that concern the data."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield
        except (NotTrials, Explained):
            raise
        except Exception as error:  # a damaged file makes the readers fail in any way at all
            complaints = [*(warning.message for warning in caught), error]
            said = "; ".join(str(complaint).rstrip(".") for complaint in complaints)
            raise ValueError(
                f"it cannot be read as {read_as}: {said}. Check that the file is whole, and that "
                f"it holds {content}."
            ) from None
    about_data = [
        warning for warning in caught if issubclass(warning.category, RuntimeWarning | UserWarning)
    ]
    for message in dict.fromkeys(str(warning.message) for warning in about_data):
        if not _HARMLESS.search(message):
            warn(f"{path}: {message}")
