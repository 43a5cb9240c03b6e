"""Sort the averages that a user passes to ``fit`` into subjects and conditions, and check them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import TypeAlias

import mne
import numpy as np

from ..core.arrays import AverageSet
from ..core.messages import announce, collect_warnings
from .cautions import unlike_training
from .channels import Picks, referenced_together
from .cohort import Cohort
from .conditions import condition_of
from .epochs import GroupsLike, as_names, make_epochs
from .layout import check_conditions
from .parts import Part
from .preprocessing import ANY_REFERENCE, NO_EEG, Preprocessing
from .screening import BySubject, condition_labels, is_unnamed_grand, usable_averages
from .subject import Subject

OneSubject: TypeAlias = mne.Evoked | Sequence[mne.Evoked] | Mapping[str, mne.Evoked]
AveragesLike: TypeAlias = mne.Evoked | Iterable[OneSubject] | Mapping[str, OneSubject]

_TRIAL_SIZE = 4.0  # about how many times larger a trial is than an average


def holds_averages(given: object) -> bool:
    """Tell whether there is an Evoked in some lists or dicts."""
    if isinstance(given, Mapping):
        return any(map(holds_averages, given.values()))
    if isinstance(given, list | tuple):
        return any(map(holds_averages, given))
    return isinstance(given, mne.Evoked)


def average_set(
    given: AveragesLike, groups: GroupsLike, picks: Picks
) -> tuple[Cohort, AverageSet]:
    """Check the averages passed to ``fit``. Every fault in them is raised before any training."""
    by_subject = _by_subject(given, groups)
    for evokeds in by_subject.values():
        check_conditions(len(set(map(condition_of, evokeds))))
    by_subject = usable_averages(by_subject, picks)
    labels = condition_labels(by_subject)
    subjects = [_as_subject(name, by_subject[name], labels[name]) for name in by_subject]
    _check_sampling(subjects, picks)
    try:
        with collect_warnings():  # it would take a step that is not on record for one not made
            cohort = Cohort.for_fit(subjects, picks)
    except ValueError as error:  # its remedies name methods that an Evoked has too
        raise type(error)(str(error).replace("epochs.", "evoked.")) from None
    layout = cohort.layout
    layout.scales = {kind: _TRIAL_SIZE * scale for kind, scale in layout.scales.items()}

    recorded = list(cohort)
    for name, averages in zip(cohort.names, recorded, strict=True):
        if not averages.live.any():
            raise ValueError(f"All channels of subject {name} are flat. Drop this subject.")
    is_flat = ~np.any([averages.live for averages in recorded], axis=0)
    flat = list(compress(layout.keys, is_flat))
    layout.preprocessing = {
        name: _as_far_as_known(steps, layout.sfreq, flat)
        for name, steps in layout.preprocessing.items()
    }
    for subject in cohort.subjects:
        is_silent = all(map(_names_no_step, subject.parts))
        for note in unlike_training(subject, layout):
            if not (is_silent and note.kind == "preprocessing_unlike_training"):
                announce([note])
    counts = [
        np.array([max(evoked.nave, 1) for evoked in evokeds], float)
        for evokeds in by_subject.values()
    ]
    referenced = referenced_together(layout.ch_types)
    return cohort, AverageSet(recorded, counts, cohort.conditions, referenced)


def _by_subject(given: AveragesLike, groups: GroupsLike) -> BySubject:
    if isinstance(given, Mapping):
        if groups is not None:
            raise ValueError("The keys of a dict name the subjects already. Leave groups out.")
        if _is_by_condition(given):
            return {"0": _listed(given, "the dict")}
        names = [str(key) for key in given]
        items = list(given.values())
    else:
        items = [given] if isinstance(given, mne.Evoked) else list(given)
        names = _names_of(items, groups)
    subjects: BySubject = {}
    for name, item in zip(names, items, strict=True):
        subjects.setdefault(name, []).extend(_listed(item, f"subject {name}"))
    return subjects


def _is_by_condition(given: Mapping[str, OneSubject]) -> bool:
    """Tell one subject's ``{condition: Evoked}`` from ``{subject: Evoked}``."""
    return all(
        isinstance(item, mne.Evoked) and (condition_of(item) == key or is_unnamed_grand(item))
        for key, item in given.items()
    )


