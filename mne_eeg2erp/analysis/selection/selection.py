"""The one answer to who and what is measured, for one component."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.notes import Note, Notes
from ...core.words import plural, some_text, span_text
from .cells import Cells
from .components import Component
from .selected import SelectedSubject
from .site_means import SiteRows, cancelling
from .sites import Sites
from .times import Timing

_MAX_NAMED_SITES = 4  # in the sentence of a result


class NoMean(ValueError):
    """The selected channels cannot be averaged into one amplitude."""


@dataclass(eq=False)
class Selection:
    """Subjects, bins, sites and samples. Nothing after it drops, pools, fills in or reorders."""

    component: Component
    cells: Cells
    subjects: list[SelectedSubject]
    sites: Sites
    timing: Timing
    between: pd.DataFrame  # the factors and covariates of those who are in
    notes: Notes
    has_dropped_groups: bool = False

    @property
    def names(self) -> list[str]:
        """The subjects who are in."""
        return [subject.name for subject in self.subjects]

    @property
    def counts(self) -> np.ndarray:
        """The number of trials, shape (n_subjects, n_bins)."""
        return np.array([subject.counts for subject in self.subjects])

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first and the last measured time, as most subjects have them."""
        spans: Counter[tuple[float, float]] = Counter()
        for subject in self.subjects:
            for part, _ in subject.used_parts():
                times = part.times[self.timing.samples(part.times)]
                spans[float(times[0]), float(times[-1])] += 1
        return max(sorted(spans), key=spans.__getitem__)

    @property
    def place(self) -> str:
        """Where and when it is measured, in words."""
        sites = self.sites.scanned
        where = ", ".join(sites)
        if len(sites) > _MAX_NAMED_SITES:
            where = plural(len(sites), "channel")
        return f"{where}, {span_text(*self.span)}"

    @property
    def scope(self) -> str:
        """The same, after the component's name if it has one."""
        return f"{self.component.name} at {self.place}" if self.component.name else self.place

    def drop_group(self, names: Collection[str]) -> None:
        """Forget a group that had a say in the selection, and is no part of this comparison."""
        self.has_dropped_groups = True
        self.subjects = [subject for subject in self.subjects if subject.name not in names]
        self.between = self.between.loc[self.names]
        if self.subjects:
            self.sites.keep(self.sites.names, self.subjects)
        for name in names:
            self.notes.absences.pop(name, None)

    def cells_of(self, subject: SelectedSubject) -> list[str]:
        """Return the cells whose bins a subject has all of."""
        rows = zip(self.cells.names, self.cells.mixing, strict=True)
        return [name for name, weights in rows if subject.has_together(np.flatnonzero(weights))]

    def rows(self, subject: SelectedSubject, ch_names: list[str]) -> SiteRows:
        """Return a subject's sites in an array of channels; those they lack are empty."""
        keys_by_site = [subject.sites.get(site, []) for site in self.sites.names]
        return SiteRows.find(keys_by_site, ch_names)

    def baselines(self, subject: SelectedSubject, keys: list[str]) -> np.ndarray:
        """Return what is subtracted from a subject's trials, shape (n_trials, n_keys)."""
        if not subject.rebased:
            return np.zeros((len(subject.trials), len(keys)))
        return subject.time_means(keys, self.timing.baseline)

    def site_amplitudes(self, subject: SelectedSubject) -> np.ndarray:
        """Return window means in SI units, shape (n_trials, n_sites); NaN for a missing site."""
        keys = subject.keys
        amplitudes = subject.time_means(keys, self.timing.samples) - self.baselines(subject, keys)
        as_one_sample = amplitudes[..., None]
        return self.rows(subject, keys).of(as_one_sample)[..., 0]

    def site_mean(self, values: np.ndarray, ch_type: str | None = None) -> np.ndarray:
        """Average (n_units, n_sites, ...) over the sites that each unit has.

        That is NaN for channels that cancel. Without ``ch_type``, it is an error unless all the
        channels make one mean.
        """
        ch_type = ch_type or self.require_mean()
        averaged = [] if ch_type in self.cancelled else self.sites.averaged_of(ch_type)
        values = values[:, np.isin(self.sites.names, averaged)]
        with np.errstate(invalid="ignore"):
            return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)

    def amplitudes(self, subject: SelectedSubject) -> np.ndarray:
        """Return the component's amplitude in each of a subject's trials, in SI units."""
        return self.site_mean(self.site_amplitudes(subject))

    def in_cells(self, means: np.ndarray) -> np.ndarray:
        """Turn (n_subjects, n_bins, n_sites, ...) into cells, each at its site or their mean."""
        ch_type = self.require_mean()
        mixing = self.cells.mixing
        # The letters are for cells, bins and subjects.
        if self.cells.site_factors:
            at_cells_sites = means[:, :, self.cells.site_positions]
            return np.einsum("cb,pbc...->pc...", mixing, at_cells_sites)
        over_sites = self.site_mean(means.swapaxes(1, 2), ch_type)
        return np.einsum("cb,pb...->pc...", mixing, over_sites)

    def cell_amplitudes(self) -> np.ndarray:
        """Return the amplitudes of plain averages in SI units, shape (n_subjects, n_cells)."""
        means = []
        for subject in self.subjects:
            amplitudes = self.site_amplitudes(subject)
            means.append([amplitudes[places].mean(axis=0) for places in subject.places])
        return self.in_cells(np.array(means))

    def trial_parts(self, subject: SelectedSubject, on_cells: np.ndarray) -> list[np.ndarray]:
        """Return values for each bin's trials, whose means add up to a weighted sum of cells."""
        amplitudes = self.site_amplitudes(subject)
        parts = []
        for index, places in enumerate(subject.places):
            # Each trial passes for a subject who has nothing in the other bins.
            in_this_bin = np.zeros((len(places), len(subject.bins), amplitudes.shape[1]))
            in_this_bin[:, index] = 1
            by_cell = self.in_cells(in_this_bin * amplitudes[places, None])
            parts.append(by_cell @ on_cells)
        return parts

    @cached_property
    def cancelled(self) -> dict[str, Note]:
        """For each channel type whose sites have no mean, the reason."""
        if self.sites.named and len(self.sites.names) == 1:
            return {}  # one region was checked when it was chosen
        reasons = {}
        for ch_type in self.sites.ch_types:
            keys = self.sites.asked[ch_type]
            if reason := cancelling(self.subjects, keys, f"type {ch_type}", self.notes):
                reasons[ch_type] = reason
        return reasons

    def require_mean(self) -> str:
        """Refuse channels that make no one amplitude, and return their type."""
        ch_type, *other_types = self.sites.ch_types
        if other_types:
            raise NoMean(
                f"The channels are of several types ({some_text(self.sites.ch_types)}), which "
                "cannot be averaged into one amplitude. Pass channels of one type, or make a "
                "Component for each type."
            )
        if ch_type in self.cancelled:
            raise NoMean(self.cancelled[ch_type].text)
        return ch_type
