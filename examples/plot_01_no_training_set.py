"""
What if I have no training set?
===============================

Estimate one simulated subject from their own trials alone.
"""

import matplotlib.pyplot as plt

from mne_eeg2erp import GPEstimator, viz
from mne_eeg2erp.datasets import simulate_study

(epochs,), (truth,) = simulate_study(1, n_channels=8)

_, axes = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
for count, ax in zip((5, 40), axes, strict=True):
    trials = epochs["target"][:count]
    viz.plot_estimate(GPEstimator().predict(trials), trials, truth["target"], picks="Pz", axes=ax)

# %%
# The dashed line is the true ERP, which only a simulation has. With few trials the estimate is
# shrunk toward zero, so it is for looking at a subject and not for reporting an amplitude.
