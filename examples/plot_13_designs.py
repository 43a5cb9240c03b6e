"""
How do I analyse a design, or single trials?
============================================

Test a 2 x 2 design with a covariate in sixteen simulated subjects, and then give their single
trials to a mixed model.
"""

import numpy as np
import statsmodels.formula.api as smf

import mne_eeg2erp as erp

subjects = erp.datasets.simulate_study(16, 20, n_channels=4).epochs
for epochs, age in zip(subjects, np.linspace(20, 65, 16), strict=True):
    epochs.metadata["half"] = np.repeat(["early", "late"], 20)
    epochs.metadata["age"] = age

p3 = erp.Component("P3", (0.3, 0.5), "Pz", "pos")
within = {"stimulus": ["target", "standard"], "half": "half"}
table = erp.analyze_design(subjects, p3, within=within, between=["age"])
print(table[["effect", "F", "df1", "df2", "p_value"]].round(3).to_string(index=False))

# %%
# Only the stimulus has a true effect. A mixed model needs a row for each trial, and a slope for
# each subject, since subjects differ in their effect.

trials = erp.measure_trials(subjects, p3).assign(uV=lambda rows: 1e6 * rows["mean_amplitude"])
model = smf.mixedlm("uV ~ condition + half", trials, groups="subject", re_formula="~condition")
print(model.fit(method="powell").summary().tables[1])

# %%
# Before you correlate a subject's effect with anything, see how reliably it ranks subjects.

study = erp.estimate_study(subjects, erp.GPEstimator())
columns = ["condition", "reliability", "lower", "upper", "trials_needed"]
print(study.reliability(p3)[columns].round(2).to_string(index=False))
erp.compare_conditions(subjects, ("target", "standard"), window=p3).plot()
