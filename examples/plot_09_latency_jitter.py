"""
What can be done about latency jitter?
======================================

Jitter smears a peak in the average. Here Woody, RIDE and DTW align simulated trials with little
noise and doubled jitter.
"""

from mne_eeg2erp import DTWEstimator, RIDEEstimator, WoodyEstimator, viz
from mne_eeg2erp.datasets import simulate_study

(epochs,), _ = simulate_study(1, n_channels=4, sfreq=250, noise=0.15, jitter=2)
epochs = epochs["target"]

# sphinx_gallery_multi_image = "single"
methods = {
    "Woody moves whole trials, and so smears the early peaks": WoodyEstimator(
        window=(0.3, 0.7), channel="Pz"
    ),
    "RIDE moves the late component and leaves the early ones": RIDEEstimator(
        s_window=(0, 0.3), c_window=(0.2, 0.7), r_window=None, channel="Pz"
    ),
    "DTW bends each trial toward the smeared mean": DTWEstimator(band=0.15),
}
for title, estimator in methods.items():
    viz.plot_alignment(estimator, epochs, picks="Pz", show=False).suptitle(title)

# %%
# An aligned ERP answers another question than the plain average does. At a realistic noise level
# these methods also align the noise, and make peaks where there are none.
