"""The ``evaluate`` command."""

from argparse import Namespace

import mne_eeg2erp

from ..evaluation.advice import readable_summary, recommendation
from ..io.results_folder import warn_if_analysed
from ..io.together import write_together
from ..viz.evaluation_report import save_report
from .common import check_outputs, make_estimator

_OUTPUTS = ("scores.csv", "summary.csv", "report.html", "conditions.csv")


def run(args: Namespace) -> int:
    """Compare methods, and write the scores and the report."""
    paths = [args.out / name for name in _OUTPUTS]
    check_outputs(paths, args.overwrite)
    warn_if_analysed(paths)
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
    with write_together(args.out) as exchange:
        mne_eeg2erp.write_csv(scores, exchange.new / "scores.csv")
        mne_eeg2erp.write_csv(mne_eeg2erp.summarize(scores), exchange.new / "summary.csv")
        by_condition = mne_eeg2erp.summarize(scores, by_condition=True)
        mne_eeg2erp.write_csv(by_condition, exchange.new / "conditions.csv")
        save_report(scores, exchange.new / "report.html")
    print(readable_summary(scores).to_string(index=False))
    print("\n".join(recommendation(scores)))
    print(f"Wrote {', '.join(map(str, paths))}.")
    return 0
