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
    concerned: dict[str, dict[str, None]] = {text: {"the study": None} for text in everywhere}
    for title, texts in sources:
        for text in texts:
            if text not in everywhere:
                concerned.setdefault(text, {})[title] = None
    return {text: list(titles) for text, titles in concerned.items()}


def _table_notes(kind: str, table: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Yield the notes of each of a table's selections, and then those on the table itself."""
    records = table.attrs.get("selections", {}).values()
    for record in records:
        yield f"{record['component']}: {kind}" if record["component"] else kind, record["notes"]
    known = tuple(text for record in records for text in record["notes"])
    yield kind, [text for text in table.attrs.get("notes", ()) if not text.endswith(known)]
