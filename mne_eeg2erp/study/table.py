"""One table of everybody's measures."""

from dataclasses import replace
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ..base import BaseERPEstimator
from ..evoked import EstimatedEvoked
from ..inputs.settings import By, channel_rows, named_regions
from ..inputs.subjects import Subject
from ..measures.estimates import Contrasts, Measuring, warn_if_empty
from ..messages import collect_warnings, progress, warn
from ..parallel import one_thread
from ..selection.components import COMPONENT_COLUMNS, Component
from ..selection.sites import Sites

_COLUMNS = (
    "subject group condition channel n_trials measure unit estimate lower upper at_edge average "
    "sme average_at_edge"
).split()
_UNEQUAL = 1.5  # the ratio of trial counts from which the bias of peaks is warned of


class Member(NamedTuple):
    """One person of a study."""

    estimator: BaseERPEstimator
    subject: Subject  # the trials that were used
    evokeds: dict[str, EstimatedEvoked]
    averages: dict[str, mne.Evoked]
    figures: dict[str, Any]  # for the quality table


def _usable(members: dict[str, Member]) -> dict[str, dict[str, str]]:
    """Return each person's good channels, by their names in lower case.

    As in the tests, a flat channel is missing, unless it is flat in everybody.
    """
    good, live = {}, set()
    for name, member in members.items():
        average = next(iter(member.averages.values()))
        rows = [row for row, n in enumerate(average.ch_names) if n not in average.info["bads"]]
        good[name] = {average.ch_names[row]: np.ptp(average.data[row]) > 0 for row in rows}
        live |= {channel.casefold() for channel, varies in good[name].items() if varies}
    return {
        name: {c.casefold(): c for c, varies in own.items() if varies or c.casefold() not in live}
        for name, own in good.items()
    }


def _own_regions(channels: Any, usable: dict[str, str]) -> dict[str, list[str]]:
    """Return the sites of which a person has any channel."""
    regions = named_regions(channels) or {name: [name] for name in usable.values()}
    own = {site: [c for c in listed if c.casefold() in usable] for site, listed in regions.items()}
    return {site: listed for site, listed in own.items() if listed}


def measure_members(
    members: dict[str, Member],
    groups: dict[str, str],
    by: By,
    components: list[Component],
    contrasts: Contrasts,
    measuring: Measuring,
    equate: bool,
) -> pd.DataFrame:
    """Measure everybody who has a contrast's conditions and a component's channels."""
    usable, tables = _usable(members), []
    lacking: dict[str, None] = {}
    known = [name for m in members.values() for name in next(iter(m.averages.values())).ch_names]
    for component in components:
        for listed in (named_regions(component.channels) or {}).values():
            channel_rows(listed, list(dict.fromkeys(known)))
    measured = list(dict.fromkeys(cell for weights in contrasts.values() for cell in weights))
    counts = pd.DataFrame(
        {n: {c: e.nave for c, e in m.evokeds.items()} for n, m in members.items()}
    )
    counts = counts.T[measured]
    if equate:
        measuring = replace(measuring, equated=int(counts.min(axis=None)))
    else:
        _warn_if_unequal(counts.groupby(lambda name: groups.get(name, "")).median())
    for name, member in progress(members.items(), desc="Measuring", unit="subject", leave=False):
        with collect_warnings():  # they were given when the study was estimated
            prediction = member.estimator.estimate(member.subject, by is None, by=by)
        channels, good = prediction.recording.channels, prediction.recording.good
        own = {
            k: weights for k, weights in contrasts.items() if set(weights) <= set(member.evokeds)
        }
        if any(len(weights) > 1 and k not in own for k, weights in contrasts.items()):
            lacking[name] = None
        chosen = []
        for component in components:
            regions = _own_regions(component.channels, usable[name])
            if regions != (named_regions(component.channels) or regions):
                lacking[name] = None
            if regions:
                chosen.append(
                    (component, Sites.choose(regions, channels.names, channels.types, good))
                )
        if own and chosen:
            with one_thread():
                found = measuring.tables(prediction, chosen, own)
                tables += [table.assign(subject=name, group=groups.get(name)) for table in found]
    if not tables:
        raise ValueError("Nobody has both these channels and these conditions. Choose others.")
    if lacking:
        warn(
            "A channel is bad or a condition is missing, so rows are left out or regions are "
            f"smaller. Subjects concerned: {', '.join(lacking)}."
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"value": "estimate"})
    # One spelling for each channel, or a statistics program would see several.
    table["channel"] = table.groupby(table["channel"].str.casefold())["channel"].transform("first")
    warn_if_empty(table, ["estimate", "average"])
    return table[_COLUMNS + [name for name in COMPONENT_COLUMNS if name in table]]


def _warn_if_unequal(usual: pd.DataFrame) -> None:
    fewest, most = usual.min(axis=None), usual.max(axis=None)
    if most > _UNEQUAL * fewest:
        warn(
            f"Conditions or groups have from {fewest:g} to {most:g} trials. Noise enlarges a "
            "peak, so peak amplitudes and latencies differ even where the ERPs do not. Use the "
            "mean amplitude, or pass equate=True (--equate)."
        )
