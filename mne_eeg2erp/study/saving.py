"""Gather a study's results, and write them as files and a report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import mne
import pandas as pd

from ..core.arrays import as_generator
from ..core.messages import plural
from ..inputs.condition_names import contrast_name
from ..io.result_file import write_evokeds
from ..io.results_folder import check_free, replace_analysis
from ..io.study_files import (
    AVERAGES,
    GRAND_AVERAGES,
    PAPER,
    PLAN_COPY,
    file_names,
    is_follow_up,
    study_tables,
    write_tables,
)
from ..measures.estimates import Measuring
from ..measures.grand import Averages, GrandAverages
from ..measures.panels import Panel, make_panels
from ..measures.reliability import Splitting
from ..readers.levels import DECLARED
from ..selection.cells import Weights
from ..selection.components import Component
from ..selection.factors import level_label, personal_columns
from ..selection.notes import Note, announce, joined
from ..selection.selection import NoMean, Selection
from ..stats.result import EffectTest
from ..viz.study_report import Paper, StudyReport, save_study_report
from .apa import design_statements, statement_of_test
from .averaging import EVERYBODY, design_averages, grand_average_files, on_like_channels
from .data import StudyData
from .gathered_notes import foreign_results, gather_notes
from .methods import cited_in, study_methods
from .paper_text import cohort_text, methods_paragraphs, results_paragraphs
from .waveform_table import waveform_table

_MAX_SHOWN = 6  # conditions, and contrasts, in a figure
_NO_GROUP = "No group"


@dataclass
class Request:
    """What is to be measured, and the finished analyses that go with it."""

    components: list[Component]
    contrasts: list[Weights]
    tests: dict[str, EffectTest]
    designs: list[pd.DataFrame]
    equate: bool
    notes: list[Note] = field(default_factory=list)
    plan: bytes | None = None  # the file that all this follows
    failures: list[str] = field(default_factory=list)  # what it asked for in vain


def save_study(study: StudyData, folder: Path, request: Request, overwrite: bool) -> None:
    """Write everything, or else leave the folder as it is."""
    check_free(folder, file_names(list(study.members)).values(), overwrite)
    notes = _lost_records(request.designs)
    designs = _labelled([design for design in request.designs if len(design)])
    cells: list[Weights | str] = [*study.conditions, *request.contrasts]
    selections = study.select(request.components, cells)
    measuring = Measuring(0.95, 1000, as_generator(0), plain=True)
    measures = study.measure(selections, measuring, request.equate)
    groups = _groups_for_report(study, request.designs)
    reliability = _reliability(study, request, selections, groups, notes)
    notes += foreign_results(study, measures, designs, request.tests)
    announce(notes)
    shown, differences = _shown(study, request, selections)
    members = _members(study, groups)
    drawn = shown
    if tags := _tags(study, request.contrasts):
        drawn = _terms(request.contrasts)[:_MAX_SHOWN]
        cells += tags
        selections = study.select(request.components, cells)
    grand = []
    people = {}
    for selection in selections.values():
        alike = on_like_channels(study, selection, groups)
        for ch_type in alike.sites.ch_types:
            grand.append(
                Averages(alike, study.averages, members).grand(ch_type, drawn, differences)
            )
            if grand[-1].site not in people:
                people[grand[-1].site] = _panels(study, selection, grand[-1], shown)
    of_designs = design_averages(study, request.designs, members, [*drawn, *differences])
    grand_files = grand_average_files(study, cells, members, notes)
    named_groups = members if "group" in groups else {}
    tables = [table for _, table in designs]
    methods = methods_paragraphs(study, named_groups, measures, tables, request.tests)
    results = results_paragraphs(tables, request.tests, named_groups)
    quality = study.quality()
    titled = [("measures", measures), *designs]
    if reliability is not None:
        titled.append(("reliability", reliability))
    report = StudyReport(
        summary=_summary(study, groups, shown, grand),
        notes=gather_notes(study, request.notes + notes, titled, request.tests),
        grand_averages=grand,
        design_averages=of_designs,
        designs=designs,
        tests=request.tests,
        reliability=reliability,
        quality=quality,
        people=people,
        methods=study_methods(study, [table for _, table in titled], request.tests),
        paper=Paper(methods, results, cited_in(" ".join(methods)), request.failures),
    )
    personal = personal_columns([member.subject for member in study.members.values()])
    files = study_tables(
        measures,
        personal,
        quality,
        request.tests,
        [(label, _with_sentences(table, named_groups)) for label, table in designs],
        reliability,
        report.notes,
        waveform_table(grand, of_designs, request.tests),
        {
            title: statement_of_test(test, named_groups).sentence
            for title, test in request.tests.items()
        },
    )

    with replace_analysis(folder, overwrite) as scratch:
        _write_evokeds(scratch, study.evokeds)
        _write_evokeds(scratch / AVERAGES, study.averages)
        _write_evokeds(scratch / GRAND_AVERAGES, grand_files)
        write_tables(scratch, files)
        save_study_report(report, scratch)
        (scratch / PAPER).write_text(report.paper.text(report.notes), "utf-8")
        if request.plan is not None:
            (scratch / PLAN_COPY).write_bytes(request.plan)


def _write_evokeds(folder: Path, by_name: Mapping[str, Mapping[str, mne.Evoked]]) -> None:
    """Write a file for each person or group."""
    folder.mkdir(exist_ok=True)
    for name, file in file_names(list(by_name)).items():
        write_evokeds(folder / file, list(by_name[name].values()), verbose="warning")


def _with_sentences(design: pd.DataFrame, groups: Mapping[str, list[str]]) -> pd.DataFrame:
    statements = design_statements(design, groups)
    return design.assign(sentence=[statement.sentence for statement in statements])


def _terms(contrasts: Sequence[Weights]) -> list[str]:
    return list(dict.fromkeys(name for contrast in contrasts for name in contrast))


def _tags(study: StudyData, contrasts: Sequence[Weights]) -> list[Weights]:
    """Return the terms of some contrasts that are means of several conditions."""
    return [{name: 1.0} for name in _terms(contrasts) if name not in study.conditions]


def _lost_records(designs: Sequence[pd.DataFrame]) -> list[Note]:
    if all("selections" in design.attrs for design in designs):
        return []
    fact = (
        "A design's table has lost its attrs, so the report cannot give its means, its methods or "
        "who was left out."
    )
    advice = "Pass the tables of analyze_design as a list, instead of joining or rereading them."
    return [Note(fact, advice, warns=True)]


def _labelled(designs: Sequence[pd.DataFrame]) -> list[tuple[str, pd.DataFrame]]:
    """Label each design by its contrast, and number those that this does not tell apart."""
    labels = []
    for design in designs:
        label = "design"
        if is_follow_up(design):
            label = f"follow-up of {joined(design['factor'].unique())}"
            if len(at := design["at_factor"].dropna().unique()):
                label += f" at {joined(at)}"
        if "contrast" in design and design["contrast"].nunique(dropna=False) == 1:
            label += f" {'in' if is_follow_up(design) else 'of'} {design['contrast'].iloc[0]}"
        labels.append(label)
    for kind in ("design", "follow-up"):
        positions = [index for index, label in enumerate(labels) if label.startswith(kind)]
        uses = Counter(
            (labels[index], component)
            for index in positions
            for component in designs[index]["component"].fillna("").unique()
        )
        if max(uses.values(), default=0) > 1:
            for number, index in enumerate(positions, 1):
                labels[index] = labels[index].replace(kind, f"{kind} {number}", 1)
    return list(zip(labels, designs, strict=True))


def _groups_for_report(study: StudyData, designs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the study's groups as a table, or else those that a design compares."""
    table = study.group_table()
    for design in designs if not study.groups else ():
        if groups := design.attrs.get("groups"):
            labels = {name: group for group, names in groups.items() for name in names}
            if set(labels) & set(table.index):
                column = pd.Categorical([labels.get(name) for name in table.index], list(groups))
                return table.assign(group=column)
    return table


