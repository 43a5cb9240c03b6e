"""The page of ``predict --norms``."""

from argparse import Namespace
from pathlib import Path

from ..core.messages import collect_warnings, some_text, warn
from ..inputs.condition_names import contrast_name
from ..inputs.settings import contrast_weights
from ..inputs.subjects import Subject
from ..readers.subject_files import Subjects
from ..stats.norms import compare_to_norms

_MAX_CONDITIONS = 5  # so that a report stays one page


def write_norms_page(subject: Subject, controls: Subjects, page: Path, args: Namespace) -> None:
    """Compare the contrast and each condition. A condition that fails is a note on the page."""
    from ..viz.norms_report import save_norms_report

    compared: list[tuple[str, ...] | str] = [tuple(args.compare)] if args.compare else []
    compared += subject.conditions[:_MAX_CONDITIONS]
    channels = {" + ".join(args.channels): args.channels} if args.channels else None
    tests = {}
    errors = []
    with collect_warnings() as messages:
        if beyond := subject.conditions[_MAX_CONDITIONS:]:
            warn(f"The page has no room for {some_text(beyond)}. Use compare_to_norms in Python.")
        for condition in compared:
            name = contrast_name(contrast_weights(condition))
            try:
                tests[name] = compare_to_norms(
                    [subject], controls, condition, window=args.window, channels=channels
                )
            except ValueError as error:
                if isinstance(condition, tuple):  # it was asked for by name
                    raise
                errors.append(error)
                warn(f"{name} is not compared with the norms: {error}")
    if not tests:
        raise errors[0]
    notes = list(dict.fromkeys(messages))
    for message in notes:
        warn(message)
    save_norms_report(page, subject.name, tests, notes)
