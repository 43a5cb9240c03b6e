"""The tables of a study, in the units and shapes that statistics programs take."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..analysis.measures.grand import Curve, DesignAverages, GrandAverages, Waves
from ..analysis.stats.result import EffectTest, holm
from ..core.words import milliseconds
from ..viz.effect_plots import effect_curves
from .results_folder import in_table_units, is_follow_up
from .wide import wide_tables

_MEASURED = ["estimate", "lower", "upper", "average", "sme"]
_TEST_SIZES = ["amplitude", "lower", "upper", "bound"]

Designs = Sequence[tuple[str, pd.DataFrame]]  # with their labels


def study_tables(
    measures: pd.DataFrame,
    personal: pd.DataFrame,
    quality: pd.DataFrame,
    tests: Mapping[str, EffectTest],
    designs: Designs,
    reliability: pd.DataFrame | None,
    notes: Mapping[str, list[str]],
    waveforms: pd.DataFrame,
    sentences: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """Return the tables that have rows, by name.

    ``personal`` holds each subject's own columns, and ``sentences`` the statement of each test.
    """
    long = in_table_units(_plain(measures), _MEASURED)
    for column in _MEASURED:  # a latency is the time of a sample, and should read so
        times = milliseconds(measures[column].to_numpy(float))
        long[column] = long[column].mask(measures["unit"] == "s", times)
    values, between = _design_values(designs)
    personal = personal.assign(**{name: between[name] for name in between if name not in personal})
    short_labels = {label: design.attrs["short_label"] for label, design in designs}
    in_short = values.assign(design=values["design"].map(short_labels)) if len(values) else values
    wide, wide_columns = wide_tables(long, personal, in_short)
    anovas = [(label, design) for label, design in designs if not is_follow_up(design)]
    follow_ups = [(label, design) for label, design in designs if is_follow_up(design)]
    tables = {
        "measures": long,
        "measures_wide": wide,
        "wide_columns": wide_columns,
        "quality": in_table_units(quality, ["noise"]),
        "tests": _test_table(tests, sentences),
        "design": _design_table(anovas),
        "follow_ups": _design_table(follow_ups),
        "reliability": pd.DataFrame() if reliability is None else _plain(reliability),
        "cell_means": _cell_table(tests, designs),
        "design_values": values,
        "waveforms": waveforms,
        "analysis_notes": pd.DataFrame(
            {"note": list(notes), "concerns": ["; ".join(titles) for titles in notes.values()]}
        ),
    }
    for table in tables.values():
        for column in table.columns.intersection(["window_start", "window_stop"]):
            table[column] = milliseconds(table[column].to_numpy(float, na_value=np.nan))
    return {name: table for name, table in tables.items() if len(table)}


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy without the attrs, which pandas would copy at every step."""
    return pd.DataFrame(table.copy())