def _members(study: StudyData, groups: pd.DataFrame) -> dict[str, list[str]]:
    """Return the names of each group's people."""
    if "group" not in groups:
        return {EVERYBODY: list(study.members)}
    labels = groups["group"].reindex(list(study.members))
    members = {
        level_label("group", level): labels.index[labels == level].tolist()
        for level in labels.cat.categories
    }
    members[_NO_GROUP] = members.get(_NO_GROUP, []) + labels.index[labels.isna()].tolist()
    return {group: names for group, names in members.items() if names}


def _reliability(
    study: StudyData,
    request: Request,
    selections: Mapping[str, Selection],
    groups: pd.DataFrame,
    notes: list[Note],
) -> pd.DataFrame | None:
    """Return the reliability of the components that were placed, and note any that has none."""
    placed = []
    for component in request.components if len(study.members) > 1 else ():
        if component.window is not None and (component.name or component.channels):
            try:
                selections[component.name].require_mean()
                placed.append(component)
            except NoMean as error:
                notes.append(
                    Note(f"{component.name or 'The window'} has no reliability.", str(error))
                )
    if not placed:
        return None
    return study.reliability(
        placed, request.contrasts, groups, Splitting.seeded(), "group" in groups
    )


def _shown(
    study: StudyData, request: Request, selections: Mapping[str, Selection]
) -> tuple[list[str], dict[str, Weights]]:
    """Return the conditions that figures have room for, and sums of the selections' cells."""
    cells = next(iter(selections.values())).cells
    names = [contrast_name(contrast) for contrast in request.contrasts[:_MAX_SHOWN]]
    compared = [
        condition
        for name in names
        for bin_ in cells.weights(name)
        for condition in bin_.criteria[0].values
    ]
    conditions = list(dict.fromkeys([*compared, *study.conditions]))[:_MAX_SHOWN]
    if not names and len(conditions) == 2:
        pair = dict(zip(conditions, (1.0, -1.0), strict=True))
        return conditions, {contrast_name(pair): pair}
    return conditions, {name: {name: 1.0} for name in names if name not in conditions}


