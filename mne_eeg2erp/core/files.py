"""Read a text, and replace one file or several in one step.

A save holds its folder's lock, and writes into a hidden scratch folder there. How far it got can
be seen from that scratch alone, so the same code ends a save that succeeded, failed or was killed.
"""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

PathLike = str | os.PathLike[str]
BROKEN_LINK = (
    "a link to something that is not there. Fetch it, as with datalad get, or mend the link."
)

_SCRATCH = ".writing-"
# In a scratch: the new files, the old ones that have left, and the new ones once all have.
_NEW, _OLD, _READY = "new", "old", "ready"
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if name in dir(signal)]


def require_file(path: Path) -> None:
    """Refuse a path at which there is nothing to read."""
    if not path.is_file():
        missing = "there is no such file. Check the path."
        raise ValueError(f"it is {BROKEN_LINK}" if path.is_symlink() else missing)


def read_text(path: Path) -> str:
    """Return a file's text."""
    require_file(path)
    return decode_text(path.read_bytes())


def decode_text(content: bytes, errors: str = "strict") -> str:
    """Decode UTF-8 or UTF-16. Any other code page could only be guessed."""
    try:
        return content.decode(json.detect_encoding(content), errors)
    except UnicodeDecodeError:
        raise UnicodeError(
            "it is not text in UTF-8 or UTF-16. Save it as UTF-8, which Excel calls CSV UTF-8."
        ) from None


@contextmanager
def atomic_write(fname: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that becomes ``fname`` only if the block completes."""
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {fname}: create the folder {path.parent} first.")
    with staging(path.parent) as new:
        if path.exists() and not overwrite:
            raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
        yield new / path.name
        _flush(new / path.name)
        os.replace(new / path.name, path)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Wait until no other save writes to a folder, and yield an empty one for the new files."""
    lock = folder / ".writing.lock"
    with FileLock(lock, mode=0o666):
        try:
            for killed in folder.glob(f"{_SCRATCH}*/"):
                _settle(killed)
            # Inside the folder, so that every move is a rename on one file system.
            scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
            try:
                (scratch / _NEW).mkdir()
                yield scratch / _NEW
            finally:
                _settle(scratch)
        finally:
            with suppress(OSError):  # on Windows, releasing the lock removes it
                lock.unlink()


def recover(folder: Path) -> None:
    """Complete or undo any save into a folder that was killed."""
    if any(folder.glob(f"{_SCRATCH}*/")):
        with staging(folder):
            pass


def swap(new: Path, outgoing: Iterable[str]) -> None:
    """Take some files out of the folder, and then put in those from ``staging``."""
    scratch = new.parent
    folder = scratch.parent
    for name in file_names_in(new):
        _flush(new / name)
        for place in Path(name), *Path(name).parents:
            there = folder / place
            if there.exists() and there.is_dir() != (new / place).is_dir():
                raise FileExistsError(f"{there} is in the way. Move it away.")
            if there.is_dir() and there.stat().st_dev != new.stat().st_dev:
                raise FileExistsError(f"{there} leads to another disk. Move it away.")
    with _stops_deferred():
        try:
            for name in sorted(outgoing, key=_page_last, reverse=True):
                try:
                    _move(folder / name, scratch / _OLD / name)
                except PermissionError:
                    raise PermissionError(
                        f"{folder / name} cannot be replaced, so nothing was changed. Close it in "
                        "Excel or any other program that has it open, and try again."
                    ) from None
            new.rename(scratch / _READY)
        finally:
            _settle(scratch)


def file_names_in(folder: Path) -> list[str]:
    """List the files at any depth. A page comes last, so it shows that the others are there."""
    files = [path for path in folder.rglob("*") if path.is_symlink() or path.is_file()]
    return sorted((file.relative_to(folder).as_posix() for file in files), key=_page_last)


def _page_last(name: str) -> tuple[bool, str]:
    return name.endswith(".html"), name


def _settle(scratch: Path) -> None:
    """Complete a swap whose old files have all left, or else put them back. Then clear up."""
    folder = scratch.parent
    source = scratch / (_READY if os.path.isdir(scratch / _READY) else _OLD)
    if os.path.isdir(source):
        for name in file_names_in(source):
            if not os.path.lexists(folder / name):
                _move(source / name, folder / name)
        for emptied in (scratch / _OLD).glob("*/"):
            with suppress(OSError):
                (folder / emptied.name).rmdir()
    # The old files go first. Left without the mark of a complete swap, they would be put back.
    shutil.rmtree(scratch / _OLD, ignore_errors=True)
    shutil.rmtree(scratch, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def _flush(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _stops_deferred() -> Iterator[None]:
    """Let Ctrl-C, kill and a closed terminal wait for the block, if this thread gets them."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {stop: signal.getsignal(stop) for stop in _STOPS if is_main}
    handlers = {stop: handler for stop, handler in handlers.items() if handler is not None}
    for stop in handlers:
        signal.signal(stop, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in received:
            signal.raise_signal(number)
