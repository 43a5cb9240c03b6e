"""The Methods paragraph and the results of a paper, from the records of what was tested."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
import scipy

from .. import __version__
from ..analysis.selection.records import Record
from ..analysis.stats.norm_result import NormTest
from ..analysis.stats.result import LEVEL, EffectTest
from ..analysis.study.estimated import EstimatedStudy
from ..core.notes import Note
from ..core.references import reference_list
from ..core.words import joined, plural, with_detail
from .apa import (
    SubjectsByGroup,
    bounded,
    design_statements,
    in_words,
    paragraph,
    statement_of_test,
)
from .methods import SOFTWARE, estimator_sources, method_text


class _ReportedAnalysis(NamedTuple):
    """One component's part of one result."""

    kind: str  # in the plural
    record: Record
    sentences: list[str]  # on what was tested, and how


def methods_paragraphs(
    study: EstimatedStudy,
    groups: SubjectsByGroup,
    measures: pd.DataFrame,
    designs: Sequence[pd.DataFrame],
    tests: Mapping[str, EffectTest],
) -> tuple[list[str], list[str]]:
    """Describe a study's tests, or its measures if there are none, and list what that cites.

    A second paragraph has what was pooled, weighted or left aside, if anything was. ``groups``
    may be empty.
    """
    tested = [*_of_designs(designs), *_of_tests(tests)]
    analyses = tested or [
        _ReportedAnalysis("measures", record, [])
        for record in measures.attrs["selections"].values()
    ]
    analysed = {name for analysis in analyses for name in analysis.record["subjects"]}
    sentences = [cohort_text(study, groups, analysed), *_further_absences(study, analyses)]
    sentences.append(_trials_text(analyses, groups))
    sentences += _measured(analyses)
    sentences += _by_component(analyses)
    sources = [SOFTWARE, *(key for analysis in tested for key in analysis.record["sources"])]
    if len(tests) > 1:
        sentences.append(
            f"The {len(tests)} tests also have p-values corrected by Holm's (1979) method."
        )
        sources.append("holm1979")
    if tested:
        sentences.append(
            f"The significance level was {bounded(LEVEL)}, and no correction for multiple tests "
            "was made beyond those named here."
        )
    else:  # tests use the trials, but the table of measures holds estimates
        sentences.append(f"Individual ERPs were estimated with {method_text(study)}.")
        sources += estimator_sources(study)
    sentences.append(
        f"Analyses used mne-eeg2erp {__version__}, MNE-Python {mne.__version__} (Gramfort et al., "
        f"2013), NumPy {np.__version__} and SciPy {scipy.__version__}."
    )
    paragraphs = " ".join(sentences), " ".join(_details(study, analyses))
    return [text.replace(" % ", "% ") for text in paragraphs if text], reference_list(sources)


def results_paragraphs(
    designs: Sequence[pd.DataFrame], tests: Mapping[str, EffectTest], groups: SubjectsByGroup
) -> list[str]:
    """Return a paragraph for each design and each test, sorted by their components."""
    by_component: dict[str, list[str]] = {}
    for design in designs:
        for name, rows in design.groupby(design["component"].fillna(""), sort=False):
            text = paragraph(design_statements(rows, groups))
            by_component.setdefault(str(name), []).append(text)
    for test in tests.values():
        text = statement_of_test(test, groups).sentence
        by_component.setdefault(test.component or "", []).append(text)
    return [text for texts in by_component.values() for text in texts]


def _of_designs(designs: Sequence[pd.DataFrame]) -> Iterator[_ReportedAnalysis]:
    for design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            if name in design["component"].fillna("").tolist():
                yield _ReportedAnalysis("factorial analyses", record, record["analysis"])


def _of_tests(tests: Mapping[str, EffectTest]) -> Iterator[_ReportedAnalysis]:
    for test in tests.values():
        record = test.selection
        sentences = record["analysis"]
        if isinstance(test, NormTest):
            kind = "comparisons with norms"
        elif record["groups"]:
            kind = "comparisons of groups"
        else:
            kind = "tests against zero"
        if type(test) is EffectTest:
            done = "compared between groups" if record["groups"] else "tested against zero"
            what = f"The plain average of {in_words(record['tested'])}"
            # The first sentence of a permutation test also says what was permuted.
            further = sentences if test.n_permutations else sentences[1:]
            sentences = [f"{what} was {done} by a {test.method}.", *further]
        yield _ReportedAnalysis(kind, record, sentences)


def cohort_text(
    study: EstimatedStudy, groups: SubjectsByGroup, analysed: Collection[str] = ()
) -> str:
    """Say who is out of the whole study and why, and how many remain in each group.

    A test that was run apart from the study may have ``analysed`` somebody who is out of it.
    """
    names = study.cohort.names
    sizes = (f"{group}: {len(set(members) & set(names))}" for group, members in groups.items())
    remaining = with_detail(plural(len(names), "subject"), "; ".join(sizes))
    absent = study.cohort.notes.absences
    unusable = [name for name in absent if name not in study.excluded and name not in analysed]
    sentences = [f"These recordings could not be used: {joined(unusable)}."] if unusable else []
    if study.excluded:
        n_excluded = len(study.excluded)
        total = len(names) + n_excluded
        of_total = f"Of the other {total}" if unusable else f"Of {total}"
        verb = "was" if n_excluded == 1 else "were"
        whom = "; ".join(_exclusion(name, absent[name]) for name in sorted(study.excluded))
        sentences.append(f"{of_total} subjects, {n_excluded} {verb} excluded: {whom}.")
        sentences.append(f"This left {remaining}.")
    else:
        sentences.insert(0, f"The study comprised {remaining}.")
    if only_tested := [name for name in absent if name in analysed]:
        sentences.append(
            f"Tests also included {joined(only_tested)}, whom the tables of measures and the "
            "grand averages lack."
        )
    return " ".join(sentences)


