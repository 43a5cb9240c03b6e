"""What the names of BIDS files and folders say."""

import re
from pathlib import Path

from .names import composed

LABEL = r"(?:[^\W_]|\+)+"  # letters and digits, and since BIDS 1.10.1 a plus
PIPELINE_STAGES = ("clean", "ssp", "ica")  # of MNE-BIDS-Pipeline, the last one first

_COLUMNS = {"session": "ses", "task": "task", "acquisition": "acq", "run": "run"}
_PERSON = re.compile(rf"(?:^|_)(sub-{LABEL})(?=_|$)")
_KNOWN_PART = re.compile(
    rf"(sub|split|{'|'.join(_COLUMNS.values())})-{LABEL}|proc-({'|'.join(PIPELINE_STAGES)})"
    r"|run\d+|i?eeg|meg|epochs"
)


def subject_in(name: str) -> str | None:
    """Return the subject in a name that has no ending."""
    match = _PERSON.search(name)
    return match[1] if match else None


def subject_of_folder(file: Path) -> str | None:
    """Return the subject of the BIDS folder that a file lies in."""
    for folder in file.absolute().parents:
        name = composed(folder.name)
        if re.fullmatch(f"sub-{LABEL}", name):
            return name
        if not re.fullmatch(r"ses-[\w+]+|i?eeg|meg|epochs", name):
            break
    return None


def entities(file: Path) -> dict[str, str]:
    """Return what a file's name says, by metadata column; a session also from its folder."""
    folders = [folder.name for folder in file.absolute().parents[:2]]
    text = composed("_".join([file.name, *(name for name in folders if name.startswith("ses-"))]))
    matches = {
        column: re.search(rf"(?:^|_){key}-({LABEL})", text) for column, key in _COLUMNS.items()
    }
    return {column: match[1] for column, match in matches.items() if match}


def rest_of_name(name: str) -> str:
    """Return the parts of a name that ``entities`` does not cover, such as "desc-filtered"."""
    return "_".join(part for part in name.split("_") if not _KNOWN_PART.fullmatch(part))
