"""Amplitudes and latencies of many waveforms at once."""

import numpy as np
import pandas as pd

from ..core.compiled import compiled

MEASURES = ("mean_amplitude", "peak_amplitude", "peak_latency", "area_latency", "onset_latency")
SIGNS = {"abs": 0, "pos": 1, "neg": -1}
_LANES = 64  # waveforms measured side by side, so that the inner loops are vectorised


@compiled
def _measure(waves: np.ndarray, times: np.ndarray, sign: int) -> np.ndarray:
    """Measure each row. A whole study's draws are too many for array operations."""
    found = np.full((len(waves), 5), np.nan)
    n_times = waves.shape[1]
    signed = np.zeros((n_times, _LANES), waves.dtype)
    for start in range(0, len(waves), _LANES):
        rows = waves[start : start + _LANES]
        for lane in range(len(rows)):
            total = 0.0
            for t in range(n_times):
                total += rows[lane, t]
                signed[t, lane] = sign * rows[lane, t] if sign else abs(rows[lane, t])
            found[start + lane, 0] = total / n_times
        peaks, local, height, whole = _peaks(signed, sign != 0)
        middle, onset = _crossings(signed, height / 2, whole / 2)
        for lane in range(len(rows)):
            found[start + lane, 1] = rows[lane, peaks[lane]]
            if local[lane] or height[lane] > 0:
                found[start + lane, 2] = times[peaks[lane]]
            if whole[lane] > 0:
                found[start + lane, 3] = times[middle[lane]]
            if height[lane] > 0:
                found[start + lane, 4] = times[onset[lane]]
    return found


@compiled
def _peaks(signed: np.ndarray, prefer_local: bool) -> tuple[np.ndarray, ...]:
    """Return each column's peak, whether it is local, its height, and the area above zero."""
    top = signed[0].copy()
    top_at = np.zeros(_LANES, np.int32)
    whole = np.zeros(_LANES, signed.dtype)
    best = np.full(_LANES, -np.inf, signed.dtype)
    best_at = np.zeros(_LANES, np.int32)
    zero = whole[0]
    for t in range(1, len(signed)):
        before = signed[t - 1]
        here = signed[t]
        after = signed[min(t + 1, len(signed) - 1)]
        for i in range(_LANES):
            whole[i] += max(before[i], zero) + max(here[i], zero)
            top_at[i] = t if here[i] > top[i] else top_at[i]
            top[i] = max(top[i], here[i])
        for i in range(_LANES if prefer_local and t < len(signed) - 1 else 0):
            better = (here[i] > before[i]) & (here[i] >= after[i]) & (here[i] > best[i])
            best_at[i] = t if better else best_at[i]
            best[i] = here[i] if better else best[i]
    local = best_at > 0
    return np.where(local, best_at, top_at), local, np.where(local, best, top), whole


@compiled
def _crossings(signed: np.ndarray, height: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the first sample at which each column has reached an area, and a height."""
    middle = np.ones(_LANES, np.int32)
    onset = np.zeros(_LANES, np.int32)
    passed = np.zeros(_LANES, signed.dtype)
    highest = signed[0].copy()
    zero = passed[0]
    for t in range(1, len(signed)):
        before = signed[t - 1]
        here = signed[t]
        for i in range(_LANES):
            passed[i] += max(before[i], zero) + max(here[i], zero)
            middle[i] += passed[i] < area[i]
            onset[i] += highest[i] < height[i]
            highest[i] = max(highest[i], here[i])
    return middle, onset


def measure_array(waveforms: np.ndarray, times: np.ndarray, mode: str) -> np.ndarray:
    """Turn (..., n_times) into (..., n_measures).

    With a polarity, the peak is the largest local one, as in ERPLAB, on either side of zero; if
    there is none, it is the window's extreme. Area and onset are as in ``mne.stats.erp``, and
    NaN without anything of that polarity.
    """
    rows = np.ascontiguousarray(waveforms.reshape(-1, waveforms.shape[-1]))
    found = _measure(rows, np.array(times, float), SIGNS[mode])
    return found.reshape(*waveforms.shape[:-1], len(MEASURES))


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
    ordered = np.sort(draws, axis=0)
    last = np.maximum(np.isfinite(draws).sum(axis=0) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, rank.astype(int)[None], 0)[0]
        for rank in (np.floor(tail * last), np.ceil((1 - tail) * last))
    )
    too_few = np.isnan(value) & (last * tail < 1)  # to show where the tails are
    low[too_few] = high[too_few] = np.nan
    low = np.where(value < low, value, low)
    high = np.where(value > high, value, high)
    # Noise only ever enlarges a peak, in the estimate and again in the draws. Mirroring the
    # draws about the value lets the interval reach down to a true peak that is smaller.
    reach = np.maximum(value - low, high - value)[..., 1]
    low[..., 1] = value[..., 1] - reach
    high[..., 1] = value[..., 1] + reach
    return low, high