def _names_of(items: list[OneSubject], groups: GroupsLike) -> list[str]:
    """Return whose each item is. Lone Evokeds are one subject's, if their conditions differ."""
    if groups is not None:
        names = as_names(np.asarray(groups, dtype=object).ravel(), "groups").tolist()
        if len(names) != len(items):
            raise ValueError(
                f"groups has {len(names)} entries. Give one for each item ({len(items)})."
            )
        return names
    conditions = [condition_of(item) for item in items if isinstance(item, mne.Evoked)]
    is_grand = all(isinstance(item, mne.Evoked) and is_unnamed_grand(item) for item in items)
    if is_grand or len(set(conditions)) == len(items):
        return ["0"] * len(items)
    if len(set(conditions)) > 1:
        raise ValueError(
            "This list of Evoked does not say whose each is. Pass a list of Evoked for each "
            "subject, in a list or a dict, or name the subjects with groups."
        )
    return [str(position) for position in range(len(items))]


def _listed(item: OneSubject, title: str) -> list[mne.Evoked]:
    if isinstance(item, Mapping):
        evokeds = list(item.values())
    else:
        evokeds = list(item) if isinstance(item, list | tuple) else [item]
    for evoked in evokeds:
        if not isinstance(evoked, mne.Evoked):
            raise TypeError(
                f"Expected a list of Evoked for each subject, but {title} has a "
                f"{type(evoked).__name__}. Trials and averages cannot be mixed: average "
                "everybody's trials with epochs.average(by_event_type=True), or pass trials alone."
            )
    return evokeds


def _check_sampling(subjects: list[Subject], picks: Picks) -> None:
    """Refuse an average that lacks the rate or a part of the window that most have."""
    layout = Cohort([subject.picked(picks) for subject in subjects]).layout
    for subject in subjects:
        for part in subject.parts:
            try:
                part.cropped(layout)
            except ValueError:
                times = part.epochs.times
                sfreq = part.epochs.info["sfreq"]
                tmin = min(layout.tmins.values())
                tmax = tmin + (layout.n_times - 1) / layout.sfreq
                raise ValueError(
                    f"An average of {subject.title} has {sfreq:g} Hz from {times[0]:.4g} to "
                    f"{times[-1]:.4g} s, but most have {layout.sfreq:g} Hz from {tmin:.4g} to "
                    f"{tmax:.4g} s. Leave it out, or bring all to one rate and window with "
                    f"evoked.resample({layout.sfreq:g}) and evoked.crop({max(tmin, times[0]):.4g}"
                    f", {min(tmax, times[-1]):.4g})."
                ) from None


def _as_subject(name: str, evokeds: list[mne.Evoked], labels: list[str]) -> Subject:
    """Hold each average as one trial, so that it is checked and read as trials are."""
    parts = []
    for evoked, label in zip(evokeds, labels, strict=True):
        epochs = make_epochs(evoked.data[None], evoked.info, evoked.times[0], [label])
        epochs.baseline = evoked.baseline
        parts.append(Part.whole(epochs, f"subject {name}"))
    return Subject(name, parts, name)


def _names_no_step(part: Part) -> bool:
    """Tell an average that has a baseline, and says nothing of that or of a filter."""
    is_on_record = _as_far_as_known(part.preprocessing, part.sfreq, []).on_record
    return not is_on_record and part.epochs.baseline is None and part.has_baseline()


def _as_far_as_known(steps: Preprocessing, sfreq: float, flat: list[str]) -> Preprocessing:
    """Mark averages that name no filter, as ERPLAB's never do, as having no record at all."""
    highpass, lowpass = steps.band
    is_filtered = highpass > 0 or not np.isclose(lowpass, sfreq / 2)
    if is_filtered or steps.reference == "custom":
        return steps
    if steps.reference in ("average", NO_EEG):  # which the data themselves show
        return replace(steps, on_record=False)
    return replace(steps, reference=ANY_REFERENCE, zero_channels=flat, on_record=False)
