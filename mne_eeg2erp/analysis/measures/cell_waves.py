"""Unshrunk grand averages of cells: at every channel as MNE objects, and at a design's sites."""

from collections import Counter
from collections.abc import Mapping, Sequence

import mne
import numpy as np
from scipy import interpolate

from ...core.words import plot_unit
from ..selection.cells import Weights
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from .grand import Averages, Curve, Waves, shared_times
from .panels import Site, mean_name

_DESCRIPTION = (
    "Means of plain averages, in which subjects count equally and nave is their number. Each "
    "channel is the mean of those in whom it is good."
)


def common_info(averages: Averages) -> mne.Info:
    """Return the fullest set of channels at the commonest rate, with nothing of its owner's."""
    subjects = [averages.evokeds[name] for name in averages.selection.names]
    infos = [next(iter(evokeds.values())).info for evokeds in subjects]
    rates = Counter(info["sfreq"] for info in infos)
    fullest = max(infos, key=lambda info: (rates[info["sfreq"]], info["nchan"]))
    carrier = mne.EvokedArray(np.zeros((fullest["nchan"], 1)), fullest).anonymize(verbose="error")
    unused_projectors = [
        index for index, proj in enumerate(fullest["projs"]) if not proj["active"]
    ]
    if unused_projectors:
        carrier.del_proj(unused_projectors)
    info = carrier.info
    info["subject_info"] = None
    info["description"] = _DESCRIPTION
    return info


def grand_evokeds(
    averages: Averages, info: mne.Info, cells: Sequence[str], members: Sequence[str]
) -> dict[str, mne.Evoked]:
    """Average some subjects in each cell that any of them has."""
    evokeds = {}
    is_empty = np.zeros(info["nchan"], bool)
    for cell in cells:
        if not (subjects := averages.having({cell: 1.0}, members)):
            continue
        examples = [averages.first_average(subject, weights) for subject, weights in subjects]
        times = shared_times([evoked.times for evoked in examples])
        n_times = round((times[-1] - times[0]) * info["sfreq"]) + 1
        if n_times != len(times):  # a file has one rate
            times = times[0] + np.arange(n_times) / info["sfreq"]
        total = np.zeros((info["nchan"], n_times))
        counts = np.zeros(info["nchan"], int)
        for subject, weights in subjects:
            rows, data = _subject_sum(averages, subject, weights, info, times)
            total[rows] += data
            counts[rows] += 1
        is_empty |= counts == 0
        mean = total / np.maximum(counts, 1)[:, None]
        evoked = mne.EvokedArray(mean, info, comment=cell, nave=len(subjects))
        baselines = {example.baseline for example in examples}
        evoked.baseline = baselines.pop() if len(baselines) == 1 else None
        evokeds[cell] = evoked.shift_time(times[0], relative=False)
    for evoked in evokeds.values():  # a file also has one list of bad channels
        evoked.info["bads"] = [info["ch_names"][row] for row in np.flatnonzero(is_empty)]
    return evokeds


def _subject_sum(
    averages: Averages,
    subject: SelectedSubject,
    weights: Weights,
    info: mne.Info,
    times: np.ndarray,
) -> tuple[list[int], np.ndarray]:
    """Return the rows of a subject's good channels, and a sum of their conditions there."""
    keys = [name.casefold() for name in info["ch_names"]]
    rows = [row for row, key in enumerate(keys) if key in subject.good]
    total = np.zeros((len(rows), len(times)))
    for condition, weight in weights.items():
        evoked = averages.evokeds[subject.name][condition]
        waves = dict(zip(map(str.casefold, evoked.ch_names), evoked.data, strict=True))
        for position, row in enumerate(rows):
            total[position] += weight * np.interp(times, evoked.times, waves[keys[row]])
    return rows, total


def cell_waves(selection: Selection, groups: Mapping[str, list[str]], apart: bool) -> list[Waves]:
    """Return each group's curve of each cell: at each site ``apart``, or else at their mean."""
    ch_type = selection.require_mean()
    subjects = selection.subjects
    times = shared_times([part.times for subject in subjects for part, _ in subject.used_parts()])
    means = np.array([_bin_means(selection, subject, times) for subject in subjects])
    to_plot_unit, _ = plot_unit(ch_type)
    # (n_subjects, n_sites, n_cells, n_times)
    cells = to_plot_unit * np.einsum("cb,pbst->psct", selection.cells.mixing, means)
    if apart:
        at_sites = dict(zip(selection.sites.names, cells.swapaxes(0, 1), strict=True))
    else:
        at_sites = {mean_name(selection.sites.names): selection.site_mean(cells)}
    masks = {group: np.isin(selection.names, names) for group, names in groups.items()}
    waves = []
    for site, values in at_sites.items():
        by_group = {}
        for group, members in masks.items():
            if members.any():
                by_group[group] = {
                    cell: Curve.of(times, values[members, column])
                    for column, cell in enumerate(selection.cells.names)
                }
        waves.append(Waves(Site(site, ch_type), by_group, {}))
    return waves


def _bin_means(selection: Selection, subject: SelectedSubject, times: np.ndarray) -> np.ndarray:
    """Return a subject's plain averages in SI units, shape (n_bins, n_sites, n_times)."""
    rows = selection.rows(subject, subject.keys)
    parts = []
    for part, trials in subject.used_parts():
        data = rows.of(part.read(subject.keys, trials))
        line = interpolate.make_interp_spline(part.times, data, k=1, axis=2, check_finite=False)
        parts.append(line(np.clip(times, part.times[0], part.times[-1])))
    each_trial = np.concatenate(parts)
    return np.array([each_trial[places].mean(axis=0) for places in subject.places])
