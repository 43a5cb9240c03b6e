"""The ``study`` command."""

from argparse import Namespace
from typing import Any

from ..io.study_files import OUTPUTS, PLAN_COPY
from ..selection.components import as_components
from ..study.estimated import EstimatedStudy
from ..study.plan import Plan, read_plan
from ..study.running import run_plan
from ..viz.study_tables import readable_design
from .common import check_outputs
from .console import tell

# The options of the command that a plan takes the place of.
_OPTIONS = "files window channels mode compare groups by model n_trials picks statistic equate"


def run(args: Namespace) -> int:
    """Estimate, measure and test everybody; the status is 1 if anything was left undone."""
    plan = make_plan(args)
    plan_copy = args.out / PLAN_COPY
    text = args.plan and args.plan.read_bytes()
    is_stale = plan_copy.exists() and plan_copy.read_bytes() != text
    outputs = [args.out / name for name in OUTPUTS]
    check_outputs([*outputs, plan_copy] if is_stale and text else outputs, args.overwrite)
    outcome = run_plan(plan, args.plan, args.out, args.overwrite, args.n_jobs)
    if not text and plan_copy.exists():
        tell("warning", f"{plan_copy} is not of this run, and these results do not follow it.")
    for failure in outcome.failures:
        tell("error", failure)
    for title, test in outcome.tests.items():
        print(f"{title}. {test!r}")
    for design in outcome.designs:
        print(readable_design(design).to_string(index=False))
    study = EstimatedStudy(outcome.study)
    print(f"Wrote {study!r} to {args.out}; open {args.out / 'report.html'}.")
    return int(bool(outcome.study.failed or outcome.failures))


def make_plan(args: Namespace) -> Plan:
    """Return the plan that a file or the options give."""
    if args.plan is not None:
        if given := [name for name in _OPTIONS.split() if getattr(args, name)]:
            raise ValueError(
                f"A plan says everything, so {given} cannot go with --plan. Put it in the plan."
            )
        return read_plan(args.plan)
    if not args.files:
        raise ValueError("Name the files of the study, or pass --plan.")
    if args.compare and args.compare[0] == args.compare[1]:
        raise ValueError("--compare needs two different conditions.")
    if args.statistic == "mean" and args.window is None:
        raise ValueError("--statistic mean tests the mean in a window. Pass --window START STOP.")
    if len(args.groups or ()) > 2:
        raise ValueError("--groups takes a table and a column. Put the files before it.")
    return Plan(
        args.files,
        as_components(args.window, sites_of(args.channels), args.mode or "abs"),
        groups=args.groups[0] if len(args.groups or ()) == 1 else args.groups,
        by=args.by,
        contrasts=[tuple(args.compare)] if args.compare else [],
        statistic=args.statistic or "scan",
        **{name: getattr(args, name) for name in ("equate", "n_trials", "picks", "model")},
    )


def sites_of(texts: list[str] | None) -> list[Any] | None:
    """Turn the values of ``--channels`` into channels and regions."""
    parts = [text.partition("=") for text in texts or ()]
    return [{name: rest.split(",")} if region else name for name, region, rest in parts] or None
