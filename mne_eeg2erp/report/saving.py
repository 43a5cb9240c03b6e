"""Gather a study's results, and write them as files and a report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import pandas as pd

from ..analysis.measures.estimates import Measuring
from ..analysis.measures.grand import GrandAverages
from ..analysis.measures.reliability import Splitting
from ..analysis.selection.cells import Weights
from ..analysis.selection.factors import personal_columns
from ..analysis.selection.selection import NoMean, Selection
from ..analysis.study.estimated import EstimatedStudy
from ..analysis.study.measures import measure_study, select_study, study_reliability
from ..core.arrays import as_generator
from ..core.messages import announce
from ..core.notes import Note, note_texts
from ..core.words import joined, plural, writable
from ..io.result_file import write_evokeds
from .apa import SubjectsByGroup, design_statements, statement_of_test
from .averaging import drawn_groups
from .contents import PLAN_COPY, STUDY, check_free, replace_files
from .drawings import Drawings, Request, make_drawings
from .gathered_notes import foreign_results, gather_notes
from .methods import study_methods
from .paper_text import cohort_text, methods_paragraphs, results_paragraphs
from .result_tables import study_tables, waveform_table
from .results_folder import (
    AVERAGES,
    GRAND_AVERAGES,
    OUTPUTS,
    PAPER,
    file_names,
    is_follow_up,
    write_tables,
)
from .study_page import Paper, StudyReport, save_study_report

_LEVEL = 0.95  # of the intervals in the table of measures
_N_DRAWS = 1000  # behind each of them


class _Results(NamedTuple):
    """What is computed for the tables and the report, beside the analyses that were given."""

    measures: pd.DataFrame
    reliability: pd.DataFrame | None
    quality: pd.DataFrame
    designs: list[tuple[str, pd.DataFrame]]  # those that have rows, with their labels
    drawings: Drawings
    groups: SubjectsByGroup  # empty if there are none
    notes: list[Note]


def save_study(study: EstimatedStudy, folder: Path, request: Request, overwrite: bool) -> None:
    """Write everything, or else leave the folder as it is."""
    check_free(folder, STUDY, [*OUTPUTS, *file_names(list(study.evokeds)).values()], overwrite)
    results = _compute(study, request)
    report = _report(study, request, results)
    tables = _tables(study, request, results, report.notes)
    with replace_files(folder, STUDY, overwrite, plan_folder=request.plan_folder) as scratch:
        _write_evokeds(scratch, study.evokeds)
        _write_evokeds(scratch / AVERAGES, study.averages)
        _write_evokeds(scratch / GRAND_AVERAGES, results.drawings.grand_files)
        write_tables(scratch, tables)
        save_study_report(report, scratch)
        (scratch / PAPER).write_text(writable(report.paper.text(report.notes)), "utf-8")
        if request.plan is not None:
            (scratch / PLAN_COPY).write_bytes(request.plan)


def _compute(study: EstimatedStudy, request: Request) -> _Results:
    """Measure and average, and warn of what does not go together."""
    have_attrs = all("selections" in design.attrs for design in request.designs)
    notes = [] if have_attrs else [Note("design_without_attrs")]
    designs = _labelled([design for design in request.designs if len(design)])
    group_table = _groups_for_report(study, request.designs)
    cells: list[Weights | str] = [*study.conditions, *request.contrasts]
    selections = select_study(study, request.components, cells, group_table)
    measuring = Measuring(_LEVEL, _N_DRAWS, as_generator(0), plain=True)
    measures = measure_study(study, selections, measuring, request.equate)
    reliability = _reliability(study, request, selections, group_table, notes)
    notes += foreign_results(study, measures, designs, request.tests)
    announce(notes)
    drawings = make_drawings(study, request, selections, group_table, notes)
    groups = drawn_groups(study, group_table) if "group" in group_table else {}
    return _Results(measures, reliability, study.quality(), designs, drawings, groups, notes)


def _report(study: EstimatedStudy, request: Request, results: _Results) -> StudyReport:
    """Put the results into words."""
    titled_tables = [("measures", results.measures), *results.designs]
    if results.reliability is not None:
        titled_tables.append(("reliability", results.reliability))
    return StudyReport(
        summary=_summary(study, results.groups, results.drawings),
        notes=gather_notes(
            study,
            [*request.notes, *request.failures, *results.notes],
            titled_tables,
            request.tests,
        ),
        grand_averages=results.drawings.grand,
        design_averages=results.drawings.of_designs,
        designs=results.designs,
        tests=request.tests,
        reliability=results.reliability,
        quality=results.quality,
        subjects=results.drawings.subjects,
        methods=study_methods(study, [table for _, table in titled_tables], request.tests),
        paper=_paper(study, request, results),
    )


def _paper(study: EstimatedStudy, request: Request, results: _Results) -> Paper:
    designs = [table for _, table in results.designs]
    methods, references = methods_paragraphs(
        study, results.groups, results.measures, designs, request.tests
    )
    return Paper(
        methods=methods,
        results=results_paragraphs(designs, request.tests, results.groups),
        references=references,
        undone=note_texts(request.failures),
    )


def _tables(
    study: EstimatedStudy, request: Request, results: _Results, notes: dict[str, list[str]]
) -> dict[str, pd.DataFrame]:
    """Return the tables as they are saved, by name."""
    personal = personal_columns(study.cohort.subjects)
    designs = [(label, _with_sentences(table, results.groups)) for label, table in results.designs]
    waveforms = waveform_table(results.drawings.grand, results.drawings.of_designs, request.tests)
    sentences = {
        title: statement_of_test(test, results.groups).sentence
        for title, test in request.tests.items()
    }
    return study_tables(
        results.measures,
        personal,
        results.quality,
        request.tests,
        designs,
        results.reliability,
        notes,
        waveforms,
        sentences,
    )


def _write_evokeds(folder: Path, by_name: Mapping[str, Mapping[str, mne.Evoked]]) -> None:
    """Write a file for each subject or group."""
    folder.mkdir(exist_ok=True)
    for name, file in file_names(list(by_name)).items():
        write_evokeds(folder / file, list(by_name[name].values()), verbose="warning")


def _with_sentences(design: pd.DataFrame, groups: SubjectsByGroup) -> pd.DataFrame:
    statements = design_statements(design, groups)
    return design.assign(sentence=[statement.sentence for statement in statements])


def _label(design: pd.DataFrame, number: int | None = None) -> tuple[str, str]:
    """Say what kind of table this is, and of which contrast if all its rows share one.

    A short form, for the names of columns, has only what tells it from other designs.
    """
    has_one_contrast = "contrast" in design and design["contrast"].nunique(dropna=False) == 1
    contrast = design["contrast"].iloc[0] if has_one_contrast else ""
    numbered = f" {number}" if number else ""
    if not is_follow_up(design):
        of_contrast = f" of {contrast}" if contrast else ""
        short = f"{number}{of_contrast}" if number else contrast
        return (f"design{numbered}{of_contrast}", short)
    label = f"follow-up{numbered} of {joined(design['factor'].unique())}"
    at_factors = design["at_factor"].dropna().unique()
    if len(at_factors):
        label += f" at {joined(at_factors)}"
    return (f"{label} in {contrast}" if contrast else label, "")


def _labelled(designs: Sequence[pd.DataFrame]) -> list[tuple[str, pd.DataFrame]]:
    """Label each design by its contrast, and number those that this does not tell apart."""
    labels = [_label(design) for design in designs]
    for of_follow_ups in False, True:
        positions = [
            index for index, design in enumerate(designs) if is_follow_up(design) == of_follow_ups
        ]
        uses = Counter(
            (labels[index], component)
            for index in positions
            for component in designs[index]["component"].fillna("").unique()
        )
        if max(uses.values(), default=0) > 1:
            for number, index in enumerate(positions, 1):
                labels[index] = _label(designs[index], number)
    labelled = []
    for (label, short), design in zip(labels, designs, strict=True):
        design = design.copy(deep=False)
        design.attrs["short_label"] = short
        labelled.append((label, design))
    return labelled


def _groups_for_report(study: EstimatedStudy, designs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the study's groups as a table, or else those that a design compares."""
    table = study.group_table
    if study.groups:
        return table
    for design in designs:
        if groups := design.attrs.get("groups"):
            labels = {name: group for group, names in groups.items() for name in names}
            if set(labels) & set(table.index):
                column = pd.Categorical([labels.get(name) for name in table.index], list(groups))
                return table.assign(group=column)
    return table


