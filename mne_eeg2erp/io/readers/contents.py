"""What each reader translates its format into, and how its failures are told."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...core.messages import announce, one_reader, warn
from ...core.notes import Note, note_texts
from ...core.words import plural

AT_ZERO = 1.01  # samples; resampling may move an event by up to one from time zero

_PLACEHOLDERS = ("time 0", "new segment", "syncstatus", "dc correction")

# What the libraries say of sound files: of names, of positions, and of MATLAB's own classes.
_HARMLESS = re.compile(
    "naming conventions|inplace keyword|[Nn]ot setting position|[Ff]iducial|head radius|montage"
    "|pymatreader|[Cc]omplex objects|MATLAB|Duplicate variable|software filter|Channels contain"
    " different|boundary' events|to avoid this warning"
)


class NotTrials(ValueError):
    """A file is whole, but holds a continuous recording or an average."""


class Event(NamedTuple):
    """Something that happened during a trial."""

    trial: int
    time: float  # in seconds from the trial's zero
    label: str | None  # None for a placeholder, which only says where zero is
    fields: dict[str, object] = {}  # what else the file says of it
    is_stimulus: bool = False  # the format calls it one
    bins: tuple[str, ...] | None = None  # ERPLAB's conditions, in a file that has them


class Mark(NamedTuple):
    """A reason not to use a trial, or one of its channels."""

    trial: int
    reason: str
    channel: int | None = None


@dataclass
class Segments:
    """A file's trials as it has them. No reader decides what to make of them."""

    data: np.ndarray  # (n_trials, n_channels, n_times) in SI units
    info: mne.Info
    tmin: float
    events: list[Event]
    marks: list[Mark]
    stated_types: list[str] = field(default_factory=list)  # in the file's own words
    constants: dict[str, str] = field(default_factory=dict)  # such as its subject and session


@dataclass
class TrialFile:
    """One file's trials, and what was done to them."""

    epochs: mne.BaseEpochs
    subject: str | None = None
    notes: list[Note] = field(default_factory=list)
    metadata_is_users: bool = True  # and not made of the fields of the file's events


@dataclass
class AverageFile:
    """One file's averages, and what was done to them."""

    evokeds: list[mne.Evoked]
    subject: str | None = None
    notes: list[Note] = field(default_factory=list)


def translate_marker(
    trial: int,
    time: float,
    kind: str,
    label: str,
    channel: int,
    fields: dict[str, object] | None = None,
) -> Event | Mark:
    """Return a marker's event or mark. ``channel`` counts from one, and zero is all of them."""
    if kind.lower() == "bad interval":
        return Mark(trial, "marked as a bad interval", channel - 1 if channel > 0 else None)
    name = None if kind.lower() in _PLACEHOLDERS else label or kind
    return Event(trial, time, name, fields or {}, is_stimulus=kind.lower() == "stimulus")


class Explained(ValueError):
    """A reader failed for a known reason."""


class NotAverages(Explained):
    """A file is whole, but holds no ERPs."""


@contextmanager
def guarded(path: Path, read_as: str, content: str) -> Iterator[None]:
    """Turn any failure into a ValueError, and pass on the warnings that concern the data."""
    with one_reader("warning"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (NotTrials, Explained):
            raise
        except Exception as error:  # a damaged file makes the readers fail in any way at all
            complaints = [*(warning.message for warning in caught), error]
            said = "; ".join(str(complaint).rstrip(".") for complaint in complaints)
            raise ValueError(
                f"it cannot be read as {read_as}: {said}. Check that the file is whole, and that "
                f"it holds {content}."
            ) from None
    about_data = [
        warning for warning in caught if issubclass(warning.category, RuntimeWarning | UserWarning)
    ]
    for message in dict.fromkeys(str(warning.message) for warning in about_data):
        if not _HARMLESS.search(message):
            warn("of_library", source=path, message=message)


class Reading:
    """What a reader returns knows each subject's files, and keeps the notes of the reading."""

    files: dict[str, list[Path]]
    noted: list[Note]

    @property
    def notes(self) -> list[str]:
        """What was left out or changed, and why."""
        return note_texts(self.noted)

    def note(self, *notes: Note) -> None:
        """Keep some notes, and give their warnings."""
        self.noted += notes
        announce(notes)

    def _listed(self, heading: str, counts: Mapping[str, Iterable[tuple[str, int]]]) -> str:
        """List the subjects with their conditions and counts, then the notes."""
        lines = [f"{heading} {plural(len(counts), 'subject')}:"]
        for name, of_subject in counts.items():
            files = ", ".join(file.name for file in self.files.get(name, ()))
            conditions = ", ".join(f"{condition}: {count}" for condition, count in of_subject)
            lines.append(f"  {name} ({files}): {conditions}")
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])
