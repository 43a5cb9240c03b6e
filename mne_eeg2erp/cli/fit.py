"""The ``fit`` command."""

from argparse import Namespace

import mne_eeg2erp

from ..readers.folders import only_averages
from .common import check_outputs, make_estimator

_TAKE_AVERAGES = ("bayes", "erp", "gp")


def run(args: Namespace) -> int:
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
