"""Replace a file in one step."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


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
