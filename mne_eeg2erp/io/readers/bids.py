"""What the names of BIDS files and folders say."""

import re
from pathlib import Path

from .names import composed

LABEL = r"(?:[^\W_]|\+)+"  # letters and digits, and since BIDS 1.10.1 a plus
PIPELINE_STAGES = ("clean", "ssp", "ica")  # of MNE-BIDS-Pipeline, the last one first

_COLUMNS = {"session": "ses", "task": "task", "acquisition": "acq", "run": "run"}
_SUBJECT = re.compile(rf"(?:^|_)(sub-{LABEL})(?=_|$)")
_NUMBERED = re.compile(r"sub-[A-Za-z]{0,2}\d+")
_KNOWN_PART = re.compile(
    rf"(sub|split|{'|'.join(_COLUMNS.values())})-{LABEL}|proc-({'|'.join(PIPELINE_STAGES)})"
    r"|run\d+|i?eeg|meg|epochs"
)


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