def _reliability(
    study: EstimatedStudy,
    request: Request,
    selections: Mapping[str, Selection],
    groups: pd.DataFrame,
    notes: list[Note],
) -> pd.DataFrame | None:
    """Return the reliability of the components that were placed, and note any that has none."""
    if len(study.evokeds) < 2:
        return None
    placed = []
    for component in request.components:
        if component.window is not None and (component.name or component.channels):
            try:
                selections[component.name].require_mean()
                placed.append(component)
            except NoMean as error:
                what = component.name or "The window"
                notes.append(Note("no_reliability", what=what, why=str(error)))
    if not placed:
        return None
    return study_reliability(
        study, placed, request.contrasts, groups, Splitting.seeded(), "group" in groups
    )


def _summary(study: EstimatedStudy, groups: SubjectsByGroup, drawings: Drawings) -> str:
    """Say who is in the study with how many trials, and where their waveforms are shown."""
    sentences = [_subjects_text(study, groups), _counts_text(study, drawings.conditions)]
    if len(drawings.conditions) < len(study.conditions):
        sentences.append(f"The tables hold all {len(study.conditions)} conditions.")
    if study.failed:
        sentences.append(f"Left out: {', '.join(study.failed)}; see Notes.")
    sentences += [
        f"{note}." for note in study.cohort.reading_notes if note.kind == "levels_declared"
    ]
    sites = dict.fromkeys(map(_site_text, drawings.grand))
    sentences.append(f"Waveforms are shown at {', and at '.join(sites)}.")
    return " ".join(sentences)


def _subjects_text(study: EstimatedStudy, groups: SubjectsByGroup) -> str:
    if study.excluded:
        return cohort_text(study, groups)
    subjects = plural(len(study.evokeds), "subject")
    sizes = ", ".join(f"{group}: {len(names)}" for group, names in groups.items())
    return f"{subjects} ({sizes})." if groups else f"{subjects}."


def _counts_text(study: EstimatedStudy, conditions: list[str]) -> str:
    ranges = []
    for name in conditions:
        counts = [evokeds[name].nave for evokeds in study.evokeds.values() if name in evokeds]
        fewest = min(counts)
        most = max(counts)
        ranges.append(f"{name}: {fewest}" if fewest == most else f"{name}: {fewest} to {most}")
    return f"Trials of {'; '.join(ranges)}."


def _site_text(grand: GrandAverages) -> str:
    if grand.chosen_by_size:
        return f"{grand.site.name}, which has the largest grand average"
    return grand.site.name
