"""
Do the latents separate subject from task?
==========================================

Train the default network alone on simulated subjects, and look at the latents of unseen ones. Its
task latent is built to see only how the conditions differ; the published one has to learn that.
"""

from mne_eeg2erp import ERPEstimator, viz
from mne_eeg2erp.datasets import simulate_study

subjects = simulate_study(26, 50, conditions=3, n_channels=8, sfreq=64).epochs
train = subjects[:20]
unseen = subjects[20:]
estimator = ERPEstimator(anchor=False, n_epochs=8).fit(train)
viz.plot_history(estimator)

# %%
# Each point is the average of five trials.

viz.plot_latents(estimator, unseen, n_trials=5)

# %%
# The split is encouraged, not enforced: each latent also holds some of the other's information.

print(viz.classify_latents(estimator, unseen).round(2).to_string(index=False))
