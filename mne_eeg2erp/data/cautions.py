"""What to say of one subject's trials: that they are pooled or repeated, or unlike a model's."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.messages import announce, warn
from ..core.notes import Note
from .geometry import head_movements
from .layout import Layout, few_samples
from .subject import APART, Subject


def mixes(subject: Subject, column: str, groups: Iterable[np.ndarray] | None = None) -> bool:
    """Tell whether a group of trials, by default an event name's, has several values."""
    parts = [part.column(column) for part in subject.parts]
    if all(values is None for values in parts):
        return False
    codes, _ = pd.factorize(subject.metadata()[column])
    chosen = subject.groups().values() if groups is None else groups
    return any(len(set(codes[index])) > 1 for index in chosen)


def was_joined(subject: Subject) -> bool:
    """Tell whether the package may have put a subject's trials together, and not the user."""
    return len(subject.parts) > 1 or subject.parts[0].column("file") is not None


def repeated_trials(subject: Subject) -> list[Note]:
    """Note that a subject has the same trials several times under one name, if so."""
    count = subject.n_trials - subject.each_once(None).n_trials
    return [Note("trials_repeated", title=subject.title, count=count)] if count else []


def warn_if_pooled(subject: Subject, groups: Iterable[np.ndarray]) -> None:
    """Warn if one subject's groups of trials, as the package joined them, are so made."""
    groups = list(groups)
    announce(head_movements([part.epochs.info for part in subject.parts], subject.title))
    if not was_joined(subject):
        return
    for column in APART:
        if mixes(subject, column, groups):
            warn("column_pooled", column=column)


def check_one_window(subject: Subject) -> None:
    """Refuse to estimate from trials that are locked to different times."""
    starts = [part.times[0] for part in subject.parts]
    if (max(starts) - min(starts)) * subject.parts[0].sfreq > 1:
        raise ValueError(
            f"The trials of {subject.title} start at different times "
            f"({min(starts):.4g} and {max(starts):.4g} s). Make one call for each window."
        )


def unlike_training(subject: Subject, layout: Layout) -> list[Note]:
    """Note that a subject was cropped to a model's window, or preprocessed otherwise."""
    notes = []
    if longer := [part for part in subject.parts if len(part.epochs.times) > layout.n_times]:
        start, stop = longer[0].epochs.times[[0, -1]].tolist()
        new_start, new_stop = longer[0].times[[0, -1]].tolist()
        ends = dict(start=start, stop=stop, new_start=new_start, new_stop=new_stop)
        is_much = len(longer[0].epochs.times) - layout.n_times > 2 * few_samples(layout.n_times)
        notes.append(Note("cropped_to_model", warns=is_much, title=subject.title, **ends))
    if differences := preprocessing_differences(subject, layout):
        by_reference = any(note.kind == "other_reference" for note in differences)
        kind = "reference_unlike_training" if by_reference else "preprocessing_unlike_training"
        notes.append(Note(kind, title=subject.title, differences=differences))
    return notes


def preprocessing_differences(subject: Subject, layout: Layout) -> list[Note]:
    """Note each way in which a subject's preprocessing differs from the training set's, if any."""
    fitted = layout.preprocessing
    if not fitted:
        return []
    differences: dict[Note, None] = {}
    for part in subject.parts:
        is_complete = len(part.rows) == len(layout.ch_names)
        for name in sorted(set(part.labels)):
            options = [fitted[name]] if name in fitted else fitted.values()
            by_option = [
                part.preprocessing.differences(option, layout.sfreq, is_complete)
                for option in options
            ]
            nearest = min(by_option, key=len)
            differences |= dict.fromkeys(nearest)
    return list(differences)
