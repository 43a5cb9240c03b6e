"""Amplitudes and latencies of an ERP, with intervals from joint draws."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...core.arrays import Seed, as_generator, weighted_sum
from ...core.docstrings import fill_doc
from ...core.messages import each_warning_once
from ...core.noise import find_cosines
from ...core.notes import Note
from ...core.parallel import one_thread
from ...data.cohort import Cohort
from ...data.conditions import contrast_weights
from ...data.epochs import EpochsLike
from ...data.settings import By, check_count, check_number
from ...data.subject import Subject
from ...estimators.base import BaseERPEstimator
from ...estimators.prediction import Prediction
from ..selection.bins import Bin, Conditions
from ..selection.cells import ContrastLike, Weights, condition_weights, listed_cells
from ..selection.components import (
    ChannelsLike,
    Component,
    WindowLike,
    as_components,
    component_columns,
)
from ..selection.records import with_records
from ..selection.rules import Needs, select
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection
from ..selection.site_means import SiteRows
from .intervals import fab_interval, mean_variance
from .plain_averages import Strata, equated_measures
from .waveforms import (
    MEAN_AMPLITUDE,
    MEASURES,
    PEAK_AMPLITUDE,
    at_edge,
    interval,
    measure_array,
    measure_units,
)

_BLOCK = 16  # draws that stay in the CPU's cache
_TINY_VARIANCE = 1e-100  # keeps the degrees of freedom of noiseless trials finite, in any unit

_Chosen = Sequence[tuple[Selection, SelectedSubject]]  # one subject, in each selection


def select_measures(
    cohort: Cohort,
    components: Sequence[Component],
    contrasts: Sequence[Weights | str],
    by: By,
    groups: pd.DataFrame | None = None,
) -> dict[str, Selection]:
    """Select each component for a table, in which subjects have rows for what they have."""
    cells = listed_cells(Conditions(cohort.subjects, by), contrasts)
    needs = Needs(min_trials=0, separate_bins=False, averaged=False, is_test=False)
    return {
        component.name: select(cohort, component, cells, needs, groups) for component in components
    }


def measured_components(window: WindowLike, channels: ChannelsLike, mode: str) -> list[Component]:
    """Return the components of a call that needs a window, in which None is the whole epoch."""
    return as_components((None, None) if window is None else window, channels, mode)


class _MeasuredView(NamedTuple):
    """What is selected of one component, in the arrays of one prediction."""

    component: Component
    subject: Subject
    contrasts: Mapping[str, Mapping[Bin, float]]
    names: list[str]  # of the sites
    types: list[str]
    rows: SiteRows
    samples: np.ndarray  # the window, as a mask of the epoch
    times: np.ndarray  # of those samples

    @classmethod
    def of(
        cls, prediction: Prediction, selection: Selection, subject: SelectedSubject
    ) -> "_MeasuredView | None":
        """Return None if none of the prediction's conditions is selected."""
        contrasts = {}
        for name in selection.cells_of(subject):
            weights = selection.cells.weights(name)
            if condition_weights(weights, subject).keys() <= prediction.groups.keys():
                contrasts[name] = weights
        if not contrasts:
            return None
        ch_names = prediction.output.channels.names
        names = list(subject.sites)
        if not selection.sites.named:
            order = [name.casefold() for name in ch_names]
            names.sort(key=lambda site: order.index(site.casefold()))
        all_times = prediction.trials.times
        samples = selection.timing.samples(all_times)
        return cls(
            component=selection.component,
            subject=subject,
            contrasts=contrasts,
            names=names,
            types=[selection.sites.types[site] for site in names],
            rows=SiteRows.find([subject.sites[site] for site in names], ch_names),
            samples=samples,
            times=all_times[samples],
        )

    def measure(self, waves: np.ndarray) -> np.ndarray:
        """Turn (..., n_times) in the window into (..., n_measures)."""
        return measure_array(waves, self.times, self.component.polarity)

    def table(self, cell: str, measured: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Return a row for each site and measure, from columns of shape (n_sites, n_measures)."""
        columns: dict[str, object] = {
            "condition": cell,
            "channel": np.repeat(self.names, len(MEASURES)),
            "measure": np.tile(MEASURES, len(self.names)),
        }
        columns |= {name: values.ravel() for name, values in measured.items()}
        if self.component.name:
            columns |= component_columns(self.component, (self.times[0], self.times[-1]))
        return pd.DataFrame(columns)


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
        self, predict: Callable[[Subject], list[Prediction]], chosen: _Chosen
    ) -> Iterator[pd.DataFrame]:
        """Yield one subject's measures, for each component and cell."""
        # Components that have the same flat trials, which is usually none, share a prediction.
        for flat_trials in dict.fromkeys(subject.flat_trials for _, subject in chosen):
            alike = [pair for pair in chosen if pair[1].flat_trials == flat_trials]
            for prediction in predict(alike[0][1].intact()):
                yield from self._of_prediction(prediction, alike)

    def _of_prediction(self, prediction: Prediction, chosen: _Chosen) -> Iterator[pd.DataFrame]:
        views = []
        for selection, subject in chosen:
            if view := _MeasuredView.of(prediction, selection, subject):
                views.append(view)
        if not views:
            return
        # Each error is used with both signs, since drawing is most of the work.
        n_errors = math.ceil(self.n_draws / 2)
        places = [(view.rows.mixing, view.samples) for view in views]
        errors_by_view = prediction.errors(n_errors, self.rng, places)
        for view, errors in zip(views, errors_by_view, strict=True):
            yield from self._tables(prediction, view, errors)

    def _tables(
        self, prediction: Prediction, view: _MeasuredView, errors: np.ndarray
    ) -> Iterator[pd.DataFrame]:
        """Yield each cell's table, from errors of (n_groups, n_errors, n_sites, n_times)."""
        tail = (1 - self.level) / 2
        # Where the spread comes from a few trials, it is uncertain too.
        widening = stats.t.ppf(tail, prediction.estimate.dof) / stats.norm.ppf(tail)
        means = view.rows.of(prediction.mean[..., view.samples])
        trials = view.rows.of(prediction.output.of(prediction.trials.data))
        units = np.array([measure_units(ch_type) for ch_type in view.types])
        for name, contrast in view.contrasts.items():
            weights = prediction.coefficients(condition_weights(contrast, view.subject))
            used = np.flatnonzero(weights)
            estimate = np.tensordot(weights[used], means[used], 1)
            value = view.measure(estimate)
            draws = _measure_draws(view, estimate, errors, widening * weights, used)
            lower, upper = interval(value, draws, tail, view.times)

            conditions = _plain_conditions(prediction, view, trials, contrast)
            if conditions.fewest_trials > 1:  # one trial leaves the posterior's interval alone
                amplitude = conditions.average[:, view.samples].mean(axis=1)
                ends = self._amplitude_interval(amplitude, prediction, view, conditions, weights)
                _allow_for_shrinkage(lower, upper, value, amplitude, ends)

            measured = {
                "value": value,
                "lower": lower,
                "upper": upper,
                "unit": units,
                "at_edge": at_edge(value, view.times),
            }
            if self.plain:
                measured |= self._averages(conditions.cropped(view.samples), view)
            yield view.table(name, measured)

    def _amplitude_interval(
        self,
        amplitude: np.ndarray,
        prediction: Prediction,
        view: _MeasuredView,
        conditions: Strata,
        weights: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval around each site's mean amplitude in the plain average."""
        samples = view.samples
        strata = Strata.of(conditions.trials, conditions.weights)
        if strata.fewest_trials < 2:
            strata = conditions
        all_trials = prediction.trials
        cosines = find_cosines(all_trials.data, all_trials.times, all_trials.baseline)
        is_model_free = np.isfinite(prediction.estimate.dof)

        parts = []  # what each stratum adds to the variance
        doubts = []  # and to the denominator of Satterthwaite's degrees of freedom
        for weight, trials in zip(strata.weights, strata.trials, strict=True):
            if is_model_free:  # such a method assumes no spectrum
                variance = trials[..., samples].mean(axis=2).var(axis=0, ddof=1)
                dof = np.full(len(variance), len(trials) - 1)
            else:
                variance, dof = mean_variance(trials, samples, cosines)
            part = weight**2 * variance / len(trials) + _TINY_VARIANCE
            parts.append(part)
            doubts.append(part**2 / dof)
        total_variance = np.sum(parts, axis=0)
        total_dof = total_variance**2 / np.sum(doubts, axis=0)

        prior = None
        if prediction.estimate.expected is not None:
            identity = np.eye(len(all_trials.present))
            on_channels = view.rows.of(prediction.output.of(identity))
            prior = prediction.estimate.expected(weights, on_channels, samples / samples.sum())
        return fab_interval(amplitude, np.sqrt(total_variance), total_dof, prior, self.level)

    def _averages(self, conditions: Strata, view: _MeasuredView) -> dict[str, np.ndarray]:
        """Return the columns on plain averages, from trials that are cut to the window."""
        polarity = view.component.polarity
        strata = Strata.of(conditions.trials, conditions.weights)
        average = view.measure(conditions.average)
        columns = {
            "average": average,
            "sme": strata.measurement_error(view.times, polarity, self.n_draws, self.rng),
            "average_at_edge": at_edge(average, view.times),
            "n_trials": np.full(average.shape, conditions.fewest_trials),
        }
        if self.equated and {len(trials) for trials in conditions.trials} != {self.equated}:
            columns["average"] = equated_measures(
                conditions, self.equated, view.times, polarity, self.n_draws, self.rng
            )
        return columns


def _measure_draws(
    view: _MeasuredView,
    estimate: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    used: np.ndarray,
) -> np.ndarray:
    """Measure the estimate plus and minus each error, to shape (n_draws, n_sites, n_measures).

    An error is a sum over the groups at the positions ``used``, with their ``weights``.
    """
    estimate = estimate.astype(np.float32)
    factors = weights[used].astype(np.float32)
    draws = []
    for start in range(0, errors.shape[1], _BLOCK):
        error = weighted_sum(factors, errors[used, start : start + _BLOCK])
        draws.append(view.measure(estimate + error))
        draws.append(view.measure(estimate - error))
    return np.concatenate(draws)


def _plain_conditions(
    prediction: Prediction, view: _MeasuredView, trials: np.ndarray, contrast: Mapping[Bin, float]
) -> Strata:
    """Split (n_trials, n_sites, n_times) into the bins of a contrast."""
    by_bin = []
    for bin_ in contrast:
        members = [prediction.groups[condition] for condition in bin_.shares(view.subject)]
        by_bin.append(trials[np.concatenate(members)])
    return Strata(by_bin, np.array(list(contrast.values())))


def _allow_for_shrinkage(
    lower: np.ndarray,
    upper: np.ndarray,
    value: np.ndarray,
    plain_amplitude: np.ndarray,
    plain_interval: tuple[np.ndarray, np.ndarray],
) -> None:
    """Move the amplitudes' ends, in place, to where the plain average puts them."""
    estimated_amplitude = value[:, MEAN_AMPLITUDE]
    plain_lower, plain_upper = plain_interval
    lower[:, MEAN_AMPLITUDE] = np.minimum(plain_lower, estimated_amplitude)
    upper[:, MEAN_AMPLITUDE] = np.maximum(plain_upper, estimated_amplitude)
    # A peak stands on the window's mean, so it may have been shrunk by as much.
    shrinkage = plain_amplitude - estimated_amplitude
    lower[:, PEAK_AMPLITUDE] += np.minimum(shrinkage, 0)
    upper[:, PEAK_AMPLITUDE] += np.maximum(shrinkage, 0)


def empty_values(table: pd.DataFrame, columns: list[str]) -> list[Note]:
    """Say how many values of each measure could not be taken, and whose."""
    empty = table[table[columns].isna().any(axis=1)]
    if not len(empty):
        return []
    by_measure = empty["measure"].value_counts()
    counts = [f"{count} of {name}" for name, count in by_measure.items()]
    if "subject" in empty:
        return [Note("values_empty_in_some", empty["subject"], counts=counts)]
    return [Note("values_empty", counts=counts)]


@fill_doc
def measure_erp(
    estimator: BaseERPEstimator,
    epochs: EpochsLike,
    window: WindowLike,
    *,
    channels: ChannelsLike = None,
    contrast: ContrastLike | None = None,
    by: By = None,
    mode: str = "abs",
    level: float = 0.95,
    n_draws: int = 1000,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Measure one subject's ERPs, with intervals.

    The measures are the mean amplitude, the peak amplitude and latency, the 50 % area latency,
    and the onset latency (when the wave first reaches half the peak). The last two lie between
    samples. With a polarity, the peak is the largest local one that reaches the window's mean.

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
    %(by)s
    mode : "abs" | "pos" | "neg"
        The polarity of the peak and the area.
    level : float
        The probability that an interval is meant to hold the true ERP's measure.
    n_draws : int
        The number of joint draws behind the intervals.
    %(random_state)s

    Returns
    -------
    measures : DataFrame
        ``condition``, ``channel``, ``measure``, its ``value`` on the estimate, ``lower``,
        ``upper`` and ``unit`` (SI). A latency is NaN where the window holds nothing of that
        polarity. ``at_edge`` flags a peak or an onset on the window's first or last sample.
        Components add ``component``, ``window_start`` and ``window_stop``. ``measures.attrs``
        holds the ``notes``.

    Notes
    -----
    Each interval includes its value. That on a mean amplitude lies around the plain average's, so
    that it holds whatever the prior [1]_. A lone trial shows no scatter, so its interval is the
    posterior's. That on a peak's amplitude is wider than the draws' quantiles, since noise
    enlarges a peak.

    References
    ----------
    .. [1] %(yu2018)s

    Examples
    --------
    Measure the P3 of a difference wave. Each channel gets a row for each measure.

    >>> import mne_eeg2erp as erp
    >>> (epochs,) = erp.datasets.simulate_study(1, 30, n_channels=4).epochs
    >>> p3 = erp.Component("P3", (0.3, 0.5), "Pz", polarity="pos")
    >>> table = erp.measure_erp(erp.GPEstimator(), epochs, p3, contrast=("target", "standard"))
    >>> table[["condition", "channel", "measure", "unit"]]
               condition channel         measure unit
    0  target - standard      Pz  mean_amplitude    V
    1  target - standard      Pz  peak_amplitude    V
    2  target - standard      Pz    peak_latency    s
    3  target - standard      Pz    area_latency    s
    4  target - standard      Pz   onset_latency    s
    """
    components = measured_components(window, channels, mode)
    measuring = Measuring(level, n_draws, as_generator(random_state), plain=False)
    with each_warning_once(), one_thread():
        prediction = estimator.estimate(epochs, by is None, by=by)
        cohort = Cohort([prediction.subject])

        def predict(subject: Subject) -> list[Prediction]:
            subject = subject.each_once(by)
            if subject.n_trials == len(prediction.trials):
                return [prediction]
            return [estimator.estimate(subject, by is None, by=by)]

        contrasts: list[Weights | str] = list(prediction.groups)
        if contrast is not None:
            contrasts = [contrast_weights(contrast)]
        selections = select_measures(cohort, components, contrasts, by)
        chosen = [(selection, selection.subjects[0]) for selection in selections.values()]
        table = pd.concat(measuring.tables(predict, chosen), ignore_index=True)
        gaps = empty_values(table, ["value"])
        return with_records(table, selections, averaged=False, further=gaps)
