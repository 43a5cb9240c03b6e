"""What each reader of averages returns."""

from dataclasses import dataclass, field

import mne


@dataclass
class AverageFile:
    """One file's averages, and what was done to them."""

    evokeds: list[mne.Evoked]
    subject: str | None = None
    notes: list[str] = field(default_factory=list)
