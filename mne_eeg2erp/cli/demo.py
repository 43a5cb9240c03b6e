"""The ``demo`` command."""

from argparse import Namespace
from pathlib import Path

import mne
import numpy as np

import mne_eeg2erp

from ..data.epochs import SUBJECT_COLUMN
from ..methods.calibration import Z95
from ..report.results_folder import OUTPUTS
from .arguments import ESTIMATORS
from .console import check_outputs, save_figure
from .models import make_estimator

_N_TRAIN = 20
_N_NEW = 5
_N_IN_STUDY = 12
_P3_WINDOW = 0.3, 0.5


def run_demo(args: Namespace) -> int:
    """Estimate simulated subjects from five trials, and then a small study."""
    folder = args.out.with_name(f"{args.out.stem}-study")
    check_outputs([args.out, *(folder / name for name in OUTPUTS)], args.overwrite)
    subjects, truths = mne_eeg2erp.datasets.simulate_study(_N_TRAIN + _N_NEW)
    print(f"Fitting {ESTIMATORS[args.estimator]} on {_N_TRAIN} simulated subjects.")
    estimator = make_estimator(args.estimator).fit(subjects[:_N_TRAIN])
    print("RMS error against the true ERP, from five trials of a new subject (µV):")
    print(f"{'subject':10s}{'estimate':>10s}{'plain average':>15s}{'in 95 % band':>14s}")
    for epochs, truth in zip(subjects[_N_TRAIN:], truths[_N_TRAIN:], strict=True):
        five_trials = epochs["target"][:5]
        true_erp = truth["target"]
        evoked = estimator.predict(five_trials)
        name = epochs.metadata[SUBJECT_COLUMN].iloc[0]
        error = _rms_error(evoked, true_erp)
        plain_error = _rms_error(five_trials.average(), true_erp)
        in_band = np.mean(np.abs(evoked.data - true_erp.data) < Z95 * evoked.std)
        print(f"{name:10s}{error:10.2f}{plain_error:15.2f}{in_band:14.0%}")
    figure = mne_eeg2erp.viz.plot_estimate(evoked, five_trials, true_erp, picks="Pz", show=False)
    figure.axes[0].set_title("Pz of a simulated new subject; the reference is the true ERP")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    save_figure(figure, args.out)
    print(f"Wrote {args.out}.")
    _study(subjects[:_N_IN_STUDY], folder)
    return 0


def _rms_error(evoked: mne.Evoked, truth: mne.Evoked) -> float:
    """Return the root mean square error in microvolts."""
    return 1e6 * np.sqrt(np.mean((evoked.data - truth.data) ** 2))


def _study(subjects: list[mne.BaseEpochs], folder: Path) -> None:
    """Estimate and test a small oddball study."""
    print(
        f"\nA simulated study of {len(subjects)} subjects, with 6 targets and 30 standards each:"
    )
    oddballs = []
    for epochs in subjects:
        standards = np.flatnonzero(epochs.events[:, 2] == epochs.event_id["standard"])
        targets = np.flatnonzero(epochs.events[:, 2] == epochs.event_id["target"])
        oddballs.append(epochs[np.sort(np.r_[standards[:30], targets[:6]])])
    pair = "target", "standard"
    test = mne_eeg2erp.compare_conditions(oddballs, pair, window=_P3_WINDOW, channels="Pz")
    print(test)
    study = mne_eeg2erp.estimate_study(oddballs)
    study.save(
        folder,
        window=_P3_WINDOW,
        channels="Pz",
        contrast=pair,
        mode="pos",
        tests={"Conditions": test},
        overwrite=True,
    )
    print(f"Wrote {folder}; open {folder / 'report.html'}.")
