"""
How do I tune a method with scikit-learn?
=========================================

A list of subjects is split like the rows of a table. ``score`` is the split-half R² from five
trials. The data are simulated.
"""

import matplotlib.pyplot as plt
import mne
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score

from mne_eeg2erp import BayesEstimator, DTWEstimator
from mne_eeg2erp.datasets import simulate_study

subjects = simulate_study(12, 30, n_channels=4, sfreq=64).epochs
bands = [0.0, 0.02, 0.05, 0.1, 0.2, 0.4]
search = GridSearchCV(DTWEstimator(), {"band": bands}, cv=3).fit(subjects)

_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(bands, 100 * search.cv_results_["mean_test_score"], "o-")
ax.set(xlabel="DTW band (s); 0 is the plain average", ylabel="R² (%) from five trials")
print(search.best_params_)

# %%
# One Epochs object with a ``subject`` metadata column works too. Use a splitter that keeps
# subjects whole, or their trials land on both sides and the score is too good.

pooled = mne.concatenate_epochs(subjects)
groups = pooled.metadata["subject"]
print(cross_val_score(BayesEstimator(), pooled, groups=groups, cv=GroupKFold(3)).round(2))
