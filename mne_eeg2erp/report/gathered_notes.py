"""Every note of a study's results, each once, with the results that it concerns."""

import re
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..analysis.selection.notes import Note
from ..analysis.selection.records import Record
from ..analysis.stats.cautions import several_tests
from ..analysis.stats.norms import PERSON
from ..analysis.stats.result import EffectTest
from ..analysis.study.data import StudyData
from ..core.messages import some_text
from ..core.units import span_text

_POSITION = re.compile(r"(item )?\d+( of .*)?")


def gather_notes(
    study: StudyData,
    further: Sequence[Note],
    tables: Sequence[tuple[str, pd.DataFrame]],
    tests: Mapping[str, EffectTest],
) -> dict[str, list[str]]:
    """Return the titles that go with each note. ``tables`` come with what kind each is."""
    of_study = [*study.roster.notes.listed(), *further, *uncorrected_tests(tests)]
    everywhere = [note.text for note in of_study]
    everywhere += study.group_warnings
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


def uncorrected_tests(tests: Mapping[str, EffectTest]) -> list[Note]:
    """Note that the p-values of a study's tests stand side by side."""
    which = "Those are the rows of tests.csv; an ANOVA's effects come on top."
    return [note._replace(advice=f"{note.advice} {which}") for note in several_tests(len(tests))]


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
    of_selections = tuple(text for record in records.values() for text in record["notes"])
    yield kind, [text for text in table.attrs.get("notes", ()) if not text.endswith(of_selections)]


def foreign_results(
    study: StudyData,
    measures: pd.DataFrame,
    designs: Sequence[tuple[str, pd.DataFrame]],
    tests: Mapping[str, EffectTest],
) -> list[Note]:
    """Note the results that were made on other people, channels or times than the tables."""
    records = [(title, test.selection) for title, test in tests.items()]
    for label, design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            records.append((f"{name}: {label}" if name else label, record))
    expected_names = {*study.members, PERSON}
    notes = []
    for title, record in records:
        # Positions in a list are no names, so they cannot be told from the study's.
        named = [name for name in record["subjects"] if not _POSITION.fullmatch(name)]
        strangers = [name for name in named if name not in expected_names]
        if strangers:
            fact = f"{title} includes subjects who are not in the tables: {some_text(strangers)}."
            notes.append(Note(fact, warns=True))
        saved = measures.attrs["selections"].get(record["component"])
        if saved and record["component"] and not _measures_alike(record, saved):
            channels = dict.fromkeys(name for names in record["sites"].values() for name in names)
            fact = (
                f"{title} is of {some_text(channels)} from {span_text(*record['span'])}, unlike "
                f"{record['component']} in the tables and grand averages."
            )
            notes.append(Note(fact))
    return notes


def _measures_alike(one: Record, other: Record) -> bool:
    return _channel_sets(one) == _channel_sets(other) and one["span"] == other["span"]


def _channel_sets(record: Record) -> list[list[str]]:
    """Return the channels of each site, in an order that does not depend on names of sites."""
    return sorted(sorted(channels) for channels in record["sites"].values())
