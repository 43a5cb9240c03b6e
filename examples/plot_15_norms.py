"""
Is this person unlike the controls?
===================================

Compare two simulated people, who have eight trials of each condition, with twenty controls who
have sixty. In the second, the conditions are swapped.
"""

import mne_eeg2erp as erp

*controls, person = erp.datasets.simulate_study(21, 60, n_channels=4).epochs
contrast = ("target", "standard")
p3 = erp.Component("P3", (0.3, 0.5), "Pz")
typical = person[sorted(i for name in contrast for i in person[name].selection[:8])]

result = erp.compare_to_norms(typical, controls, contrast, window=p3)
print(result)
result.plot()

# %%
# The range is that of controls with as few and as noisy trials as this person has.

swapped = typical.copy()
swapped.event_id = dict(zip(typical.event_id, reversed(typical.event_id.values()), strict=True))
result = erp.compare_to_norms(swapped, controls, contrast, window=p3)
print(result)
result.plot()
