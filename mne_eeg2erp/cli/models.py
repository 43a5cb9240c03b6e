"""The commands ``fit``, ``info`` and ``evaluate``."""

from argparse import Namespace

import mne_eeg2erp

from ..analysis.evaluation.advice import readable_summary, recommendation
from ..data.preprocessing import NO_EEG, Preprocessing
from ..estimators.base import BaseERPEstimator
from ..estimators.training_record import learned_from_averages
from ..io.model_file import read_estimator
from ..io.readers.folders import only_averages
from ..report.contents import EVALUATION, check_free, replace_files
from .arguments import ESTIMATORS
from .console import check_outputs

_TAKE_AVERAGES = ("bayes", "erp", "gp")

_OUTPUTS = ("scores.csv", "summary.csv", "report.html", "conditions.csv")


def run_fit(args: Namespace) -> int:
    """Fit and save a model."""
    check_outputs([args.out], args.overwrite)
    is_averaged = args.averages or only_averages(path.expanduser() for path in args.files)
    if is_averaged and args.estimator not in (None, *_TAKE_AVERAGES):
        raise ValueError(
            f"--estimator {args.estimator} learns from single trials, and these files are "
            "averages. Use --estimator bayes."
        )
    read = mne_eeg2erp.read_averages if is_averaged else mne_eeg2erp.read_subjects
    default = "bayes" if is_averaged else "erp"
    estimator = make_estimator(args.estimator or default, args.picks)
    estimator.fit(read(args.files, picks=args.picks))
    args.out.parent.mkdir(parents=True, exist_ok=True)
    estimator.save(args.out, overwrite=args.overwrite)
    source = f"{len(estimator.subjects_)} subject(s)"
    if is_averaged:
        source = f"the averages of {source}"
    print(f"Wrote {args.out}: {type(estimator).__name__} on {source}.")
    return 0


def run_info(args: Namespace) -> int:
    """Describe a saved model."""
    estimator = read_estimator(args.model)
    lines = {"Estimator": " ".join(repr(estimator).split())}
    if hasattr(estimator, "layout_"):
        layout = estimator.layout_
        length = (layout.n_times - 1) / layout.sfreq
        starts = sorted(set(layout.tmins.values()))
        windows = [f"{tmin:.3f} to {tmin + length:.3f} s" for tmin in starts]
        steps = dict.fromkeys(map(_steps_text, layout.preprocessing.values()))
        source = " (their averages)" if learned_from_averages(estimator) else ""
        lines |= {
            "Subjects": f"{len(estimator.subjects_)}{source}",
            "Conditions": ", ".join(estimator.conditions_),
            "Channels": f"{len(layout.ch_names)} ({', '.join(layout.ch_names)})",
            "Samples": f"{layout.n_times} at {layout.sfreq:g} Hz, {'; '.join(windows)}",
            "Preprocessing": "; ".join(steps),
        }
    if hasattr(estimator, "network_share_"):
        lines["Network share"] = ", ".join(
            f"{estimator.network_share_(count):.2f} at K={count}" for count in (1, 5, 20)
        )
    for label, value in lines.items():
        print(f"{label + ':':15s}{value}")
    return 0


def _steps_text(steps: Preprocessing) -> str:
    text = f"{steps.band[0]:g} to {steps.band[1]:g} Hz, baseline {steps.baseline}"
    if not steps.on_record:
        text = "filters and baseline not on record"
    return text if steps.reference == NO_EEG else f"{text}, {steps.reference} reference"


def run_evaluate(args: Namespace) -> int:
    """Compare methods, and write the scores and the report."""
    paths = [args.out / name for name in _OUTPUTS]
    check_free(args.out, EVALUATION, _OUTPUTS, overwrite=True)
    check_outputs(paths, args.overwrite)
    subjects = mne_eeg2erp.read_subjects(args.files, picks=args.picks)
    scores = mne_eeg2erp.evaluate(
        {name: make_estimator(name, args.picks) for name in args.estimators},
        subjects,
        n_trials=args.n_trials,
        channels=args.channels,
        cv=args.folds,
        n_jobs=args.n_jobs,
        cache=args.cache,
    )
    with replace_files(args.out, EVALUATION, args.overwrite) as new:
        mne_eeg2erp.write_csv(scores, new / "scores.csv")
        mne_eeg2erp.write_csv(mne_eeg2erp.summarize(scores), new / "summary.csv")
        by_condition = mne_eeg2erp.summarize(scores, by_condition=True)
        mne_eeg2erp.write_csv(by_condition, new / "conditions.csv")
        mne_eeg2erp.viz.save_report(scores, new / "report.html")
    print(readable_summary(scores).to_string(index=False))
    print("\n".join(recommendation(scores)))
    print(f"Wrote {', '.join(map(str, paths))}.")
    return 0


def make_estimator(name: str, picks: list[str] | None = None) -> BaseERPEstimator:
    """Return the default estimator of a short name."""
    return getattr(mne_eeg2erp, ESTIMATORS[name])(picks=picks)
