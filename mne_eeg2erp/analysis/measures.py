"""Amplitudes and latencies of an ERP, with intervals from joint draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import as_generator
from ..base import BaseERPEstimator, EpochsLike
from ..inputs.settings import (
    check_count,
    check_number,
    check_option,
    contrast_weights,
    window_mask,
)
from ..parallel import one_thread
from ..prediction import Prediction, contrast_name
from ..units import si_unit
from .sites import Sites
from .waveforms import MEASURES, at_edge, interval, measure_array, measurement_error


@dataclass
class Measuring:
    """How to measure, checked. ``contrasts`` holds weights, or None for each condition."""

    window: Any
    contrasts: list[Any]
    mode: str
    level: float
    n_draws: int

    def __post_init__(self) -> None:
        """Refuse settings that make no sense."""
        check_option("mode", self.mode, ("abs", "pos", "neg"))
        check_number("level", self.level, below=1)
        check_count("n_draws", self.n_draws, minimum=20)
        self.contrasts = [None if c is None else contrast_weights(c) for c in self.contrasts]

    def table(
        self, prediction: Prediction, sites: Sites, rng: np.random.Generator, plain: bool
    ) -> pd.DataFrame:
        """Measure one person's estimates, and with ``plain`` their plain averages too."""
        recording = prediction.recording
        samples = window_mask("window", self.window, recording.trials.times)
        if samples.sum() < 2:
            raise ValueError(
                f"window={self.window} holds one sample, and an area needs two. Widen it."
            )
        times, tail = recording.trials.times[samples], (1 - self.level) / 2
        mean = sites.of(prediction.mean[..., samples])
        blocks = prediction.draws(self.n_draws, rng)
        errors = np.concatenate([sites.of(block[..., samples]) for block in blocks], axis=1)
        errors -= mean[:, None]
        # Where the spread comes from a few trials, it is uncertain too.
        errors *= stats.t.ppf(tail, prediction.estimate.dof) / stats.norm.ppf(tail)
        trials = sites.of(recording.to_input(recording.trials.data[..., samples]))
        groups, found = list(prediction.groups.values()), []
        for name, weights in self._mixings(prediction).items():
            used = np.flatnonzero(weights)
            estimate = np.tensordot(weights[used], mean[used], 1)
            value = measure_array(estimate, times, self.mode)
            draws = estimate + np.tensordot(weights[used], errors[used], 1)
            lower, upper = interval(value, measure_array(draws, times, self.mode), tail)
            units = [[si_unit(kind)] * 2 + ["s"] * 3 for kind in sites.types]
            columns = dict(value=value, lower=lower, upper=upper, unit=np.array(units))
            columns["at_edge"] = at_edge(value, times)
            if plain:
                conditions = [trials[groups[row]] for row in used]
                average = np.tensordot(weights[used], [c.mean(axis=0) for c in conditions], 1)
                columns["average"] = measure_array(average, times, self.mode)
                columns["sme"] = measurement_error(
                    conditions, weights[used], times, self.mode, self.n_draws, rng
                )
                columns["average_at_edge"] = at_edge(columns["average"], times)
                columns["n_trials"] = np.full(value.shape, min(map(len, conditions)))
            keys = {
                "condition": name,
                "channel": np.repeat(sites.names, len(MEASURES)),
                "measure": np.tile(MEASURES, len(sites.names)),
            }
            found.append(pd.DataFrame(keys | {key: v.ravel() for key, v in columns.items()}))
        return pd.concat(found, ignore_index=True)

    def _mixings(self, prediction: Prediction) -> dict[str, np.ndarray]:
        mixings: dict[str, np.ndarray] = {}
        for weights in self.contrasts:
            if weights is None:
                mixings |= zip(prediction.groups, np.eye(len(prediction.groups)), strict=True)
            else:
                mixings[contrast_name(weights)] = prediction.coefficients(weights)
        return mixings


def measure_erp(
    estimator: BaseERPEstimator,
    epochs: EpochsLike,
    window: tuple[float, float],
    *,
    channels: Any = None,
    contrast: Mapping[str, float] | None = None,
    by: str | None = None,
    mode: str = "abs",
    level: float = 0.95,
    n_draws: int = 1000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Measure one subject's ERPs, with intervals.

    The measures are the mean amplitude, the peak amplitude and latency, the 50 % area latency,
    and the onset latency (the first sample at half the peak).

    Parameters
    ----------
    estimator : estimator
        The estimator, fitted if it needs to be.
    epochs : Epochs
        One subject's trials. Each condition is measured.
    window : tuple of float
        The (start, stop) in seconds.
    channels : str | list of str | dict | None
        The channels, each measured on its own. A dict such as ``{"parietal": ["P3", "P4"]}``
        averages them into regions. None takes all good ones.
    contrast : dict | None
        Measure this weighted sum of conditions instead, such as ``{"rare": 1, "frequent": -1}``.
    by : str | None
        A metadata column, whose values take the place of event names.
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
        ``upper`` and ``unit`` (SI). An interval always includes the value. A latency is NaN
        where the window holds nothing of that polarity. ``at_edge`` flags a peak or an onset on
        the window's first or last sample.
    """
    measuring = Measuring(window, [contrast], mode, level, n_draws)
    prediction = estimator.estimate(epochs, by is None, by=by)
    known, good = prediction.recording.channels, prediction.recording.good
    sites = Sites.choose(channels, known.names, known.types, good)
    with one_thread():
        return measuring.table(prediction, sites, as_generator(random_state), plain=False)
