"""The ``fit`` command."""

from argparse import Namespace

from .common import check_outputs, make_estimator, read_files


def run(args: Namespace) -> int:
    """Fit and save a model."""
    check_outputs([args.out], args.overwrite)
    subjects, groups = read_files(args.files)
    estimator = make_estimator(args.estimator).fit(subjects, groups=groups)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    estimator.save(args.out, overwrite=args.overwrite)
    print(
        f"Wrote {args.out}: {type(estimator).__name__} on {len(estimator.subjects_)} subject(s)."
    )
    return 0
