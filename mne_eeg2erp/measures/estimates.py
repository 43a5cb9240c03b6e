"""Amplitudes and latencies of an ERP, with intervals from joint draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..base import BaseERPEstimator, EpochsLike
from ..core.arrays import as_generator, weighted_sum
from ..core.messages import each_warning_once
from ..core.parallel import one_thread
from ..core.spectrum import find_cosines
from ..core.units import si_unit
from ..estimating.prediction import Prediction
from ..inputs.settings import By, check_count, check_number, contrast_weights
from ..selection.bins import Bin, Conditions
from ..selection.cells import Weights, condition_weights, listed_cells
from ..selection.components import Component, as_components, component_columns
from ..selection.entries import Entry
from ..selection.notes import Note
from ..selection.person import Person
from ..selection.records import with_records
from ..selection.roster import Roster
from ..selection.rows import SiteRows
from ..selection.rules import Needs, select
from ..selection.selection import Selection
from .intervals import fab_interval, mean_variance
from .plain_averages import Strata, equated_measures
from .waveforms import MEASURES, at_edge, interval, measure_array

_BLOCK = 16  # draws that stay in the CPU's cache


def select_measures(
    roster: Roster, components: Sequence[Component], contrasts: Sequence[Weights | str], by: By
) -> dict[str, Selection]:
    """Select each component for a table, in which people have rows for what they have."""
    cells = listed_cells(Conditions(roster.people, by), contrasts)
    needs = Needs(min_trials=0, separate_bins=False)
    return {component.name: select(roster, component, cells, needs) for component in components}


def measured_components(window: Any, channels: Any, mode: str) -> list[Component]:
    """Return the components of a call that needs a window, in which None is the whole epoch."""
    return as_components((None, None) if window is None else window, channels, mode)


class _View(NamedTuple):
    """What is selected of one component, in the arrays of one prediction."""

    component: Component
    person: Person
    contrasts: Mapping[str, Mapping[Bin, float]]
    names: list[str]  # of the sites
    types: list[str]
    rows: SiteRows
    samples: np.ndarray

    @classmethod
    def of(cls, prediction: Prediction, selection: Selection, entry: Entry) -> "_View | None":
        """Return None if none of the prediction's conditions is selected."""
        cells = {name: selection.cells.weights(name) for name in selection.cells_of(entry)}
        contrasts = {
            name: weights
            for name, weights in cells.items()
            if condition_weights(weights, entry.person).keys() <= prediction.groups.keys()
        }
        if not contrasts:
            return None
        ch_names = prediction.recording.channels.names
        names = list(entry.sites)
        if not selection.sites.named:
            order = [name.casefold() for name in ch_names]
            names.sort(key=lambda site: order.index(site.casefold()))
        return cls(
            selection.component,
            entry.person,
            contrasts,
            names,
            [selection.sites.types[site] for site in names],
            SiteRows.find([entry.sites[site] for site in names], ch_names),
            selection.timing.samples(prediction.recording.trials.times),
        )


