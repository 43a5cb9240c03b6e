"""
Can an earlier study's averages help?
=====================================

A lab has kept only the averages of twenty subjects. Learn from those files, or from their grand
average alone, and estimate new subjects from five trials. The data are simulated.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from mne_eeg2erp import BayesEstimator, GPEstimator, read_averages, viz
from mne_eeg2erp.datasets import simulate_study

subjects, truths = simulate_study(n_subjects=30, n_channels=8)

with TemporaryDirectory() as folder:
    for number, epochs in enumerate(subjects[:20], 1):
        file = Path(folder) / f"old-{number:02d}-ave.fif"
        mne.write_evokeds(file, epochs.average(by_event_type=True))
    averages = read_averages(folder, verbose="warning")

estimator = BayesEstimator().fit(averages)
five = subjects[-1]["target"][:5]
viz.plot_estimate(estimator.predict(five), five, reference=truths[-1]["target"], picks="Pz")

# %%
# The dashed line is the true ERP. A grand average is one list, with an Evoked for each condition.

grand_averages = []
for condition in estimator.conditions_:
    evokeds = [e for person in averages.values() for e in person if e.comment == condition]
    grand_average = mne.grand_average(evokeds)
    grand_average.comment = condition
    grand_averages.append(grand_average)

# %%
# Compare the errors on ten new subjects, with a model of the same twenty subjects' trials.

estimators = {
    "no training set": GPEstimator(),
    "the grand average": BayesEstimator().fit(grand_averages),
    "each subject's averages": estimator,
    "each subject's trials": BayesEstimator().fit(subjects[:20]),
}
for name, fitted in estimators.items():
    errors = [
        fitted.predict(epochs["target"][:5]).data - truth["target"].data
        for epochs, truth in zip(subjects[20:], truths[20:], strict=True)
    ]
    print(f"RMS error with {name}: {1e6 * np.sqrt(np.mean(np.square(errors))):.2f} µV")
