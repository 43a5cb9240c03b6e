"""Measure what averages teach, and what the wrong ones cost.

    python benchmarks/averages.py gain FOLDER
    python benchmarks/averages.py paradigm FOLDER OTHER_FOLDER
    python benchmarks/averages.py reference FOLDER CHANNEL [CHANNEL ...]

A folder holds one ``-epo.fif`` file for each subject. Every subject is estimated by a model of
other subjects, from K trials of one half, and compared with the mean of the other half.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from common import quiet, read_folder, show

from mne_eeg2erp import BaseERPEstimator, BayesEstimator, GPEstimator

N_FOLDS = 4
N_SPLITS = 10
Fit = Callable[[list[mne.BaseEpochs]], BaseERPEstimator]


def on_averages(subjects: list[mne.BaseEpochs]) -> BaseERPEstimator:
    """Fit on each person's averages."""
    return BayesEstimator().fit([epochs.average(by_event_type=True) for epochs in subjects])


def on_grand_averages(subjects: list[mne.BaseEpochs]) -> BaseERPEstimator:
    """Fit on one grand average of each condition."""
    averages = [evoked for epochs in subjects for evoked in epochs.average(by_event_type=True)]
    grand_averages = []
    for name in subjects[0].event_id:
        grand_average = mne.grand_average([e for e in averages if e.comment == name])
        grand_average.comment = name
        grand_averages.append(grand_average)
    return BayesEstimator().fit(grand_averages)


FITS: dict[str, Fit] = {
    "nothing": lambda _: GPEstimator(),
    "grand average": on_grand_averages,
    "averages": on_averages,
}


def score_condition(
    estimator: BaseERPEstimator, epochs: mne.BaseEpochs, count: int, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Return R², the band's coverage, and the share of estimates that are all but flat."""
    data = epochs.get_data()
    errors = []
    energies = []
    covered = []
    flat = []
    for _ in range(N_SPLITS):
        inputs, others = np.split(rng.permutation(len(data)), [len(data) // 2])
        evoked = estimator.predict(epochs[np.sort(inputs[:count])])
        target = data[others].mean(axis=0)
        target_noise = data[others].var(axis=0, ddof=1) / len(others)
        squares = (evoked.data - target) ** 2
        errors.append(squares.sum())
        energies.append(np.sum(target**2))
        covered.append(np.mean(squares <= 1.96**2 * (evoked.std**2 + target_noise)))
        flat.append(np.sum(evoked.data * target) < 0.15 * energies[-1])
    return 1 - np.sum(errors) / np.sum(energies), np.mean(covered), np.mean(flat)


def score(fit: Fit, training: list, tested: list, count: int) -> pd.Series:
    """Score each tested subject by a model that lacks the training subjects of the same fold."""
    rows = []
    for fold in range(N_FOLDS):
        estimator = fit([epochs for i, epochs in enumerate(training) if i % N_FOLDS != fold])
        for index in range(fold, len(tested), N_FOLDS):
            rng = np.random.default_rng(index)
            epochs = tested[index]
            for code in epochs.event_id.values():
                condition = epochs[epochs.events[:, 2] == code]
                rows.append(score_condition(estimator, condition, count, rng))
    return 100 * pd.DataFrame(rows, columns=["R2", "coverage", "flat"]).mean()


def compare(title: str, training: list, tested: list, fits: dict[str, Fit], count: int) -> None:
    """Print a row for each thing that can be trained on."""
    rows = {name: score(fit, training, tested, count) for name, fit in fits.items()}
    show(f"{title}, K={count}", pd.DataFrame(rows).T)


def read_eeg(folder: Path) -> list[mne.BaseEpochs]:
    """Read the EEG channels of each subject."""
    return [epochs.pick("eeg") for epochs in read_folder(folder)]


def gain(args: argparse.Namespace) -> None:
    """Train on the same paradigm."""
    subjects = read_eeg(args.folder)
    fits = FITS | {"trials": lambda training: BayesEstimator().fit(training)}
    compare("As recorded", subjects, subjects, fits, args.count)


def paradigm(args: argparse.Namespace) -> None:
    """Train on another paradigm with the same sampling, and test people with an inverted ERP."""
    subjects = read_eeg(args.folder)
    others = read_eeg(Path(args.more[0]))
    for epochs in others:
        epochs.rename_channels(dict(zip(epochs.ch_names, subjects[0].ch_names, strict=True)))
    compare("Trained on the other paradigm", others, subjects, FITS, args.count)
    inverted = [epochs.copy().apply_function(np.negative) for epochs in subjects]
    compare("Inverted", subjects, inverted, FITS, args.count)


def reference(args: argparse.Namespace) -> None:
    """Train under one reference and test under another; ``average`` is a reference too."""
    subjects = read_eeg(args.folder)
    channels = "average" if args.more == ["average"] else args.more
    changed = [epochs.copy().set_eeg_reference(channels) for epochs in subjects]
    compare(f"Trained with the reference {channels}", changed, subjects, FITS, args.count)
    compare(f"Tested with the reference {channels}", subjects, changed, FITS, args.count)


def main() -> None:
    """Run the named part."""
    parts = {part.__name__: part for part in (gain, paradigm, reference)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path)
    parser.add_argument("more", nargs="*")
    parser.add_argument("--count", type=int, default=5)
    args = parser.parse_args()
    quiet()
    parts[args.part](args)


if __name__ == "__main__":
    main()
