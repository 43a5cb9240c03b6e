"""Choose the waveforms that a study's report has room for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mne
import pandas as pd

from ..analysis.measures.grand import Averages, DesignAverages, GrandAverages
from ..analysis.measures.panels import Panel, Site, make_panels
from ..analysis.selection.cells import Weights
from ..analysis.selection.components import Component
from ..analysis.selection.selection import Selection
from ..analysis.stats.result import EffectTest
from ..analysis.study.estimated import EstimatedStudy
from ..analysis.study.measures import select_study
from ..core.notes import Note
from ..data.conditions import contrast_name
from .averaging import design_averages, drawn_groups, grand_average_files

_MAX_SHOWN = 6  # conditions, and contrasts, in a figure


@dataclass
class Request:
    """What is to be measured, and the finished analyses that go with it."""

    components: list[Component]
    contrasts: list[Weights]
    equate: bool
    tests: dict[str, EffectTest] = field(default_factory=dict)
    designs: list[pd.DataFrame] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    plan: bytes | None = None  # the file that all this follows
    plan_folder: Path | None = None  # where its paths start
    failures: list[Note] = field(default_factory=list)  # what it asked for in vain


class Drawings(NamedTuple):
    """The waveforms of a report's figures, and of the files that go with them."""

    conditions: list[str]  # those that are shown
    grand: list[GrandAverages]  # for each component and channel type
    of_designs: list[DesignAverages]
    subjects: dict[Site, list[list[Panel]]]
    grand_files: dict[str, dict[str, mne.Evoked]]  # by group, and then by cell


def make_drawings(
    study: EstimatedStudy,
    request: Request,
    selections: Mapping[str, Selection],
    groups: pd.DataFrame,
    notes: list[Note],
) -> Drawings:
    """Average what is drawn, from the selections of the measures. Notes go to ``notes``."""
    conditions, differences = _shown(study, request.contrasts, selections)
    members = drawn_groups(study, groups)
    cells: list[Weights | str] = [*study.conditions, *request.contrasts]
    lines = conditions

    # A term that is no condition is a tag, and stands for the mean of several. Then the grand
    # averages show the terms that were compared.
    terms = list(dict.fromkeys(name for contrast in request.contrasts for name in contrast))
    if tags := [name for name in terms if name not in study.conditions]:
        lines = terms[:_MAX_SHOWN]
        cells += [{tag: 1.0} for tag in tags]
        selections = select_study(study, request.components, cells, groups)

    grand_averages = []
    subjects = {}
    for selection in selections.values():
        averages = Averages(selection, study.averages, members)
        for ch_type in selection.sites.ch_types:
            grand = averages.grand(ch_type, lines, differences)
            grand_averages.append(grand)
            if grand.site not in subjects:
                subjects[grand.site] = _panels(study, selection, grand, conditions)
    drawn = [*lines, *differences]
    of_designs = design_averages(study, request.designs, members, drawn, notes)
    grand_files = grand_average_files(study, cells, members, notes)
    return Drawings(conditions, grand_averages, of_designs, subjects, grand_files)


def _shown(
    study: EstimatedStudy, contrasts: Sequence[Weights], selections: Mapping[str, Selection]
) -> tuple[list[str], dict[str, Weights]]:
    """Return the conditions that figures have room for, and sums of the selections' cells."""
    cells = next(iter(selections.values())).cells
    contrast_names = [contrast_name(contrast) for contrast in contrasts[:_MAX_SHOWN]]
    compared: list[str] = []
    for name in contrast_names:
        for bin_ in cells.weights(name):
            compared += bin_.criteria[0].values
    conditions = list(dict.fromkeys([*compared, *study.conditions]))[:_MAX_SHOWN]
    if not contrast_names and len(conditions) == 2:
        difference = {conditions[0]: 1.0, conditions[1]: -1.0}
        return conditions, {contrast_name(difference): difference}
    return conditions, {name: {name: 1.0} for name in contrast_names if name not in conditions}


def _panels(
    study: EstimatedStudy, selection: Selection, grand: GrandAverages, conditions: list[str]
) -> list[list[Panel]]:
    """Return each subject's estimates at the site of a grand average."""
    subjects = []
    selected = {subject.name: subject for subject in selection.subjects}
    for name in study.cohort.names:
        evokeds = study.evokeds[name]
        label = f"{name} ({study.groups[name]})" if name in study.groups else name
        shown = {condition: evokeds[condition] for condition in conditions if condition in evokeds}
        weights = selection.sites.weights(selected[name], grand.sites) if name in selected else {}
        panels = make_panels(label, shown or evokeds, study.averages[name], weights)
        subjects.append(panels[:_MAX_SHOWN])
    return subjects
