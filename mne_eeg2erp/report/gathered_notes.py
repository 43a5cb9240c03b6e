"""Every note of a study's results, each once, with the results that it concerns."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..analysis.selection.records import Record
from ..analysis.stats.result import EffectTest
from ..analysis.study.estimated import EstimatedStudy
from ..core.notes import Note, note_texts


def gather_notes(
    study: EstimatedStudy,
    further: Sequence[Note],
    tables: Sequence[tuple[str, pd.DataFrame]],
    tests: Mapping[str, EffectTest],
) -> dict[str, list[str]]:
    """Return the titles that go with each note. ``tables`` come with what kind each is."""
    everywhere = note_texts([*study.cohort.notes.listed(), *further, *study.group_notes])
    sources = [source for kind, table in tables for source in _table_notes(kind, table)]
    sources += [(title, test.notes) for title, test in tests.items()]
    sources += [
        ("estimates", note_texts(study.estimate_notes)),
        ("reading", note_texts(study.cohort.reading_notes)),
    ]
    concerned: dict[str, dict[str, None]] = {text: {"the study": None} for text in everywhere}
    for title, of_source in sources:
        for text in of_source:
            if text not in everywhere:
                concerned.setdefault(text, {})[title] = None
    return {text: list(titles) for text, titles in concerned.items()}


def _table_notes(kind: str, table: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Yield the notes of each of a table's selections, and then those on the table itself."""
    records = table.attrs.get("selections", {})
    for title, record in records.items():
        siblings = [
            other for other in records.values() if other["component"] == record["component"]
        ]
        for text in record["notes"]:
            is_shared = all(text in other["notes"] for other in siblings)
            whose = record["component"] if is_shared else title
            yield f"{whose}: {kind}" if whose else kind, [text]
    yield kind, table.attrs.get("table_notes", [])


def foreign_results(
    study: EstimatedStudy,
    measures: pd.DataFrame,
    designs: Sequence[tuple[str, pd.DataFrame]],
    tests: Mapping[str, EffectTest],
) -> list[Note]:
    """Note the results that were made on other subjects, channels or times than the tables."""
    records = [(title, test.selection) for title, test in tests.items()]
    for label, design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            records.append((f"{name}: {label}" if name else label, record))
    notes = []
    for title, record in records:
        strangers = [name for name in record["named"] if name not in study.evokeds]
        if strangers:
            notes.append(Note("result_of_strangers", strangers, title=title))
        saved = measures.attrs["selections"].get(record["component"])
        if saved and record["component"] and not _measures_alike(record, saved):
            channels = dict.fromkeys(name for names in record["sites"].values() for name in names)
            note = Note(
                "result_measured_otherwise",
                title=title,
                channels=list(channels),
                span=record["span"],
                component=record["component"],
            )
            notes.append(note)
    return notes


def _measures_alike(one: Record, other: Record) -> bool:
    return _channel_sets(one) == _channel_sets(other) and one["span"] == other["span"]


def _channel_sets(record: Record) -> list[list[str]]:
    """Return the channels of each site, in an order that does not depend on names of sites."""
    return sorted(sorted(channels) for channels in record["sites"].values())
