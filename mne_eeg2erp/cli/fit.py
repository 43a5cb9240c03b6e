"""The ``fit`` command."""

from argparse import Namespace

import mne_eeg2erp

from .common import check_outputs, make_estimator


def run(args: Namespace) -> int:
    """Fit and save a model."""
    check_outputs([args.out], args.overwrite)
    subjects = mne_eeg2erp.read_subjects(args.files, picks=args.picks)
    estimator = make_estimator(args.estimator, args.picks).fit(subjects)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    estimator.save(args.out, overwrite=args.overwrite)
    print(
        f"Wrote {args.out}: {type(estimator).__name__} on {len(estimator.subjects_)} subject(s)."
    )
    return 0
