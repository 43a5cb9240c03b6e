"""The commands and their options."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .console import tell

ESTIMATORS = {
    "erp": "ERPEstimator",
    "bayes": "BayesEstimator",
    "gp": "GPEstimator",
    "mean": "MeanEstimator",
    "tanh": "TanhEstimator",
    "dtw": "DTWEstimator",
    "woody": "WoodyEstimator",
    "ride": "RIDEEstimator",
    "xdawn": "XdawnEstimator",
    "template": "TemplateEstimator",
    "nearest": "NearestNeighborEstimator",
}
_FILES = "MNE -epo.fif, EEGLAB .set or BrainVision .vhdr files, or folders of them"


class _Once(argparse.Action):
    """Store an option, and refuse a second one, which would silently replace the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        given = vars(namespace).setdefault("given_", set())
        if self.dest in given:
            hint = "; several components and contrasts go in a --plan" * (
                self.dest in ("window", "compare")
            )
            parser.error(f"{option} is given twice, and only one can count{hint}")
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}. See {self.prog} --help.")
        sys.exit(2)


def _estimator(text: str) -> str:
    """Accept the short name or the class name."""
    by_class = {name.lower(): short for short, name in ESTIMATORS.items()}
    return by_class.get(text.lower(), text.lower())


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _count_or_share(text: str) -> float:
    if not text.endswith("%"):
        return _count(text)
    if not text[:-1].replace(".", "", 1).isdecimal() or not 0 < float(text[:-1]) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 1% to 100%")
    return float(text[:-1]) / 100


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(prog="mne-eeg2erp", description="Estimate ERPs from very few trials.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    writing = _Parser(add_help=False)
    writing.add_argument("--overwrite", action="store_true", help="replace existing output")
    writing.add_argument("--quiet", action="store_true", help="show no progress")
    names: dict[str, Any] = dict(type=_estimator, choices=ESTIMATORS, metavar="NAME")

    def command(name: str, summary: str, parents: list[_Parser]) -> Any:
        own = commands.add_parser(name, help=summary, description=summary, parents=parents)
        return lambda *flags, **options: own.add_argument(*flags, **{"action": _Once} | options)

    def add_files(
        add: Callable[..., argparse.Action], nargs: str = "+", required: bool = True
    ) -> None:
        files = add("files", nargs=nargs, type=Path, help=_FILES)
        # Unlike nargs="*", this lets options stand between the files and what comes before them.
        files.required &= required
        add("--picks", nargs="+", metavar="NAME", help="keep only these channels or types")

    add = command("study", "estimate, measure and test a whole study", [writing])
    add_files(add, "*")
    add("--plan", type=Path, metavar="FILE", help="a TOML file in place of files and options")
    add("--out", required=True, type=Path, help="the folder for the results and the report")
    add("--window", nargs=2, type=float, metavar=("START", "STOP"), help="in seconds")
    add("--channels", nargs="+", metavar="NAME", help="channels, or regions as parietal=P3,P4")
    add("--mode", choices=("abs", "pos", "neg"), help="the polarity of peaks (default: abs)")
    add("--compare", nargs=2, metavar=("FIRST", "SECOND"), help="test FIRST minus SECOND")
    add("--statistic", choices=("scan", "mean"), help="mean: t-tests in --window (default: scan)")
    add("--equate", action="store_true", help="measure peaks at equal trial counts")
    add("--groups", nargs="+", metavar="[TABLE] COLUMN", help="of a table, or else of metadata")
    add("--by", metavar="COLUMN", help="group trials by this metadata column, not by event")
    add("--model", type=Path, metavar="FILE", help="a model fitted on other people")
    add("--n-trials", type=_count, metavar="K", help="use the first K trials of each condition")
    add("--n-jobs", type=int, help="subjects to estimate at once; -1 uses all cores")

    add = command("fit", "fit a model on other people's trials or averages", [writing])
    add_files(add)
    add("--out", required=True, type=Path, help="the model file, such as model.eeg2erp")
    defaults = "default: erp, or bayes for averages"
    add("--estimator", help=f"{', '.join(ESTIMATORS)} ({defaults})", **names)
    add(
        "--averages",
        action="store_true",
        help="read -ave.fif and .erp files; the default where there are no files of trials",
    )

    add = command("predict", "estimate each condition's ERP in each file", [writing])
    add("model", type=Path, help="a model file from fit; with --norms it may be left out")
    add_files(add, required=False)
    add("--out", required=True, type=Path, help="the folder for the -ave.fif files")
    add("--n-trials", type=_count, metavar="K", help="use the first K trials of each condition")
    add("--csv", action="store_true", help="also write each estimate and std as a table")
    add("--figure", action="store_true", help="also write a figure")
    add(
        "--channels", nargs="+", metavar="NAME", help="for figures and norms; several are averaged"
    )
    add("--adapt", action="store_true", help="carry the model to each file's cap, rate and window")
    add(
        "--reference", nargs="+", metavar="NAME", help="with --adapt: average, same, or electrodes"
    )
    add("--norms", type=Path, metavar="FOLDER", help="controls; writes a report for each person")
    add("--window", nargs=2, type=float, metavar=("START", "STOP"), help="for --norms, in seconds")
    add(
        "--compare",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="for --norms: FIRST minus SECOND too",
    )

    add = command("evaluate", "compare methods on unseen subjects", [writing])
    add_files(add)
    add("--out", required=True, type=Path, help="the folder for the CSV files and the report")
    add(
        "--estimators",
        nargs="+",
        default=["mean", "template", "bayes"],
        help=f"{', '.join(ESTIMATORS)} (default: mean template bayes)",
        **names,
    )
    add(
        "--n-trials",
        nargs="+",
        type=_count_or_share,
        default=[1, 5, 10, 1.0],
        metavar="K",
        help="counts, or shares of the input half (default: 1 5 10 100%%)",
    )
    add("--channels", nargs="+", metavar="NAME", help="score only these channels")
    add("--folds", type=_count, default=4, help="folds of subjects (default: 4)")
    add("--n-jobs", type=int, help="fits to run at once; -1 uses all cores")
    add("--cache", type=Path, metavar="FOLDER", help="keep finished folds here, to resume")

    command("info", "describe a model file", [])("model", type=Path, help="a model file from fit")

    add = command("demo", "estimate a person and a small study, on simulated data", [writing])
    add(
        "--out",
        type=Path,
        default=Path("demo.png"),
        help="the figure (default: demo.png); the study goes in a folder beside it",
    )
    add("--estimator", default="erp", help="the method (default: erp)", **names)
    return parser
