"""Find the files that hold recordings, and say whose they are from their names."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from .names import composed

_EPOCHS = re.compile(r"(.*?)([-_]epo\.fif(\.gz)?|\.set|\.vhdr)", re.IGNORECASE)
_PROCESSING = re.compile(r"_proc-([a-zA-Z0-9]+)")
_SPLIT = re.compile(r"_split-(\d+)")
_LATER_PART = re.compile(r"(?<=[-_]epo)-\d+(?=\.fif)")
_HELPER = re.compile(
    r"(^|_|(?<!task)(?<!sub)-)([hv]?eog|e[ck]g|heartbeats?|icafit)$|_proc-icafit(_|$)",
    re.IGNORECASE,
)
_PERSON = re.compile(r"(?:^|_)(sub-[^\W_]+)(?=_|$)")


@dataclass
class Listing:
    """The files to read, and the ones passed over."""

    files: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given one by one, not found in a folder
    left_out: dict[Path, str] = field(default_factory=dict)  # with the reason


def list_files(paths: Iterable[Path], each_named: bool = False) -> Listing:
    """Expand folders, and keep one file for each recording.

    With ``each_named``, a file that is given by name is kept whatever it is called.
    """
    listing = Listing()
    unique: dict[Path, Path] = {}
    for path in paths:
        found = _in_folder(path) if path.is_dir() else [_first_part(path)]
        if not found:
            raise ValueError(f"{path}: this folder holds no *-epo.fif, *.set or *.vhdr file.")
        listing.named |= set() if path.is_dir() else set(found)
        for file in found:
            unique.setdefault(file.resolve(), file)
    if not unique:
        raise ValueError("No file was given. Pass files of epochs, or folders of them.")
    files = list(unique.values())
    helpers = [file for file in files if _HELPER.search(stem_of(file))]
    if len(helpers) < len(files):
        listing.left_out = dict.fromkeys(helpers, "helper epochs for artifact correction")
    listing.left_out |= _earlier_stages([file for file in files if file not in listing.left_out])
    for file in listing.named if each_named else ():
        listing.left_out.pop(file, None)
    listing.files = [file for file in files if file not in listing.left_out]
    return listing


def _in_folder(folder: Path) -> list[Path]:
    return [
        _first_part(file)
        for file in sorted(folder.rglob("*"))
        if _EPOCHS.fullmatch(file.name)
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]


def _first_part(file: Path) -> Path:
    """Return the file that a split FIF starts with. Reading it reads the other parts too."""
    name = _SPLIT.sub(
        lambda found: f"_split-{1:0{len(found[1])}d}", _LATER_PART.sub("", file.name)
    )
    return file.with_name(name) if ".fif" in name and file.with_name(name).exists() else file


def _earlier_stages(files: list[Path]) -> dict[Path, str]:
    """Of the stages that MNE-BIDS-Pipeline writes for one recording, find all but the last."""
    stages: dict[tuple[Path, str], dict[str, Path]] = {}
    for file in files:
        stage = _PROCESSING.search(file.name)
        recording = file.resolve().parent, _PROCESSING.sub("", _SPLIT.sub("", file.name))
        stages.setdefault(recording, {})[stage[1] if stage else ""] = file
    earlier: dict[Path, str] = {}
    for found in stages.values():
        if last := next((found[s] for s in ("clean", "ssp", "ica") if s in found), None):
            earlier |= {f: f"an earlier stage of {last.name}" for f in found.values() if f != last}
    return earlier


def unfinished(files: list[Path]) -> list[Path]:
    """Find the recordings that MNE-BIDS-Pipeline did not clean, although it cleaned their like."""

    def kind(file: Path) -> str:
        return re.sub(r"(^|_)(sub|ses|run|proc)-[^\W_]+", "", stem_of(file))

    cleaned = {kind(file) for file in files if "_proc-clean" in file.name}
    pipeline = [file for file in files if ".fif" in file.name and _PERSON.search(stem_of(file))]
    return [file for file in pipeline if kind(file) in cleaned and "_proc-clean" not in file.name]


def stem_of(file: Path) -> str:
    """Return a file's name without its ending and its split number."""
    match = _EPOCHS.fullmatch(file.name)
    return composed(_SPLIT.sub("", match[1] if match else file.stem))


def distinct_names(files: list[Path]) -> dict[Path, str]:
    """Give each file a name that no other has, from its folders where that is needed."""
    counts = Counter(stem_of(file).casefold() for file in files)
    twins = [file.absolute().parent for file in files if counts[stem_of(file).casefold()] > 1]
    root = os.path.commonpath([file.absolute().parent for file in files]) if twins else ""
    named: dict[str, Path] = {}
    for file in files:
        name = stem_of(file)
        if counts[name.casefold()] > 1:
            name = "_".join([*file.absolute().parent.relative_to(root).parts, name])
        if name in named:
            raise ValueError(
                f"{file}: it has the same name as {named[name]}. Pass only one of them."
            )
        named[name] = file
    return {file: name for name, file in named.items()}


def bids_subject(file: Path) -> str | None:
    """Return the BIDS subject in a file's name, or else that of the BIDS folder it lies in."""
    if found := _PERSON.search(stem_of(file)):
        return found[1]
    for folder in file.absolute().parents:
        if re.fullmatch(r"sub-[^\W_]+", composed(folder.name)):
            return composed(folder.name)
        if not re.fullmatch(r"ses-\w+|i?eeg|meg|epochs", folder.name):
            break
    return None
