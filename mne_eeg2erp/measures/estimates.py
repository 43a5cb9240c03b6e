"""Amplitudes and latencies of an ERP, with intervals from joint draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import as_generator, weighted_sum
from ..base import BaseERPEstimator, EpochsLike
from ..inputs.conditions import cell_weights
from ..inputs.settings import By, check_count, check_number, contrast_weights, window_mask
from ..messages import warn
from ..parallel import one_thread
from ..prediction import Prediction, contrast_name
from ..selection.components import Component, as_components, component_columns
from ..selection.sites import Sites
from ..spectrum import find_cosines
from ..units import si_unit
from .averages import Strata, equated_measures
from .intervals import fab_interval, mean_variance
from .waveforms import MEASURES, at_edge, interval, measure_array

_BLOCK = 16  # draws that stay in the CPU's cache
# By name: a weight for each condition.
Contrasts = dict[str, dict[str, float]]


def named_contrasts(contrasts: list[Any], conditions: list[str]) -> Contrasts:
    """Resolve contrasts as users give them; None stands for each condition."""
    found: Contrasts = {}
    for contrast in contrasts:
        if contrast is None:
            found |= {name: {name: 1.0} for name in conditions}
        else:
            weights = contrast_weights(contrast)
            found[contrast_name(weights)] = cell_weights(weights, conditions)
    return found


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
        self, prediction: Prediction, chosen: list[tuple[Component, Sites]], contrasts: Contrasts
    ) -> Iterator[pd.DataFrame]:
        """Yield one person's measures, for each component and contrast."""
        times, views = prediction.recording.trials.times, []
        for component, sites in chosen:
            views.append((sites.mixing, window_mask("window", component.window, times)))
            if views[-1][1].sum() < 2:
                raise ValueError(
                    f"window={component.window} holds one sample, and an area needs two. Widen it."
                )
        # Each error is used with both signs, since drawing is most of the work.
        drawn = prediction.errors(-(-self.n_draws // 2), self.rng, views)
        for (component, sites), (_, samples), errors in zip(chosen, views, drawn, strict=True):
            yield from self._tables(prediction, component, sites, samples, errors, contrasts)

    def _tables(
        self,
        prediction: Prediction,
        component: Component,
        sites: Sites,
        samples: np.ndarray,
        errors: np.ndarray,
        contrasts: Contrasts,
    ) -> Iterator[pd.DataFrame]:
        recording, mode = prediction.recording, component.polarity
        times, tail = recording.trials.times[samples], (1 - self.level) / 2
        mean = sites.of(prediction.mean[..., samples])
        # Where the spread comes from a few trials, it is uncertain too.
        widening = stats.t.ppf(tail, prediction.estimate.dof) / stats.norm.ppf(tail)
        trials = sites.of(recording.to_input(recording.trials.data))
        groups = list(prediction.groups.values())
        for name, contrast in contrasts.items():
            weights = prediction.coefficients(contrast)
            used = np.flatnonzero(weights)
            estimate = np.tensordot(weights[used], mean[used], 1)
            value = measure_array(estimate, times, mode)
            draws, factors = [], (widening * weights[used]).astype(np.float32)
            for start in range(0, errors.shape[1], _BLOCK):
                error = weighted_sum(factors, errors[used, start : start + _BLOCK])
                draws += [
                    measure_array(estimate.astype("f4") + e, times, mode) for e in (error, -error)
                ]
            lower, upper = interval(value, np.concatenate(draws), tail)
            conditions = Strata([trials[groups[row]] for row in used], weights[used])
            if min(map(len, conditions.trials)) > 1:  # one trial leaves the posterior's alone
                amplitude = conditions.average[:, samples].mean(axis=1)
                low, high = self._amplitude_interval(
                    amplitude, prediction, conditions, sites, samples, weights
                )
                lower[:, 0], upper[:, 0] = (
                    np.minimum(low, value[:, 0]),
                    np.maximum(high, value[:, 0]),
                )
                # A peak stands on the window's mean, so it may have been shrunk by as much.
                shrunk = amplitude - value[:, 0]
                lower[:, 1] += np.minimum(shrunk, 0)
                upper[:, 1] += np.maximum(shrunk, 0)
            units = [[si_unit(kind)] * 2 + ["s"] * 3 for kind in sites.types]
            columns = dict(value=value, lower=lower, upper=upper, unit=np.array(units))
            columns["at_edge"] = at_edge(value, times)
            if self.plain:
                inside = Strata([own[..., samples] for own in conditions.trials], weights[used])
                columns |= self._averages(inside, times, mode)
            keys = {
                "condition": name,
                "channel": np.repeat(sites.names, len(MEASURES)),
                "measure": np.tile(MEASURES, len(sites.names)),
            }
            named = component_columns(component, times) if component.name else {}
            yield pd.DataFrame(keys | {key: v.ravel() for key, v in columns.items()} | named)

    def _amplitude_interval(
        self,
        amplitude: np.ndarray,
        prediction: Prediction,
        conditions: Strata,
        sites: Sites,
        samples: np.ndarray,
        weights: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval around each site's mean amplitude in the plain average."""
        recording, strata = prediction.recording, Strata.of(conditions.trials, conditions.weights)
        if min(map(len, strata.trials)) < 2:
            strata = conditions
        trials, parts, shares = recording.trials, [], []
        cosines = find_cosines(trials.data, trials.times, trials.baseline)
        for weight, own in zip(strata.weights, strata.trials, strict=True):
            if np.isfinite(prediction.estimate.dof):  # a model-free method assumes no spectrum
                variance = own[..., samples].mean(axis=2).var(axis=0, ddof=1)
                dof = np.full(len(variance), len(own) - 1)
            else:
                variance, dof = mean_variance(own, samples, cosines)
            parts.append(weight**2 * variance / len(own) + 1e-100)
            shares.append(parts[-1] ** 2 / dof)
        total, prior = np.sum(parts, axis=0), None
        if prediction.estimate.expected is not None:
            rows = sites.of(recording.to_input(np.eye(len(trials.present))))
            prior = prediction.estimate.expected(weights, rows, samples / samples.sum())
        return fab_interval(
            amplitude, np.sqrt(total), total**2 / np.sum(shares, axis=0), prior, self.level
        )

    def _averages(self, conditions: Strata, times: np.ndarray, mode: str) -> dict[str, np.ndarray]:
        strata, drawing = (
            Strata.of(conditions.trials, conditions.weights),
            (self.n_draws, self.rng),
        )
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


def warn_if_empty(table: pd.DataFrame, columns: list[str]) -> None:
    """Say how many values of each measure could not be taken, and whose."""
    empty = table[table[columns].isna().any(axis=1)]
    if len(empty):
        counts = ", ".join(f"{n} of {name}" for name, n in empty["measure"].value_counts().items())
        whose = (
            f" Subjects concerned: {', '.join(empty['subject'].unique())}."
            if "subject" in empty
            else ""
        )
        warn(
            f"Some values are empty ({counts}), since the window holds no peak or area of that "
            f"polarity. Leaving them out biases a test: use the mean amplitude instead.{whose}"
        )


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
        average's, so that it holds whatever the prior; each includes the value. A latency is NaN
        where the window holds nothing of that polarity. ``at_edge`` flags a peak or an onset on
        the window's first or last sample. Components add ``component``, ``window_start`` and
        ``window_stop``.
    """
    components = as_components(window, channels, mode)
    measuring = Measuring(level, n_draws, as_generator(random_state), plain=False)
    prediction = estimator.estimate(epochs, by is None, by=by)
    contrasts = named_contrasts([contrast], list(prediction.groups))
    known, good = prediction.recording.channels, prediction.recording.good
    chosen = [(c, Sites.choose(c.channels, known.names, known.types, good)) for c in components]
    with one_thread():
        table = pd.concat(measuring.tables(prediction, chosen, contrasts), ignore_index=True)
    warn_if_empty(table, ["value"])
    return table
