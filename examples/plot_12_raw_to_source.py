"""
Where does it go in an MNE pipeline?
====================================

From continuous recordings to a source estimate, with ``predict`` in the place of ``average``.
The recordings are simulated trials laid end to end.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_eeg2erp import BayesEstimator
from mne_eeg2erp.datasets import simulate_study


def record(trials):
    """Return a continuous recording and its events."""
    onsets = np.arange(len(trials)) * len(trials.times) + trials.time_as_index(0)[0]
    return mne.io.RawArray(np.hstack(trials.get_data()), trials.info), np.c_[
        onsets, trials.events[:, 1:]
    ]


def preprocess(raw, events):
    """Treat every subject alike, and before estimating."""
    raw.filter(None, 30).set_eeg_reference(projection=True)
    return mne.Epochs(raw, events, {"target": 2}, -0.2, 0.6)


study = simulate_study(12, 40, n_channels=32)
*train, new = (preprocess(*record(trials)) for trials in study.epochs)
new.load_data()
evoked = BayesEstimator().fit(train).predict(new[:5])

# %%
# Use plain minimum norm. ``nave`` is the number of trials, but the estimate has less noise than
# their mean, so the noise normalisation of dSPM and sLORETA does not hold.

sphere = mne.make_sphere_model((0, 0, 0.04), 0.095)
sources = mne.setup_volume_source_space(pos=20.0, sphere=sphere, mindist=15, exclude=20)
forward = mne.make_forward_solution(new.info, None, sources, sphere)
noise = mne.compute_covariance(new, tmax=0)
inverse = mne.minimum_norm.make_inverse_operator(new.info, forward, noise)

truth = study.truth[-1]["target"].crop(new.tmin, new.tmax).set_eeg_reference(projection=True)
waves = {
    "Plain average of five": new[:5].average(),
    "Estimate from five": evoked,
    "True ERP": truth,
}
sources = {
    name: mne.minimum_norm.apply_inverse(wave, inverse, method="MNE")
    for name, wave in waves.items()
}

_, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for (name, stc), style in zip(sources.items(), ("0.6", "C0", "k--"), strict=True):
    ax.plot(stc.times, 1e9 * np.sqrt(np.mean(stc.data**2, axis=0)), style, label=name)
ax.set(xlabel="Time (s)", ylabel="RMS over sources (nAm)")
_ = ax.legend(frameon=False)
