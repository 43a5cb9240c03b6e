"""
How soon is the topography right, and what about MEG?
=====================================================

Map a simulated subject's peak at 170 ms from one, five and all trials.
"""

from mne_eeg2erp import BayesEstimator, viz
from mne_eeg2erp.datasets import simulate_study

*train, new = simulate_study(16, n_channels=32).epochs
estimator = BayesEstimator().fit(train)
viz.plot_topographies(estimator, new["target"], time=0.17, n_trials=[1, 5, None])

# %%
# From one trial, the estimate is mostly the training set's map, and ``std`` says so. It looks
# clean because it is borrowed, not because this subject's map is known.

# %%
# Magnetometers and gradiometers are fitted together, each type scaled on its own. Channels are
# matched by name, so bring real recordings to one head position first. The package has not been
# run on real MEG.

subjects, truths = simulate_study(16, 40, ch_type="meg", n_channels=24)
five = subjects[-1]["target"][:5]
evoked = BayesEstimator().fit(subjects[:-1]).predict(five)
viz.plot_estimate(evoked, five, reference=truths[-1]["target"])
