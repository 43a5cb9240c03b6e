"""Compare one person with controls, who may have been measured far better."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, stats

from ..arrays import as_generator
from ..inputs.settings import By, contrast_weights
from ..selection.components import Component
from ..selection.roster import Roster, join_sides
from ..selection.rules import Needs, explained, select
from . import filters, wording
from .comparisons import for_components, tested_cells
from .designs import counted, person_sum
from .effects import Plain
from .result import EffectTest, amount_text
from .sample import Sample
from .scan import list_evidence
from .sizes import (
    cell_table,
    describe,
    effect_evoked,
    selection_fields,
    site_amplitudes,
    site_table,
    type_table,
)
from .testing import window_evidence

_PERSON, _CONTROLS = "the person", "the controls"
_MIN_CONTROLS = 5
_N_DRAWS = 20000
_SMOOTHING = 0.03  # of the plotted range, as a share of the epoch


@dataclass(repr=False, eq=False)
class NormTest(EffectTest):
    """What :func:`compare_to_norms` returns: an :class:`EffectTest` of the person minus controls.

    It says how unusual a recording is, and is no diagnosis. ``interval`` is on how far the
    person's true amplitude lies from the controls' mean, which typical people do too.

    Attributes
    ----------
    z_score : float | None
        In a window, the departure over the deviation of typical people who are measured as well
        as this one. It follows a t distribution with ``df`` degrees of freedom.
    percentile : float | None
        The percentage of the controls' population whose true amplitude lies below this person's.
    percentile_interval : tuple of float | None
        Its 95 % interval.
    waves : dict
        For each tested channel or region: the person's plain mean, the controls' mean, and half
        the width of their 95 % range at this person's noise; shape (3, n_times), in SI units.
    """

    z_score: float | None = None
    percentile: float | None = None
    percentile_interval: tuple[float, float] | None = None
    waves: dict[str, np.ndarray] = field(default_factory=dict)

    def __repr__(self) -> str:
        """State the comparison."""
        text = f"{self.design}: p = {self.p_value:.3g} ({self.method}; {self.scope})."
        if self.percentile_interval is not None and self.amplitude is not None:
            side, (low, high) = (
                "above" if self.amplitude > 0 else "below",
                self.percentile_interval,
            )
            text += (
                f" The mean amplitude is {amount_text(abs(self.amplitude), self.ch_type)} {side} "
                f"the controls': z = {self.z_score:.2f}, percentile {self.percentile:.1f}, "
                f"95 % CI [{low:.1f}, {high:.1f}]."
            )
        elif len(self.evidence):
            places = [
                f"{row.channel} from {1e3 * row.start:.0f} to {1e3 * row.stop:.0f} ms "
                f"({amount_text(row.amplitude, self._type_of(row.channel))})"
                for row in self.evidence[:3].itertuples()
            ]
            text += (
                f" It departs at {', '.join(places)}{' and elsewhere' * (len(self.evidence) > 3)}."
            )
        return text + " This says how unusual the recording is, and is no diagnosis."

    def _type_of(self, site: str) -> str:
        names = [name.casefold() for name in self.effect.ch_names]
        rows = [names.index(key) for key in map(str.casefold, self.sites[site]) if key in names]
        return self.effect.get_channel_types(rows[0])[0] if rows else self.ch_type

    def plot(self, *, picks: Any = None, axes: Any = None, show: bool = True) -> Any:
        """Plot the person over the range of controls with as few and as noisy trials.

        Parameters
        ----------
        picks : str | list of str | None
            Tested channels or regions, one panel each. None takes the strongest.
        axes : Axes | list of Axes | None
            One for each panel.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : Figure
            The figure.
        """
        from ..viz.effects import plot_norms

        return plot_norms(self, picks, axes, show)


class Departure(NamedTuple):
    """One person against the controls, at each of some values (20)."""

    gap: np.ndarray  # from the controls' mean
    person_variance: np.ndarray  # of the person's measurement
    person_dof: np.ndarray
    observed: np.ndarray  # the variance between the controls' measurements
    noise: np.ndarray  # the part of that which is measurement error
    size: np.ndarray  # of the control group; NaN where there are too few

    @classmethod
    def of(cls, sample: Sample, contrast: np.ndarray, values: Iterable[np.ndarray]) -> "Departure":
        """Compare arrays with trials along their first axis; the first is the person's."""
        pairs = zip(values, sample.people, strict=True)
        tested, *others = (person_sum(data, person.bins, contrast) for data, person in pairs)
        means = np.ma.masked_invalid([plain.mean for plain in others])
        errors = np.ma.masked_invalid([plain.error**2 for plain in others])
        count = np.where(means.count(axis=0) >= _MIN_CONTROLS, means.count(axis=0), np.nan)
        centre, observed = (np.ma.filled(v, np.nan) for v in (means.mean(0), means.var(0, ddof=1)))
        noise = np.ma.filled(errors.mean(axis=0), 0)
        return cls(tested.mean - centre, tested.error**2, tested.dof, observed, noise, count)

    @property
    def variance(self) -> np.ndarray:
        """The variance of the gap for a typical person."""
        return (
            np.maximum(self.observed - self.noise, 0)
            + self.person_variance
            + self.observed / self.size
            + 1e-100
        )

    @property
    def dof(self) -> np.ndarray:
        """Satterthwaite's degrees of freedom of that variance."""
        between = (self.observed * (1 + 1 / self.size) / self.variance) ** 2 / (self.size - 1)
        within = (self.person_variance / self.variance) ** 2 / self.person_dof
        return np.maximum(1 / (between + within + 1e-9), 1)

    @property
    def z_score(self) -> np.ndarray:
        """The gap in those deviations."""
        return self.gap / np.sqrt(self.variance)

    @property
    def p_value(self) -> np.ndarray:
        """Its two-sided p-value; one where the person or the controls lack the value."""
        return np.nan_to_num(2 * stats.t.sf(np.abs(self.z_score), self.dof), nan=1)

    @property
    def margin(self) -> np.ndarray:
        """Half the width of the 95 % interval on the true gap."""
        parts = self.person_variance, self.observed / self.size
        dof = sum(parts) ** 2 / (
            parts[0] ** 2 / self.person_dof + parts[1] ** 2 / (self.size - 1) + 1e-300
        )
        return stats.t.ppf(0.975, dof) * np.sqrt(sum(parts))

    def percentiles(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the person's true percentile, from pivots of the three things that are unknown."""
        observed = self.observed * (self.size - 1) / rng.chisquare(self.size - 1, _N_DRAWS)
        gaps = self.gap + np.sqrt(self.person_variance) * rng.standard_t(self.person_dof, _N_DRAWS)
        gaps += np.sqrt(observed / self.size) * rng.standard_normal(_N_DRAWS)
        return 100 * stats.norm.cdf(gaps / np.sqrt(np.maximum(observed - self.noise, 1e-100)))


def compare_to_norms(
    person: Any,
    controls: Any,
    condition: Any = None,
    *,
    window: Any = None,
    channels: Any = None,
    by: By = None,
    random_state: Any = 0,
) -> Any:
    """Test whether one person's ERP is unlike those of controls, at any trial counts.

    Crawford and Howell's t assumes that the person was measured as well as the controls. Here
    the controls' measurement error is taken out of their spread, and the person's own is added.
    It assumes that true amplitudes are about normal between people. It is no diagnosis.

    Parameters
    ----------
    person : Epochs | path-like
        One person's trials, at least two of each condition.
    controls : list of Epochs | dict | path-like
        At least five other people, recorded and preprocessed alike; twenty or more are better.
    condition : str | tuple of str | dict | None
        A name or tag, two for their difference, or a contrast's weights. None takes all trials.
    window : tuple of float | Component | list of Component | None
        The (start, stop) in seconds whose mean amplitude is compared. None compares means over
        intervals of several lengths from time zero on, with Bonferroni's correction.
    channels : str | list of str | dict | None
        The channels or regions. In a window they are averaged. None takes all good ones.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    random_state : int | Generator | RandomState | None
        The seed of the percentile's interval.

    Returns
    -------
    result : NormTest | dict
        With ``p_value``, ``evidence``, ``plot()``, and in a window ``z_score`` and
        ``percentile``. A list of components gives a dict of them by name.
    """
    contrast = None if condition is None else contrast_weights(condition)
    alone = Roster.gather(person)
    if alone.n_given > 1:
        raise ValueError(
            f"The first argument holds {alone.n_given} people. Pass one, then the controls."
        )
    roster, groups = join_sides({_PERSON: alone, _CONTROLS: Roster.gather(controls)})
    cells = tested_cells(roster, contrast, by)
    needs = Needs(baseline=len(contrast or ()) < 2, min_group=_MIN_CONTROLS)

    def test(component: Component) -> EffectTest:
        selection = select(roster, component, cells, needs, groups)
        with explained(selection):
            first = selection.entries[0]
            if first.person is not roster.people[0] or first.counts.min() < 2:
                raise ValueError(
                    f"To show their own noise, {alone.people[0].subject.title} needs a good "
                    "tested channel and two trials of each condition. Pass more trials, or "
                    "choose other channels."
                )
            sample = Sample(selection)
            if not (sample.present[0] & (sample.present[1:].sum(axis=0) >= _MIN_CONTROLS)).any():
                raise ValueError(
                    "Norms need five controls with these conditions and channels. Pass more."
                )
        weights = selection.cells.mixing[-1]
        return _compare(sample, weights, selection.cells.names[-1], as_generator(random_state))

    return for_components(test, window, channels)


def _compare(sample: Sample, weights: np.ndarray, name: str, rng: np.random.Generator) -> NormTest:
    trials = [person.data * sample.scales[:, None] for person in sample.people]
    points = Departure.of(sample, weights, trials)
    whole = Departure.of(
        sample, weights, (person.recording.trials.data for person in sample.people)
    )
    comment = f"{name}, the person minus controls"
    nave = float(1 / np.sum(weights**2 / sample.counts[0]))
    if sample.component.window is None:
        edges, boxes = filters.intervals(len(sample.times))
        over_intervals = Departure.of(sample, weights, (data @ boxes.T for data in trials))
        # An interval's share of the level goes with its length, so that each length gets as much.
        lengths = np.ptp(edges, axis=1)
        n_sites = np.isfinite(over_intervals.z_score[:, 0]).sum()
        shares = lengths / lengths.sum() / n_sites
        corrected = np.minimum(over_intervals.p_value / shares, 1)
        sizes = np.nan_to_num(np.abs(over_intervals.z_score))
        fields: dict[str, Any] = dict(p_value=float(corrected.min()), statistic=float(sizes.max()))
        fields["evidence"] = list_evidence(sample, points.gap, edges, sizes, corrected)
    else:
        fields = _in_window(sample, weights, rng)
    by_type = type_table(sample, np.abs(points.gap) + points.margin)
    if sample.component.window is not None:
        sizes = fields["amplitude"], *fields["interval"], fields["t"], fields["df"]
        by_type[["amplitude", "lower", "upper", "t", "df"]] = [sizes]
    fields = describe(sample) | fields | wording.norm_test(sample)
    counts = sample.counts
    return NormTest(
        **fields | selection_fields(sample.selection, fields["methods"]),
        by_type=by_type,
        effect=effect_evoked(sample, whole.gap, np.sqrt(whole.variance), comment, nave),
        bound=float(by_type["bound"][0]),
        n_permutations=0,
        exact=False,
        design=f"{name}, one person ({counted(counts[:1])}) against {len(counts) - 1} controls "
        f"({counted(counts[1:])})",
        waves=_waves(sample, weights),
    )


def _in_window(sample: Sample, weights: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """Compare window means."""
    at_sites = site_amplitudes(sample)
    amplitudes = [sample.selection.site_mean(values) for values in at_sites]
    each = Departure.of(sample, weights, at_sites)
    departure = Departure.of(sample, weights, amplitudes)
    person, *controls = (
        person_sum(values, trials.bins, weights)
        for values, trials in zip(amplitudes, sample.people, strict=True)
    )
    cells = {_PERSON: person, _CONTROLS: Plain([np.array([c.mean for c in controls])], np.ones(1))}
    draws = departure.percentiles(rng)
    low, high = np.percentile(draws, [2.5, 97.5])
    return dict(
        p_value=float(departure.p_value),
        amplitude=float(departure.gap),
        interval=(
            float(departure.gap - departure.margin),
            float(departure.gap + departure.margin),
        ),
        amplitudes=site_table(sample, each.gap, each.margin),
        cells=cell_table(cells, sample.sites.ch_types[0]),
        evidence=window_evidence(sample, each.gap, each.p_value),
        df=float(departure.dof),
        percentile=float(np.clip(draws.mean(), low, high)),
        percentile_interval=(float(low), float(high)),
        **dict.fromkeys(("statistic", "z_score", "t"), float(departure.z_score)),
    )


def _waves(sample: Sample, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return what the plot shows, over the whole epoch."""
    trials = []
    for person in sample.people:
        rows = sample.selection.rows(person.entry, sample.layout.ch_names)
        trials.append(rows.of(person.recording.trials.data) * sample.scales[:, None])
    departure = Departure.of(sample, weights, trials)
    mean = person_sum(trials[0], sample.people[0].bins, weights).mean
    width = _SMOOTHING * len(sample.all_times)
    variance = ndimage.gaussian_filter1d(departure.variance, width)
    dof = ndimage.gaussian_filter1d(departure.dof, width)
    half_range = stats.t.ppf(0.975, dof) * np.sqrt(variance)
    waves = np.stack([mean, mean - departure.gap, half_range], axis=1)
    return {
        name: at_site
        for name, at_site in zip(sample.sites.names, waves, strict=True)
        if np.isfinite(at_site).all()
    }
