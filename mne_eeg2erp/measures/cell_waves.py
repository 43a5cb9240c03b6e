"""Grand averages of a design's own cells, from the trials."""

from collections.abc import Mapping

import numpy as np
from scipy import interpolate

from ..core.units import plot_unit
from ..selection.entries import Entry
from ..selection.selection import Selection
from .grand import Curve, Waves, shared_times
from .panels import Site, mean_name


def cell_waves(selection: Selection, groups: Mapping[str, list[str]], apart: bool) -> list[Waves]:
    """Return each group's curve of each cell: at each site ``apart``, or else at their mean."""
    ch_type = selection.require_mean()
    entries = selection.entries
    times = shared_times([piece.times for entry in entries for piece, _ in entry.pieces()])
    means = np.array([_bin_means(selection, entry, times) for entry in entries])
    to_plot_unit, _ = plot_unit(ch_type)
    # (n_people, n_sites, n_cells, n_times)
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


def _bin_means(selection: Selection, entry: Entry, times: np.ndarray) -> np.ndarray:
    """Return a person's plain averages in SI units, shape (n_bins, n_sites, n_times)."""
    rows = selection.rows(entry, entry.keys)
    parts = []
    for piece, trials in entry.pieces():
        data = rows.of(entry.person.read(piece, trials, entry.keys))
        line = interpolate.make_interp_spline(piece.times, data, k=1, axis=2, check_finite=False)
        parts.append(line(np.clip(times, piece.times[0], piece.times[-1])))
    each_trial = np.concatenate(parts)
    return np.array([each_trial[places].mean(axis=0) for places in entry.places])
