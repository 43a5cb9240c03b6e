"""Notice recordings that should not be in one analysis together."""

from ...core.notes import Note, Notes
from ...data.cautions import repeated_trials
from ...data.cohort import Cohort
from ...data.geometry import head_movements
from ...data.subject import Subject
from .selected import SelectedSubject


def note_recordings(
    cohort: Cohort, subjects: list[SelectedSubject], across_bins: bool, notes: Notes
) -> None:
    """Note copies, and differences of preprocessing within each bin or ``across_bins``."""
    names = {subject.name for subject in subjects}
    if len(names) > 1 and (pairs := [pair for pair in cohort.twins if set(pair) <= names]):
        places = [f"in {one} and in {other}" for one, other in pairs]
        notes.add("twins", [name for pair in pairs for name in pair], pairs=places)
    for subject in subjects:
        notes.keep(*repeated_trials(subject))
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
