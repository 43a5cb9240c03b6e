"""The commands and their options."""

import argparse
import sys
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

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option: str | None = None,
    ) -> None:
        seen_options = vars(namespace).setdefault("given_", set())
        if self.dest in seen_options:
            message = f"{option} is given twice, and only one can count"
            if self.dest in ("window", "compare"):
                message += "; several components and contrasts go in a --plan"
            parser.error(message)
        seen_options.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and whose options count once."""

    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}. See {self.prog} --help.")
        sys.exit(2)

    def add(self, *flags: str, **options: Any) -> argparse.Action:
        """Add an argument that may be given only once, unless it has an action of its own."""
        options.setdefault("action", _Once)
        return self.add_argument(*flags, **options)

    def add_files(self, nargs: str = "+", required: bool = True) -> None:
        """Add the files to read, and which of their channels."""
        files = self.add("files", nargs=nargs, type=Path, help=_FILES)
        if not required:
            # Unlike nargs="*", this lets options stand between the files and what is before them.
            files.required = False
        self.add("--picks", nargs="+", metavar="NAME", help="keep only these channels or types")

    def add_estimator(self, flag: str, **options: Any) -> None:
        """Add an option that names estimators."""
        self.add(flag, type=_estimator, choices=ESTIMATORS, metavar="NAME", **options)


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
    percent = text.removesuffix("%")
    is_number = percent.replace(".", "", 1).isdecimal()
    if not is_number or not 0 < float(percent) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 1% to 100%")
    return float(percent) / 100


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(prog="mne-eeg2erp", description="Estimate ERPs from very few trials.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    writing = _Parser(add_help=False)
    writing.add_argument("--overwrite", action="store_true", help="replace existing output")
    writing.add_argument("--quiet", action="store_true", help="show no progress")

    def command(name: str, summary: str, writes: bool = True) -> _Parser:
        parents = [writing] if writes else []
        return commands.add_parser(name, help=summary, description=summary, parents=parents)

    _study_options(command("study", "estimate, measure and test a whole study"))
    _fit_options(command("fit", "fit a model on other subjects' trials or averages"))
    _predict_options(command("predict", "estimate each condition's ERP in each file"))
    _evaluate_options(command("evaluate", "compare methods on unseen subjects"))
    _info_options(command("info", "describe a model file", writes=False))
    _demo_options(command("demo", "estimate a subject and a small study, on simulated data"))
    return parser


def _study_options(parser: _Parser) -> None:
    parser.add_files(nargs="*")
    parser.add(
        "--plan", type=Path, metavar="FILE", help="a TOML file in place of files and options"
    )
    parser.add("--out", required=True, type=Path, help="the folder for the results and the report")
    parser.add("--window", nargs=2, type=float, metavar=("START", "STOP"), help="in seconds")
    parser.add(
        "--channels", nargs="+", metavar="NAME", help="channels, or regions as parietal=P3,P4"
    )
    parser.add(
        "--mode", choices=("abs", "pos", "neg"), help="the polarity of peaks (default: abs)"
    )
    parser.add("--compare", nargs=2, metavar=("FIRST", "SECOND"), help="test FIRST minus SECOND")
    parser.add(
        "--statistic", choices=("scan", "mean"), help="mean: t-tests in --window (default: scan)"
    )
    parser.add(
        "--equate",
        action=argparse.BooleanOptionalAction,
        help="measure peaks at equal trial counts, which is the default",
    )
    parser.add(
        "--groups", nargs="+", metavar="[TABLE] COLUMN", help="of a table, or else of metadata"
    )
    parser.add("--by", metavar="COLUMN", help="group trials by this metadata column, not by event")
    parser.add("--model", type=Path, metavar="FILE", help="a model fitted on other subjects")
    parser.add(
        "--n-trials", type=_count, metavar="K", help="use the first K trials of each condition"
    )
    parser.add("--n-jobs", type=int, help="subjects to estimate at once; -1 uses all cores")


def _fit_options(parser: _Parser) -> None:
    parser.add_files()
    parser.add("--out", required=True, type=Path, help="the model file, such as model.eeg2erp")
    defaults = "default: erp, or bayes for averages"
    parser.add_estimator("--estimator", help=f"{', '.join(ESTIMATORS)} ({defaults})")
    parser.add(
        "--averages",
        action="store_true",
        help="read -ave.fif and .erp files; the default where there are no files of trials",
    )


def _predict_options(parser: _Parser) -> None:
    parser.add("model", type=Path, help="a model file from fit; with --norms it may be left out")
    parser.add_files(required=False)
    parser.add("--out", required=True, type=Path, help="the folder for the -ave.fif files")
    parser.add(
        "--n-trials", type=_count, metavar="K", help="use the first K trials of each condition"
    )
    parser.add("--csv", action="store_true", help="also write each estimate and std as a table")
    parser.add("--figure", action="store_true", help="also write a figure")
    parser.add(
        "--channels", nargs="+", metavar="NAME", help="for figures and norms; several are averaged"
    )
    parser.add(
        "--adapt", action="store_true", help="carry the model to each file's cap, rate and window"
    )
    parser.add(
        "--reference", nargs="+", metavar="NAME", help="with --adapt: average, same, or electrodes"
    )
    parser.add(
        "--norms", type=Path, metavar="FOLDER", help="controls; writes a report for each subject"
    )
    parser.add(
        "--window", nargs=2, type=float, metavar=("START", "STOP"), help="for --norms, in seconds"
    )
    parser.add(
        "--compare",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="for --norms: FIRST minus SECOND too",
    )


def _evaluate_options(parser: _Parser) -> None:
    parser.add_files()
    parser.add(
        "--out", required=True, type=Path, help="the folder for the CSV files and the report"
    )
    parser.add_estimator(
        "--estimators",
        nargs="+",
        default=["mean", "template", "bayes"],
        help=f"{', '.join(ESTIMATORS)} (default: mean template bayes)",
    )
    parser.add(
        "--n-trials",
        nargs="+",
        type=_count_or_share,
        default=[1, 5, 10, 1.0],
        metavar="K",
        help="counts, or shares of the input half (default: 1 5 10 100%%)",
    )
    parser.add("--channels", nargs="+", metavar="NAME", help="score only these channels")
    parser.add("--folds", type=_count, default=4, help="folds of subjects (default: 4)")
    parser.add("--n-jobs", type=int, help="fits to run at once; -1 uses all cores")
    parser.add("--cache", type=Path, metavar="FOLDER", help="keep finished folds here, to resume")


def _info_options(parser: _Parser) -> None:
    parser.add("model", type=Path, help="a model file from fit")


def _demo_options(parser: _Parser) -> None:
    parser.add(
        "--out",
        type=Path,
        default=Path("demo.png"),
        help="the figure (default: demo.png); the study goes in a folder beside it",
    )
    parser.add_estimator("--estimator", default="erp", help="the method (default: erp)")
