"""A study as one HTML file."""

from collections import Counter
from typing import Any

import mne
import numpy as np
import pandas as pd

from .. import __version__
from ..inputs.pooling import POOLED
from ..inputs.settings import named_regions
from ..io.atomic import PathLike
from ..io.study_files import readable_design
from ..measures.estimates import Contrasts
from ..messages import plural
from ..selection.components import Component
from .grand import plot_grand_averages, plot_maps
from .page import Page, open_page
from .people import Site, choose_site, common_limits, make_panels, plot_panels
from .study_tables import condition_means, readable_quality, readable_reliability

_MAX_CONDITIONS = 6
_PEOPLE = 24  # to a figure
_DESIGN = "The rows are not corrected for one another."
_METHODS = {
    "BayesEstimator": "the posterior mean of a hierarchical Gaussian model",
    "GPEstimator": "the posterior mean under a generic Gaussian-process prior",
    "ERPEstimator": "EEG2ERP",
}


def save_study_report(
    study: Any,
    fname: PathLike,
    components: list[Component],
    contrasts: Contrasts,
    tests: dict[str, Any],
    measures: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
) -> None:
    """Write the report of an ``EstimatedStudy``. ``tables`` may hold design and reliability."""
    sites = [choose_site(study.averages.values(), named_regions(c.channels)) for c in components]
    compared = [name for weights in contrasts.values() for name in weights]
    shown = list(dict.fromkeys([*compared, *study.conditions]))[:_MAX_CONDITIONS]
    if not contrasts and len(shown) == 2:
        contrasts = {" - ".join(shown): dict(zip(shown, (1.0, -1.0), strict=True))}
    with open_page(fname, "ERP study", overwrite=True) as page:
        page.add_text(
            "Summary",
            "summary",
            *_summary(study, sites, shown, components[0].channels is None, tests),
        )
        design = tables.get("design")
        if (
            design is not None
            and (rest := design[~design["component"].isin([c.name for c in components])]).size
        ):
            page.add_text("Design", "tests", _DESIGN, table=readable_design(rest))
        for component, site in zip(components, sites, strict=True):
            _add_grand_averages(page, study, site, shown, contrasts, component)
            _add_tables(page, component, site, measures, tables)
        for title, test in tests.items():
            if test.effect.comment not in contrasts:  # or else its wave stands above
                page.add_figure(title, "tests", test.plot(show=False), repr(test))
        page.add_text(
            "Quality",
            "quality",
            "Doubtful subjects come first. Rejected counts what the files still record. Noise is "
            "one trial's deviation. Own share is how much of the estimate came from the subject's "
            "trials.",
            table=readable_quality(study.quality()),
        )
        for site in {site.name: site for site in sites}.values():
            _add_people(page, study, site, shown)
        page.add_text("Methods", "methods", *_methods(study, tests, tables))


def _titled(component: Component, title: str) -> str:
    return f"{component.name}: {title.lower()}" if component.name else title


def _add_tables(
    page: Page,
    component: Component,
    site: Site,
    measures: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
) -> None:
    def own(table: pd.DataFrame) -> pd.DataFrame:
        return (
            table[table["component"].fillna("") == component.name]
            if "component" in table
            else table
        )

    if component.window is not None:
        page.add_text(
            _titled(component, "Condition means"),
            "averages",
            f"Mean amplitudes of plain averages at {site.name}, in the shaded window.",
            table=condition_means(own(measures), site.name),
        )
    if "design" in tables and len(design := own(tables["design"])) and component.name:
        measure = (
            design["measure"].iloc[0].replace("_", " ") if "measure" in design else "waveform"
        )
        table = readable_design(design).drop(columns="Component")
        page.add_text(
            _titled(component, "Design"),
            "tests",
            f"Tests of the {measure}. {_DESIGN}",
            table=table,
        )
    if "reliability" in tables and len(table := readable_reliability(own(tables["reliability"]))):
        page.add_text(
            _titled(component, "Reliability"),
            "quality",
            "Split-half reliability of the mean amplitude. Where it is low, the measure cannot "
            "rank people or correlate with anything, though its mean may differ from zero.",
            table=table,
        )


