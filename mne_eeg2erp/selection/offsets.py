"""Notice the offsets that would pass for a difference between people."""

import numpy as np
from scipy import stats

from ..inputs.condition_names import sums_to_zero
from .cells import Cells
from .entries import Entry
from .notes import Notes, people_text
from .times import Timing, has_baseline, is_locked

_FALSE_ALARMS = 0.001  # of selections, in whose noise alone somebody seems to have an offset


def note_offsets(entries: list[Entry], cells: Cells, timing: Timing, notes: Notes) -> None:
    """Name whoever is compared as recorded, and does not lie at zero before the event."""
    if sums_to_zero(cells.mixing[-1]):  # an offset cancels in a difference
        return
    level = _FALSE_ALARMS / len(entries)
    shifted = {entry.name: "" for entry in entries if _has_offset(entry, timing, level)}
    if shifted:
        notes.state(
            f"The trials of {people_text(shifted)} have no baseline correction and do not lie at "
            "zero before the event. They were compared as recorded, with that offset.",
            "It can pass for a difference between subjects, or hide one. Subtract a baseline "
            "from everybody's trials, with epochs.apply_baseline.",
        )


def _has_offset(entry: Entry, timing: Timing, level: float) -> bool:
    """Test the early samples of each channel against zero, by Bonferroni's rule."""
    n_trials = len(entry.trials)
    starts_at_rest = all(
        is_locked(piece.times) and timing.baseline(piece.times).sum() > 1
        for piece, _ in entry.pieces()
    )
    if entry.rebased or n_trials < 2 or not starts_at_rest:
        return False
    early_means = entry.time_means(entry.keys, timing.baseline)  # (n_trials, n_keys)
    errors = early_means.std(axis=0, ddof=1) / np.sqrt(n_trials)
    threshold = stats.t.isf(level / 2 / len(entry.keys), n_trials - 1)
    is_off_zero = np.abs(early_means.mean(axis=0)) > threshold * errors
    return bool(is_off_zero.any()) and not has_baseline(entry)
