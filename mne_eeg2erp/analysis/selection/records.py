"""What a result keeps of its selection: plain words and names, and no trials."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypedDict

import pandas as pd

from ...core.messages import announce
from ...core.notes import Note, NoteFields, merge_notes, note_texts
from ...core.references import Methods
from ...core.words import joined, plural, some_text, span_text
from .factors import group_members
from .selection import Selection


class Record(TypedDict):
    """One selection. It holds only what JSON can, so that a table with it can still be saved."""

    component: str
    scope: str
    place: str  # the scope without the component's name
    sites: dict[str, list[str]]
    span: list[float]
    subjects: list[str]
    named: list[str]  # those of them who go by the user's name for them
    left_out: dict[str, str]
    noted: list[NoteFields]
    notes: list[str]  # their texts
    methods: str
    groups: dict[str, list[str]]  # the subjects who are in, if groups are compared
    trials: dict[str, dict[str, int]]  # by condition, then by subject
    subjects_at: dict[str, int]  # each site
    tested: str  # the last cell, which is what a test of one contrast tests
    measured: str  # the window and every channel; it continues the component's name
    absences: dict[str, str]  # continue "left out ..."
    facts: list[str]  # the other notes that a paper should state
    analysis: list[str]  # sentences on the test
    sources: list[str]  # the keys of the references that they cite


def record_of(selection: Selection, averaged: bool, analysis: Methods) -> Record:
    """Describe a selection, once all its notes are made. Its sites may have been ``averaged``."""
    notes = selection.notes.listed()
    sentences = [f"It covered {selection.scope}.", *_site_sentences(selection, averaged)]
    sentences += _absence_sentences(selection)
    sites = selection.sites
    return Record(
        component=selection.component.name,
        scope=selection.scope,
        place=selection.place,
        sites={site: sites.spelled(keys) for site, keys in sites.channels.items()},
        span=list(selection.span),
        subjects=selection.names,
        named=[
            subject.name for subject in selection.subjects if subject.name == subject.given_name
        ],
        left_out=selection.notes.left_out,
        noted=[note.as_fields() for note in notes],
        notes=note_texts(notes),
        methods=" ".join([*analysis.sentences, *sentences, *(note.fact for note in notes)]),
        groups=group_members(selection.between),
        trials=_trial_counts(selection),
        subjects_at=dict(
            Counter(site for subject in selection.subjects for site in subject.sites)
        ),
        tested=selection.cells.names[-1],
        measured=_measured_text(selection, averaged),
        absences={name: absence.reason for name, absence in selection.notes.absences.items()},
        facts=[note.stated for note in notes if note.stated],
        analysis=analysis.sentences,
        sources=sorted(analysis.sources),
    )


def _absence_sentences(selection: Selection) -> list[str]:
    """Count who is out. An unreadable file is no subject: it may be one of somebody's several."""
    if selection.has_dropped_groups:  # then those who are out need not be of these groups
        return [f"It rests on {plural(len(selection.subjects), 'subject')} of the two groups."]
    absences = selection.notes.absences.values()
    n_unreadable = sum(absence.kind == "unreadable" for absence in absences)
    n_out = len(absences) - n_unreadable
    n_subjects = len(selection.subjects) + n_out
    if n_subjects == 1:
        return []
    if n_unreadable:
        return [f"It leaves out {n_out or 'none'} of the {n_subjects} subjects who could be read."]
    if n_out:
        return [f"It leaves out {plural(n_out, 'subject')} of {n_subjects}."]
    return ["It leaves out nobody who was given."]


def _trial_counts(selection: Selection) -> dict[str, dict[str, int]]:
    counts: dict[str, dict[str, int]] = {}
    for subject in selection.subjects:
        for condition, count in selection.cells.trial_counts(subject).items():
            if count:
                counts.setdefault(condition, {})[subject.name] = count
    return counts


def _measured_text(selection: Selection, averaged: bool) -> str:
    """Say when and where a component was measured, to follow its name."""
    sites = selection.sites
    text = f"was measured from {span_text(*selection.span)} at {_channel_text(selection)}"
    if factors := selection.cells.site_factors:
        return f"{text}, as the levels of {joined(factors)}"
    has_mean = averaged and selection.component.window is not None and len(sites.ch_types) == 1
    if not has_mean or len(sites.names) == 1 or selection.cancelled:
        return text
    if sites.averaged == sites.scanned:
        return f"{text}, whose mean gave its amplitude"
    return f"{text}, and its amplitude at the mean of {some_text(sites.averaged)}"


def _channel_text(selection: Selection) -> str:
    """Name every channel that the user chose, with the regions that they make."""
    sites = selection.sites
    if not sites.named and len(sites.scanned) > 1:
        return plural(len(sites.scanned), "channel")
    parts = []
    for site in sites.scanned:
        channels = sites.spelled(sites.channels[site])
        mean_of = "mean of " if len(channels) > 1 else ""
        parts.append(site if channels == [site] else f"{site} ({mean_of}{joined(channels)})")
    return joined(parts)


def _site_sentences(selection: Selection, averaged: bool) -> list[str]:
    """Say what each region is the mean of, and what each amplitude is."""
    sites = selection.sites
    sentences = [
        f"The region {site} is the mean of {', '.join(sites.spelled(keys))}."
        for site, keys in sites.channels.items()
        if sites.spelled(keys) != [site]
    ]
    if selection.cells.site_factors:
        return sentences
    if averaged and selection.component.window is not None and len(sites.names) > 1:
        for ch_type in sites.ch_types:
            names = sites.averaged_of(ch_type)
            if names and ch_type not in selection.cancelled:
                of_type = f" of type {ch_type}" if len(sites.ch_types) > 1 else ""
                sentences.append(f"The amplitude{of_type} is the mean of {some_text(names)}.")
    return sentences


def with_records(
    table: pd.DataFrame,
    selections: Mapping[str, Selection],
    averaged: bool,
    methods: Methods | None = None,
    further: Sequence[Note] = (),
    analyses: Mapping[str, Methods] | None = None,
) -> pd.DataFrame:
    """Keep a table's selections and any further notes in its ``attrs``, and give the warnings."""
    analyses = analyses or {}
    methods = methods or Methods()
    records = {
        title: record_of(selection, averaged, analyses.get(title, Methods()))
        for title, selection in selections.items()
    }
    by_title = {title: selection.notes.listed() for title, selection in selections.items()}
    notes = merge_notes(by_title)
    notes += further
    left_out: dict[str, str] = {}
    for record in records.values():
        left_out |= record["left_out"]
    table.attrs.update(
        noted=[note.as_fields() for note in notes],
        notes=note_texts(notes),
        table_notes=note_texts(further),
        left_out=left_out,
        methods=methods.text,
        sources=sorted(methods.sources.union(*(of_one.sources for of_one in analyses.values()))),
        selections=records,
    )
    announce(notes)
    return table
