"""A study as one HTML file. It lays out finished results, and computes and chooses nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..analysis.measures.grand import DesignAverages, GrandAverages
from ..analysis.measures.panels import Panel, Site
from ..analysis.stats.regression import Scatter
from ..analysis.stats.result import EffectTest
from ..analysis.stats.wording import measure_text
from ..core.words import span_text
from ..viz.grand_plots import plot_grand_averages, plot_maps
from ..viz.subject_plots import common_limits, plot_panels, plot_scatter
from . import page_tables
from .page import Apa, Page, open_page
from .results_folder import FIGURES, PAPER, REPORT, is_follow_up

_SUBJECTS_PER_FIGURE = 24
_MAX_COLUMNS = 4  # of subjects
_UNCORRECTED = "The rows are not corrected for one another here; design.csv has Holm's p."
_UNDONE = "Planned, and missing from the results"
_HOLM = "Holm's p is corrected for the rows of this table. The intervals are not."
_PLAIN = "Means of plain averages ± their standard error across subjects. Nothing is shrunk."
_QUALITY = (
    "Doubtful subjects come first. Rejected counts what the files still record. Noise is one "
    "trial's deviation. Own share is how much of the estimate came from the subject's trials."
)


class Paper(NamedTuple):
    """The text that goes into a paper."""

    methods: list[str]  # paragraphs
    results: list[str]
    references: list[str]
    undone: list[str]  # what was planned, and could not be tested

    def text(self, notes: Mapping[str, list[str]]) -> str:
        """Return all of it under headings, and last the notes with what each concerns."""
        further_notes = [
            f"[{'; '.join(titles)}] {note}"
            for note, titles in notes.items()
            if note not in self.undone
        ]
        parts = {
            "Methods": self.methods,
            "Results": self.results,
            "References": self.references,
            _UNDONE: self.undone,
            "Notes, to read before you paste": further_notes,
        }
        lines = []
        for title, paragraphs in parts.items():
            if paragraphs:
                lines += [title, *paragraphs]
        return "\n\n".join(lines) + "\n"


@dataclass
class StudyReport:
    """What the page shows."""

    summary: str
    notes: dict[str, list[str]]  # with the results that each concerns
    grand_averages: list[GrandAverages]
    design_averages: list[DesignAverages]
    designs: list[tuple[str, pd.DataFrame]]  # with their labels
    tests: dict[str, EffectTest]
    reliability: pd.DataFrame | None
    quality: pd.DataFrame
    subjects: dict[Site, list[list[Panel]]]
    methods: list[str]
    paper: Paper


def save_study_report(report: StudyReport, folder: Path) -> None:
    """Write the page and its figures: the summary, each component's results, then the subjects."""
    components = list(dict.fromkeys(grand.component.name for grand in report.grand_averages))
    with open_page(folder / REPORT, "ERP study", overwrite=True, figures=folder / FIGURES) as page:
        _add_summary(page, report)
        _add_paper(page, report.paper)
        for component in components:
            by_type = [
                grand for grand in report.grand_averages if grand.component.name == component
            ]
            for grand in by_type:
                _add_grand_averages(page, grand, with_type=len(by_type) > 1)
            _add_analyses(page, report, {component})
            if report.reliability is not None:
                _add_reliability(page, component, report.reliability)
        _add_analyses(page, report, _analysed_components(report) - set(components))
        page.add_text("Quality", "quality", _QUALITY, page_tables.readable_quality(report.quality))
        for site, subjects in report.subjects.items():
            _add_subjects(page, site, subjects)
        page.add_text("Methods of each table and test", "methods", *report.methods)


def _analysed_components(report: StudyReport) -> set[str]:
    """Return the components of all designs and tests, which may have no grand averages."""
    components = {averages.component for averages in report.design_averages}
    for _, design in report.designs:
        components.update(map(str, design["component"].fillna("")))
    components.update(test.component or "" for test in report.tests.values())
    return components


