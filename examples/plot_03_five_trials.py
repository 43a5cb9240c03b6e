"""
What does an ERP from five trials look like?
============================================

Fit on twenty simulated subjects, then estimate a new one from five trials.
"""

import numpy as np

from mne_eeg2erp import ERPEstimator, viz
from mne_eeg2erp.datasets import simulate_study

subjects, truths = simulate_study(n_subjects=21, n_channels=8)
five = subjects[-1]["target"][:5]
truth = truths[-1]["target"]

estimator = ERPEstimator().fit(subjects[:-1])
evoked = estimator.predict(five)
viz.plot_estimate(evoked, five, reference=truth, picks="Pz")

# %%
# The dashed line is the true ERP, which only a simulation has. The result also says where it
# came from.

for name, wave in {"estimate": evoked, "plain average": five.average()}.items():
    error = np.sqrt(np.mean((wave.data - truth.data) ** 2))
    print(f"RMS error of the {name}: {1e6 * error:.2f} µV")
print(f"Share from the subject's own trials: {evoked.data_share:.0%}")
print(f"Probability of being unlike the training set: {evoked.p_atypical:.2f}")
print(f"Trial weights: {evoked.trial_weights.round(2)}")
