"""Take subjects in any of the forms that a study may come in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeGuard

import mne

from ...core.files import PathLike
from ...core.messages import collect_warnings
from ...core.notes import Note
from ...data.alike import made_alike
from ...data.channels import NoGoodChannel, Picks
from ...data.cohort import Cohort
from ...data.epochs import NO_TRIALS, split_subjects
from ...data.layout import Layout, check_size
from ...data.subject import Subject
from .subject_files import Subjects, read_subjects

SubjectsLike: TypeAlias = (
    mne.BaseEpochs
    | Iterable[mne.BaseEpochs]
    | Mapping[str, mne.BaseEpochs]
    | PathLike
    | Sequence[PathLike]
)


def gather(subjects: SubjectsLike | list[Subject]) -> Cohort:
    """Sort Epochs, a dict of them by name, or the files at a path into subjects.

    No trial is looked at. A subject who has none is still there, without parts.
    """
    cohort = Cohort([])
    if _is_path(subjects):
        subjects, warnings = read_quietly(subjects)
        cohort.notes.keep(*warnings)
    if isinstance(subjects, Mapping):
        cohort.subjects = split_subjects(list(subjects.values()), list(subjects), allow_empty=True)
        for subject, name in zip(cohort.subjects, subjects, strict=False):
            if not subject.parts:
                subject.name = str(name)
    else:
        cohort.subjects = split_subjects(subjects, allow_empty=True)

    if isinstance(subjects, Subjects):
        cohort.reading_notes = [note for note in subjects.noted if note.kind != "subject_excluded"]
        for name, reason in subjects.excluded.items():
            if name not in cohort.names:  # who may have been put back into the list
                cohort.notes.leave_out(name, "on_purpose", reason)
        for path, error in subjects.failed.items():
            cohort.notes.leave_out(path.name, "unreadable", error)
    return cohort


def gather_usable(
    subjects: SubjectsLike | list[Subject], picks: Picks = None, layout: Layout | None = None
) -> Cohort:
    """Gather those who can be measured, on a model's channels and samples if there is a layout."""
    given = gather(subjects)
    n_with_trials = sum(bool(subject.parts) for subject in given.subjects)
    if not n_with_trials:
        raise ValueError(f"The input {NO_TRIALS}")
    cohort = Cohort([], given.notes)
    for subject in given.subjects:
        if not subject.parts:
            cohort.notes.leave_out(subject.name, "no_trials_left")
            continue
        try:
            subject = subject.picked(picks, None if layout is None else layout.ch_names)
        except NoGoodChannel:
            if n_with_trials == 1:
                raise
            cohort.notes.leave_out(subject.name, "all_channels_bad")
        else:
            cohort.subjects.append(subject if layout is None else subject.within(layout))
    if not cohort.subjects:
        raise ValueError(
            f"Nobody can be measured. {cohort.notes.absences_text()} Check the recordings."
        )
    for subject in cohort.subjects:
        for part in subject.parts:
            check_size(len(part.rows), len(part.times))
    cohort.refuse_wrong_units()
    return made_alike(cohort)


def read_quietly(
    paths: PathLike | Iterable[PathLike], **options: Any
) -> tuple[Subjects, list[Note]]:
    """Read every file that can be read, and return the warnings that ``failed`` does not hold."""
    with collect_warnings() as notes:
        subjects = read_subjects(paths, on_error="warn", **options)
    subjects.noted += [note for note in notes if note not in subjects.noted]
    return subjects, [note for note in notes if note.values.get("path") not in subjects.failed]


def _is_path(subjects: object) -> TypeGuard[PathLike | Sequence[PathLike]]:
    """Tell a path, or a list of paths, from trials."""
    listed = subjects if isinstance(subjects, list | tuple) else [subjects]
    return len(listed) > 0 and all(isinstance(item, str | os.PathLike) for item in listed)
