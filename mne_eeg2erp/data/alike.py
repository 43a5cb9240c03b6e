"""Bring a cohort's recordings to the EEG reference and the baseline that most of them have."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import mne
import numpy as np
from scipy import stats

from ..core.notes import Notes
from .cohort import Cohort
from .parts import Part
from .preprocessing import AVERAGE, CUSTOM, NO_EEG, RECORDED, Reference
from .subject import Subject

# The power of the mean of all channels, over that of independent ones. An average reference
# leaves less, also after some channels were dropped or interpolated.
_NEARLY_AVERAGE = 0.5
_MOST = 0.8  # of the channels that an average needs, and of the subjects whom a flat one needs
_UNSHOWN = (CUSTOM, RECORDED)  # which do not say where the reference was
_A_SAMPLE = 1.5  # with room for rounding
_FALSE_ALARMS = 0.001  # of cohorts, in whose noise alone somebody seems to have an offset


def made_alike(cohort: Cohort, without_offsets: bool = False) -> Cohort:
    """Change copies of the recordings that differ from most, where the right values can be known.

    ``without_offsets`` gives everybody a baseline if anybody is clearly off zero before the event.
    """
    if sum(len(subject.parts) for subject in cohort.subjects) < 2:
        return cohort
    notes = cohort.notes.copy()
    subjects = _on_one_reference(cohort.subjects, notes)
    subjects = _on_one_baseline(subjects, without_offsets, notes)
    return replace(cohort, subjects=subjects, notes=notes)


def references(subjects: Iterable[Subject]) -> dict[Part, Reference]:
    """Return the reference of each part with EEG. One that hides it may have another part's."""
    parts = [part for subject in subjects for part in subject.parts]
    found = {part: part.reference for part in parts if part.reference != NO_EEG}
    for reference, _ in Counter(found.values()).most_common()[::-1]:
        example = next(part for part in parts if part.reference == reference)
        found |= {part: reference for part in found if _may_have(part, example)}
    return found


def _may_have(part: Part, example: Part) -> bool:
    """Tell whether a part could have the reference that another shows, and yet not show it."""
    if example.reference in _UNSHOWN or part.preprocessing.reference != CUSTOM:
        return False
    if example.reference != AVERAGE:
        is_dropped = part.reference == CUSTOM and not set(example.reference) <= part.rows.keys()
        return is_dropped or set(example.reference) <= part.dead
    if part.reference == CUSTOM and len(part.eeg) < len(example.eeg) / 2:
        return True
    values = np.array([wave for key, wave in part.eeg.items() if key not in part.dead])
    if len(values) < 2:
        return False
    return len(values) * values.mean(axis=0).var() < _NEARLY_AVERAGE * values.var(axis=1).mean()


def _on_one_reference(subjects: list[Subject], notes: Notes) -> list[Subject]:
    found = references(subjects)
    if len({part.reference for part in found}) < 2:
        return subjects
    votes = Counter(
        reference
        for subject in subjects
        for reference in {found[part] for part in subject.parts if part in found}
    )
    usual = max(votes, key=lambda one: (votes[one], one not in _UNSHOWN, str(one)))
    if usual in _UNSHOWN:
        return subjects
    with_usual = [part for part in found if found[part] == usual]
    may_be_dead = set(usual) <= with_usual[0].dead
    if may_be_dead and votes[CUSTOM] > (1 - _MOST) * votes.total():
        return subjects
    n_channels = statistics.median_low(len(part.eeg) for part in with_usual)

    def change(part: Part) -> Part:
        if part not in found or part.reference == usual:
            return part
        if usual == AVERAGE:  # one that nearly has it is made exact, if that revives no channel
            keys = list(part.eeg)
            revives = part in with_usual and part.dead
            can_change = len(keys) >= _MOST * n_channels and not revives
        else:
            keys = list(usual)
            can_change = part not in with_usual and set(keys) <= part.eeg.keys()
        if not can_change:
            return part
        names = [part.epochs.ch_names[part.rows[key]] for key in keys]
        return _changed(part, lambda epochs: epochs.set_eeg_reference(names, ch_type="eeg"))

    note = partial(
        notes.add, "rereferenced", reference=reference_text(usual), warns=len(votes) > 1
    )
    return _with_changes(subjects, change, note)


def reference_text(reference: Reference) -> str:
    """Name a reference."""
    texts = {AVERAGE: "the average", CUSTOM: "one that was set later", RECORDED: "as recorded"}
    return texts[reference] if isinstance(reference, str) else " and ".join(reference)


def _on_one_baseline(
    subjects: list[Subject], without_offsets: bool, notes: Notes
) -> list[Subject]:
    parts = [part for subject in subjects for part in subject.parts]
    level = _FALSE_ALARMS / len(parts)
    has_offsets = without_offsets and any(_has_offset(part, level) for part in parts)
    if len({part.preprocessing.baseline for part in parts}) < 2 and not has_offsets:
        return subjects
    votes: dict[str, Counter] = {}  # by event, since one that is a response has its own baseline
    for part in parts:
        for event in set(part.labels):
            votes.setdefault(event, Counter())[part.preprocessing.baseline] += 1

    def change(part: Part) -> Part:
        of_events = sum((votes[event] for event in set(part.labels)), Counter())
        usual = max(of_events, key=lambda span: (of_events[span], span or ()))
        times = part.epochs.times
        if usual is None and has_offsets and times[0] < 0:
            usual = max(other.times[0] for other in parts if other.times[0] < 0), 0
        own = part.preprocessing.baseline or (np.inf, np.inf)
        if usual is None or np.abs(np.subtract(own, usual)).max() * part.sfreq < _A_SAMPLE:
            return part
        if (times[0] - usual[0]) * part.sfreq > _A_SAMPLE:
            return part
        span = tuple(times[np.abs(times[:, None] - usual).argmin(axis=0)])
        return _changed(part, lambda epochs: epochs.apply_baseline(span))

    return _with_changes(subjects, change, partial(notes.add, "baselined_alike"))


def _has_offset(part: Part, level: float) -> bool:
    """Test each channel's mean before the event against zero, by Bonferroni's rule."""
    is_before = part.times <= 0
    if part.epochs.baseline or len(part.index) < 2 or not 1 < is_before.sum() < len(is_before) / 2:
        return False
    keys = [key for key in part.rows if key not in part.dead]
    if not keys or part.has_baseline():
        return False
    means = part.read(keys, samples=is_before, strict=False).mean(axis=2)
    errors = means.std(axis=0, ddof=1) / np.sqrt(len(means))
    threshold = stats.t.isf(level / 2 / len(keys), len(means) - 1)
    return bool((np.abs(means.mean(axis=0)) > threshold * errors).any())


def _changed(part: Part, step: Callable[[mne.BaseEpochs], object]) -> Part:
    """Apply a method of Epochs to a copy of a part's trials, unless MNE refuses it."""
    with mne.use_log_level("error"), suppress(RuntimeError, ValueError):
        epochs = part.epochs[part.index].load_data()
        step(epochs)
        return part.in_copy(epochs)
    return part


def _with_changes(
    subjects: list[Subject], change: Callable[[Part], Part], note: Callable[[list[str]], None]
) -> list[Subject]:
    """Change each part, and note whose did change."""
    changed = [subject.with_parts(map(change, subject.parts)) for subject in subjects]
    pairs = zip(subjects, changed, strict=True)
    if names := [old.name for old, new in pairs if old.parts != new.parts]:
        note(names)
    return changed
