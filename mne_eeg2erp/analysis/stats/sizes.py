"""The fields of a result that say what was tested, and how large the effect is."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from ...core.messages import announce
from ...core.references import Methods
from ...core.words import si_unit, some_text
from ...evoked import EstimatedEvoked, make_evoked
from ..selection.records import record_of
from ..selection.selection import Selection
from . import wording
from .designs import Design, Groups
from .drift import Levelled
from .effects import Plain
from .result import LEVEL
from .sample import Sample
from .wording import Fields

_TYPE_SIZES = ["amplitude", "lower", "upper", "t", "df", "cohens_d"]


def selection_fields(selection: Selection, methods: Methods) -> Fields:
    """Give a finished test's warnings, and return what it keeps of its selection."""
    record = record_of(selection, averaged=True, analysis=methods)
    announce(selection.notes.listed())
    return {"selection": record, "methods": record["methods"]}


def describe(sample: Sample) -> Fields:
    """Return the fields that say where a test looked, with no amplitude yet."""
    sites = sample.sites
    return dict.fromkeys(("amplitude", "interval", "amplitudes")) | {
        "scope": sample.selection.scope,
        "ch_type": sites.ch_types[0],
        "sites": {site: sites.spelled(sorted(keys)) for site, keys in sites.channels.items()},
        "window": None if sample.component.window is None else sample.selection.span,
        "component": sample.component.name or None,
    }


def site_amplitudes(sample: Sample) -> list[np.ndarray]:
    """Return each subject's window means in SI units, shape (n_trials, n_sites)."""
    return [sample.selection.site_amplitudes(subject.selected) for subject in sample.subjects]


def site_table(sample: Sample, amplitudes: np.ndarray, margins: np.ndarray) -> pd.DataFrame:
    """Return each site's amplitude with its interval."""
    return pd.DataFrame(
        {
            "channel": sample.sites.names,
            "amplitude": amplitudes,
            "lower": amplitudes - margins,
            "upper": amplitudes + margins,
            "unit": [si_unit(kind) for kind in sample.types],
        }
    )


def type_table(sample: Sample, reach: np.ndarray) -> pd.DataFrame:
    """Return each channel type's bound, from (n_sites, n_times) in SI units; no amplitude yet."""
    rows = [
        {
            "ch_type": ch_type,
            **dict.fromkeys(_TYPE_SIZES, np.nan),
            "bound": float(np.fmax.reduce(reach[sample.types == ch_type], axis=None)),
            "unit": si_unit(ch_type),
        }
        for ch_type in sample.sites.ch_types
    ]
    return pd.DataFrame(rows)


def cell_table(cells: Mapping[str, Plain], ch_type: str) -> pd.DataFrame:
    """Return each cell's mean with its interval."""
    rows = []
    for name, plain in cells.items():
        n_units = sum(map(len, plain.samples))
        lower, upper = plain.interval()
        rows.append((name, n_units, float(plain.mean), lower, upper))
    table = pd.DataFrame(rows, columns=["cell", "n", "mean", "lower", "upper"])
    return table.assign(unit=si_unit(ch_type), ch_type=ch_type)


def effect_evoked(
    sample: Sample, mean: np.ndarray, error: np.ndarray, comment: str, nave: float
) -> EstimatedEvoked:
    """Wrap an effect on all channels and samples."""
    info, rows = sample.frame()
    units = sample.layout.channel_scales[rows, None]
    times = sample.all_times
    baseline = sample.recorded_baseline
    if sample.rebased and sample.baseline.any():
        baseline = tuple(times[sample.baseline][[0, -1]].tolist())
    data = np.nan_to_num(mean[rows]) * units
    std = error[rows] * units
    return make_evoked(data, std, info, times, baseline, comment=comment, nave=nave, data_share=1)


def effect_sizes(design: Design, plain: Plain, name: str) -> Fields:
    """Return the effect of a design, given its plain samples at the tested sites and times."""
    sample = design.sample
    comment = f"{name}, {design.direction}" if isinstance(design, Groups) else name
    whole = design.plain(subject.read_whole().data for subject in sample.subjects)
    counts = [max(len(values), 1) for values in whole.samples]
    nave = float(1 / np.sum(whole.factors**2 / counts))
    reach = np.abs(plain.mean) + plain.margin()
    by_type = type_table(sample, reach * sample.scales[:, None])
    fields = describe(sample) | {
        "effect": effect_evoked(sample, whole.mean, whole.error, comment, nave),
        "bound": float(by_type["bound"][0]),
        "by_type": by_type,
        "design": wording.design_text(design, name),
    }
    if sample.component.window is not None:
        fields |= _window_sizes(design, by_type)
    return fields


def _window_sizes(design: Design, by_type: pd.DataFrame) -> Fields:
    """Return the mean amplitudes, and fill in those of each channel type."""
    sample = design.sample
    selection = design.sample.selection
    at_sites = site_amplitudes(sample)
    by_site = design.plain(at_sites)
    sizes = []
    cells = []
    for ch_type in sample.sites.ch_types:
        effect = by_site.map(partial(selection.site_mean, ch_type=ch_type))
        sizes.append(_sizes(design, effect, ch_type))
        if ch_type in selection.cancelled:
            selection.notes.keep(selection.cancelled[ch_type])
        amplitudes = [selection.site_mean(values, ch_type) for values in at_sites]
        cells.append(cell_table(design.cells(amplitudes), ch_type))
    by_type[_TYPE_SIZES] = np.array(sizes, float)
    if len(by_type) > 1:
        selection.notes.add(
            "several_channel_types",
            ch_types=by_type["ch_type"].tolist(),
            first=by_type["ch_type"][0],
        )
    amplitude, lower, upper, t, df, cohens_d = by_type[_TYPE_SIZES].iloc[0].tolist()
    sites = sample.sites
    averages_all_scanned = sites.averaged == sites.scanned
    return {
        "amplitude_scope": "" if averages_all_scanned else f" at {some_text(sites.averaged)}",
        "amplitude": amplitude,
        "interval": (lower, upper),
        "t": t,
        "df": df,
        "cohens_d": cohens_d,
        "amplitudes": site_table(sample, by_site.mean, by_site.margin()),
        "cells": pd.concat(cells, ignore_index=True),
    }


def _sizes(design: Design, effect: Plain, ch_type: str) -> list[float | np.ndarray]:
    """Return the ``_TYPE_SIZES`` of a window mean, allowing for a drift that may have made it."""
    lower, upper = effect.interval()
    levelled = Levelled.of(design) if effect.p_value <= LEVEL else None
    if levelled is not None:
        sample = design.sample
        at_sites = levelled.trials.data.mean(axis=2) * sample.scales
        rest = design.plain([sample.selection.site_mean(at_sites, ch_type)])
        agrees = bool(rest.mean * effect.mean > 0)  # else the line was all of it, and more
        p_of_rest = float(rest.p_value) if agrees else 1.0
        if levelled.overrules(effect.p_value, p_of_rest):
            levelled.note(p_of_rest)
            ends = [lower, upper, *rest.interval()]
            t, cohens_d = (float(rest.t), float(rest.cohens_d)) if agrees else (0.0, 0.0)
            return [effect.mean, min(ends), max(ends), t, rest.dof, cohens_d]
    return [effect.mean, lower, upper, effect.t, effect.dof, effect.cohens_d]
