"""What each reader translates its format into, and what comes of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import mne
import numpy as np

AT_ZERO = 1.01  # samples; resampling may move an event by up to one from time zero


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
    notes: list[str] = field(default_factory=list)
    metadata_is_users: bool = True  # and not made of the fields of the file's events
