"""Keep copies of a recording, or its other preprocessing, from making an effect."""

from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd

from ...core.notes import Note, Notes
from ...core.words import some_text
from ...data.alike import reference_text, references
from ...data.cautions import repeated_trials
from ...data.cohort import Cohort
from ...data.geometry import head_movements
from ...data.preprocessing import CUSTOM, Reference
from ...data.subject import Subject
from .selected import SelectedSubject
from .site_means import surviving_power

_WHOLE_CAP = 16  # channels
# The power of their mean, over that of independent channels: up to where it is as under an
# average reference, and the ratio between groups that no heads account for.
_NO_COMMON_WAVE = 0.5
_OTHER_REFERENCE = 10.0


def without_copies(
    subjects: list[Subject], cohort: Cohort, between: pd.DataFrame | None, notes: Notes
) -> list[Subject]:
    """Of subjects with the same trials, keep the one who has most."""
    staying = {subject.name: subject for subject in subjects}
    for pair in cohort.twins:
        if not set(pair) <= staying.keys():
            continue
        if between is not None and (between.loc[list(pair)].nunique(dropna=False) > 1).any():
            raise ValueError(
                f"The same trials are in {pair[0]} and in {pair[1]}, who are compared with each "
                "other. Pass each subject once."
            )
        kept, copy = sorted(pair, key=lambda name: -staying[name].n_trials)
        notes.leave_out(staying.pop(copy).name, "is_a_copy", kept)
    return list(staying.values())


def refuse_other_references(subjects: list[SelectedSubject], strata: np.ndarray | None) -> None:
    """Refuse EEG under several references: in ``strata`` that are compared, or in one subject."""
    used = [subject.with_parts(subject.parts_with(subject.trials)) for subject in subjects]
    if strata is not None:
        _refuse_other_common_wave(subjects, strata)
    found = references(used)
    if len(set(found.values())) < 2:
        return
    # A flat channel may be dead, so it is the reference only if most of a group have it.
    of_subjects = pd.Series([found.get(subject.parts[0]) for subject in used])
    common = {
        reference
        for _, group in of_subjects.groupby(np.zeros(len(used)) if strata is None else strata)
        for reference, count in Counter(group).items()
        if count > max(len(group) / 2, 2)
    }
    for members in [[subject] for subject in used] if strata is None else [used]:
        names: dict[Reference, list[str]] = {}
        for subject in members:
            for part in filter(found.__contains__, subject.parts):
                may_be_dead = set(found[part]) <= part.dead and found[part] not in common
                names.setdefault(CUSTOM if may_be_dead else found[part], []).append(subject.name)
        if len(names) > 1:
            listed = [f"{reference_text(one)} in {some_text(names[one])}" for one in names]
            raise ValueError(
                f"The EEG references differ, which would pass for an effect: {'; '.join(listed)}. "
                "Give all the same one, as with epochs.set_eeg_reference('average'). If they have "
                "it already, say so with epochs.set_eeg_reference([]), and mark flat channels bad."
            )


def _refuse_other_common_wave(subjects: list[SelectedSubject], strata: np.ndarray) -> None:
    """Refuse groups in one of which all channels share far more, as under another reference."""
    keys = set.intersection(*(subject.good for subject in subjects))
    eeg = sorted(key for key in keys if subjects[0].types[key] == "eeg")
    if len(eeg) < _WHOLE_CAP:
        return
    powers = pd.Series([surviving_power(subject, eeg) for subject in subjects])
    by_group = powers.groupby(strata).median().clip(lower=_NO_COMMON_WAVE)
    if by_group.max() > _OTHER_REFERENCE * by_group.min():
        names = [subject.name for subject in compress(subjects, strata == by_group.idxmax())]
        raise ValueError(
            f"The EEG references differ: the channels of {some_text(names)} have far more in "
            "common than the others'. That would pass for an effect. Give all the same one, as "
            "with epochs.set_eeg_reference('average')."
        )


def refuse_other_compensation(subjects: list[SelectedSubject]) -> None:
    """Refuse to compare MEG under several grades of compensation, which is its reference."""
    parts = [part for subject in subjects for part, _ in subject.used_parts()]
    if len({part.preprocessing.compensation for part in parts} - {None}) > 1:
        raise ValueError(
            "The subjects' MEG differs in its compensation grade, which would pass for an effect. "
            "Give all one grade with apply_gradient_compensation."
        )


def note_recordings(subjects: list[SelectedSubject], across_bins: bool, notes: Notes) -> None:
    """Note repeats, and differences of preprocessing within each bin or ``across_bins``."""
    for subject in subjects:
        notes.keep(*repeated_trials(subject.intact()))
    _note_preprocessing(subjects, across_bins, notes)
    for subject in subjects:
        infos = [part.epochs.info for part, _ in subject.used_parts()]
        notes.keep(*head_movements(infos, subject.title))


def _note_preprocessing(subjects: list[SelectedSubject], across_bins: bool, notes: Notes) -> None:
    """Name whoever was filtered, baselined or referenced unlike most."""
    channels = {key for subject in subjects for key in subject.unmarked}
    with_several_files = {subject.name for subject in subjects if len(subject.parts) > 1}
    compared: dict[int, list[Subject]] = {}  # by bin
    for subject in subjects:
        for index, trials in enumerate([subject.trials] if across_bins else subject.bins):
            if len(trials):
                compared.setdefault(index, []).append(
                    subject.with_parts(subject.parts_with(trials))
                )

    concerned: dict[Note, dict[str, list[str]]] = {}  # by difference, and with their events
    for in_bin in compared.values():
        usual = Cohort(in_bin).usual_preprocessing(channels)
        for name, part in ((subject.name, part) for subject in in_bin for part in subject.parts):
            is_complete = channels <= part.rows.keys()
            for difference in part.preprocessing.differences(usual, part.sfreq, is_complete):
                events = sorted(set(part.labels)) if name in with_several_files else []
                concerned.setdefault(difference, {})[name] = events
    for difference, names in concerned.items():
        by_reference = difference.kind == "other_reference"
        kind = "reference_unlike_others" if by_reference else "preprocessing_unlike_others"
        notes.add(kind, names, difference=difference)