def _summary(
    study: Any, sites: list[Site], shown: list[str], chosen: bool, tests: dict[str, Any]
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
    first += f"Waveforms are shown at {' and '.join(dict.fromkeys(site.name for site in sites))}"
    several = len(next(iter(next(iter(study.evokeds.values())).values())).ch_names) > 1
    first += ", which has the largest grand average." if chosen and several else "."
    results = [f"{title}. {test!r}{_strongest(test)}" for title, test in tests.items()]
    caution = ["Each p-value stands alone, and is not corrected for the others."] * (
        len(tests) > 1
    )
    pooled = [
        f"{text} Subjects: {', '.join(names)}."
        for text, names in study.warnings.items()
        if POOLED in text
    ]
    return [first, *pooled, *results, *caution]


def _strongest(test: Any) -> str:
    if not test.n_permutations or test.evidence.empty:
        return ""
    row = test.evidence.iloc[0]
    span = f"{1e3 * row['start']:.0f} to {1e3 * row['stop']:.0f} ms"
    return f" The strongest evidence is at {row['channel']}, {span} (p = {row['p_value']:.3g})."


def _difference(averages: dict[str, mne.Evoked], contrast: dict[str, float]) -> list[mne.Evoked]:
    if not set(contrast) <= set(averages):
        return []
    return [mne.combine_evoked([averages[name] for name in contrast], list(contrast.values()))]


def _add_grand_averages(
    page: Page,
    study: Any,
    site: Site,
    shown: list[str],
    contrasts: Contrasts,
    component: Component,
) -> None:
    window = component.window
    groups = {
        g: [n for n in study.averages if study.groups.get(n) == g] for g in study.groups.values()
    }
    groups = groups or {"Everybody": list(study.averages)}

    def by_condition(names: list[str]) -> dict[str, list[mne.Evoked]]:
        return {c: [study.averages[n][c] for n in names if c in study.averages[n]] for c in shown}

    def differences(names: list[str], weights: dict[str, float]) -> list[mne.Evoked]:
        return [wave for n in names for wave in _difference(study.averages[n], weights)]

    caption = "Means of plain averages ± their standard error across subjects. Nothing is shrunk."
    curves = {group: by_condition(names) for group, names in groups.items()}
    figure = plot_grand_averages(curves, site, window)
    page.add_figure(_titled(component, "Grand averages"), "averages", figure, caption)
    mapped, curves = by_condition(list(study.averages)), {}
    for name, weights in list(contrasts.items())[:_MAX_CONDITIONS]:
        if everybody := differences(list(study.averages), weights):
            curves[name] = {group: differences(names, weights) for group, names in groups.items()}
            mapped[name] = everybody
    if curves:
        figure = plot_grand_averages(curves, site, window)
        page.add_figure(_titled(component, "Difference wave"), "averages", figure, caption)
    title = _titled(component, "Topographies")
    if (maps := plot_maps(mapped, window)) is not None:
        page.add_figure(title, "averages", maps, "Grand averages of all subjects, on one scale.")
    else:
        page.add_text(
            title, "averages", "They need four or more placed channels, not all on one line."
        )


def _add_people(page: Page, study: Any, site: Site, shown: list[str]) -> None:
    people = []
    for name, evokeds in study.evokeds.items():
        label = f"{name} ({study.groups[name]})" if name in study.groups else name
        own = {condition: evokeds[condition] for condition in shown if condition in evokeds}
        people.append(
            make_panels(label, own or evokeds, study.averages[name], site)[:_MAX_CONDITIONS]
        )
    limits = common_limits([panel for own in people for panel in own])
    conditions = list(
        dict.fromkeys([*shown, *(panel.condition for own in people for panel in own)])
    )
    caption = (
        "For looking at a person: estimates from few trials are shrunk. All axes are the same."
    )
    for start in range(0, len(people), _PEOPLE):
        part = people[start : start + _PEOPLE]
        title = f"Every subject at {site.name}" + f", {start + 1} to {start + len(part)}" * (
            len(people) > _PEOPLE
        )
        figure = plot_panels(part, site, limits, conditions, min(len(part), 4))
        page.add_figure(title, "subjects", figure, caption)


def _methods(study: Any, tests: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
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
    if "design" in tables:
        text += (
            " Factors were tested on plain averages with type III terms and the ANOVA-type "
            "statistic, which gives each group its own variance and, within people, equals the "
            "Greenhouse-Geisser correction. Latencies, if tested, were taken by jackknife."
            if tables["design"]["F"].notna().any()
            else " Factors were tested by permutation over all times and channels."
        )
    if "reliability" in tables:
        text += " Reliability is the Spearman-Brown value of 1,000 random split halves."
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
