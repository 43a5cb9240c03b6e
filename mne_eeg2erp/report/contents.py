"""Whose the files in an output folder are. A save replaces all of its own, and nobody else's.

An owner is a study, an evaluation, or the recording that ``predict`` estimated.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from ..core.files import file_names_in, recover, staging, swap
from ..core.messages import warn

CONTENTS = "contents.json"
PLAN_COPY = "plan.toml"
STUDY = "a study"
EVALUATION = "an evaluation"

_KEY = "mne_eeg2erp"
_KEPT = "kept"
_ELSEWHERE = re.compile(r"^[/\\]|^[A-Za-z]:|(^|[/\\])\.\.([/\\]|$)")  # a root, a drive or ".."


@dataclass
class _Contents:
    """A folder's list of the files that this package wrote."""

    digests: dict[str, str | None] = field(default_factory=dict)
    owners: dict[str, str] = field(default_factory=dict)  # a file without one is a study's
    plan_folder: str | None = None  # where the paths in the copy of the plan start

    @classmethod
    def read(cls, folder: Path) -> "_Contents":
        """Return the list, without files that lie elsewhere. Some of the others may be gone."""
        with suppress(OSError, LookupError, TypeError, ValueError):
            saved = json.loads((folder / CONTENTS).read_text("utf-8"))
            digests = {
                name: digest
                for name, digest in dict(saved[_KEY]).items()
                if not _ELSEWHERE.search(name)
            }
            return cls(digests, saved.get("owners", {}), saved.get("plan_folder"))
        return cls()

    def of(self, owner: str) -> set[str]:
        """Return an owner's files."""
        return {name for name in self.digests if self.owners.get(name, STUDY) == owner}

    def write(self, folder: Path) -> None:
        """Write the list."""
        owners = {name: self.owners.get(name, STUDY) for name in self.digests}
        saved = {_KEY: self.digests, "owners": owners, "plan_folder": self.plan_folder}
        (folder / CONTENTS).write_text(json.dumps(saved, indent=1), "utf-8")


def recording(path: Path, subject: str, folder: Path) -> str:
    """Return the owner of a recording's estimates in a folder."""
    return f"the recording {_relative(path.parent, folder)}/{path.name} of {subject}"


def start_of_paths(plan: Path) -> Path:
    """Return where a plan's paths start: in its folder, or in that of the plan it is a copy of."""
    original = _Contents.read(plan.parent).plan_folder if plan.name == PLAN_COPY else None
    return plan.parent if original is None else (plan.parent / original).resolve()


def check_free(folder: Path, owner: str, names: Iterable[str], overwrite: bool) -> None:
    """Refuse to replace another owner's file, or any file without leave."""
    recover(folder)
    _check_free(folder, _Contents.read(folder), owner, names, overwrite)


def _check_free(
    folder: Path, contents: _Contents, owner: str, names: Iterable[str], overwrite: bool
) -> None:
    for name in names:
        if not (folder / name).exists():
            continue
        # Another letter case may be the same file.
        alike = [one for one in contents.digests if one.casefold() == name.casefold()]
        owners = {contents.owners.get(one, STUDY) for one in alike if (folder / one).is_file()}
        if others := owners - {owner}:
            raise FileExistsError(
                f"{folder / name} belongs to {others.pop()}, and would be lost. Choose another "
                "folder (--out), or delete that file."
            )
        if not overwrite:
            raise FileExistsError(
                f"{folder / name} exists. Pass overwrite=True (--overwrite) to replace it."
            )


@contextmanager
def replace_files(
    folder: Path,
    owner: str,
    overwrite: bool,
    only: Iterable[str] | None = None,
    plan_folder: Path | None = None,
) -> Iterator[Path]:
    """Yield an empty folder, whose files then replace all of the owner's, or ``only`` some."""
    is_fresh = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with staging(folder) as new:
            yield new
            contents = _Contents.read(folder)
            if owner == STUDY:
                contents.plan_folder = _relative(plan_folder, folder) if plan_folder else None
            _replace(folder, new, contents, owner, overwrite, only)
    except BaseException:
        if is_fresh:
            with suppress(OSError):
                folder.rmdir()
        raise


def _replace(
    folder: Path,
    new: Path,
    contents: _Contents,
    owner: str,
    overwrite: bool,
    only: Iterable[str] | None,
) -> None:
    digests = {name: _digest(new / name) for name in file_names_in(new)}
    is_copy = contents.digests.get(PLAN_COPY) == digests.get(PLAN_COPY)
    if not is_copy and _digest(folder / PLAN_COPY) == digests.get(PLAN_COPY, ""):
        # The user wrote or changed this plan. It is not listed, so no later save removes it.
        (new / PLAN_COPY).unlink()
        del digests[PLAN_COPY]
        contents.digests.pop(PLAN_COPY, None)
    earlier = contents.of(owner) if only is None else set()
    unchanged = {name for name in earlier if _digest(folder / name) == contents.digests[name]}
    in_the_way = {name for name in (*digests, *(only or ())) if os.path.lexists(folder / name)}
    _check_free(folder, contents, owner, sorted(unchanged | in_the_way), overwrite)

    foreign = [
        name
        for name in sorted(in_the_way - unchanged)
        if _digest(folder / name) not in (None, contents.digests.get(name), digests.get(name))
    ]
    if (folder / CONTENTS).exists():
        in_the_way.add(CONTENTS)
        if _KEY.encode() not in (folder / CONTENTS).read_bytes():
            foreign.append(CONTENTS)
    shelter = _shelter(folder, new, foreign)

    for name in in_the_way | earlier:
        contents.digests.pop(name, None)
    contents.digests |= digests
    contents.owners |= dict.fromkeys(digests, owner)
    contents.write(new)
    swap(new, unchanged | in_the_way)
    if foreign:
        warn("files_sheltered", folder=shelter, files=foreign)
    if stale := [name for name in sorted(earlier - in_the_way) if (folder / name).is_file()]:
        warn("files_stale", files=stale, folder=folder)


def _shelter(folder: Path, new: Path, names: list[str]) -> Path:
    """Copy a user's files among the new ones, into the first subfolder that has room for them."""
    for shelter in chain([_KEPT], (f"{_KEPT}-{number}" for number in count(2))):
        if not (folder / shelter).is_file():
            if not any(os.path.lexists(folder / shelter / name) for name in names):
                break
    for name in names:
        (new / shelter / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, new / shelter / name)
    return folder / shelter


def _relative(path: Path, folder: Path) -> str:
    """Write a path so that it still holds when a project is moved as a whole."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
