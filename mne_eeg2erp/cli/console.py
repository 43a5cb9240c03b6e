"""What the commands share: their outputs and what they print."""

import codecs
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.files import atomic_write

_NEAREST = "mne_eeg2erp.nearest"
_PLAIN = {"µ": "u", "²": "2", "±": "+-", "–": "-", "×": "x"}

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """Replace what an encoding lacks by its nearest ASCII, or else by an escape."""
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_PLAIN.get(letter, letter) for letter in error.object[error.start : error.end])
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_NEAREST, _nearest)


def tell(kind: str, message: object) -> None:
    """Print an error or a warning on one line."""
    print(f"mne-eeg2erp: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def warning_printer() -> Callable[..., None]:
    """Return a stand-in for ``warnings.showwarning`` that prints each text once."""
    printed: set[str] = set()

    def show(message: object, *_: object) -> None:
        if str(message) not in printed:
            printed.add(str(message))
            tell("warning", message)

    return show


@contextmanager
def any_encoding() -> Iterator[None]:
    """Print a stand-in for a character that the console's code page lacks, instead of failing."""
    streams = [
        stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)
    ]
    earlier_handlers = [stream.errors for stream in streams]
    for stream in streams:
        stream.reconfigure(errors=_NEAREST)
    try:
        yield
    finally:
        for stream, errors in zip(streams, earlier_handlers, strict=True):
            stream.reconfigure(errors=errors)


def check_outputs(paths: list[Path], overwrite: bool) -> None:
    """Find out before the work is done that it could not be saved."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"{path}: this is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path}: it exists. Pass --overwrite to replace it.")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise ValueError(f"{path}: {parent} is not a folder that can be written to.")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure and close it."""
    import matplotlib.pyplot as plt

    with atomic_write(path, overwrite=True) as scratch:
        figure.savefig(scratch, dpi=150)
    plt.close(figure)
