"""The grand averages that a study saves, beside those of its components."""

from collections.abc import Mapping, Sequence

import mne
import pandas as pd

from ..measures.grand import Averages, SiteAverages
from ..measures.grand_evokeds import common_info, grand_evokeds
from ..selection.cells import Weights
from ..selection.components import Component
from ..selection.notes import Note, some_text
from .data import StudyData

EVERYBODY = "Everybody"

Groups = Mapping[str, list[str]]  # the names of each one's people


def grand_average_files(
    study: StudyData, cells: Sequence[Weights | str], groups: Groups, notes: list[Note]
) -> dict[str, dict[str, mne.Evoked]]:
    """Return each cell at all channels, in everybody and in each group."""
    (selection,) = study.select([Component("", None)], cells).values()
    averages = Averages(selection, study.averages, groups)
    info = common_info(averages)
    kept = {name.casefold() for name in info["ch_names"]}
    if lost := [name for name in selection.sites.names if name.casefold() not in kept]:
        fact = f"The files of grand averages have one cap's channels, and lack {some_text(lost)}."
        notes.append(Note(fact))
    everybody = EVERYBODY if len(groups) == 1 or EVERYBODY not in groups else "All groups"
    files = {
        group: grand_evokeds(averages, info, selection.cells.names, members)
        for group, members in {everybody: selection.names, **groups}.items()
    }
    return {group: evokeds for group, evokeds in files.items() if evokeds}


def site_averages(
    study: StudyData,
    designs: Sequence[pd.DataFrame],
    cells: Sequence[Weights | str],
    groups: Groups,
    conditions: Sequence[str],
    differences: Mapping[str, Weights],
) -> list[SiteAverages]:
    """Return the waveforms at the sites of each factor of sites, once for each component."""
    by_component = {}
    for design in designs:
        factors = design.attrs.get("site_factors")
        for name, record in design.attrs["selections"].items() if factors else ():
            tested = set(record["subjects"])
            key = name, tuple(factors)
            if key in by_component or not tested <= set(study.roster.names):
                continue
            component = Component(name, record["span"], record["sites"])
            try:
                (selection,) = study.select([component], cells).values()
            except ValueError:  # the design is of channels or times that were not estimated
                continue
            members = {group: [n for n in names if n in tested] for group, names in groups.items()}
            averages = Averages(selection, study.averages, members)
            waves = [
                averages.waves([site], conditions, differences) for site in selection.sites.names
            ]
            by_component[key] = SiteAverages(name, factors, selection.span, waves)
    return list(by_component.values())
