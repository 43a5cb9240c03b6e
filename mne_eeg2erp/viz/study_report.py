"""A study as one HTML file."""

from collections import Counter
from typing import Any

import mne
import numpy as np
import pandas as pd

from .. import __version__
from ..inputs.pooling import POOLED
from ..io.atomic import PathLike
from ..io.study_files import in_table_units
from ..messages import plural
from ..prediction import contrast_name
from .grand import plot_grand_averages, plot_maps
from .page import Page, open_page
from .people import Panel, Site, choose_site, common_limits, make_panels, plot_panels

_MAX_CONDITIONS = 6
_PANELS = 36  # to a figure
_METHODS = {
    "BayesEstimator": "the posterior mean of a hierarchical Gaussian model",
    "GPEstimator": "the posterior mean under a generic Gaussian-process prior",
    "ERPEstimator": "EEG2ERP",
}


def save_study_report(
    study: Any,
    fname: PathLike,
    window: tuple[float, float] | None,
    regions: dict[str, list[str]] | None,
    contrast: dict[str, float] | None,
    tests: dict[str, Any],
) -> None:
    """Write the report of an ``EstimatedStudy``."""
    site = choose_site(study.averages.values(), regions)
    shown = list(dict.fromkeys([*(contrast or ()), *study.conditions]))[:_MAX_CONDITIONS]
    if contrast is None and len(study.conditions) == 2:
        contrast = dict(zip(shown, (1.0, -1.0), strict=True))
    with open_page(fname, "ERP study", overwrite=True) as page:
        page.add_text("Summary", "summary", *_summary(study, site, shown, regions is None, tests))
        _add_grand_averages(page, study, site, shown, contrast, window)
        for title, test in tests.items():
            page.add_figure(title, "tests", test.plot(show=False), repr(test))
        page.add_text(
            "Quality",
            "quality",
            "Doubtful subjects come first. Noise is one trial's deviation. Own share is how much "
            "of the estimate came from the subject's trials.",
            table=_readable(study.quality()),
        )
        _add_people(page, study, site, shown)
        page.add_text("Methods", "methods", *_methods(study, tests))


def _summary(
    study: Any, site: Site, shown: list[str], chosen: bool, tests: dict[str, Any]
) -> list[str]:
    sizes = Counter(study.groups[name] for name in study.evokeds if name in study.groups)
    people = plural(len(study.evokeds), "subject")
    if sizes:
        people += f" ({', '.join(f'{group}: {count}' for group, count in sizes.items())})"
    counts = []
    for name in shown:
        found = [evokeds[name].nave for evokeds in study.evokeds.values() if name in evokeds]
        counts.append(f"{name}: {' to '.join(map(str, dict.fromkeys((min(found), max(found)))))}")
    first = f"{people}. Trials of {'; '.join(counts)}. "
    if len(shown) < len(study.conditions):
        first += f"The tables hold all {len(study.conditions)} conditions. "
    if study.failed:
        first += f"Left out: {', '.join(study.failed)}; see Quality. "
    first += f"Waveforms are shown at {site.name}"
    several = len(next(iter(next(iter(study.evokeds.values())).values())).ch_names) > 1
    first += ", which has the largest grand average." if chosen and several else "."
    results = [f"{title}. {test!r}" for title, test in tests.items()]
    caution = ["Each p-value stands alone, and is not corrected for the others."] * (
        len(tests) > 1
    )
    pooled = [
        f"{text} Subjects: {', '.join(names)}."
        for text, names in study.warnings.items()
        if POOLED in text
    ]
    return [first, *pooled, *results, *caution]


def _difference(averages: dict[str, mne.Evoked], contrast: dict[str, float]) -> list[mne.Evoked]:
    if not set(contrast) <= set(averages):
        return []
    return [mne.combine_evoked([averages[name] for name in contrast], list(contrast.values()))]


