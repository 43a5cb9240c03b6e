"""The grand averages that a study draws and saves."""

from collections.abc import Mapping, Sequence

import mne
import pandas as pd

from ..analysis.measures.cell_waves import cell_waves, common_info, grand_evokeds
from ..analysis.measures.grand import Averages, DesignAverages
from ..analysis.selection.cells import Weights, factorial_cells
from ..analysis.selection.components import Component
from ..analysis.selection.factors import level_label
from ..analysis.selection.records import Record
from ..analysis.selection.rules import Needs, select
from ..analysis.selection.selection import Selection
from ..analysis.study.estimated import EstimatedStudy
from ..analysis.study.measures import select_study
from ..core.notes import Note
from .apa import SubjectsByGroup

EVERYBODY = "Everybody"

_MAX_LINES = 12  # in one panel
_NO_GROUP = "No group"


def drawn_groups(study: EstimatedStudy, groups: pd.DataFrame) -> dict[str, list[str]]:
    """Return the names of each group's subjects. Without groups, everybody is one."""
    if "group" not in groups:
        return {EVERYBODY: list(study.evokeds)}
    labels = groups["group"].reindex(list(study.evokeds))
    members = {
        level_label("group", level): labels.index[labels == level].tolist()
        for level in labels.cat.categories
    }
    members[_NO_GROUP] = members.get(_NO_GROUP, []) + labels.index[labels.isna()].tolist()
    return {group: names for group, names in members.items() if names}


def grand_average_files(
    study: EstimatedStudy,
    cells: Sequence[Weights | str],
    groups: SubjectsByGroup,
    notes: list[Note],
) -> dict[str, dict[str, mne.Evoked]]:
    """Return each cell at all channels, in everybody and in each group."""
    (selection,) = select_study(study, [Component("", None)], cells, study.group_table).values()
    averages = Averages(selection, study.averages, groups)
    info = common_info(averages)
    in_files = {name.casefold() for name in info["ch_names"]}
    if lost := [name for name in selection.sites.names if name.casefold() not in in_files]:
        notes.append(Note("grand_averages_lack_channels", channels=lost))
    everybody = EVERYBODY if len(groups) == 1 or EVERYBODY not in groups else "All groups"
    files = {
        group: grand_evokeds(averages, info, selection.cells.names, members)
        for group, members in {everybody: selection.names, **groups}.items()
    }
    return {group: evokeds for group, evokeds in files.items() if evokeds}


def design_averages(
    study: EstimatedStudy,
    designs: Sequence[pd.DataFrame],
    groups: SubjectsByGroup,
    drawn: Sequence[str],
    notes: list[Note],
) -> list[DesignAverages]:
    """Return the cells of each design that has sites, or other cells than those ``drawn``.

    A design whose cells cannot be drawn gets a note in ``notes``.
    """
    averages = []
    for name, design in _distinct_designs(designs):
        within = design.attrs["spec"]["within"]
        try:
            record = design.attrs["selections"][name]
            selection = _select_again(study, record, **design.attrs["spec"])
            has_sites = any(isinstance(source, dict) for source in within.values())
            if not has_sites and set(selection.cells.names) <= set(drawn):
                continue
            _check_room(selection)
            waves = cell_waves(selection, groups, has_sites)
        except ValueError as error:
            notes.append(
                Note("cells_not_drawn", design=" by ".join(within), why=str(error), whose=name)
            )
            continue
        contrast = design["contrast"].iloc[0] if "contrast" in design else ""
        averages.append(DesignAverages(name, contrast, list(within), selection.span, waves))
    return averages


def _distinct_designs(designs: Sequence[pd.DataFrame]) -> list[tuple[str, pd.DataFrame]]:
    """Return each component's designs within subjects. A follow-up repeats its design's cells."""
    distinct: dict[tuple[str, str], tuple[str, pd.DataFrame]] = {}
    for design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            spec = design.attrs["spec"]
            is_scan = "evidence" in design
            if spec["within"] and not is_scan:
                key = name, repr((spec, record["subjects"], record["span"]))
                distinct.setdefault(key, (name, design))
    return list(distinct.values())


def _check_room(selection: Selection) -> None:
    n_lines = len(selection.cells.names)
    if n_lines > _MAX_LINES:
        raise ValueError(f"They are {n_lines}, and a figure has room for {_MAX_LINES}.")


def _select_again(
    study: EstimatedStudy,
    record: Record,
    within: Mapping[str, str | list[str] | dict[str, list[str]]],
    contrast: Weights | None,
    by: list[str] | None,
) -> Selection:
    """Select a design's subjects, trials and channels in the study. Sites are no factor here."""
    cohort = study.cohort.only(record["subjects"])
    if len(cohort.subjects) < len(record["subjects"]):
        raise ValueError("The design has subjects whom the study lacks.")
    of_trials = {name: source for name, source in within.items() if not isinstance(source, dict)}
    cells = factorial_cells(cohort.subjects, of_trials, contrast, by)
    component = Component(record["component"], record["span"], record["sites"])
    return select(cohort, component, cells, Needs(is_test=False))
