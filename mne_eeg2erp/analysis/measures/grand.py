"""Grand averages of a selection: waveforms, maps and mean amplitudes. Nothing here is shrunk."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy import stats

from ...core.words import joined, plot_unit, si_unit
from ...data.settings import window_mask
from ...methods.calibration import UPPER_QUANTILE
from ..selection.bins import Bin
from ..selection.cells import Weights, condition_weights
from ..selection.components import Component
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from ..selection.times import Span, Timing
from .panels import ByCondition, Site, largest_channel, mean_name, site_wave

_N_STRETCHES = 4  # that are mapped when there is no window
_MAX_LISTED_SITES = 8  # that get their own means beside those of their mean


class Curve(NamedTuple):
    """A mean over subjects, in the unit that MNE plots in."""

    times: np.ndarray
    mean: np.ndarray
    error: np.ndarray  # its standard error
    n_subjects: int

    @classmethod
    def of(cls, times: np.ndarray, waves: np.ndarray) -> "Curve":
        """Average (n_subjects, n_times)."""
        error = waves.std(axis=0) / max(len(waves) - 1, 1) ** 0.5
        return cls(times, waves.mean(axis=0), error, len(waves))


class Maps(NamedTuple):
    """Grand averages at every channel of one type, in the unit that MNE plots in."""

    info: mne.Info
    names: list[str]
    spans: list[Span]
    values: np.ndarray  # (n_spans, n_names, n_channels); NaN where nobody has a channel


class Waves(NamedTuple):
    """The curves at one site."""

    site: Site
    conditions: dict[str, dict[str, Curve]]  # by group, then by condition
    differences: dict[str, dict[str, Curve]]  # by contrast, then by group


@dataclass
class DesignAverages:
    """The cells of one component's design, in the subjects whom that tested."""

    component: str
    contrast: str  # that each cell holds, if any
    factors: list[str]
    span: Span
    waves: list[Waves]

    @property
    def title(self) -> str:
        """What they are called."""
        what = f"grand averages of {self.contrast}" if self.contrast else "grand averages"
        return f"{what} by {joined(self.factors)}"


@dataclass
class GrandAverages:
    """One component in one channel type."""

    component: Component
    waves: Waves
    sites: list[str]  # of the selection, whose mean is shown
    chosen_by_size: bool  # and not by the user
    span: Span | None  # of the window
    maps: Maps | None
    means: pd.DataFrame | None  # by site, group and condition, in SI units
    cautions: list[str]  # the selection's warnings, which hold for all of this

    @property
    def site(self) -> Site:
        """What is shown."""
        return self.waves.site


