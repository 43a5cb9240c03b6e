"""The ``demo`` command."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import mne_eeg2erp

from ..inputs.subjects import SUBJECT_COLUMN
from ..io.study_files import OUTPUTS
from .arguments import ESTIMATORS
from .common import check_outputs, make_estimator, save_figure


def run(args: Namespace) -> int:
    """Estimate simulated subjects from five trials, and then a small study."""
    folder = args.out.with_name(f"{args.out.stem}-study")
    check_outputs([args.out, *(folder / name for name in OUTPUTS)], args.overwrite)
    n_train = 20
    subjects, truths = mne_eeg2erp.datasets.simulate_study(n_train + 5)
    print(f"Fitting {ESTIMATORS[args.estimator]} on {n_train} simulated subjects.")
    estimator = make_estimator(args.estimator).fit(subjects[:n_train])
    print("RMS error against the true ERP, from five trials of a new subject (µV):")
    print(f"{'subject':10s}{'estimate':>10s}{'plain mean':>12s}{'in 95 % band':>14s}")
    for epochs, truth in zip(subjects[n_train:], truths[n_train:], strict=True):
        five = epochs["target"][:5]
        true = truth["target"]
        evoked = estimator.predict(five)
        ours, plain = (
            1e6 * np.sqrt(np.mean((e.data - true.data) ** 2)) for e in (evoked, five.average())
        )
        inside = np.mean(np.abs(evoked.data - true.data) < 1.96 * evoked.std)
        print(
            f"{epochs.metadata[SUBJECT_COLUMN].iloc[0]:10s}{ours:10.2f}{plain:12.2f}{inside:14.0%}"
        )
    figure = mne_eeg2erp.viz.plot_estimate(evoked, five, true, picks="Pz", show=False)
    figure.axes[0].set_title("Pz of a simulated new subject; the reference is the true ERP")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    save_figure(figure, args.out)
    print(f"Wrote {args.out}.")
    _study(subjects[:12], folder)
    return 0


def _study(subjects: list, folder: Path) -> None:
    """Estimate and test a small oddball study."""
    print(f"\nA simulated study of {len(subjects)} people, with 6 targets and 30 standards each:")
    oddballs = []
    for epochs in subjects:
        standards, targets = (np.flatnonzero(epochs.events[:, 2] == code) for code in (1, 2))
        oddballs.append(epochs[np.sort(np.r_[standards[:30], targets[:6]])])
    choice: dict[str, Any] = dict(window=(0.3, 0.5), channels="Pz")
    pair = "target", "standard"
    test = mne_eeg2erp.compare_conditions(oddballs, pair, **choice)
    print(test)
    study = mne_eeg2erp.estimate_study(oddballs)
    study.save(
        folder, contrast=pair, mode="pos", tests={"Conditions": test}, overwrite=True, **choice
    )
    print(f"Wrote {folder}; open {folder / 'report.html'}.")