def _exclusion(name: str, absence: Note) -> str:
    if absence.kind == "on_purpose":
        return with_detail(name, absence.detail)
    return f"{name}, {absence.reason}"


def _further_absences(study: EstimatedStudy, analyses: Sequence[_ReportedAnalysis]) -> list[str]:
    """Say whom some analyses leave out. Each result then gives its own number of subjects."""
    concerned: dict[str, list[_ReportedAnalysis]] = {}
    for analysis in analyses:
        for name, why in sorted(analysis.record["absences"].items()):
            if name not in study.cohort.notes.absences:
                concerned.setdefault(f"{name}, {why}", []).append(analysis)
    by_analyses: dict[str, list[str]] = {}
    for whom, subset in concerned.items():
        by_analyses.setdefault(_which(subset, analyses), []).append(whom)
    return [
        f"{which[0].upper()}{which[1:]} left out {'; '.join(subjects)}."
        for which, subjects in by_analyses.items()
    ]


def _trials_text(analyses: Sequence[_ReportedAnalysis], groups: SubjectsByGroup) -> str:
    """Count each cell's trials, over everybody in whom any analysis had that cell."""
    counts: dict[str, dict[str, int]] = {}
    for analysis in analyses:
        for cell, by_subject in analysis.record["trials"].items():
            counts[cell] = by_subject | counts.get(cell, {})
    cells = []
    for cell, by_subject in counts.items():
        counts_of_cell = pd.Series(by_subject)
        details = [f"range {counts_of_cell.min()}–{counts_of_cell.max()}"]
        for group, members in groups.items():
            in_group = counts_of_cell[counts_of_cell.index.isin(members)]
            if len(in_group):
                details.append(f"{group}: {in_group.mean():.1f}")
        cells.append(f"{cell}, M = {counts_of_cell.mean():.1f} ({'; '.join(details)})")
    return f"The numbers of trials per analysed subject and cell were: {'; '.join(cells)}."


def _which(subset: Sequence[_ReportedAnalysis], analyses: Sequence[_ReportedAnalysis]) -> str:
    """Name some analyses by their kinds and components."""
    which = _kinds_text(subset, analyses)
    names = dict.fromkeys(analysis.record["component"] for analysis in subset)
    return f"{which} of {joined(filter(None, names))}" if any(names) else which


def _kinds_text(subset: Sequence[_ReportedAnalysis], analyses: Sequence[_ReportedAnalysis]) -> str:
    """Name some analyses by their kinds, among all those of their components."""
    kinds = dict.fromkeys(analysis.kind for analysis in subset)
    names = {analysis.record["component"] for analysis in subset}
    of_components = [analysis for analysis in analyses if analysis.record["component"] in names]
    of_same_kinds = [analysis for analysis in of_components if analysis.kind in kinds]
    what = "analyses" if len(subset) == len(of_components) else joined(kinds)
    return f"the {what}" if len(subset) == len(of_same_kinds) else f"some of the {what}"


def _sharing(
    analyses: Sequence[_ReportedAnalysis], texts: Sequence[Sequence[str]]
) -> dict[str, list[_ReportedAnalysis]]:
    """Return each text once, with the analyses that have it."""
    concerned: dict[str, list[_ReportedAnalysis]] = {}
    for analysis, of_analysis in zip(analyses, texts, strict=True):
        for text in dict.fromkeys(of_analysis):
            concerned.setdefault(text, []).append(analysis)
    return concerned


def _measured(analyses: Sequence[_ReportedAnalysis]) -> Iterator[str]:
    """Give each component's window and channels, and say for which analyses if they differ."""
    texts = [[analysis.record["measured"]] for analysis in analyses]
    for text, subset in _sharing(analyses, texts).items():
        name = subset[0].record["component"]
        n_of_component = sum(analysis.record["component"] == name for analysis in analyses)
        is_general = len(subset) == n_of_component
        if is_general:
            yield f"{name or 'The ERP'} {text}."
        else:
            which = _kinds_text(subset, analyses)
            yield f"In {which}, {name or 'the ERP'} {text}."


def _by_component(analyses: Sequence[_ReportedAnalysis]) -> Iterator[str]:
    """Describe the tests. Sentences that hold for some components alone follow their names."""
    all_components = {analysis.record["component"] for analysis in analyses}
    texts = [analysis.sentences for analysis in analyses]
    general = []
    specific: dict[str, list[str]] = {}
    for text, subset in _sharing(analyses, texts).items():
        names = dict.fromkeys(analysis.record["component"] for analysis in subset)
        if set(names) == all_components or not all(names):
            general.append(text)
        else:
            specific.setdefault(joined(names), []).append(text)
    for whose, sentences in specific.items():
        yield f"For {whose}: {' '.join(sentences)}"
    if specific and general:
        yield "For all components:"
    yield from general


def _details(study: EstimatedStudy, analyses: Sequence[_ReportedAnalysis]) -> Iterator[str]:
    """State each decision of the selections, with the analyses that it holds for."""
    facts = _sharing(analyses, [analysis.record["facts"] for analysis in analyses])
    for text, subset in facts.items():
        if len(subset) == len(analyses):  # what holds for all comes first
            yield text
    for text, subset in facts.items():
        if len(subset) < len(analyses):
            yield f"In {_which(subset, analyses)}: {text}"
    for note in study.cohort.notes.others.values():
        if note.stated and note.stated not in facts:
            yield f"In the figures and the saved averages: {note.stated}"
