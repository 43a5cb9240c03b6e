"""
Does it work on MEG?
====================

Fit magnetometers and gradiometers together; each type is scaled on its own. The data are
simulated, and the package has not been run on real MEG.
"""

from mne_eeg2erp import BayesEstimator, viz
from mne_eeg2erp.datasets import simulate_study

subjects, truths = simulate_study(16, 40, ch_type="meg", n_channels=24)
five = subjects[-1]["target"][:5]
evoked = BayesEstimator().fit(subjects[:-1]).predict(five)
viz.plot_estimate(evoked, five, reference=truths[-1]["target"])

# %%
# Channels are matched by name, so bring real recordings to one head position first.
