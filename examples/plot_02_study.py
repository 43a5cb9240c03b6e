"""
How do I get from a folder to a statistics table?
=================================================

Read twelve simulated subjects from files, estimate each by a model that has not seen them, and
measure and test everybody.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import mne_eeg2erp as erp

contrast = ("target", "standard")
choice = dict(window=(0.3, 0.5), channels="Pz")
with TemporaryDirectory() as name:
    folder = Path(name)
    for number, epochs in enumerate(erp.datasets.simulate_study(12, 10, n_channels=8).epochs, 1):
        epochs.save(folder / f"sub-{number:02}-epo.fif")

    subjects = erp.read_subjects(folder)
    study = erp.estimate_study(subjects)
    test = erp.compare_conditions(subjects, contrast, **choice)
    study.save(folder / "results", contrast=contrast, mode="pos", tests=[test], **choice)
    table = pd.read_csv(folder / "results" / "measures.csv")

print(test)
test.plot()

# %%
# The file is in µV and ms. ``average`` is the column for statistics, and ``estimate`` with its
# interval is for judging one subject. ``report.html`` lies beside it.

rows = table.query("measure == 'mean_amplitude' and condition == 'target - standard'")
columns = ["subject", "unit", "average", "sme", "estimate", "lower", "upper"]
print(rows[columns].round(1).to_string(index=False))
