"""
What about an oddball, with six targets and sixty standards?
============================================================

Keep every trial. Estimate a simulated subject's conditions together, then test the effect in ten
subjects.
"""

import mne
import numpy as np

from mne_eeg2erp import BayesEstimator, compare_conditions, measure_erp, viz
from mne_eeg2erp.datasets import simulate_study

estimator = BayesEstimator().fit(simulate_study(n_channels=8).epochs)
people, truths = simulate_study(10, n_channels=8, random_state=1)
people = [epochs.drop(np.flatnonzero(epochs.events[:, 2] == 2)[6:]) for epochs in people]
viz.plot_conditions(estimator.predict(people[0], by_event_type=True), picks="Pz")

# %%
# The two estimates share much of their error, so overlapping bands are no test. The contrast
# allows for that. The reference is the true difference.

contrast = {"target": 1, "standard": -1}
true_wave = mne.combine_evoked([truths[0]["target"], truths[0]["standard"]], [1, -1])
wave = estimator.predict_contrast(people[0], contrast)
viz.plot_estimate(wave, reference=true_wave, picks="Pz")

row = measure_erp(estimator, people[0], (0.3, 0.5), channels="Pz", contrast=contrast).iloc[0]
print(f"Estimate: {1e6 * row.value:.1f} µV, from {1e6 * row.lower:.1f} to {1e6 * row.upper:.1f}")
print(f"Truth: {1e6 * true_wave.get_data('Pz', tmin=0.3, tmax=0.5).mean():.1f} µV")

# %%
# That difference is shrunk toward zero. The test's is not, so it is the one to publish.

print(compare_conditions(people, ("target", "standard"), window=(0.3, 0.5), channels="Pz"))
