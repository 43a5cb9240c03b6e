"""Every note of a study's results, each once, with the results that it concerns."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..selection.notes import Note
from ..stats.result import EffectTest
from .data import StudyData


def gather_notes(
    study: StudyData,
    further: Sequence[Note],
    tables: Sequence[tuple[str, pd.DataFrame]],
    tests: Mapping[str, EffectTest],
) -> dict[str, list[str]]:
    """Return the titles that go with each note. ``tables`` come with what kind each is."""
    everywhere = [note.text for note in (*study.roster.notes.listed(), *further)]
    sources = [source for kind, table in tables for source in _table_notes(kind, table)]
    sources += [(title, test.notes) for title, test in tests.items()]
    of_estimates = [
        f"{text} Subjects concerned: {', '.join(names)}." for text, names in study.warnings.items()
    ]
    sources += [("estimates", of_estimates), ("reading", study.reading_notes)]
    concerned: dict[str, dict[str, None]] = {text: {"everything": None} for text in everywhere}
    for title, texts in sources:
        for text in texts:
            if text not in everywhere:
                concerned.setdefault(text, {})[title] = None
    return {text: list(titles) for text, titles in concerned.items()}


def _table_notes(kind: str, table: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Yield the notes of each of a table's selections; those of all of them under one title."""
    records = table.attrs.get("selections", {})
    listed = table.attrs.get("notes", [])
    partial = {text for record in records.values() for text in record["notes"]} - set(listed)
    only = next(iter(records)) if len(records) == 1 else ""
    yield (
        f"{only}: {kind}" if only else kind,
        [text for text in listed if not text.endswith(tuple(partial))],
    )
    for title, record in records.items():
        yield f"{title}: {kind}", [text for text in record["notes"] if text in partial]