def _add_analyses(page: Page, report: StudyReport, components: set[str]) -> None:
    """Add the designs and the tests of some components."""
    for averages in report.design_averages:
        if averages.component in components:
            _add_design_averages(page, averages)
    for label, design in report.designs:
        for component, rows in design.groupby(design["component"].fillna(""), sort=False):
            if str(component) in components:
                _add_design(page, str(component), label, rows)
    for title, test in report.tests.items():
        if (test.component or "") in components:
            _add_test(page, title, test)


def _titled(component: str, title: str) -> str:
    return f"{component}: {title[0].lower()}{title[1:]}" if component else title


def _add_summary(page: Page, report: StudyReport) -> None:
    results = [f"{title}. {test!r}{_strongest(test)}" for title, test in report.tests.items()]
    page.add_text("Summary", "summary", report.summary, *results)
    if report.notes:
        rows = [(text, "; ".join(titles)) for text, titles in report.notes.items()]
        table = pd.DataFrame(rows, columns=["Note", "Concerns"])
        page.add_text("Notes", "summary", "What was dropped, pooled or assumed.", table)


def _add_paper(page: Page, paper: Paper) -> None:
    page.add_text("Methods, for the paper", "paper", *map(Apa, paper.methods), *paper.references)
    if paper.results:
        advice = f"Read the Notes before you paste. This text is also in {PAPER}."
        page.add_text("Results, for the paper", "paper", *map(Apa, paper.results), advice)
    if paper.undone:
        page.add_text(_UNDONE, "paper", *paper.undone)


def _strongest(test: EffectTest) -> str:
    if not test.n_permutations or test.evidence.empty:
        return ""
    row = test.evidence.iloc[0]
    span = span_text(row["start"], row["stop"])
    return f" The strongest evidence is at {row['channel']}, {span} (p = {row['p_value']:.3g})."


def _add_design_averages(page: Page, averages: DesignAverages) -> None:
    curves = {waves.site: waves.conditions for waves in averages.waves}
    page.add_figure(
        _titled(averages.component, averages.title[0].upper() + averages.title[1:]),
        "averages",
        plot_grand_averages(curves, averages.span),
        f"{_PLAIN} These are the subjects and channels of the design.",
    )


def _add_grand_averages(page: Page, grand: GrandAverages, with_type: bool) -> None:
    def titled(title: str) -> str:
        if with_type:
            title += f" ({grand.site.ch_type})"
        return _titled(grand.component.name, title)

    caption = " ".join([_PLAIN, *grand.cautions])
    for title, curves in (
        ("Grand averages", grand.waves.conditions),
        ("Difference wave", grand.waves.differences),
    ):
        if curves:
            figure = plot_grand_averages({grand.site: curves}, grand.span)
            page.add_figure(titled(title), "averages", figure, caption)
    maps = None if grand.maps is None else plot_maps(grand.maps)
    if maps is None:
        why = "They need four or more placed channels, not all on one line."
        page.add_text(titled("Topographies"), "averages", why)
    else:
        caption = "Grand averages of all groups together, on one scale."
        page.add_figure(titled("Topographies"), "averages", maps, caption)
    if grand.means is not None and grand.span is not None and len(grand.means):
        page.add_text(
            titled("Condition means"),
            "averages",
            f"Mean amplitudes of plain averages at {grand.site.name}, {span_text(*grand.span)}, "
            "in the subjects who are drawn. Each test stands with the means of those it tested.",
            *grand.cautions,
            page_tables.readable_means(grand.means),
        )


def _add_design(page: Page, component: str, label: str, rows: pd.DataFrame) -> None:
    """Add one component's rows of a design, with their cells and a figure for each slope."""
    table = page_tables.readable_design(rows)
    table = table.drop(columns=["Component", "Of", "Only"], errors="ignore")
    blocks: list[str | pd.DataFrame] = [*_design_heading(component, rows), table]
    cells = pd.DataFrame(rows.attrs.get("cells", []))
    if len(cells):
        cells = cells[cells["component"] == component]
        if not is_follow_up(rows):
            cells = cells[cells["effect"].isin(rows["effect"])]
        blocks += ["The cells of each effect:", page_tables.readable_cells(cells)]
    title = _titled(component, label[0].upper() + label[1:])
    if rows.iloc[0].get("measure") == "area_latency":
        title += " (latency)"
    page.add_text(title, "tests", *blocks)
    if is_follow_up(rows):
        return
    for scatter in rows.attrs.get("scatters", []):
        for _, row in rows.iterrows():
            if scatter["component"] == component and scatter["effect"] == row["effect"]:
                _add_scatter(page, f"{title}, {row['effect']}", scatter, row)


