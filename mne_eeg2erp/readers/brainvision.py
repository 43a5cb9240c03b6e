"""Read the segmented exports of BrainVision Analyzer."""

import re
from pathlib import Path

import mne
import numpy as np

from .trial_file import NotTrials, TrialFile, make_trial_file

_NOT_CONDITIONS = ("New Segment", "Time 0", "Bad Interval", "SyncStatus", "DC Correction")


def _setting(header: str, name: str) -> str:
    found = re.search(rf"^{name}\s*=(.*)$", header, re.IGNORECASE | re.MULTILINE)
    return found[1].strip().upper() if found else ""


def read_brainvision(path: Path) -> TrialFile:
    """Read a ``.vhdr`` file whose data are equally long segments, laid end to end."""
    header = path.read_text("latin-1")
    if _setting(header, "Averaged") == "YES":
        raise NotTrials("it is an average. Export the segments before averaging.")
    continuous = NotTrials("it is a continuous recording. Export it after segmentation.")
    if _setting(header, "SegmentationType") == "NOTSEGMENTED":
        raise continuous
    raw = mne.io.read_raw_brainvision(path)
    sfreq, notes = raw.info["sfreq"], raw.annotations
    onsets, lengths = (np.rint(t * sfreq).astype(int) for t in (notes.onset, notes.duration))
    kinds, _, labels = (
        np.array([text.partition("/") for text in notes.description]).reshape(-1, 3).T
    )
    starts, zeros = np.unique(np.r_[0, onsets[kinds == "New Segment"]]), onsets[kinds == "Time 0"]
    if not (_setting(header, "SegmentationType") or len(zeros)):
        raise continuous
    n_times = int(_setting(header, "SegmentDataPoints") or raw.n_times // len(starts))
    if raw.n_times % n_times or (starts % n_times).any() or len(set(zeros % n_times)) != 1:
        raise ValueError(
            "its segments do not all have one length and one 'Time 0' marker. Export it again "
            "with its markers, and copy all three files."
        )
    zero, names = zeros[0] % n_times, []
    faults: list[str | None] = []
    for start in range(0, raw.n_times, n_times):
        near = (np.abs(onsets - start - zero) <= 1) & ~np.isin(kinds, _NOT_CONDITIONS)
        if (exact := near & (onsets == start + zero)).any():
            near = exact
        if (stimuli := near & (kinds == "Stimulus")).any():
            near = stimuli
        texts = {str(label or kind) for kind, label in zip(kinds[near], labels[near], strict=True)}
        names.append(["/".join(sorted(texts))])
        inside = (onsets < start + n_times) & (onsets + np.maximum(lengths, 1) > start)
        faults.append("marked as a bad interval" if "Bad Interval" in kinds[inside] else None)
    if any(name for (name,) in names):
        faults = [
            f or (None if n else "no marker at time zero")
            for f, (n,) in zip(faults, names, strict=True)
        ]
    data = raw.get_data().reshape(len(raw.ch_names), -1, n_times).swapaxes(0, 1)
    names = [[name or "unknown"] for (name,) in names]
    return make_trial_file(data, raw.info, -zero / sfreq, names, faults)
