"""
May we stop recording?
======================

Replay a simulated recording trial by trial, and stop as soon as the response is found.
"""

import mne_eeg2erp as erp

study = erp.datasets.simulate_study(1, 60, n_channels=4, noise=3, random_state=1)
recording = study.epochs[0]["target"]

for n_trials in range(1, len(recording) + 1):
    result = erp.detect_erp(recording[:n_trials], max_trials=60)
    if result.decision != "go on":
        break

print(result)
result.plot()

# %%
# The test keeps no state, and later trials do not change its decision.

print(erp.detect_erp(recording, max_trials=60).decision)
