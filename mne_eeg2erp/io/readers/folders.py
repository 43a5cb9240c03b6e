"""Find the files that hold recordings, and say whose they are from their names."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...core.files import BROKEN_LINK
from ...core.notes import Note, note_texts
from .names import LABEL, PIPELINE_STAGES, composed, entities, subject_in, subject_of_folder

_EPOCHS = re.compile(r"(.*?)([-_]epo\.fif(\.gz)?|\.set|\.vhdr)", re.IGNORECASE)
_AVERAGES = re.compile(r"(.*?)([-_]ave\.fif(\.gz)?|\.erp)", re.IGNORECASE)
_PROCESSING = re.compile(f"_proc-({LABEL})")
_SPLIT = re.compile(r"_split-(\d+)")
_LATER_PART = re.compile(r"(?<=[-_]epo)-\d+(?=\.fif)")
_HELPER = re.compile(
    r"(^|_|(?<!task)(?<!sub)-)([hv]?eog|e[ck]g|heartbeats?|icafit)$|_proc-icafit(_|$)",
    re.IGNORECASE,
)


class FileKind(NamedTuple):
    """How the files of trials, or those of averages, are named."""

    content: str
    names: re.Pattern[str]
    misnamed: re.Pattern[str]  # what was probably meant to be one
    fif_ending: str
    endings: str
    hint: str  # for a folder that holds the other kind


TRIALS = FileKind(
    "epochs",
    _EPOCHS,
    re.compile(r".*(?<![a-z])epo(chs?|ched)?\.fif(\.gz)?", re.IGNORECASE),
    "-epo.fif",
    "*-epo.fif, *.set or *.vhdr",
    "It holds averages, and single trials are needed. To fit a model on them, use read_averages.",
)
AVERAGES = FileKind(
    "averages",
    _AVERAGES,
    re.compile(r".*(?<![a-z])(ave(rages?)?|avg|evokeds?|erps?)\.fif(\.gz)?", re.IGNORECASE),
    "-ave.fif",
    "*-ave.fif or *.erp",
    "It holds trials, which read_subjects reads.",
)


@dataclass
class Listing:
    """The files to read, and the ones passed over."""

    files: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given one by one, not found in a folder
    left_out: dict[Path, str] = field(default_factory=dict)  # with the reason
    skipped: list[Note] = field(default_factory=list)  # warnings of what may hold a recording

    @property
    def passed_over(self) -> list[Note]:
        """A note on each file that is left out as a matter of course."""
        return [
            Note("file_passed_over", path=path, why=why) for path, why in self.left_out.items()
        ]


def list_files(
    paths: Iterable[Path], each_named: bool = False, kind: FileKind = TRIALS
) -> Listing:
    """Expand folders, and keep one file for each recording.

    With ``each_named``, a file that is given by name is kept whatever it is called.
    """
    listing = Listing()
    by_place: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            held_files = _in_folder(path, listing, kind)
        else:
            held_files = [_first_part(path)]
            listing.named.update(held_files)
        for file in held_files:
            first = by_place.setdefault(_place(file), file)
            if os.path.abspath(first) != os.path.abspath(file):
                listing.left_out[file] = f"the same file as {first}"
    if not by_place:
        raise ValueError(f"No file was given. Pass files of {kind.content}, or folders of them.")
    files = list(by_place.values())
    helpers = [file for file in files if _HELPER.search(stem_of(file))]
    if len(helpers) < len(files):
        listing.left_out |= dict.fromkeys(helpers, "helper epochs for artifact correction")

    def remaining() -> list[Path]:
        return [file for file in files if file not in listing.left_out]

    listing.left_out |= _earlier_stages(remaining())
    if each_named:
        for file in listing.named.intersection(files):
            listing.left_out.pop(file, None)
    listing.left_out |= _second_links(remaining())
    listing.files = remaining()
    return listing


def _place(file: Path) -> Path:
    """Return where a file's name stands. A data manager keeps its content somewhere else."""
    return file.parent.resolve() / file.name


def _in_folder(folder: Path, listing: Listing, kind: FileKind) -> list[Path]:
    """Return the recordings at any depth, and last any that a linked folder shows again."""
    all_files = _walk(folder, (), listing)
    files = [_first_part(file) for file in all_files if kind.names.fullmatch(file.name)]
    for file in all_files:
        if kind.misnamed.fullmatch(file.name) and not kind.names.fullmatch(file.name):
            listing.skipped.append(Note("file_misnamed", path=file, ending=kind.fif_ending))
    if not files:
        hint = f" {kind.hint}" if any(map(_ending, all_files)) else ""
        message = f"{folder}: this folder holds no {kind.endings} file.{hint}"
        raise ValueError(" ".join([message, *note_texts(listing.skipped)]))
    root = folder.resolve()
    direct = {file for file in files if _place(file) == root / file.relative_to(folder)}
    direct_places = set(map(_place, direct))

    def is_shown_again(file: Path) -> bool:
        return file not in direct and _place(file) in direct_places

    return sorted(files, key=is_shown_again)


