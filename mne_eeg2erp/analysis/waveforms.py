"""Amplitudes and latencies of many waveforms at once."""

import numpy as np
import pandas as pd

from ..compiled import compiled

MEASURES = ("mean_amplitude", "peak_amplitude", "peak_latency", "area_latency", "onset_latency")
SIGNS = {"abs": 0, "pos": 1, "neg": -1}


@compiled
def _measure(waves: np.ndarray, times: np.ndarray, sign: int) -> np.ndarray:
    """Measure each row. A whole study's draws are too many for array operations."""
    found, n_times = np.full((len(waves), 5), np.nan), waves.shape[1]
    signed, area = np.empty(n_times), np.zeros(n_times)
    for row in range(len(waves)):
        total, top, local = 0.0, 0, -1
        for t in range(n_times):
            total += waves[row, t]
            signed[t] = sign * waves[row, t] if sign else abs(waves[row, t])
        for t in range(1, n_times):
            area[t] = area[t - 1] + max(signed[t - 1], 0.0) + max(signed[t], 0.0)
            if signed[t] > signed[top]:
                top = t
        if sign and 0 < top < n_times - 1:
            local = top
        for t in range(1, n_times - 1 if sign and local < 0 else 0):
            if signed[t - 1] < signed[t] > signed[t + 1] and (
                local < 0 or signed[t] > signed[local]
            ):
                local = t
        peak = top if local < 0 else local
        found[row, 0], found[row, 1] = total / n_times, waves[row, peak]
        if local >= 0 or signed[peak] > 0:
            found[row, 2] = times[peak]
        if area[-1] > 0:
            found[row, 3] = times[np.searchsorted(area, area[-1] / 2)]
        if signed[peak] > 0:
            onset = 0
            while signed[onset] < signed[peak] / 2:
                onset += 1
            found[row, 4] = times[onset]
    return found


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
