"""
Which method is best at each trial count?
=========================================

Score every method on unseen subjects. The data are simulated, unless the script is given a
folder of epochs::

    python plot_07_compare_methods.py FOLDER
"""

import sys

import mne_eeg2erp as erp

if len(sys.argv) > 1:
    subjects = erp.read_subjects(sys.argv[1])
    n_epochs = None
else:
    subjects = erp.datasets.simulate_study(16, 40, n_channels=4, sfreq=64).epochs
    n_epochs = 2  # to keep the example quick

estimators = {
    "ERP": erp.ERPEstimator(n_epochs=n_epochs),
    "Bayes": erp.BayesEstimator(),
    "GP": erp.GPEstimator(),
    "Mean": erp.MeanEstimator(),
    "Tanh": erp.TanhEstimator(),
    "DTW": erp.DTWEstimator(),
    "Woody": erp.WoodyEstimator(),
    "RIDE": erp.RIDEEstimator(),
    "xDAWN": erp.XdawnEstimator(),
    "Template": erp.TemplateEstimator(),
    "Nearest": erp.NearestNeighborEstimator(),
}
scores = erp.evaluate(estimators, subjects, cv=2, n_draws=2)
erp.viz.plot_error_curves(scores)

# %%
# Where the network gets no share, the ERP curve lies under the Bayes curve. A good mean score
# can hide subjects for whom a method fails, and it says nothing of the bands.

erp.viz.plot_condition_scores(scores, k=5)
erp.viz.plot_calibration(scores)

# %%
# ``erp.viz.save_report(scores, "report.html")`` puts all of this in one file.
