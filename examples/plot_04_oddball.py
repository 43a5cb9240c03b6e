"""
How sure is a difference wave?
==============================

Estimate two conditions of a simulated subject from ten trials each, and measure their
difference with intervals.
"""

import mne

from mne_eeg2erp import BayesEstimator, measure_erp, viz
from mne_eeg2erp.datasets import simulate_study

estimator = BayesEstimator().fit(simulate_study(n_channels=8).epochs)
(epochs,), (truth,) = simulate_study(1, n_trials=10, n_channels=8, random_state=1)
viz.plot_conditions(estimator.predict(epochs, by_event_type=True), picks="Pz")

# %%
# The two estimates share much of their error, so overlapping bands are no test. The contrast
# allows for that. The reference is the true difference.

contrast = {"target": 1, "standard": -1}
true_wave = mne.combine_evoked([truth["target"], truth["standard"]], [1, -1])
viz.plot_estimate(estimator.predict_contrast(epochs, contrast), reference=true_wave, picks="Pz")

# %%
# Neighbouring samples are correlated, so intervals on measures come from joint draws and never
# from ``std``. A difference from few trials is shrunk toward zero: see :doc:`/trust`.

table = measure_erp(estimator, epochs, (0.3, 0.5), channels="Pz", contrast=contrast, mode="pos")
print(
    table.drop(columns=["condition", "channel"]).to_string(
        index=False, float_format="{:.3g}".format
    )
)
print(f"True mean amplitude: {true_wave.get_data('Pz', tmin=0.3, tmax=0.5).mean():.3g} V")
