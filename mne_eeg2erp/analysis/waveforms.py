"""Amplitudes and latencies of many waveforms at once, as ``mne.stats.erp`` defines them."""

import numpy as np
import pandas as pd

MEASURES = ("mean_amplitude", "peak_amplitude", "peak_latency", "area_latency", "onset_latency")


def measure_array(waveforms: np.ndarray, times: np.ndarray, mode: str) -> np.ndarray:
    """Turn (..., n_times) into (..., n_measures). A latency is NaN if the polarity is absent.

    MNE's functions take a channel at a time, which is too slow for the draws of a whole study.
    """
    signed = np.abs(waveforms) if mode == "abs" else waveforms if mode == "pos" else -waveforms
    peak = signed.argmax(axis=-1)[..., None]
    onset = np.argmax(signed >= np.take_along_axis(signed, peak, -1) / 2, axis=-1)
    heights = np.maximum(signed, 0)
    area = np.cumsum(heights[..., 1:] + heights[..., :-1], axis=-1)
    middle = 1 + np.argmax(area >= area[..., -1:] / 2, axis=-1)
    latencies = np.where(
        area[..., -1:] > 0, times[np.stack([peak[..., 0], middle, onset], -1)], np.nan
    )
    amplitudes = waveforms.mean(axis=-1, keepdims=True), np.take_along_axis(waveforms, peak, -1)
    return np.concatenate([*amplitudes, latencies], axis=-1)


def measure_waveforms(waveforms: np.ndarray, times: np.ndarray, mode: str) -> pd.DataFrame:
    """Measure each row of (n_waveforms, n_times)."""
    return pd.DataFrame(measure_array(waveforms, times, mode), columns=MEASURES)


def at_edge(measured: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Flag a peak or an onset on the window's first or last sample, where it was cut off."""
    peak, onset = (np.isin(measured[..., column], times[[0, -1]]) for column in (2, 4))
    never = np.zeros_like(peak)
    return np.stack([never, peak, peak, never, onset], axis=-1)


def interval(value: np.ndarray, draws: np.ndarray, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper ends around measures, from those of (n_draws, ...) draws."""
    ordered, last = np.sort(draws, axis=0), np.maximum(np.isfinite(draws).sum(axis=0) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, rank.astype(int)[None], 0)[0]
        for rank in (np.floor(tail * last), np.ceil((1 - tail) * last))
    )
    low, high = np.where(value < low, value, low), np.where(value > high, value, high)
    # Noise only ever enlarges a peak, in the estimate and again in the draws. Mirroring the
    # draws about the value lets the interval reach down to a true peak that is smaller.
    reach = np.maximum(value - low, high - value)[..., 1]
    low[..., 1], high[..., 1] = value[..., 1] - reach, value[..., 1] + reach
    return low, high


def measurement_error(
    conditions: list[np.ndarray],
    weights: np.ndarray,
    times: np.ndarray,
    mode: str,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the standardised measurement error of a contrast of plain averages.

    Each condition is (n_trials, n_sites, n_times), and the result (n_sites, n_measures). As in
    ERPLAB, it is analytic for the mean amplitude and bootstrapped for the rest (Luck, Stewart,
    Simmons and Rhemtulla, 2021). One trial gives NaN.
    """
    errors = np.full((conditions[0].shape[1], len(MEASURES)), np.nan)
    if min(map(len, conditions)) < 2:
        return errors
    pairs = list(zip(conditions, weights, strict=True))
    resampled = [
        w / len(c) * rng.multinomial(len(c), [1 / len(c)] * len(c), n_draws) for c, w in pairs
    ]
    for site, row in enumerate(errors):
        averages = sum(mix @ c[:, site] for mix, c in zip(resampled, conditions, strict=True))
        measured = np.ma.masked_invalid(measure_array(np.asarray(averages), times, mode))
        row[:] = np.ma.filled(measured.std(axis=0, ddof=1), np.nan)
    errors[:, 0] = np.sqrt(
        sum(w**2 * c.mean(axis=2).var(axis=0, ddof=1) / len(c) for c, w in pairs)
    )
    return errors
