"""The ``mne-eeg2erp`` command. It imports nothing heavy until the arguments are parsed."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from .arguments import ESTIMATORS, make_parser
from .console import any_encoding, tell, warning_printer

__all__ = ["ESTIMATORS", "main"]

_MODULES = dict(
    demo="demo", evaluate="models", fit="models", info="models", predict="predict", study="study"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    with any_encoding():
        return _run(make_parser().parse_args(argv))


def _run(args: Namespace) -> int:
    try:
        from ..core.messages import EstimateWarning, log_level

        verbose = "error" if getattr(args, "quiet", False) else "info"
        with warnings.catch_warnings(), log_level(verbose):
            warnings.simplefilter("always", EstimateWarning)  # they are part of the output
            warnings.showwarning = warning_printer()
            module = import_module(f".{_MODULES[args.command]}", __name__)
            return getattr(module, f"run_{args.command}")(args)
    except (MemoryError, OSError, ValueError) as error:
        tell("error", error)
        return 1
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return 130  # as a shell reports Ctrl-C
