"""Count how often a trained test refuses changed training trials, and strangers.

python benchmarks/recognition.py FOLDER [FOLDER ...]
"""

import argparse
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from common import quiet, read_folder, show

from mne_eeg2erp import BayesEstimator, detect_erp


def low_passed(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Filter at 20 Hz."""
    return epochs.filter(None, 20, method="iir")


def cleaned_again(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Filter, reject another tenth of the trials, and number the rest afresh."""
    kept = epochs[np.random.default_rng(0).random(len(epochs)) > 0.1]
    return low_passed(
        mne.EpochsArray(kept.get_data(), kept.info, kept.events, kept.tmin, kept.event_id)
    )


CHANGES = {
    "1 to 12 Hz": lambda epochs: epochs.filter(1, 12, method="iir"),
    "0.2 to 0.5 s": lambda epochs: epochs.crop(0.2, 0.5),
    "0.4 s on": lambda epochs: epochs.crop(0.4),
    "50 Hz": lambda epochs: epochs.resample(50),
    "reference Oz": lambda epochs: epochs.set_eeg_reference(["Oz"]),
    "3 channels, filtered": lambda epochs: low_passed(epochs.pick(["Fz", "Pz", "Oz"])),
    "8 trials, filtered": lambda epochs: low_passed(epochs[next(iter(epochs.event_id))][:8]),
    "cleaned again": cleaned_again,
}
NEED_CHANNELS = "reference Oz", "3 channels, filtered"


def outcome(model: BayesEstimator, epochs: mne.BaseEpochs) -> str:
    """Say whether a test refuses the trials, warns that it cannot tell, or takes them."""
    adapted = model.adapt(epochs.info, epochs.times, reference="same")
    try:
        result = detect_erp(epochs, estimator=adapted, n_permutations=19)
    except ValueError as error:
        if "has seen" not in str(error):
            raise
        return "refused"
    kinds = [note["kind"] for note in result.selection["noted"]]
    return "warned" if "test_trials_unrecognisable" in kinds else "taken"


def main() -> None:
    """Fit on every other subject, and test everybody after each change."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    quiet()
    rows = []
    for folder in parser.parse_args().folders:
        subjects = read_folder(folder)
        for half in 0, 1:
            model = BayesEstimator().fit(subjects[half::2])
            for position, epochs in enumerate(subjects):
                who = "trained on" if position % 2 == half else "stranger"
                for name, change in CHANGES.items():
                    if name not in NEED_CHANNELS or len(epochs.ch_names) > 1:
                        rows.append((name, who, outcome(model, change(epochs.copy()))))
    table = pd.DataFrame(rows, columns=["change", "who", "outcome"])
    show("Tests", pd.crosstab(table["change"], [table["who"], table["outcome"]]))


if __name__ == "__main__":
    main()
