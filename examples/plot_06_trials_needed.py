"""
How many trials does a study need?
==================================

Treat a simulated study as a pilot. Ask for a waveform error of 1.2 µV, and then for a mean
amplitude to within 0.7 µV.
"""

from mne_eeg2erp import BayesEstimator, MeanEstimator, evaluate, trials_needed, viz
from mne_eeg2erp.datasets import simulate_study

pilot = simulate_study(16, n_trials=80, n_channels=4, sfreq=64).epochs
estimators = {"Mean": MeanEstimator(), "Bayes": BayesEstimator()}
scores = evaluate(estimators, pilot, n_trials=[2, 5, 10, 20, 40], n_draws=3, window=(0.3, 0.5))
viz.plot_error_curves(scores, "rmse")

# %%
# The RMSE in the figure includes the noise of the target. The precision that is asked for has
# that taken out. It is an error of measurement, not the power of a test.

print(trials_needed(scores, 1.2e-6).to_string(index=False))
print(trials_needed(scores, 0.7e-6, measure="mean_amplitude").to_string(index=False))
