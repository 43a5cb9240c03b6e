"""
How do I get from a folder to a results section?
================================================

Eighteen simulated subjects are saved as a lab would have them. Every other one is a patient, whose
effect of targets is a third of the usual. One plan then gives the exclusions, the ANOVA, its
follow-ups, a correlation, the figures and the text.
"""

import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mne_eeg2erp as erp

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
(folder / "derivatives").mkdir()

names = [f"sub-{number:02}" for number in range(1, 19)]
subjects, truths = erp.datasets.simulate_study(18, 40, n_channels=6)
for epochs, truth in zip(subjects[::2], truths[::2], strict=True):
    is_target = epochs.events[:, 2] == epochs.event_id["target"]
    epochs.get_data(copy=False)[is_target] -= (
        2 / 3 * (truth["target"].data - truth["standard"].data)
    )
subjects[4] = subjects[4][:10]  # this recording ended early
for name, epochs in zip(names, subjects, strict=True):
    epochs.save(folder / "derivatives" / f"{name}_epo.fif", verbose="error")

participants = pd.DataFrame({"participant_id": names})
participants["group"] = ["patient", "control"] * 9
participants["age"] = np.random.default_rng(0).integers(20, 65, 18)
participants.to_csv(folder / "participants.tsv", sep="\t", index=False)

# %%
# The plan holds every choice, so it can be written before anybody looks at the data.

plan = """
files = "derivatives"
participants = "participants.tsv"
exclude = { sub-07 = "fell asleep" }
min_trials = 8

groups = "group"
between = ["group", "age"]
contrasts = [["target", "standard"]]
statistic = "mean"
follow_ups = [{ factor = "stimulus", at = "group" }]

[components.P3]
window = [0.3, 0.5]
channels = ["Cz", "Pz"]
polarity = "pos"

[within]
stimulus = ["target", "standard"]
site = { central = ["Cz"], parietal = ["Pz"] }
"""
(folder / "plan.toml").write_text(plan)

# %%
# In a terminal, this is ``mne-eeg2erp study --plan plan.toml --out results``.

command = [sys.executable, "-m", "mne_eeg2erp", "study", "--plan", "plan.toml", "--out", "results"]
subprocess.run(command, cwd=folder, check=True, capture_output=True)
results = folder / "results"
for paragraph in (results / "paper.txt").read_text("utf-8").splitlines():
    print(textwrap.fill(paragraph, 95))

# %%
# Age has no true effect here, and the rows of an ANOVA are not corrected for one another:
# among so many, expect one to be significant by chance now and then.
#
# ``results/report.html`` shows this text beside the tables and figures, and each figure is an SVG
# file in ``results/figures``. To draw one in your own style, take the table of waveforms.

waveforms = pd.read_csv(results / "waveforms.csv")
difference = waveforms.query("figure == 'grand averages' and condition == 'target - standard'")
figure, ax = plt.subplots(layout="constrained")
for group, line in difference.groupby("group"):
    ax.plot(line["time_ms"], line["mean"], label=group)
    ax.fill_between(
        line["time_ms"], line["mean"] - line["sem"], line["mean"] + line["sem"], alpha=0.2
    )
ax.set(xlabel="Time (ms)", ylabel="Target minus standard (µV)")
ax.legend()
scratch.cleanup()