def _panels(
    study: StudyData, selection: Selection, grand: GrandAverages, shown: list[str]
) -> list[list[Panel]]:
    people = []
    for person in study.roster.people:
        name = person.name
        evokeds = study.evokeds[person.name]
        label = f"{name} ({study.groups[name]})" if name in study.groups else name
        chosen = {condition: evokeds[condition] for condition in shown if condition in evokeds}
        weights = selection.sites.weights(person, grand.sites)
        panels = make_panels(label, chosen or evokeds, study.averages[name], weights)
        people.append(panels[:_MAX_SHOWN])
    return people


def _summary(
    study: StudyData, groups: pd.DataFrame, shown: list[str], grand: list[GrandAverages]
) -> str:
    people = plural(len(study.members), "subject")
    if "group" in groups:
        sizes = {group: len(names) for group, names in _members(study, groups).items()}
        people += f" ({', '.join(f'{group}: {size}' for group, size in sizes.items())})"
    counts = []
    for name in shown:
        each = [evokeds[name].nave for evokeds in study.evokeds.values() if name in evokeds]
        counts.append(f"{name}: {' to '.join(map(str, sorted({min(each), max(each)})))}")
    sentences = [f"{people}.", f"Trials of {'; '.join(counts)}."]
    if len(shown) < len(study.conditions):
        sentences.append(f"The tables hold all {len(study.conditions)} conditions.")
    if study.excluded:
        members = _members(study, groups) if "group" in groups else {}
        sentences[0] = cohort_text(study, members)
    if study.failed:
        sentences.append(f"Left out: {', '.join(study.failed)}; see Notes.")
    sentences += [f"{note}." for note in study.reading_notes if DECLARED in note]
    sites = dict.fromkeys(
        f"{average.site.name}, which has the largest grand average"
        if average.chosen_by_size
        else average.site.name
        for average in grand
    )
    return " ".join([*sentences, f"Waveforms are shown at {', and at '.join(sites)}."])
