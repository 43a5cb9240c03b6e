"""The ``study`` command."""

from argparse import Namespace

from ..analysis.selection.components import as_components
from ..report.contents import PLAN_COPY, STUDY, check_free
from ..report.page_tables import readable_design
from ..report.results_folder import OUTPUTS
from .console import check_outputs, tell
from .plan import Plan, PlanFile, read_plan
from .running import run_plan

# The options of the command that a plan takes the place of.
_OPTIONS = "files window channels mode compare groups by model n_trials picks statistic equate"


def run_study(args: Namespace) -> int:
    """Estimate, measure and test everybody; the status is 1 if anything was left undone."""
    plan_file = _plan_file(args)
    plan = _plan_of_options(args) if plan_file is None else read_plan(plan_file)
    outputs = [args.out / name for name in OUTPUTS]
    plan_copy = args.out / PLAN_COPY
    if plan_file and plan_copy.exists() and plan_copy.read_bytes() != plan_file.content:
        outputs.append(plan_copy)
    check_free(args.out, STUDY, OUTPUTS, overwrite=True)
    check_outputs(outputs, args.overwrite)

    study, request = run_plan(plan, plan_file, args.out, args.overwrite, args.n_jobs)
    if plan_file is None and plan_copy.exists():
        tell("warning", f"{plan_copy} is not of this run, and these results do not follow it.")
    for failure in request.failures:
        tell("error", failure)
    for title, test in request.tests.items():
        print(f"{title}. {test!r}")
    for design in request.designs:
        print(readable_design(design).to_string(index=False))
    print(study)
    print(f"Wrote {args.out}; open {args.out / 'report.html'}.")
    return 1 if study.failed or request.failures else 0


def _plan_file(args: Namespace) -> PlanFile | None:
    """Read the file of ``--plan``, if there is one."""
    if args.plan is None:
        return None
    if conflicting := [name for name in _OPTIONS.split() if getattr(args, name) not in (None, [])]:
        raise ValueError(
            f"A plan says everything, so {conflicting} cannot go with --plan. Put it in the plan."
        )
    return PlanFile.read(args.plan)


def _plan_of_options(args: Namespace) -> Plan:
    if not args.files:
        raise ValueError("Name the files of the study, or pass --plan.")
    if args.compare and args.compare[0] == args.compare[1]:
        raise ValueError("--compare needs two different conditions.")
    if args.statistic == "mean" and args.window is None:
        raise ValueError("--statistic mean tests the mean in a window. Pass --window START STOP.")
    n_group_values = len(args.groups or ())  # a metadata column, or a table and its column
    if n_group_values > 2:
        raise ValueError("--groups takes a table and a column. Put the files before it.")
    sites = [_site(text) for text in args.channels] if args.channels else None
    return Plan(
        args.files,
        as_components(args.window, sites, args.mode or "abs"),
        groups=args.groups[0] if n_group_values == 1 else args.groups,
        by=args.by,
        contrasts=[tuple(args.compare)] if args.compare else [],
        statistic=args.statistic or "scan",
        equate=args.equate is not False,
        n_trials=args.n_trials,
        picks=args.picks,
        model=args.model,
    )


def _site(text: str) -> str | dict[str, list[str]]:
    """Read a value of ``--channels``: a channel, or a region as in ``parietal=P3,P4``."""
    name, equals, members = text.partition("=")
    return {name: members.split(",")} if equals else name
