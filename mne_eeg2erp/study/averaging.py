"""The grand averages that a study draws and saves."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import mne
import pandas as pd

from ..core.messages import some_text
from ..measures.cell_waves import cell_waves
from ..measures.grand import Averages, DesignAverages
from ..measures.grand_evokeds import common_info, grand_evokeds
from ..selection.cells import Weights, factorial_cells
from ..selection.components import Component
from ..selection.factors import level_label
from ..selection.notes import Note
from ..selection.records import Record
from ..selection.rules import Needs, select
from ..selection.selection import Selection
from ..selection.sites import lacking_channels
from .apa import GroupMembers
from .data import StudyData

EVERYBODY = "Everybody"

_MAX_LINES = 12  # in one panel
_AS_GROUPS_ARE_TESTED = Needs(
    min_trials=0, names_gaps=False, separate_bins=False, equal_events=False
)
_NO_GROUP = "No group"


def drawn_groups(study: StudyData, groups: pd.DataFrame) -> dict[str, list[str]]:
    """Return the names of each group's people. Without groups, everybody is one."""
    if "group" not in groups:
        return {EVERYBODY: list(study.members)}
    labels = groups["group"].reindex(list(study.members))
    members = {
        level_label("group", level): labels.index[labels == level].tolist()
        for level in labels.cat.categories
    }
    members[_NO_GROUP] = members.get(_NO_GROUP, []) + labels.index[labels.isna()].tolist()
    return {group: names for group, names in members.items() if names}


def on_like_channels(study: StudyData, selection: Selection, groups: pd.DataFrame) -> Selection:
    """Select again as a test of groups does, if people differ in the channels that were named.

    Each person's own channels could show a difference of the groups that is not there.
    """
    sites = selection.sites
    lacking = (lacking_channels(entry, sites, sites.names) for entry in selection.entries)
    if sites.named and len(groups.columns) and any(lacking):
        with suppress(ValueError):  # then no test compares them either, and the notes say why
            return select(
                study.roster, selection.component, selection.cells, _AS_GROUPS_ARE_TESTED, groups
            )
    return selection


def grand_average_files(
    study: StudyData, cells: Sequence[Weights | str], groups: GroupMembers, notes: list[Note]
) -> dict[str, dict[str, mne.Evoked]]:
    """Return each cell at all channels, in everybody and in each group."""
    (selection,) = study.select([Component("", None)], cells).values()
    averages = Averages(selection, study.averages, groups)
    info = common_info(averages)
    in_files = {name.casefold() for name in info["ch_names"]}
    if lost := [name for name in selection.sites.names if name.casefold() not in in_files]:
        fact = f"The files of grand averages have one cap's channels, and lack {some_text(lost)}."
        notes.append(Note(fact))
    everybody = EVERYBODY if len(groups) == 1 or EVERYBODY not in groups else "All groups"
    files = {
        group: grand_evokeds(averages, info, selection.cells.names, members)
        for group, members in {everybody: selection.names, **groups}.items()
    }
    return {group: evokeds for group, evokeds in files.items() if evokeds}


def design_averages(
    study: StudyData, designs: Sequence[pd.DataFrame], groups: GroupMembers, drawn: Sequence[str]
) -> list[DesignAverages]:
    """Return the cells of each design that has sites, or other cells than those ``drawn``."""
    averages: dict[tuple[str, str], DesignAverages] = {}
    for design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            spec = design.attrs["spec"]
            key = name, repr((spec, record["subjects"], record["span"]))
            if key in averages or not spec["within"] or "evidence" in design:
                continue
            with suppress(ValueError):  # the design is of other people or data than the study
                selection = _select_again(study, record, **spec)
                has_sites = any(isinstance(source, dict) for source in spec["within"].values())
                cell_names = selection.cells.names
                shows_more = has_sites or not set(cell_names) <= set(drawn)
                if shows_more and len(cell_names) <= _MAX_LINES:
                    waves = cell_waves(selection, groups, has_sites)
                    contrast = design["contrast"].iloc[0] if "contrast" in design else ""
                    factors = list(spec["within"])
                    averages[key] = DesignAverages(name, contrast, factors, selection.span, waves)
    return list(averages.values())


def _select_again(
    study: StudyData,
    record: Record,
    within: Mapping[str, str | list[str] | dict[str, list[str]]],
    contrast: Weights | None,
    by: list[str] | None,
) -> Selection:
    """Select a design's people, trials and channels in the study. Its sites are no factor here."""
    roster = study.roster.only(record["subjects"])
    if len(roster.people) < len(record["subjects"]):
        raise ValueError("The design has subjects whom the study lacks.")
    of_trials = {name: source for name, source in within.items() if not isinstance(source, dict)}
    cells = factorial_cells(roster.people, of_trials, contrast, by)
    component = Component(record["component"], record["span"], record["sites"])
    return select(roster, component, cells, Needs())
