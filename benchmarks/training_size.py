"""Measure how accuracy grows with the number of people in the training set.

    python benchmarks/training_size.py FOLDER [--estimator NAME] [--sizes N ...] [--repeats N]

FOLDER holds one ``-epo.fif`` file for each subject. The folds and draws are those of
``tables.py main``. Each fold is scored by models of a few people, drawn from the other folds.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import make, quiet, read_folder, show

from mne_eeg2erp import GPEstimator, evaluate

N_FOLDS = 4


@dataclass
class SmallTrainingSets:
    """A splitter that tests each fold several times, after training on a few of the others."""

    size: int
    n_repeats: int

    def split(self, subjects: np.ndarray, *_: object) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield training and test positions. A larger training set holds the smaller ones."""
        for repeat in range(self.n_repeats):
            for fold in range(N_FOLDS):
                test = subjects[fold::N_FOLDS]
                rng = np.random.default_rng([repeat, fold])
                others = rng.permutation(np.setdiff1d(subjects, test))
                yield np.sort(others[: self.size]), test


def describe(scores: pd.DataFrame, untrained: pd.DataFrame) -> dict[str, float]:
    """Return R² and coverage, and what the unluckiest training set gains over having none."""
    untrained_r2 = untrained.groupby("subject")["r2"].mean()
    by_subject = scores.groupby(["fold", "subject"])[["r2", "coverage"]].mean()
    gains = by_subject["r2"].sub(untrained_r2, level="subject")
    return {
        "R2": 100 * by_subject["r2"].mean(),
        "coverage": 100 * by_subject["coverage"].mean(),
        "gain": 100 * gains.mean(),
        "least gain": 100 * gains.groupby("fold").mean().min(),
    }


def main() -> None:
    """Print a row for each size of training set."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--estimator", choices=["Bayes", "ERP"], default="Bayes")
    parser.add_argument("--sizes", nargs="+", type=int, default=[2, 4, 8, 16])
    parser.add_argument("--repeats", type=int, default=5, help="training sets for each fold")
    parser.add_argument("--n-trials", type=int, default=5)
    parser.add_argument("--n-draws", type=int, default=5)
    args = parser.parse_args()
    quiet()
    subjects = read_folder(args.folder)
    estimator = make(f"{args.estimator}Estimator")
    score = partial(evaluate, subjects=subjects, n_trials=args.n_trials, n_draws=args.n_draws)

    n_available = len(subjects) - len(subjects[::N_FOLDS])
    scores = {"none": score(GPEstimator(), cv=N_FOLDS)}
    for size in args.sizes:
        if size < n_available:
            scores[str(size)] = score(estimator, cv=SmallTrainingSets(size, args.repeats))
    scores[f"all ({n_available} or more)"] = score(estimator, cv=N_FOLDS)

    rows = {size: describe(table, scores["none"]) for size, table in scores.items()}
    show(f"{args.folder.name}, in percent, by people trained on", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