def _joined(tables: Sequence[pd.DataFrame], sizes: list[str]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    if "unit" not in table:
        return table
    return in_table_units(table, [name for name in sizes if name in table])


def _design_table(designs: Designs) -> pd.DataFrame:
    tables = [
        _plain(design).drop(columns="evidence", errors="ignore").assign(design=label)
        for label, design in designs
    ]
    table = _joined(tables, ["estimate", "lower", "upper"])
    if len(table) and not is_follow_up(table):
        table["p_holm"] = holm(table["p_value"].to_numpy(float))
    return table


def _recorded(design: pd.DataFrame, key: str) -> pd.DataFrame:
    """Return the rows that a design keeps in its attrs, of the components that it still has."""
    rows = pd.DataFrame(design.attrs.get(key, []))
    if len(rows):
        rows = rows[rows["component"].isin(design["component"].fillna(""))]
        scopes = {name: record["scope"] for name, record in design.attrs["selections"].items()}
        rows = rows.assign(scope=rows["component"].map(scopes))
        if "contrast" in design:
            rows.insert(1, "contrast", design["contrast"].iloc[0])
    return rows


def _design_values(designs: Designs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what the designs tested, a column for each factor, and each subject's between."""
    rows = _joined(
        [_recorded(design, "values").assign(design=label) for label, design in designs], ["value"]
    )
    if not len(rows):
        return rows, pd.DataFrame()
    within = pd.DataFrame(rows.pop("within").tolist())
    between = pd.DataFrame(rows.pop("between").tolist())
    factors = pd.concat([within, between], axis=1)
    factors.columns = [f"factor_{name}" if name in rows else name for name in factors.columns]
    return pd.concat([rows, factors], axis=1), between.groupby(rows["subject"]).first()


def _cell_table(tests: Mapping[str, EffectTest], designs: Designs) -> pd.DataFrame:
    tables = [_recorded(design, "cells").assign(test=label) for label, design in designs]
    for title, test in tests.items():
        if test.cells is not None:
            tables.append(
                test.cells.assign(
                    test=title,
                    component=test.component,
                    measure="mean_amplitude",
                    scope=test.scope,
                )
            )
    table = _joined(tables, ["mean", "lower", "upper"])
    order = (
        "test component contrast effect ch_type cell n measure mean lower upper unit scope".split()
    )
    return table[[name for name in order if name in table]]


def _test_table(tests: Mapping[str, EffectTest], sentences: Mapping[str, str]) -> pd.DataFrame:
    """Return a row for each test, and for each channel type if it has several."""
    rows = []
    for title, test in tests.items():
        start, stop = test.window or (None, None)
        for sizes in in_table_units(test.by_type, _TEST_SIZES).to_dict("records"):
            rows.append(
                {
                    "test": title,
                    "p_value": test.p_value,
                    "statistic": test.statistic,
                    **{name: sizes[name] for name in (*_TEST_SIZES, "unit")},
                    "n_permutations": test.n_permutations,
                    "statement": repr(test),
                    **{name: sizes[name] for name in ("t", "df", "cohens_d")},
                    "component": test.component,
                    "window_start": start,
                    "window_stop": stop,
                    "ch_type": sizes["ch_type"],
                    "sentence": sentences[title],
                    "p_holm": test.p_holm,
                }
            )
    return pd.DataFrame(rows)


def waveform_table(
    grand: Sequence[GrandAverages],
    of_designs: Sequence[DesignAverages],
    tests: Mapping[str, EffectTest],
) -> pd.DataFrame:
    """Return a row for each sample of each line, in ms and the unit that is plotted."""
    tables: list[pd.DataFrame] = []
    for averages in grand:
        tables += _lines("grand averages", averages.component.name, averages.waves)
    for design in of_designs:
        for waves in design.waves:
            tables += _lines(design.title, design.component, waves)
    for title, test in tests.items():
        for site, curve in effect_curves(test, None).items():
            labels = (title, test.component, site.name, None, test.effect.comment)
            tables.append(_samples(labels, curve, site.unit))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _lines(figure: str, component: str, waves: Waves) -> Iterator[pd.DataFrame]:
    lines = []
    for group, by_condition in waves.conditions.items():
        lines += [(group, condition, curve) for condition, curve in by_condition.items()]
    for difference, by_group in waves.differences.items():
        lines += [(group, difference, curve) for group, curve in by_group.items()]
    for group, condition, curve in lines:
        labels = (figure, component or None, waves.site.name, group, condition)
        yield _samples(labels, curve, waves.site.unit)


def _samples(labels: tuple[str | None, ...], curve: Curve, unit: str) -> pd.DataFrame:
    names = ("figure", "component", "site", "group", "condition")
    columns = {
        **dict(zip(names, labels, strict=True)),
        "time_ms": milliseconds(curve.times),
        "mean": curve.mean,
        "sem": curve.error,
        "unit": unit,
        "n_subjects": curve.n_subjects,
    }
    return pd.DataFrame(columns)
