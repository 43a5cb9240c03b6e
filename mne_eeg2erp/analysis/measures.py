"""Amplitudes and latencies of an ERP, with intervals from joint draws."""

import warnings
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.stats import erp
from scipy import stats

from ..arrays import as_generator
from ..base import BaseERPEstimator, EpochsLike
from ..inputs.settings import channel_rows, check_count, check_number, check_option, window_mask
from ..prediction import contrast_name
from ..units import si_unit


def measure_waveforms(waveforms: np.ndarray, times: np.ndarray, mode: str) -> pd.DataFrame:
    """Measure each row of (n_waveforms, n_times); a latency is NaN if the polarity is absent."""
    info = mne.create_info(len(waveforms), 1 / (times[1] - times[0]), "eeg")
    evoked = mne.EvokedArray(waveforms, info, verbose="error").shift_time(times[0], relative=False)
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore", RuntimeWarning)  # MNE warns of each NaN
        peak = erp.compute_peak(evoked, mode=mode, strict=False)
        area = erp.compute_frac_area_latency(evoked, mode=mode)
        onset = erp.compute_frac_peak_latency(evoked, mode=mode, strict=False)
    present = area["area"] != 0
    return pd.DataFrame(
        {
            "mean_amplitude": waveforms.mean(axis=1),
            "peak_amplitude": peak["amplitude"],
            "peak_latency": peak["latency"].where(present),
            "area_latency": area["fractional_area_latency"].where(present),
            "onset_latency": onset["fractional_peak_onset"].where(present),
        }
    )


def measure_erp(
    estimator: BaseERPEstimator,
    epochs: EpochsLike,
    window: tuple[float, float],
    *,
    channels: str | list[str] | None = None,
    contrast: Mapping[str, float] | None = None,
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
    channels : str | list of str | None
        The channels, each measured on its own. None takes all good ones.
    contrast : dict | None
        Measure this weighted sum of conditions instead, such as ``{"rare": 1, "frequent": -1}``.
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
        where the window holds nothing of that polarity.
    """
    check_option("mode", mode, ("abs", "pos", "neg"))
    check_number("level", level, below=1)
    check_count("n_draws", n_draws, minimum=20)
    prediction = estimator.estimate(epochs, True)
    recording, times = prediction.recording, prediction.recording.trials.times
    rows = channel_rows(channels, recording.channels.names, recording.good)
    samples = window_mask("window", window, times)
    if samples.sum() < 2:
        raise ValueError(f"window={window} holds one sample, and an area needs two. Widen it.")
    names, mixing = list(prediction.groups), np.eye(len(prediction.groups))
    if contrast is not None:
        mixing, names = prediction.coefficients(contrast)[None], [contrast_name(contrast)]
    mean = prediction.mean[:, rows][..., samples]
    blocks = prediction.draws(n_draws, as_generator(random_state))
    errors = np.concatenate([block[:, :, rows][..., samples] for block in blocks], axis=1)
    errors -= mean[:, None]
    # Where the spread comes from a few trials, it is uncertain too.
    tail = (1 - level) / 2
    errors *= stats.t.ppf(tail, prediction.estimate.dof) / stats.norm.ppf(tail)

    found = []
    for name, weights in zip(names, mixing, strict=True):
        used = weights != 0
        for position, row in enumerate(rows):
            estimate = weights[used] @ mean[used, position]
            draws = estimate + np.tensordot(weights[used], errors[used, :, position], 1)
            table = _intervals(estimate, draws, times[samples], mode, tail)
            unit = si_unit(recording.channels.types[row])
            table["unit"] = np.where(table["measure"].str.endswith("amplitude"), unit, "s")
            table.insert(0, "channel", recording.channels.names[row])
            table.insert(0, "condition", name)
            found.append(table)
    return pd.concat(found, ignore_index=True)


def _intervals(
    estimate: np.ndarray, draws: np.ndarray, times: np.ndarray, mode: str, tail: float
) -> pd.DataFrame:
    waveforms = np.vstack([estimate, draws]) if np.isfinite(draws).all() else estimate[None]
    measured = measure_waveforms(waveforms, times, mode)
    value, spread = measured.iloc[0], measured.iloc[1:]
    lower = np.minimum(spread.quantile(tail, interpolation="lower"), value.fillna(np.inf))
    upper = np.maximum(spread.quantile(1 - tail, interpolation="higher"), value.fillna(-np.inf))
    # Noise only ever enlarges a peak, in the estimate and again in the draws. Mirroring the
    # draws about the value lets the interval reach down to a true peak that is smaller.
    low, high = lower["peak_amplitude"], upper["peak_amplitude"]
    lower["peak_amplitude"] = min(low, 2 * value["peak_amplitude"] - high)
    upper["peak_amplitude"] = max(high, 2 * value["peak_amplitude"] - low)
    table = pd.DataFrame({"value": value, "lower": lower, "upper": upper})
    return table.reset_index(names="measure")
