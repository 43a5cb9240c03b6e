"""Notice files that were probably sorted into the wrong people."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from .bids import any_subject_folder
from .folders import bids_subject, stem_of
from .participants import name_key

Files = Mapping[str, list[Path]]  # of each subject


def doubtful_identities(files: Files) -> list[str]:
    """Say where several people seem to have become one, or one several."""
    return [*_merged(files), *_spelled_twice(files), *_split(files)]


def _merged(files: Files) -> Iterator[str]:
    """Find a person whose files are named like several."""
    for name, paths in files.items():
        subjects = set(map(bids_subject, paths)) - {None}
        # As S01.set and S02.set, if both still call their subject S01.
        pattern = re.sub(r"\d+", r"\\d+", re.escape(name))
        matches = [re.match(pattern, stem_of(path)) for path in paths]
        namesakes = {name_key(match[0]) for match in matches if match}
        if len(subjects) > 1 or len(namesakes) > 1:
            yield (
                f"{', '.join(path.name for path in paths)} are named like different subjects, but "
                f"are read as one, since each says inside that its subject is {name}. Correct "
                "that subject column or EEG.subject."
            )


def _spelled_twice(files: Files) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in files:
        spellings.setdefault(name_key(name), []).append(name)
    for names in spellings.values():
        if len(names) > 1:
            yield f"{' and '.join(names)} are read as different subjects. If not, name them alike."


def _split(files: Files) -> Iterator[str]:
    """Find several people in each of several sub- folders. One such folder may be a study's."""
    people_in: dict[Path, set[str]] = {}
    for name, paths in files.items():
        for path in paths:
            if folder := any_subject_folder(path):
                people_in.setdefault(folder, set()).add(name)
    crowded = [folder.name for folder, names in people_in.items() if len(names) > 1]
    if crowded and len(people_in) > 1:
        yield (
            f"The files in {', '.join(crowded)} are read as several subjects. If a folder is one "
            "subject, start each file's name with the folder's."
        )
