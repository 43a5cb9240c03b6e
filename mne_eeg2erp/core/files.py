"""Read a text, and replace one file or several in one step."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]
BROKEN_LINK = (
    "a link to something that is not there. Fetch it, as with datalad get, or mend the link."
)


@contextmanager
def atomic_write(fname: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that becomes ``fname`` only if the block completes."""
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {fname}: create the folder {path.parent} first.")
    # A sibling folder keeps the rename on one file system and the name as MNE expects it.
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        with open(scratch, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)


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


class Exchange:
    """New files that wait beside a folder's old ones, and the moves that were made so far."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Inside the folder, so that every move is a rename on one file system.
        self._scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        self.new = self._scratch / "new"
        self._old = self._scratch / "old"
        self.new.mkdir()
        self._old.mkdir()
        self._moves: list[tuple[Path, Path]] = []
        self._subfolders: set[Path] = set()  # that were made, or that a file has left

    @property
    def names(self) -> list[str]:
        """The new files. A page comes last, so that it shows that all the others are there."""
        files = filter(Path.is_file, self.new.rglob("*"))
        names = [file.relative_to(self.new).as_posix() for file in files]
        return sorted(names, key=lambda name: (name.endswith(".html"), name))

    def move(self, source: Path, target: Path) -> None:
        """Rename a file, in a way that can be undone."""
        for parent in reversed(target.parents):
            if not parent.is_dir():
                if os.path.lexists(parent):
                    raise FileExistsError(f"{parent} is in the way of a folder. Move it away.")
                parent.mkdir()
                self._subfolders.add(parent)
        try:
            os.replace(source, target)
        except PermissionError:
            locked = target if source.is_relative_to(self.new) else source
            raise PermissionError(
                f"{locked} cannot be replaced, so nothing was changed. Close it in Excel or any "
                "other program that has it open, and try again."
            ) from None
        self._moves.append((source, target))

    def retire(self, name: str) -> None:
        """Take a file out of the folder. It is deleted once everything has succeeded."""
        self.move(self.folder / name, self._old / name)
        self._subfolders.add((self.folder / name).parent)

    def finish(self) -> None:
        """Take out every file that is in the way, and only then put the new ones in."""
        names = self.names
        for name in reversed(names):
            if (self.folder / name).is_dir():
                raise IsADirectoryError(f"{self.folder / name} is a folder. Move it away.")
            if os.path.lexists(self.folder / name):
                self.retire(name)
        for name in names:
            self.move(self.new / name, self.folder / name)

    def undo(self) -> None:
        """Put every file back."""
        for source, target in reversed(self._moves):
            os.replace(target, source)

    def close(self) -> None:
        """Delete the files that are no longer needed, and the folders that this left empty."""
        shutil.rmtree(self._scratch, ignore_errors=True)
        for subfolder in sorted(self._subfolders - {self.folder}, reverse=True):
            with suppress(OSError):
                subfolder.rmdir()


@contextmanager
def write_together(folder: Path) -> Iterator[Exchange]:
    """Yield an exchange. The files in its ``new`` enter the folder only if the block completes."""
    is_fresh = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    exchange = Exchange(folder)
    try:
        yield exchange
        exchange.finish()
    except BaseException:
        exchange.undo()  # if this fails too, the old files stay in the scratch folder
        exchange.close()
        if is_fresh:
            with suppress(OSError):
                folder.rmdir()
        raise
    exchange.close()
