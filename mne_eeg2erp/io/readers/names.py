"""What the names of channels, files and BIDS folders say, however systems spell them."""

import re
import unicodedata
from collections import Counter
from pathlib import Path, PureWindowsPath

import mne

from ...core.files import BROKEN_LINK

_OTHER_SIGNALS = {
    "eog": r".*eog.*|[lr]?[hv]eo[glru]?|[lr](eye|oc)|[lis]o[12]|eye.*|ocular",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*",
    "stim": r"status|trig(ger)?\d*|sti\s?\d+",
    "misc": r"(gsr|eda|resp(iration)?|pleth?|ppg|temp(erature)?|erg|aux|photo\w*|other)[-_ ]?\d*",
}

LABEL = r"(?:[^\W_]|\+)+"  # letters and digits, and since BIDS 1.10.1 a plus
PIPELINE_STAGES = ("clean", "ssp", "ica")  # of MNE-BIDS-Pipeline, the last one first

_COLUMNS = {"session": "ses", "task": "task", "acquisition": "acq", "run": "run"}
_SUBJECT = re.compile(rf"(?:^|_)(sub-{LABEL})(?=_|$)")
_NUMBERED = re.compile(r"sub-[A-Za-z]{0,2}\d+")
_KNOWN_PART = re.compile(
    rf"(sub|split|{'|'.join(_COLUMNS.values())})-{LABEL}|proc-({'|'.join(PIPELINE_STAGES)})"
    r"|run\d+|i?eeg|meg|epochs"
)


def composed(text: str) -> str:
    """Write accented letters in one way; macOS names files in another than users type."""
    return unicodedata.normalize("NFC", text)


def numbered(names: list[str]) -> list[str]:
    """Add numbers to names that several channels have, in any letter case, as MNE does."""
    names = [composed(name) for name in names]
    counts = Counter(name.casefold() for name in names)
    distinct = []
    taken = set(counts)
    for name in names:
        if counts[name.casefold()] > 1:
            candidates = (f"{name}-{number}" for number in range(len(taken) + 1))
            name = next(candidate for candidate in candidates if candidate.casefold() not in taken)
            taken.add(name.casefold())
        distinct.append(name)
    return distinct


def real_types(info: mne.Info, stated: list[str]) -> dict[str, str]:
    """Find the channels that are typed as EEG, but that a file's type or name says are not."""
    retyped: dict[str, str] = {}
    kinds = info.get_channel_types()
    for row, (name, kind) in enumerate(zip(info["ch_names"], kinds, strict=True)):
        if kind != "eeg":
            continue
        stated_type = stated[row] if row < len(stated) else ""
        unnumbered_name = re.sub(r"-\d+$", "", name)
        if other_kind := _other_signal(stated_type) or _other_signal(unnumbered_name):
            retyped[name] = other_kind
    return retyped


def _other_signal(text: str) -> str | None:
    """Return the channel type that a name stands for, unless that may be EEG."""
    for kind, pattern in _OTHER_SIGNALS.items():
        if re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return kind
    return None


def companion(path: Path, *names: str) -> Path:
    """Return the first of some files that lies beside another, in any case and Unicode form."""
    beside = {composed(file.name).casefold(): file for file in path.parent.iterdir()}
    bare_names = [PureWindowsPath(name).name for name in names]
    for name in bare_names:
        for file in (path.parent / name, beside.get(composed(name).casefold())):
            if file is not None and file.is_file():
                return file
    if any((path.parent / name).is_symlink() for name in bare_names):
        raise ValueError(f"its file {names[0]} is {BROKEN_LINK}")
    raise ValueError(f"its file {names[0]} is missing. Put it beside {path.name}.")


def subject_in(name: str) -> str | None:
    """Return the subject in a name that has no ending."""
    match = _SUBJECT.search(name)
    return match[1] if match else None


def any_subject_folder(file: Path) -> Path | None:
    """Return the nearest folder above a file that is named like a subject."""
    for folder in file.absolute().parents:
        if re.fullmatch(f"sub-{LABEL}", composed(folder.name)):
            return folder
    return None


def subject_of_folder(file: Path) -> str | None:
    """Return the subject of the folder that a file lies in.

    Beyond BIDS's own folders it takes a numbered one, since "sub-study" may hold anybody.
    """
    folder = any_subject_folder(file)
    if folder is None:
        return None
    between = file.absolute().parent.relative_to(folder).parts
    is_bids = all(re.fullmatch(r"ses-[\w+]+|i?eeg|meg|epochs", name) for name in between)
    return composed(folder.name) if is_bids or _NUMBERED.fullmatch(folder.name) else None


def entities(file: Path) -> dict[str, str]:
    """Return what a file's name says, by metadata column, or else what its folders say."""
    parents = file.absolute().parents
    folders = [folder.name for folder in parents[:2] if folder.name.startswith("ses-")]
    if (subject_folder := any_subject_folder(file)) and subject_of_folder(file):
        folders += parents[0].relative_to(subject_folder).parts
    text = composed("_".join([file.name, *folders]))
    matches = {
        column: re.search(rf"(?:^|_){key}-({LABEL})", text) for column, key in _COLUMNS.items()
    }
    return {column: match[1] for column, match in matches.items() if match}


def rest_of_name(name: str) -> str:
    """Return the parts of a name that ``entities`` does not cover, such as "desc-filtered"."""
    return "_".join(part for part in name.split("_") if not _KNOWN_PART.fullmatch(part))
