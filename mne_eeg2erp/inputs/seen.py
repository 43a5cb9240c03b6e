"""Tell whether a model has seen some trials, by the two records that it keeps of its own."""

from enum import Enum, auto

import numpy as np

from .fingerprints import fingerprint, were_seen
from .outlines import Outlines
from .recording import Recording

_CERTAIN = 1e-8  # the chance of a likeness below which it is no chance
_SUSPICIOUS = 1e-4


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
    may_be_changed: bool,
) -> Seen:
    """Look for exact copies, and then for changed ones.

    A fingerprint finds a single trial at little cost, but only in the model's own set-up. Unless
    the trials ``may_be_changed``, outlines are consulted only where fingerprints are blind.
    """
    by_fingerprints = Seen.CANNOT_TELL
    if fingerprints is not None:
        prints = fingerprint(recording.trials.data)
        if were_seen(prints, fingerprints).any():
            return Seen.YES
        if np.isfinite(prints).any():
            by_fingerprints = Seen.NO
    if outlines is None or (by_fingerprints is Seen.NO and not may_be_changed):
        return by_fingerprints
    reference = next(iter(recording.layout.preprocessing.values())).reference
    likeness = outlines.compare(recording.trials, recording.layout.ch_types, reference)
    if likeness.chance < _CERTAIN:
        return Seen.YES
    if likeness.chance < _SUSPICIOUS:
        return Seen.PERHAPS
    return Seen.NO if likeness.conclusive else by_fingerprints
