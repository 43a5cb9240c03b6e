"""The Methods paragraph and the results of a paper, from the records of what was tested."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
import scipy

from .. import __version__
from ..messages import plural
from ..selection.exclusions import ON_PURPOSE
from ..selection.factors import level_label
from ..selection.notes import Absence, joined, with_detail
from ..selection.records import Record, TrialCounts
from ..stats.result import LEVEL, EffectTest
from ..viz.study_report import Paper
from .apa import bounded, design_statements, in_words, paragraph, statement_of_test
from .data import StudyData
from .methods import cited_in

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


class _Analysis(NamedTuple):
    """One component's part of one result."""

    kind: str  # in the plural
    record: Record
    sentences: list[str]  # on what was tested, and how


def write_paper(
    study: StudyData,
    groups: Mapping[str, list[str]],
    measures: pd.DataFrame,
    designs: Sequence[pd.DataFrame],
    tests: Mapping[str, EffectTest],
) -> Paper:
    """Describe a study's tests, or its measures if there are none. ``groups`` may be empty."""
    analyses = [*_of_designs(designs), *_of_tests(tests)]
    is_tested = bool(analyses)
    if not is_tested:
        analyses = [_Analysis("measures", r, []) for r in measures.attrs["selections"].values()]
    records = [analysis.record for analysis in analyses]
    sentences = [cohort_text(study, groups), *_trial_sentences(study, analyses)]
    sentences += dict.fromkeys(record["measured"] for record in records)
    sentences += _by_component(records, [analysis.sentences for analysis in analyses])
    sentences += _by_component(records, [record["facts"] for record in records])
    if is_tested:
        sentences.append(
            f"The significance level was {bounded(LEVEL)}, and no correction for multiple tests "
            "was made beyond those named here."
        )
    sentences.append(
        f"Analyses used mne-eeg2erp {__version__}, MNE-Python {mne.__version__} (Gramfort et al., "
        f"2013), NumPy {np.__version__} and SciPy {scipy.__version__}."
    )
    methods = " ".join(sentences).replace(" % ", "% ")
    return Paper(methods, _results(designs, tests), cited_in(methods))


def _of_designs(designs: Sequence[pd.DataFrame]) -> Iterator[_Analysis]:
    for design in designs:
        for name, record in design.attrs.get("selections", {}).items():
            if name in design["component"].fillna("").tolist():
                yield _Analysis("factorial analyses", record, record["analysis"])


def _of_tests(tests: Mapping[str, EffectTest]) -> Iterator[_Analysis]:
    for test in tests.values():
        if (record := test.selection) is None:
            continue
        sentences = _SENTENCE_END.split(" ".join(record["analysis"]))
        kind = "comparisons of groups" if record["groups"] else "tests against zero"
        if type(test) is EffectTest:
            done = "tested against zero"
            if record["groups"]:
                done = (
                    f"compared between {joined(level_label('group', g) for g in record['groups'])}"
                )
            what = f"The plain average of {in_words(record['tested'])}"
            sentences[0] = f"{what} was {done} by a {test.method}."
        yield _Analysis(kind, record, sentences)


def _results(designs: Sequence[pd.DataFrame], tests: Mapping[str, EffectTest]) -> list[str]:
    """Return a paragraph for each design and each test, sorted by their components."""
    by_component: dict[str, list[str]] = {}
    for design in designs:
        for name, rows in design.groupby(design["component"].fillna(""), sort=False):
            by_component.setdefault(str(name), []).append(paragraph(design_statements(rows)))
    for test in tests.values():
        by_component.setdefault(test.component or "", []).append(statement_of_test(test).sentence)
    return [text for texts in by_component.values() for text in texts]


