"""The ``study`` command."""

from argparse import Namespace
from itertools import combinations
from pathlib import Path
from typing import Any

from ..inputs.factors import Within, between_table
from ..inputs.settings import channel_rows, contrast_weights, named_regions, window_mask
from ..inputs.subjects import split_subjects
from ..io.atomic import atomic_write
from ..io.model_file import read_estimator
from ..io.study_files import OUTPUTS, readable_design
from ..measures.estimates import named_contrasts
from ..messages import collect_warnings
from ..prediction import contrast_name
from ..readers.participants import read_groups
from ..readers.subjects import Subjects, read_subjects
from ..stats.cautions import warn_of_several
from ..stats.comparisons import compare_conditions, compare_groups, detect_erp
from ..stats.factorial import analyze_design
from ..stats.result import EffectTest
from ..study.cohort import subject_groups
from ..study.estimated import EstimatedStudy
from ..study.estimation import estimate_study
from .common import check_outputs
from .console import tell
from .plan import Plan, blame, make_plan

_MAX_CONDITIONS = 6  # that are tested one by one when no comparison is named


def run(args: Namespace) -> int:
    """Estimate, measure and test everybody; the status is 1 if anything was left undone."""
    plan, copy = make_plan(args), args.out / "plan.toml"
    text = args.plan and args.plan.read_bytes()
    stale = [copy] * (copy.exists() and copy.read_bytes() != text)
    check_outputs([args.out / name for name in OUTPUTS] + stale * bool(text), args.overwrite)
    estimator = None if plan.model is None else read_estimator(plan.model)
    with collect_warnings() as said:
        options: dict[str, Any] = dict(picks=plan.picks, participants=plan.participants)
        subjects = read_subjects(plan.files, on_error="warn", **options)
    for message in said:
        if not any(message.startswith(f"{path} is left out") for path in subjects.failed):
            tell("warning", message)  # the study lists the others
    if isinstance(plan.groups, list):
        plan.groups = read_groups(
            Path(plan.groups[0]).expanduser(), plan.groups[1], subjects.aliases
        )
    _check_against_data(plan, subjects, args.plan)
    study = estimate_study(
        subjects,
        estimator,
        groups=plan.groups,
        by=plan.by,
        n_trials=plan.n_trials,
        n_jobs=args.n_jobs,
    )
    tests, complete = _tests(study, plan)
    design = None
    if plan.within or plan.between:
        people, factors = [m.subject for m in study.members.values()], (plan.within, plan.between)
        try:
            design = analyze_design(
                people,
                plan.components,
                within=factors[0],
                between=factors[1],
                measure=plan.measure,
            )
        except ValueError as error:
            tell("error", f"The design was not tested: {error}")
            complete = False
    study.save(
        args.out,
        window=plan.components,
        contrast=plan.contrasts,
        tests=tests,
        design=design,
        overwrite=args.overwrite,
        equate=plan.equate,
    )
    if text:
        with atomic_write(copy, overwrite=True) as scratch:
            scratch.write_bytes(text)
    elif stale:
        tell("warning", f"{copy} is from an earlier run, and these results do not follow it.")
    for title, test in tests.items():
        print(f"{title}. {test!r}")
    if design is not None:
        print(readable_design(design).to_string(index=False))
    print(f"Wrote {study!r} to {args.out}; open {args.out / 'report.html'}.")
    return int(bool(study.failed) or not complete)


def _check_against_data(plan: Plan, subjects: Subjects, source: Path | None) -> None:
    """Find a mistyped name before the work is done."""
    times = max((epochs.times for epochs in subjects), key=len)
    names = list(dict.fromkeys(name for epochs in subjects for name in epochs.ch_names))
    for component in plan.components:
        with blame(source, f"components.{component.name}.window"):
            window_mask("window" if source else "--window", component.window, times)
        with blame(source, f"components.{component.name}.channels"):
            for members in (named_regions(component.channels) or {}).values():
                channel_rows(members, names)
    people = split_subjects(list(subjects))
    with collect_warnings():  # the work itself gives them
        with blame(source, "by"):
            having = [person for person in people if person.has_columns(plan.by)] or people[:1]
            known = {name: None for person in having for name in person.groups(plan.by)}
        with blame(source, "contrasts"):
            named_contrasts(plan.contrasts, list(known))
        with blame(source, "groups"):
            subject_groups(plan.groups, people, [person.name for person in people])
        with blame(source, "within"):
            Within.find(people, plan.within)
        with blame(source, "between"):
            between_table(people, plan.between)


def _tests(study: EstimatedStudy, plan: Plan) -> tuple[dict[str, EffectTest], bool]:
    """Run the tests that are asked for, and say whether all could be run."""
    people = {name: member.subject for name, member in study.members.items()}
    groups = {
        g: [s for n, s in people.items() if study.groups.get(n) == g]
        for g in sorted(set(study.groups.values()))
    }
    unasked = not (plan.contrasts or plan.within or plan.between)
    single = study.conditions if unasked and len(study.conditions) <= _MAX_CONDITIONS else []
    calls: dict[str, tuple] = {}
    named = {contrast_name(contrast_weights(contrast)): contrast for contrast in plan.contrasts}
    for name, contrast in named.items():
        title = "Conditions" if len(named) == 1 else name
        calls[title] = compare_conditions, list(people.values()), contrast
    for name in single if len(groups) < 2 else ():
        calls[f"Response to {name}"] = detect_erp, list(people.values()), name
    for one, other in combinations(groups, 2):
        for name, what in (named or dict(zip(single, single, strict=True))).items():
            title = f"{one} against {other}" + f" in {name}" * (len(named) != 1)
            calls[title] = compare_groups, groups[one], groups[other], what
    tests, said = {}, []
    for component in plan.components:
        for title, (function, *arguments) in calls.items():
            title = f"{component.name}: {title}" if component.name else title
            with collect_warnings() as caught:
                try:
                    tests[title] = function(
                        *arguments, window=component, by=plan.by, statistic=plan.statistic
                    )
                except ValueError as error:
                    tell("error", f"{title} was not tested: {error}")
            said += caught
    for message in dict.fromkeys(said):
        tell("warning", message)
    warn_of_several(len(tests))
    return tests, len(tests) == len(calls) * len(plan.components)
