"""The ``evaluate`` command."""

from argparse import Namespace

import mne_eeg2erp

from ..evaluation.advice import readable_summary, recommendation
from ..viz.report import save_report
from .common import check_outputs, make_estimator


def run(args: Namespace) -> int:
    """Compare methods, and write the scores and the report."""
    paths = [
        args.out / name for name in ("scores.csv", "summary.csv", "report.html", "conditions.csv")
    ]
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
    args.out.mkdir(parents=True, exist_ok=True)
    mne_eeg2erp.write_csv(scores, paths[0], overwrite=True)
    mne_eeg2erp.write_csv(mne_eeg2erp.summarize(scores), paths[1], overwrite=True)
    by_condition = mne_eeg2erp.summarize(scores, by_condition=True)
    mne_eeg2erp.write_csv(by_condition, paths[3], overwrite=True)
    save_report(scores, paths[2], overwrite=True)
    print(readable_summary(scores).to_string(index=False), *recommendation(scores), sep="\n")
    print(f"Wrote {', '.join(map(str, paths))}.")
    return 0
