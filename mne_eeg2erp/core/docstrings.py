"""Parameter texts that several public names share. As in MNE, ``%(name)s`` stands for one."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

from .references import REFERENCES

Documented = TypeVar("Documented", bound=Callable[..., object])

_WIDTH = 88  # of a reference, once it is wrapped

_SHARED = {
    # Everywhere
    "random_state": """
        random_state : int | Generator | RandomState | None
            The seed of the random numbers. The same number gives the same result again.
        """,
    "verbose": """
        verbose : bool | str | int | None
            MNE's log level while this runs. Above INFO, no progress is shown.
        """,
    "overwrite": """
        overwrite : bool
            Whether to replace an existing file. An interrupted write leaves the old one whole.
        """,
    "by": """
        by : str | list of str | None
            Metadata columns, whose values take the place of event names.
        """,
    # Estimators
    "epochs_one_subject": """
        epochs : Epochs
            One subject's trials.
        """,
    "picks_estimate": """
        picks : str | list | slice | None
            The channels to estimate, as in MNE. None takes the data channels.
        """,
    # Measures and tests
    "subjects": """
        subjects : list of Epochs | dict | path-like
            Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
        """,
    # Readers, evaluation and figures
    "show": """
        show : bool
            Whether to show the figure.
        """,
    "fig": """
        fig : Figure
            The figure.
        """,
}


def fill_doc(documented: Documented) -> Documented:
    """Put the shared texts and the references into the docstring of a function or a class."""
    if documented.__doc__ is not None:  # python -OO drops docstrings
        documented.__doc__ = re.sub(r"(?m)^(.*)%\((\w+)\)s$", _filled, documented.__doc__)
    return documented


def _filled(placeholder: re.Match[str]) -> str:
    """Return a placeholder's line with its text, whose later lines start in the same column."""
    start, name = placeholder.groups()
    if name in REFERENCES:
        lines = textwrap.wrap(REFERENCES[name], _WIDTH - len(start), break_on_hyphens=False)
    else:
        lines = textwrap.dedent(_SHARED[name]).strip().splitlines()
    new_line = "\n" + " " * len(start)
    return start + new_line.join(lines)
