"""The waveforms that a report plots, as one table."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..core.units import milliseconds
from ..measures.grand import Curve, DesignAverages, GrandAverages, Waves
from ..stats.result import EffectTest
from ..viz.effect_plots import effect_curves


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
        "n_subjects": curve.n_people,
    }
    return pd.DataFrame(columns)
