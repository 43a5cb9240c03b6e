"""Find and read the epochs files that a command is given."""

import os
import re
from collections import Counter
from pathlib import Path

import mne

_EPOCHS = re.compile(r"(.*?)([-_]epo\.fif(\.gz)?|\.set)", re.IGNORECASE)
_PROCESSING = re.compile(r"_proc-([a-zA-Z0-9]+)")
_SPLIT = re.compile(r"_split-(\d+)")


def find_epochs_files(paths: list[Path]) -> dict[str, Path]:
    """Expand folders, and give each file a name that no other has."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = _in_folder(path) if path.is_dir() else [path]
        if not found:
            raise ValueError(f"{path}: this folder holds no *-epo.fif, *_epo.fif or *.set file.")
        for file in found:
            files.setdefault(file.resolve(), file)
    stems = {file: _stem(file) for file in files.values()}
    counts = Counter(stem.casefold() for stem in stems.values())
    root = Path(os.path.commonpath([file.absolute().parent for file in stems]))
    named: dict[str, Path] = {}
    for file, stem in stems.items():
        if counts[stem.casefold()] > 1:
            stem = "_".join([*file.absolute().parent.relative_to(root).parts, stem])
        if stem in named:
            raise ValueError(
                f"{file}: it has the same name as {named[stem]}. Pass only one of them."
            )
        named[stem] = file
    return named


def _stem(file: Path) -> str:
    match = _EPOCHS.fullmatch(file.name)
    return _SPLIT.sub("", match[1] if match else file.stem)


def _in_folder(folder: Path) -> list[Path]:
    """List epochs files. Of the stages that MNE-BIDS-Pipeline writes, take the last."""
    stages: dict[tuple[Path, str], dict[str, Path]] = {}
    for file in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
        split, stage = _SPLIT.search(file.name), _PROCESSING.search(file.name)
        if _EPOCHS.fullmatch(file.name) and not hidden and not (split and int(split[1]) > 1):
            recording = _PROCESSING.sub("", _SPLIT.sub("", file.name))
            stages.setdefault((file.parent, recording), {})[stage[1] if stage else ""] = file
    files: list[Path] = []
    for found in stages.values():
        found.pop("icafit", None)  # cut and filtered for fitting ICA only
        last = next((found[stage] for stage in ("clean", "ssp", "ica") if stage in found), None)
        files += [last] if last else found.values()
    return files


def subject_of(name: str) -> str:
    """Return the BIDS subject in a file's name, so that sessions stay together, or the name."""
    match = re.match(r"(sub-[a-zA-Z0-9]+)_", name)
    return match[1] if match else name


def read_epochs_file(path: Path, preload: bool = True) -> mne.BaseEpochs:
    """Read MNE or EEGLAB epochs. Whatever the reader raises becomes a ValueError."""
    if not path.is_file():
        raise ValueError("there is no such file. Check the path.")
    eeglab = path.suffix.lower() == ".set"
    if not eeglab and not path.name.lower().endswith((".fif", ".fif.gz")):
        raise ValueError("this is neither an MNE -epo.fif nor an EEGLAB .set file.")
    try:
        if eeglab:
            epochs = mne.read_epochs_eeglab(path, verbose="error")
            epochs.filename = path
            return epochs
        return mne.read_epochs(path, preload=preload, verbose="error")
    except Exception as error:  # a damaged file makes the readers fail in any way at all
        raise ValueError(
            f"it cannot be read as epochs ({type(error).__name__}: {error}). "
            "Check that it is whole, and that it holds trials rather than a continuous recording."
        ) from None