def cohort_text(study: StudyData, groups: Mapping[str, list[str]]) -> str:
    """Say who is out of the whole study and why, and how many remain in each group."""
    names = study.roster.names
    sizes = {group: len(set(members) & set(names)) for group, members in groups.items()}
    remaining = _counted(len(names), sizes)
    unusable = [name for name in study.roster.notes.absences if name not in study.excluded]
    sentences = [f"These recordings could not be used: {joined(unusable)}."] if unusable else []
    if not study.excluded:
        return " ".join([f"The study comprised {remaining}.", *sentences])
    n_excluded = len(study.excluded)
    whom = "; ".join(_exclusion(name, why) for name, why in sorted(study.excluded.items()))
    sentences.append(
        f"Of {'the other ' if unusable else ''}{len(names) + n_excluded} participants, "
        f"{n_excluded} {'was' if n_excluded == 1 else 'were'} excluded: {whom}. "
        f"This left {remaining}."
    )
    return " ".join(sentences)


def _counted(n_people: int, sizes: Mapping[str, int]) -> str:
    each = "; ".join(f"{level_label('group', group)}: {size}" for group, size in sizes.items())
    return with_detail(plural(n_people, "participant"), each)


def _exclusion(name: str, absence: Absence) -> str:
    if absence.reason == ON_PURPOSE:
        return with_detail(name, absence.detail)
    return f"{name}, {absence.text}"


def _trial_sentences(study: StudyData, analyses: Sequence[_Analysis]) -> list[str]:
    """Count the trials in each set of people that was tested, and say whom a set lacks."""
    everybody = frozenset(study.roster.names)
    by_people: dict[frozenset[str], list[_Analysis]] = {everybody: []}
    for analysis in analyses:
        by_people.setdefault(frozenset(analysis.record["subjects"]), []).append(analysis)
    sentences = []
    for people, sharing in by_people.items():
        if not sharing:
            continue
        records = sorted((a.record for a in sharing), key=lambda record: -len(record["groups"]))
        counts: dict[str, TrialCounts] = {}
        for record in records:
            counts |= {cell: n for cell, n in record["trials"].items() if cell not in counts}
        trials = "; ".join(f"{cell}, {_count_text(each)}" for cell, each in counts.items())
        if people == everybody:
            sentences.append(f"The numbers of trials per participant and cell were: {trials}.")
            continue
        absent = {
            name: why
            for record in records
            for name, why in record["absences"].items()
            if name not in study.roster.notes.absences
        }
        who = _counted(len(people), records[0]["groups"])
        if absent:
            who += " and left out " + "; ".join(f"{n}, {absent[n]}" for n in sorted(absent))
        sentences.append(
            f"{_which(sharing, analyses)} had {who}. Their numbers of trials were: {trials}."
        )
    return sentences


def _which(some: Sequence[_Analysis], analyses: Sequence[_Analysis]) -> str:
    """Name some analyses by their kinds and components."""
    kinds = dict.fromkeys(analysis.kind for analysis in some)
    names = {analysis.record["component"] for analysis in some}
    alike = [a for a in analyses if a.kind in kinds and a.record["component"] in names]
    which = f"{'The' if len(alike) == len(some) else 'Some'} {joined(kinds)}"
    components = _components([analysis.record for analysis in some])
    return f"{which} of {components}" if components else which


def _count_text(counts: TrialCounts) -> str:
    details = [f"range {counts['least']}–{counts['most']}"]
    details += [
        f"{level_label('group', group)}: {mean:.1f}" for group, mean in counts["groups"].items()
    ]
    return f"M = {counts['mean']:.1f} ({'; '.join(details)})"


def _components(records: Sequence[Record]) -> str:
    names = dict.fromkeys(record["component"] for record in records if record["component"])
    return joined(names) if names else ""


def _by_component(records: Sequence[Record], sentences: Sequence[Sequence[str]]) -> list[str]:
    """Give each sentence once. One that holds for some of the components alone names those."""
    concerned: dict[str, list[Record]] = {}
    for record, texts in zip(records, sentences, strict=True):
        for text in texts:
            concerned.setdefault(text, []).append(record)
    everything = {record["component"] for record in records}
    texts = []
    for text, sharing in concerned.items():
        is_general = {record["component"] for record in sharing} == everything
        whose = "" if is_general else _components(sharing)
        texts.append(f"For {whose}: {text}" if whose else text)
    return texts
