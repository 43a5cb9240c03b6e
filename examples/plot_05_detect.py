"""
Does this subject show the component?
=====================================

Test twenty simulated trials against no response, once with the ERP in them and once without.
"""

from mne_eeg2erp import BayesEstimator, detect_erp
from mne_eeg2erp.datasets import simulate_study

subjects, truths = simulate_study(13, 20, n_channels=8)
estimator = BayesEstimator().fit(subjects[:-1])
trials = subjects[-1]["target"]
choice = dict(estimator=estimator, window=(0.3, 0.5), channels="Pz")

present = detect_erp(trials, **choice)
print(present)
present.plot()

# %%
# A test that finds nothing does not show that nothing is there. Its interval says how large a
# response the trials still allow.

absent = detect_erp(trials.copy().subtract_evoked(truths[-1]["target"]), **choice)
print(absent)
absent.plot()
