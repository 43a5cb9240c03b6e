"""What a result keeps of its selection: plain words and names, and no trials."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import pandas as pd

from ..messages import plural
from .notes import Note, announce, merge_notes, some_text
from .selection import Selection


class Record(TypedDict):
    """One selection. It holds only what JSON can, so that a table with it can still be saved."""

    component: str
    scope: str
    sites: dict[str, list[str]]
    span: list[float]
    subjects: list[str]
    left_out: dict[str, str]
    notes: list[str]
    methods: str


def record_of(selection: Selection, averaged: bool) -> Record:
    """Describe a selection, once all its notes are made. Its sites may have been ``averaged``."""
    notes = selection.notes.listed()
    sentences = [f"It covered {selection.scope}.", *_site_sentences(selection, averaged)]
    n_in, n_out = len(selection.entries), len(selection.notes.absences)
    if n_out:
        sentences.append(f"It leaves out {plural(n_out, 'subject')} of {n_in + n_out}.")
    elif n_in > 1:
        sentences.append("It leaves out nobody who was given.")
    return Record(
        component=selection.component.name,
        scope=selection.scope,
        sites={
            site: selection.sites.spelled(keys) for site, keys in selection.sites.channels.items()
        },
        span=list(selection.span),
        subjects=selection.names,
        left_out=selection.notes.left_out,
        notes=[note.text for note in notes],
        methods=" ".join(sentences + [note.fact for note in notes]),
    )


def _site_sentences(selection: Selection, averaged: bool) -> list[str]:
    sites = selection.sites
    sentences = [
        f"The region {site} is the mean of {', '.join(sites.spelled(keys))}."
        for site, keys in sites.channels.items()
        if sites.spelled(keys) != [site]
    ]
    if averaged and selection.component.window is not None and len(sites.names) > 1:
        for ch_type in sites.ch_types:
            if (names := sites.averaged_of(ch_type)) and ch_type not in selection.cancelled:
                which = f" of type {ch_type}" if len(sites.ch_types) > 1 else ""
                sentences.append(f"The amplitude{which} is the mean of {some_text(names)}.")
    return sentences


def with_records(
    table: pd.DataFrame,
    selections: Mapping[str, Selection],
    averaged: bool,
    methods: str = "",
    further: Sequence[Note] = (),
) -> pd.DataFrame:
    """Keep a table's selections and any further notes in its ``attrs``, and give the warnings."""
    records = {title: record_of(selection, averaged) for title, selection in selections.items()}
    by_title = {title: selection.notes.listed() for title, selection in selections.items()}
    notes = merge_notes(by_title)
    notes += further
    left_out = {
        name: why for record in records.values() for name, why in record["left_out"].items()
    }
    table.attrs.update(
        notes=[note.text for note in notes], left_out=left_out, methods=methods, selections=records
    )
    announce(notes)
    return table