def _design_heading(component: str, rows: pd.DataFrame) -> list[str]:
    """Say what a design tests, what is corrected, and who is left out."""
    correction = _HOLM if is_follow_up(rows) else _UNCORRECTED
    record = rows.attrs.get("selections", {}).get(component)
    if record is None:
        return [correction]
    first_row = rows.iloc[0].dropna()
    tested = measure_text(first_row.get("measure"))
    if "contrast" in first_row:
        tested += f" of {first_row['contrast']}"
    if "only" in first_row:
        tested += f", in trials of {first_row['only']} alone"
    heading = f"Tests of the {tested}: {record['scope']}. {correction}"
    return [heading, *_left_out(record["left_out"])]


def _add_scatter(page: Page, title: str, scatter: Scatter, row: pd.Series) -> None:
    name = "Partial r" if scatter["adjusted_for"] else "r"
    r_text = f"{name} = {row['r']:.2f}, 95 % CI {row['r_lower']:.2f} to {row['r_upper']:.2f}"
    reliability = scatter["reliability"]
    if row["measure"] == "area_latency":
        remark = "Points are jackknife values, and not the subjects' own latencies."
    elif reliability is None:
        remark = (
            "Too few subjects have two trials in each cell to tell this measure's reliability."
        )
    else:
        remark = (
            f"This measure's reliability is {reliability['value']:.2f} (95 % CI "
            f"{reliability['lower']:.2f} to {reliability['upper']:.2f}, "
            f"{reliability['n_subjects']} subjects). No correlation with it can be expected to "
            "exceed the root of that."
        )
    heading = " ".join(filter(None, [scatter["component"], measure_text(row["measure"])]))
    page.add_figure(title, "tests", plot_scatter(scatter, heading, r_text), f"{r_text}. {remark}")


def _left_out(reasons: dict[str, str]) -> list[str]:
    return [f"Left out: {', '.join(reasons)}; see Notes."] if reasons else []


def _add_test(page: Page, title: str, test: EffectTest) -> None:
    blocks: list[str | pd.DataFrame] = [repr(test), *_left_out(test.left_out)]
    if test.cells is not None and test.cells["mean"].notna().any():
        blocks.append(page_tables.readable_cells(test.cells.dropna(subset="mean")))
    page.add_text(title, "tests", *blocks)
    page.add_figure(f"{title}, as a waveform", "tests", test.plot(show=False))


def _add_reliability(page: Page, component: str, reliability: pd.DataFrame) -> None:
    rows = reliability[reliability["component"].fillna("") == component]
    if len(table := page_tables.readable_reliability(rows)):
        page.add_text(
            _titled(component, "Reliability"),
            "quality",
            "Split-half reliability of the mean amplitude. Where it is low, the measure cannot "
            "rank subjects or correlate with anything, though its mean may differ from zero. "
            "Trials are those of a row's rarest event name, also where a tag joins several.",
            table,
        )


def _add_subjects(page: Page, site: Site, subjects: list[list[Panel]]) -> None:
    panels = [panel for subject in subjects for panel in subject]
    limits = common_limits(panels)
    conditions = list(dict.fromkeys(panel.condition for panel in panels))
    caption = (
        "For looking at a subject: estimates from few trials are shrunk. All axes are the same."
    )
    for start in range(0, len(subjects), _SUBJECTS_PER_FIGURE):
        part = subjects[start : start + _SUBJECTS_PER_FIGURE]
        title = f"Every subject at {site.name}"
        if len(subjects) > _SUBJECTS_PER_FIGURE:
            title += f", {start + 1} to {start + len(part)}"
        figure = plot_panels(part, site, limits, conditions, min(len(part), _MAX_COLUMNS))
        page.add_figure(title, "subjects", figure, caption)
