"""Replace several files of a folder in one step: all of them, or none."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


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

    @property
    def names(self) -> list[str]:
        """The new files. A page comes last, so that it shows that all the others are there."""
        return sorted(os.listdir(self.new), key=lambda name: (name.endswith(".html"), name))

    def move(self, source: Path, target: Path) -> None:
        """Rename a file, in a way that can be undone."""
        try:
            os.replace(source, target)
        except PermissionError:
            raise PermissionError(
                f"{self.folder / source.name} cannot be replaced, so nothing was changed. Close "
                "it in Excel or any other program that has it open, and try again."
            ) from None
        self._moves.append((source, target))

    def retire(self, name: str) -> None:
        """Take a file out of the folder. It is deleted once everything has succeeded."""
        self.move(self.folder / name, self._old / name)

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
        """Delete the files that are no longer needed."""
        shutil.rmtree(self._scratch, ignore_errors=True)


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