@dataclass
class Averages:
    """What grand averages are made of."""

    selection: Selection
    evokeds: Mapping[str, ByCondition]  # each subject's plain averages
    groups: Mapping[str, list[str]]  # the names of each group's subjects

    def grand(
        self, ch_type: str, conditions: Sequence[str], contrasts: Mapping[str, Weights]
    ) -> GrandAverages:
        """Average some cells, and some sums of cells, at the component's sites of one type."""
        selection = self.selection
        sites, chosen_by_size = self._shown_sites(ch_type)
        waves = self._waves(sites, conditions, contrasts)
        has_window = selection.component.window is not None
        return GrandAverages(
            component=selection.component,
            waves=waves,
            sites=sites,
            chosen_by_size=chosen_by_size,
            span=selection.span if has_window else None,
            maps=self._maps(ch_type, _each_alone(conditions) | dict(contrasts)),
            means=self._means(sites, ch_type) if has_window else None,
            cautions=[note.fact for note in selection.notes.listed() if note.warns],
        )

    def _waves(
        self, sites: list[str], conditions: Sequence[str], contrasts: Mapping[str, Weights]
    ) -> Waves:
        """Return each group's curves at the mean of some sites of one type."""
        cells = _each_alone(conditions) | dict(contrasts)
        curves = {name: self._group_curves(weights, sites) for name, weights in cells.items()}
        by_group = {}
        for group in self.groups:
            lines = {name: curves[name][group] for name in conditions if group in curves[name]}
            if lines:
                by_group[group] = lines
        return Waves(
            Site(mean_name(sites), self.selection.sites.types[sites[0]]),
            by_group,
            {name: curves[name] for name in contrasts if curves[name]},
        )

    def _shown_sites(self, ch_type: str) -> tuple[list[str], bool]:
        """Return the sites that a test averages, or the largest if they make no useful mean."""
        selection = self.selection
        sites = selection.sites.averaged_of(ch_type)
        if len(sites) == 1 or (selection.sites.named and ch_type not in selection.cancelled):
            return sites, False
        owners = {key: site for site in sites for key in selection.sites.channels[site]}
        subjects = [self.evokeds[name] for name in selection.names]
        return [owners[largest_channel(subjects, owners)]], True

    def _on_bins(self, weights: Weights) -> dict[Bin, float]:
        """Turn weights on cells into weights on bins."""
        cells = self.selection.cells
        row = np.array([weights.get(name, 0) for name in cells.names]) @ cells.mixing
        return {cells.bins[index]: float(row[index]) for index in np.flatnonzero(row)}

    def having(
        self, weights: Weights, members: Sequence[str] | None = None
    ) -> list[tuple[SelectedSubject, Weights]]:
        """Return those who were measured in a sum of cells, with its weights on their averages."""
        on_bins = self._on_bins(weights)
        places = [self.selection.cells.bins.index(bin_) for bin_ in on_bins]
        subjects: list[tuple[SelectedSubject, Weights]] = []
        for subject in self.selection.subjects:
            is_member = members is None or subject.name in members
            if is_member and subject.has_together(places):
                subjects.append((subject, condition_weights(on_bins, subject)))
        return subjects

    def first_average(self, subject: SelectedSubject, weights: Weights) -> mne.Evoked:
        """Return one of the averages in a subject's sum, which shows its channels and times."""
        first_condition = next(iter(weights))
        return self.evokeds[subject.name][first_condition]

    def _subject_waves(
        self, subjects: list[tuple[SelectedSubject, Weights]], sites: list[str]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the times and the waveform of each subject who has any of some sites."""
        waves = []
        for subject, weights in subjects:
            if channels := self.selection.sites.weights(subject, sites):
                evokeds = self.evokeds[subject.name]
                terms = [
                    weight * site_wave(evokeds[name], channels) for name, weight in weights.items()
                ]
                times = self.first_average(subject, weights).times
                waves.append((times, np.sum(terms, axis=0)))
        return waves

    def _group_curves(self, weights: Weights, sites: list[str]) -> dict[str, Curve]:
        """Return the curve of a sum of cells in each group in which anybody has it."""
        curves = {}
        for group, members in self.groups.items():
            if waves := self._subject_waves(self.having(weights, members), sites):
                common_times = shared_times([times for times, _ in waves])
                aligned = [np.interp(common_times, times, wave) for times, wave in waves]
                curves[group] = Curve.of(common_times, np.array(aligned))
        return curves

    def _maps(self, ch_type: str, cells: Mapping[str, Weights]) -> Maps | None:
        """Return a map of each sum of cells, on the channels of the subject who has most."""
        subjects_by_cell = {}
        for name, weights in cells.items():
            if subjects := self.having(weights):
                subjects_by_cell[name] = subjects
        if not subjects_by_cell:
            return None
        first_subjects = next(iter(subjects_by_cell.values()))
        fullest, weights = max(first_subjects, key=lambda pair: len(pair[0].good))
        example = self.first_average(fullest, weights)
        rows = np.flatnonzero(np.array(example.get_channel_types()) == ch_type)
        if not len(rows):
            return None
        info = mne.pick_info(example.info, rows)
        info["bads"] = []

        keys = [channel.casefold() for channel in info["ch_names"]]
        spans = self._map_spans(example.times)
        to_plot_unit, _ = plot_unit(ch_type)
        maps = {}
        for name, subjects in subjects_by_cell.items():
            by_subject = np.array(
                [
                    self._subject_maps(subject, weights, keys, spans)
                    for subject, weights in subjects
                ]
            )
            with np.errstate(invalid="ignore"):
                mean = np.nansum(by_subject, axis=0) / np.isfinite(by_subject).sum(axis=0)
            has_every_span = np.isfinite(mean).any(axis=1).all()
            if has_every_span:
                maps[name] = to_plot_unit * mean
        if not maps:
            return None
        return Maps(info, list(maps), spans, np.stack(list(maps.values()), axis=1))

    def _map_spans(self, epoch_times: np.ndarray) -> list[Span]:
        """Return the window, or without one, equal stretches of what a scan searches."""
        if self.selection.component.window is not None:
            return [self.selection.span]
        times = epoch_times[Timing(None).samples(epoch_times)]
        edges = np.linspace(times[0], times[-1], _N_STRETCHES + 1).tolist()
        return list(pairwise(edges))

    def _subject_maps(
        self, subject: SelectedSubject, weights: Weights, keys: list[str], spans: list[Span]
    ) -> np.ndarray:
        """Return (n_spans, n_keys), with NaN for what a subject lacks."""
        good_columns = [column for column, key in enumerate(keys) if key in subject.good]
        values = np.full((len(spans), len(keys)), np.nan)
        values[:, good_columns] = 0
        for name, weight in weights.items():
            evoked = self.evokeds[subject.name][name]
            rows = {channel.casefold(): row for row, channel in enumerate(evoked.ch_names)}
            data = evoked.data[[rows[keys[column]] for column in good_columns]]
            for row, (start, stop) in enumerate(spans):
                if start > evoked.tmax or stop < evoked.tmin:
                    values[row] = np.nan
                else:
                    inside = window_mask("window", (start, stop), evoked.times, clip=True)
                    values[row, good_columns] += weight * data[:, inside].mean(axis=1)
        return values

    def _means(self, sites: list[str], ch_type: str) -> pd.DataFrame:
        """Summarise the mean amplitudes of what is drawn, at the shown site and at its parts."""
        parts = {mean_name(sites): sites}
        if 1 < len(sites) <= _MAX_LISTED_SITES:
            parts |= {site: [site] for site in sites}
        samples_of = self.selection.timing.samples
        to_plot_unit, _ = plot_unit(ch_type)
        summary = []
        for name, part_sites in parts.items():
            for group, cell in product(self.groups, self.selection.cells.names):
                subjects = self.having({cell: 1.0}, self.groups[group])
                waves = self._subject_waves(subjects, part_sites)
                if waves:
                    values = pd.Series([wave[samples_of(times)].mean() for times, wave in waves])
                    figures = _describe(values / to_plot_unit)
                    summary.append((name, group, cell, *figures, si_unit(ch_type)))
        columns = ["site", "group", "cell", "n", "mean", "sd", "lower", "upper", "unit"]
        return pd.DataFrame(summary, columns=columns)


def _each_alone(conditions: Sequence[str]) -> dict[str, Weights]:
    """Write each condition as a sum of itself alone."""
    return {name: {name: 1.0} for name in conditions}


def _describe(values: pd.Series) -> tuple[int, float, float, float, float]:
    """Return the count, the mean, the deviation, and Student's 95 % interval."""
    margin = stats.t.ppf(UPPER_QUANTILE, len(values) - 1) * values.sem()
    mean = values.mean()
    return len(values), mean, values.std(), mean - margin, mean + margin


def shared_times(axes: list[np.ndarray]) -> np.ndarray:
    """Return the commonest time axis, cut to what all cover."""
    keys = [(len(times), times[0], times[-1]) for times in axes]
    counts = Counter(keys)
    commonest = max(sorted(counts), key=counts.__getitem__)
    usual = axes[keys.index(commonest)]
    slack = (usual[1] - usual[0]) / 2
    start = max(times[0] for times in axes)
    stop = min(times[-1] for times in axes)
    shared = usual[(usual > start - slack) & (usual < stop + slack)]
    return shared if len(shared) > 1 else usual