def _add_grand_averages(
    page: Page,
    study: Any,
    site: Site,
    shown: list[str],
    contrast: dict[str, float] | None,
    window: Any,
) -> None:
    groups = {
        g: [n for n in study.averages if study.groups.get(n) == g] for g in study.groups.values()
    }
    groups = groups or {"Everybody": list(study.averages)}

    def by_condition(names: list[str]) -> dict[str, list[mne.Evoked]]:
        return {c: [study.averages[n][c] for n in names if c in study.averages[n]] for c in shown}

    def differences(names: list[str]) -> list[mne.Evoked]:
        return [wave for n in names for wave in _difference(study.averages[n], contrast or {})]

    caption = "Means of plain averages ± their standard error across subjects. Nothing is shrunk."
    curves = {group: by_condition(names) for group, names in groups.items()}
    page.add_figure(
        "Grand averages", "averages", plot_grand_averages(curves, site, window), caption
    )
    mapped = by_condition(list(study.averages))
    if contrast is not None and (everybody := differences(list(study.averages))):
        name = contrast_name(contrast)
        curves = {name: {group: differences(names) for group, names in groups.items()}}
        page.add_figure(
            "Difference wave", "averages", plot_grand_averages(curves, site, window), caption
        )
        mapped[name] = everybody
    if (figure := plot_maps(mapped, window)) is not None:
        page.add_figure("Topographies", "averages", figure, "Grand averages of all subjects.")
    else:
        page.add_text(
            "Topographies",
            "averages",
            "They need four or more placed channels, not all on one line.",
        )


def _add_people(page: Page, study: Any, site: Site, shown: list[str]) -> None:
    panels = []
    for name, evokeds in study.evokeds.items():
        label = f"{name} ({study.groups[name]})" if name in study.groups else name
        own = {condition: evokeds[condition] for condition in shown if condition in evokeds}
        found = {p.condition: p for p in make_panels(label, own, study.averages[name], site)}
        times = next(iter(evokeds.values())).times
        panels += [found.get(c, Panel(label, c, 0, times, None)) for c in shown]
    n_columns = min(len(shown) * max(4 // len(shown), 1), len(panels))
    limits, step = common_limits(panels), _PANELS // n_columns * n_columns
    caption = (
        "For looking at a person: estimates from few trials are shrunk. All axes are the same."
    )
    for start in range(0, len(panels), step):
        part = panels[start : start + step]
        first, last = start // len(shown) + 1, (start + len(part)) // len(shown)
        title = "Every subject" + f", {first} to {last}" * (len(panels) > step)
        page.add_figure(
            title, "subjects", plot_panels(part, site, limits, shown, n_columns), caption
        )


def _readable(quality: pd.DataFrame) -> pd.DataFrame:
    table = in_table_units(quality, ["noise"])

    def shown(column: str, pattern: str) -> pd.Series:
        return table[column].astype(object).map(lambda v: "" if pd.isna(v) else pattern.format(v))

    columns = {
        "Subject": table["subject"],
        "Group": shown("group", "{}"),
        "Trials": shown("n_trials", "{}"),
        "Noise": (shown("noise", "{:.1f} ") + shown("unit", "{}")).where(
            table["noise"].notna(), ""
        ),
        "Down-weighted": shown("down_weighted", "{}"),
        "Bad channels": shown("bad_channels", "{}"),
        "Own share": shown("data_share", "{:.0%}"),
        "P(atypical)": shown("p_atypical", "{:.2f}"),
        "Doubts": table["doubts"],
    }
    return pd.DataFrame({k: v for k, v in columns.items() if k == "Doubts" or (v != "").any()})


def _methods(study: Any, tests: dict[str, Any]) -> list[str]:
    estimator = next(iter(study.estimators.values()))
    name = type(estimator).__name__
    text = f"Individual ERPs were estimated with {name}"
    text += f" ({_METHODS[name]})" if name in _METHODS else ""
    text += (
        f" of mne-eeg2erp {__version__}, which builds on EEG2ERP (Nørskov et al., 2025), "
        f"on MNE-Python {mne.__version__} (Gramfort et al., 2013) and NumPy {np.__version__}. "
    )
    if study.left_out:
        text += "Each subject was estimated by a model fitted on other subjects of the study"
        text += ", in which all groups counted alike. " if study.groups else ". "
    elif estimator.templates() is not None:
        text += f"The model had been fitted on {plural(len(estimator.subjects_), 'subject')}. "
    text += (
        "Grand averages and effect sizes are from plain averages, whose precision is given as the "
        "standardised measurement error (Luck et al., 2021)."
    )
    titles: dict[str, list[str]] = {}
    for title, test in tests.items():
        titles.setdefault(test.methods, []).append(title)
    return [
        text,
        *(f"{'; '.join(own)}. {methods}" for methods, own in titles.items()),
        "Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
        "Neuroscience 7, 267.",
        "Luck, S. J., Stewart, A. X., Simmons, A. M. and Rhemtulla, M. (2021). Standardized "
        "measurement error: a universal metric of data quality for averaged event-related "
        "potentials. Psychophysiology 58, e13793.",
        "Nørskov, Jørgensen, Zahid and Mørup (2025). Estimating the event-related potential from "
        "few EEG trials. Transactions on Machine Learning Research.",
    ]
