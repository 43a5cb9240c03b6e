"""The ``study`` command."""

from argparse import Namespace
from itertools import combinations
from pathlib import Path
from typing import Any

from ..analysis.estimation import estimate_study
from ..analysis.study import EstimatedStudy
from ..inputs.settings import channel_rows, named_regions, window_mask
from ..io.model_file import read_estimator
from ..io.study_files import OUTPUTS
from ..messages import collect_warnings
from ..readers.folders import bids_subject, stem_of
from ..readers.participants import read_groups
from ..readers.subjects import Subjects, read_subjects
from ..stats.cautions import warn_of_several
from ..stats.comparisons import compare_conditions, compare_groups, detect_erp
from ..stats.result import EffectTest
from .common import check_outputs
from .console import tell

_MAX_CONDITIONS = 6  # that are tested one by one when no comparison is named


def run(args: Namespace) -> int:
    """Estimate, measure and test everybody; the status is 1 if anything was left undone."""
    check_outputs([args.out / name for name in OUTPUTS], args.overwrite)
    if args.compare and args.compare[0] == args.compare[1]:
        raise ValueError("--compare needs two different conditions.")
    if args.statistic == "mean" and args.window is None:
        raise ValueError("--statistic mean tests the mean in a window. Pass --window START STOP.")
    estimator = None if args.model is None else read_estimator(args.model)
    with collect_warnings() as said:
        subjects = read_subjects(args.files, picks=args.picks, on_error="warn")
    for message in said:
        if " is left out: " not in message:  # the study lists those
            tell("warning", message)
    channels = args.channels and [_site(text) for text in args.channels]
    _check_choices(subjects, channels, args)
    study = estimate_study(
        subjects,
        estimator,
        groups=_groups(args.groups, subjects),
        by=args.by,
        n_trials=args.n_trials,
        n_jobs=args.n_jobs,
    )
    tests, complete = _tests(study, channels, args)
    study.save(
        args.out,
        window=args.window,
        channels=channels,
        contrast=args.compare,
        mode=args.mode,
        tests=tests,
        overwrite=args.overwrite,
        equate=args.equate,
    )
    for title, test in tests.items():
        print(f"{title}. {test!r}")
    print(f"Wrote {study!r} to {args.out}; open {args.out / 'report.html'}.")
    return int(bool(study.failed) or not complete)


def _site(text: str) -> Any:
    name, is_region, members = text.partition("=")
    return {name: members.split(",")} if is_region else name


def _check_choices(subjects: Subjects, channels: Any, args: Namespace) -> None:
    """Find a mistyped option before the work is done."""
    window_mask("--window", args.window, max((epochs.times for epochs in subjects), key=len))
    names = list(dict.fromkeys(name for epochs in subjects for name in epochs.ch_names))
    for members in (named_regions(channels) or {}).values():
        channel_rows(members, names)
    known = sorted({name for epochs in subjects for name in epochs.event_id})
    if args.by is None and (unknown := set(args.compare or ()) - set(known)):
        raise ValueError(f"There are no trials of {sorted(unknown)}. Choose from {known}.")


def _groups(option: list[str] | None, subjects: Subjects) -> Any:
    if option is None or len(option) == 1:
        return option and option[0]
    if len(option) > 2:
        raise ValueError("--groups takes a table and a column. Put the files before it.")
    aliases = {
        name: [bids_subject(file) or stem_of(file) for file in files]
        for name, files in subjects.files.items()
    }
    return read_groups(Path(option[0]).expanduser(), option[1], aliases)


def _tests(
    study: EstimatedStudy, channels: Any, args: Namespace
) -> tuple[dict[str, EffectTest], bool]:
    """Run the tests that the options ask for, and say whether all could be run."""
    people = {name: member.subject for name, member in study.members.items()}
    groups = {
        g: [s for n, s in people.items() if study.groups.get(n) == g]
        for g in sorted(set(study.groups.values()))
    }
    single = study.conditions if len(study.conditions) <= _MAX_CONDITIONS else []
    calls: dict[str, tuple] = {}
    if args.compare:
        calls["Conditions"] = compare_conditions, list(people.values()), tuple(args.compare)
    elif len(groups) < 2:
        calls = {
            f"Response to {name}": (detect_erp, list(people.values()), name) for name in single
        }
    for one, other in combinations(groups, 2):
        for what in [tuple(args.compare)] if args.compare else single:
            title = f"{one} against {other}" + ("" if args.compare else f" in {what}")
            calls[title] = compare_groups, groups[one], groups[other], what
    tests = {}
    for title, (function, *arguments) in calls.items():
        try:
            tests[title] = function(
                *arguments,
                window=args.window,
                channels=channels,
                by=args.by,
                statistic=args.statistic or "scan",
            )
        except ValueError as error:
            tell("error", f"{title} was not tested: {error}")
    warn_of_several(len(tests))
    return tests, len(tests) == len(calls)