@dataclass
class Measuring:
    """How to measure, checked. With ``plain``, the plain averages are measured too."""

    level: float
    n_draws: int
    rng: np.random.Generator
    plain: bool
    equated: int | None = None  # trials in each average of which a peak is measured

    def __post_init__(self) -> None:
        """Refuse settings that make no sense."""
        check_number("level", self.level, below=1)
        check_count("n_draws", self.n_draws, minimum=20)

    def tables(
        self, prediction: Prediction, chosen: Sequence[tuple[Selection, Entry]]
    ) -> Iterator[pd.DataFrame]:
        """Yield one person's measures, for each component and cell."""
        views = [view for pair in chosen if (view := _View.of(prediction, *pair))]
        if views:
            # Each error is used with both signs, since drawing is most of the work.
            places = [(view.rows.mixing, view.samples) for view in views]
            drawn = prediction.errors(-(-self.n_draws // 2), self.rng, places)
            for view, errors in zip(views, drawn, strict=True):
                yield from self._tables(prediction, view, errors)

    def _tables(
        self, prediction: Prediction, view: _View, errors: np.ndarray
    ) -> Iterator[pd.DataFrame]:
        component = view.component
        sites = view.rows
        samples = view.samples
        recording = prediction.recording
        mode = component.polarity
        times = recording.trials.times[samples]
        tail = (1 - self.level) / 2
        mean = sites.of(prediction.mean[..., samples])
        # Where the spread comes from a few trials, it is uncertain too.
        widening = stats.t.ppf(tail, prediction.estimate.dof) / stats.norm.ppf(tail)
        trials = sites.of(recording.to_input(recording.trials.data))
        for name, contrast in view.contrasts.items():
            weights = prediction.coefficients(condition_weights(contrast, view.person))
            used = np.flatnonzero(weights)
            estimate = np.tensordot(weights[used], mean[used], 1)
            value = measure_array(estimate, times, mode)
            draws = []
            factors = (widening * weights[used]).astype(np.float32)
            for start in range(0, errors.shape[1], _BLOCK):
                error = weighted_sum(factors, errors[used, start : start + _BLOCK])
                draws += [
                    measure_array(estimate.astype("f4") + e, times, mode) for e in (error, -error)
                ]
            lower, upper = interval(value, np.concatenate(draws), tail)
            members = [
                np.concatenate([prediction.groups[name] for name in bin_.shares(view.person)])
                for bin_ in contrast
            ]
            conditions = Strata(
                [trials[index] for index in members], np.array([*contrast.values()])
            )
            if min(map(len, conditions.trials)) > 1:  # one trial leaves the posterior's alone
                amplitude = conditions.average[:, samples].mean(axis=1)
                low, high = self._amplitude_interval(
                    amplitude, prediction, conditions, sites, samples, weights
                )
                lower[:, 0] = np.minimum(low, value[:, 0])
                upper[:, 0] = np.maximum(high, value[:, 0])
                # A peak stands on the window's mean, so it may have been shrunk by as much.
                shrunk = amplitude - value[:, 0]
                lower[:, 1] += np.minimum(shrunk, 0)
                upper[:, 1] += np.maximum(shrunk, 0)
            units = [[si_unit(kind)] * 2 + ["s"] * 3 for kind in view.types]
            columns = dict(value=value, lower=lower, upper=upper, unit=np.array(units))
            columns["at_edge"] = at_edge(value, times)
            if self.plain:
                in_window = [trials[..., samples] for trials in conditions.trials]
                inside = Strata(in_window, conditions.weights)
                columns |= self._averages(inside, times, mode)
            keys = {
                "condition": name,
                "channel": np.repeat(view.names, len(MEASURES)),
                "measure": np.tile(MEASURES, len(view.names)),
            }
            named = component_columns(component, (times[0], times[-1])) if component.name else {}
            yield pd.DataFrame(keys | {key: v.ravel() for key, v in columns.items()} | named)

    def _amplitude_interval(
        self,
        amplitude: np.ndarray,
        prediction: Prediction,
        conditions: Strata,
        sites: SiteRows,
        samples: np.ndarray,
        weights: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval around each site's mean amplitude in the plain average."""
        recording = prediction.recording
        strata = Strata.of(conditions.trials, conditions.weights)
        if min(map(len, strata.trials)) < 2:
            strata = conditions
        trials = recording.trials
        parts = []
        shares = []
        cosines = find_cosines(trials.data, trials.times, trials.baseline)
        for weight, own in zip(strata.weights, strata.trials, strict=True):
            if np.isfinite(prediction.estimate.dof):  # a model-free method assumes no spectrum
                variance = own[..., samples].mean(axis=2).var(axis=0, ddof=1)
                dof = np.full(len(variance), len(own) - 1)
            else:
                variance, dof = mean_variance(own, samples, cosines)
            parts.append(weight**2 * variance / len(own) + 1e-100)
            shares.append(parts[-1] ** 2 / dof)
        total = np.sum(parts, axis=0)
        prior = None
        if prediction.estimate.expected is not None:
            rows = sites.of(recording.to_input(np.eye(len(trials.present))))
            prior = prediction.estimate.expected(weights, rows, samples / samples.sum())
        return fab_interval(
            amplitude, np.sqrt(total), total**2 / np.sum(shares, axis=0), prior, self.level
        )

    def _averages(self, conditions: Strata, times: np.ndarray, mode: str) -> dict[str, np.ndarray]:
        strata = Strata.of(conditions.trials, conditions.weights)
        drawing = (self.n_draws, self.rng)
        average = measure_array(conditions.average, times, mode)
        found = {
            "average": average,
            "sme": strata.measurement_error(times, mode, *drawing),
            "average_at_edge": at_edge(average, times),
            "n_trials": np.full(average.shape, min(map(len, conditions.trials))),
        }
        if self.equated is not None:
            found["average"] = equated_measures(conditions, self.equated, times, mode, *drawing)
        return found


def empty_values(table: pd.DataFrame, columns: list[str]) -> list[Note]:
    """Say how many values of each measure could not be taken, and whose."""
    empty = table[table[columns].isna().any(axis=1)]
    if not len(empty):
        return []
    counts = ", ".join(f"{n} of {name}" for name, n in empty["measure"].value_counts().items())
    fact = (
        f"Some values are empty ({counts}), since the window holds no peak or area of that "
        "polarity."
    )
    advice = "Leaving them out biases a test: use the mean amplitude instead."
    if "subject" in empty:
        advice += f" Subjects concerned: {', '.join(empty['subject'].unique())}."
    return [Note(fact, advice, warns=True)]


def measure_erp(
    estimator: BaseERPEstimator,
    epochs: EpochsLike,
    window: Any,
    *,
    channels: Any = None,
    contrast: Any = None,
    by: By = None,
    mode: str = "abs",
    level: float = 0.95,
    n_draws: int = 1000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Measure one subject's ERPs, with intervals.

    The measures are the mean amplitude, the peak amplitude and latency, the 50 % area latency,
    and the onset latency (the window's first sample at half the peak). With a polarity, the peak
    is the largest local one.

    Parameters
    ----------
    estimator : estimator
        The estimator, fitted if it needs to be.
    epochs : Epochs
        One subject's trials. Each condition is measured.
    window : tuple of float | Component | list of Component
        The (start, stop) in seconds, or components, which bring their channels and polarity.
    channels : str | list of str | dict | None
        The channels, each measured on its own. A dict such as ``{"parietal": ["P3", "P4"]}``
        averages them into regions. None takes all good ones.
    contrast : str | tuple of str | dict | None
        Measure this tag, difference or weighted sum instead, such as ``("rare", "frequent")``.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    mode : "abs" | "pos" | "neg"
        The polarity of the peak and the area.
    level : float
        The probability that an interval is meant to hold the true ERP's measure.
    n_draws : int
        The number of joint draws behind the intervals.
    random_state : int | Generator | RandomState | None
        The seed.

    Returns
    -------
    measures : DataFrame
        ``condition``, ``channel``, ``measure``, its ``value`` on the estimate, ``lower``,
        ``upper`` and ``unit`` (SI). The interval on a mean amplitude lies around the plain
        average's, so that it holds whatever the prior (but a lone trial shows no scatter, so
        its interval is the posterior's); each includes the value. That on a peak's
        amplitude is wider than the draws' quantiles, since noise enlarges a peak. A latency is NaN
        where the window holds nothing of that polarity. ``at_edge`` flags a peak or an onset on
        the window's first or last sample. Components add ``component``, ``window_start`` and
        ``window_stop``. ``measures.attrs`` holds the ``notes``.
    """
    components = measured_components(window, channels, mode)
    measuring = Measuring(level, n_draws, as_generator(random_state), plain=False)
    with each_warning_once(), one_thread():
        prediction = estimator.estimate(epochs, by is None, by=by)
        recording = prediction.recording
        roster = Roster([], picks=estimator.picks)
        roster.add(recording.subject, recording.windows, recording.layout)
        contrasts: list[Weights | str] = list(prediction.groups)
        if contrast is not None:
            contrasts = [contrast_weights(contrast)]
        selections = select_measures(roster, components, contrasts, by)
        chosen = [(selection, selection.entries[0]) for selection in selections.values()]
        table = pd.concat(measuring.tables(prediction, chosen), ignore_index=True)
        return with_records(
            table, selections, averaged=False, further=empty_values(table, ["value"])
        )
