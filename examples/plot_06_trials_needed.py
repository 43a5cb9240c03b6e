"""
How many trials does a study need?
==================================

Treat a simulated study as a pilot, and ask for an error of at most 1.2 µV.
"""

from mne_eeg2erp import BayesEstimator, MeanEstimator, evaluate, summarize, trials_needed, viz
from mne_eeg2erp.datasets import simulate_study

pilot = simulate_study(16, n_trials=80, n_channels=4, sfreq=64).epochs
estimators = {"Mean": MeanEstimator(), "Bayes": BayesEstimator()}
scores = evaluate(estimators, pilot, n_trials=[2, 5, 10, 20, 40], n_draws=3)
viz.plot_error_curves(scores, "rmse")

# %%
# The RMSE in the figure includes the noise of the target. ``error`` has that taken out, and is
# what the precision refers to. It is the error of a whole waveform, not the power of a test.

print(trials_needed(scores, error=1.2e-6).to_string(index=False))
summary = summarize(scores).query("estimator == 'Bayes'")
print(summary[["k", "error", "trials_worth"]].to_string(index=False, float_format="{:.3g}".format))
