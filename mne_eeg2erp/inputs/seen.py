"""Tell whether a model has seen some trials, by the two records that it keeps of its own."""

from enum import Enum, auto

import numpy as np

from .fingerprints import fingerprint, were_seen
from .outlines import CERTAIN, SUSPICIOUS, Outlines
from .recording import Recording


class Seen(Enum):
    """What can be said."""

    YES = auto()
    PERHAPS = auto()
    CANNOT_TELL = auto()
    NO = auto()


def recognise(
    recording: Recording,
    fingerprints: np.ndarray | None,
    outlines: Outlines | None,
    thorough: bool,
) -> Seen:
    """Look for exact copies, and then for changed ones.

    A fingerprint finds a single trial at little cost, but only as the model had it. Unless the
    search is ``thorough``, outlines are consulted only where the trials may have been changed.
    """
    trials = recording.trials
    layout = recording.layout
    is_printed = False
    if fingerprints is not None:
        prints = fingerprint(trials.data)
        if were_seen(prints, fingerprints).any():
            return Seen.YES
        is_printed = bool(np.isfinite(prints).any())
    if outlines is None:
        return Seen.NO if is_printed else Seen.CANNOT_TELL

    steps = recording.preprocessing
    is_alike = not layout.preprocessing_differences(steps, bool(trials.present.all()))
    # One custom reference looks like another.
    is_custom = any(step.reference == "custom" for step in steps.values())
    if is_printed and is_alike and not is_custom and not thorough:
        return Seen.NO
    could_rereference = is_custom and outlines.ch_types.count("eeg") > 1
    same_reference = is_alike and not could_rereference
    likeness = outlines.compare(trials, layout.ch_types, same_reference)
    if likeness.chance < CERTAIN:
        return Seen.YES
    if likeness.chance < SUSPICIOUS:
        return Seen.PERHAPS
    is_unchanged = is_printed and same_reference
    return Seen.NO if likeness.conclusive or is_unchanged else Seen.CANNOT_TELL