def _walk(folder: Path, above: tuple[Path, ...], listing: Listing) -> list[Path]:
    """List the files that are not hidden. Links are followed, unless they lead back up."""
    above = (*above, folder.resolve())
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        listing.skipped.append(Note("folder_closed", path=folder, why=error.strerror))
        return []
    files = []
    for entry in entries:
        if entry.is_dir() and any(higher.is_relative_to(entry.resolve()) for higher in above):
            listing.left_out[entry] = "a link to a folder above it"
        elif entry.is_dir():
            files += _walk(entry, above, listing)
        elif entry.is_symlink() and not entry.exists() and not entry.suffix:
            listing.skipped.append(Note("file_unreadable", path=entry, why=f"it is {BROKEN_LINK}"))
        else:
            files.append(entry)
    return files


def _second_links(files: list[Path]) -> dict[Path, str]:
    """Find the links that only give another listed file a second name.

    One that claims another subject or session is kept, and is refused later for its trials.
    """
    by_place = {_place(file): file for file in files}
    reasons = {}
    for link in filter(Path.is_symlink, files):
        original = by_place.get(_place(link.parent / link.readlink()))
        if original is None or original == link:
            continue
        is_same_subject = bids_subject(link) in (None, bids_subject(original))
        if is_same_subject and entities(link).items() <= entities(original).items():
            reasons[link] = f"a link to {original}"
    return reasons


def _first_part(file: Path) -> Path:
    """Return the file that a split FIF starts with. Reading it reads the other parts too."""
    name = _LATER_PART.sub("", file.name)
    name = _SPLIT.sub(lambda split: "_split-" + "1".zfill(len(split[1])), name)
    return file.with_name(name) if ".fif" in name and file.with_name(name).exists() else file


def _earlier_stages(files: list[Path]) -> dict[Path, str]:
    """Of the stages that MNE-BIDS-Pipeline writes for one recording, find all but the last."""
    stages: dict[tuple[Path, str], dict[str, Path]] = {}
    for file in files:
        stage = _PROCESSING.search(file.name)
        recording = _place(file).parent, _PROCESSING.sub("", _SPLIT.sub("", file.name))
        stages.setdefault(recording, {})[stage[1] if stage else ""] = file
    earlier: dict[Path, str] = {}
    for by_stage in stages.values():
        last_first = [by_stage[name] for name in PIPELINE_STAGES if name in by_stage]
        if last_first:
            last = last_first[0]
            others = [file for file in by_stage.values() if file != last]
            earlier |= dict.fromkeys(others, f"an earlier stage of {last.name}")
    return earlier


def unfinished(files: list[Path]) -> list[Path]:
    """Find the recordings that MNE-BIDS-Pipeline did not clean, although it cleaned their like."""

    def kind_of(file: Path) -> str:
        return re.sub(f"(^|_)(sub|ses|run|proc)-{LABEL}", "", stem_of(file))

    cleaned_kinds = {kind_of(file) for file in files if "_proc-clean" in file.name}
    of_pipeline = [file for file in files if ".fif" in file.name and subject_in(stem_of(file))]
    return [
        file
        for file in of_pipeline
        if kind_of(file) in cleaned_kinds and "_proc-clean" not in file.name
    ]


def only_averages(paths: Iterable[Path]) -> bool:
    """Tell whether some files and folders hold averages, and no file that is named like trials."""
    names = []
    for path in paths:
        files = _walk(path, (), Listing()) if path.is_dir() else [path]
        names += [file.name for file in files]
    return any(map(_AVERAGES.fullmatch, names)) and not any(map(_EPOCHS.fullmatch, names))


def _ending(file: Path) -> re.Match[str] | None:
    """Split the name of a file of either kind into its stem and its ending."""
    return _EPOCHS.fullmatch(file.name) or _AVERAGES.fullmatch(file.name)


def stem_of(file: Path) -> str:
    """Return a file's name without its ending, and a FIF's without its split number."""
    match = _ending(file)
    stem = match[1] if match else file.stem
    return composed(_SPLIT.sub("", stem) if ".fif" in file.name else stem)


def in_recorded_order(files: list[Path]) -> list[Path]:
    """Put run 10 of a subject after run 9. An order that the user chose by hand stays."""

    def by_number(file: Path) -> list[tuple[str, int]]:
        return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", str(file))]

    is_alphabetical = files in (sorted(files), sorted(files, key=str))
    has_runs = all("run" in entities(file) for file in files)
    return sorted(files, key=by_number) if is_alphabetical or has_runs else files


def distinct_names(files: list[Path]) -> dict[Path, str]:
    """Give each file a name that no other has, from its folders where that is needed."""
    counts = Counter(stem_of(file).casefold() for file in files)
    has_namesakes = any(count > 1 for count in counts.values())
    root = os.path.commonpath([file.absolute().parent for file in files]) if has_namesakes else ""
    by_name: dict[str, Path] = {}
    for file in files:
        name = stem_of(file)
        if counts[name.casefold()] > 1:
            name = "_".join([*file.absolute().parent.relative_to(root).parts, name])
        if name in by_name:
            raise ValueError(
                f"{file}: it has the same name as {by_name[name]}. Pass only one of them."
            )
        by_name[name] = file
    return {file: name for name, file in by_name.items()}


def bids_subject(file: Path) -> str | None:
    """Return the BIDS subject in a file's name, or else that of the BIDS folder it lies in."""
    return subject_in(stem_of(file)) or subject_of_folder(file)


def named_by(file: Path) -> str:
    """Return the subject that a file's name suggests."""
    return bids_subject(file) or stem_of(file)
