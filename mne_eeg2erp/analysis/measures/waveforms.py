"""Amplitudes and latencies of many waveforms at once."""

import numpy as np
import pandas as pd

from ...core.parallel import compiled
from ...core.words import si_unit

MEASURES = ("mean_amplitude", "peak_amplitude", "peak_latency", "area_latency", "onset_latency")
# Their positions along the last axis of an array of measures.
MEAN_AMPLITUDE = 0
PEAK_AMPLITUDE = 1
PEAK_LATENCY = 2
AREA_LATENCY = 3
ONSET_LATENCY = 4

SIGNS = {"abs": 0, "pos": 1, "neg": -1}
_LANES = 64  # waveforms measured side by side, so that the inner loops are vectorised


@compiled
def _measure(waves: np.ndarray, times: np.ndarray, sign: int) -> np.ndarray:
    """Measure each row. A whole study's draws are too many for array operations."""
    measured = np.full((len(waves), len(MEASURES)), np.nan)
    n_times = waves.shape[1]
    step = (times[-1] - times[0]) / max(n_times - 1, 1)
    signed = np.zeros((n_times, _LANES), waves.dtype)  # turned so that the polarity is positive
    for start in range(0, len(waves), _LANES):
        rows = waves[start : start + _LANES]
        for lane in range(len(rows)):
            total = 0.0
            for sample in range(n_times):
                value = rows[lane, sample]
                total += value
                signed[sample, lane] = sign * value if sign else abs(value)
            measured[start + lane, MEAN_AMPLITUDE] = total / n_times
        peaks, is_local, height, area = _peaks(signed, sign != 0)
        middle, onset = _crossings(signed, height / 2, area / 2)
        for lane in range(len(rows)):
            row = start + lane
            measured[row, PEAK_AMPLITUDE] = rows[lane, peaks[lane]]
            if is_local[lane] or height[lane] > 0:
                measured[row, PEAK_LATENCY] = times[peaks[lane]]
            if area[lane] > 0:
                measured[row, AREA_LATENCY] = times[0] + step * middle[lane]
            if height[lane] > 0:
                measured[row, ONSET_LATENCY] = times[0] + step * onset[lane]
    return measured


@compiled
def _peaks(signed: np.ndarray, prefer_local: bool) -> tuple[np.ndarray, ...]:
    """Return each column's peak, whether it is local, its height, and the area above zero.

    The inner loops choose between values and do not branch, or they would not be vectorised.
    """
    last = len(signed) - 1
    top = signed[0].copy()
    total = signed[0].copy()
    top_at = np.zeros(_LANES, np.int32)
    area = np.zeros(_LANES, signed.dtype)
    local_top = np.full(_LANES, -np.inf, signed.dtype)
    local_top_at = np.zeros(_LANES, np.int32)
    zero = area[0]  # in the waveforms' own precision
    for sample in range(1, len(signed)):
        before = signed[sample - 1]
        here = signed[sample]
        after = signed[min(sample + 1, last)]
        for lane in range(_LANES):
            area[lane] += max(before[lane], zero) + max(here[lane], zero)
            total[lane] += here[lane]
            top_at[lane] = sample if here[lane] > top[lane] else top_at[lane]
            top[lane] = max(top[lane], here[lane])
        if prefer_local and sample < last:
            for lane in range(_LANES):
                is_peak = (here[lane] > before[lane]) & (here[lane] >= after[lane])
                is_higher = is_peak & (here[lane] > local_top[lane])
                local_top_at[lane] = sample if is_higher else local_top_at[lane]
                local_top[lane] = here[lane] if is_higher else local_top[lane]
    is_local = local_top * len(signed) >= total  # below the mean, it is a ripple on a slope
    peaks = np.where(is_local, local_top_at, top_at)
    height = np.where(is_local, local_top, top)
    return peaks, is_local, height, area


@compiled
def _crossings(signed: np.ndarray, height: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return after how many steps, whole or not, each column has reached an area, and a height.

    The last sample that falls short is found without a branch, and a line leads on from there.
    """
    before_middle = np.zeros(_LANES, np.int32)
    before_onset = np.zeros(_LANES, np.int32)
    area_so_far = np.zeros(_LANES, signed.dtype)
    area_before_middle = np.zeros(_LANES, signed.dtype)
    top_so_far = signed[0].copy()
    zero = area_so_far[0]  # in the waveforms' own precision
    for sample in range(1, len(signed) - 1):
        before = signed[sample - 1]
        here = signed[sample]
        for lane in range(_LANES):
            area_so_far[lane] += max(before[lane], zero) + max(here[lane], zero)
            is_short = area_so_far[lane] < area[lane]
            before_middle[lane] += is_short
            area_before_middle[lane] = area_so_far[lane] if is_short else area_before_middle[lane]
            top_so_far[lane] = max(top_so_far[lane], here[lane])
            before_onset[lane] += top_so_far[lane] < height[lane]

    middle = np.zeros(_LANES)
    onset = np.zeros(_LANES)
    for lane in range(_LANES):
        if area[lane] > 0:
            last = before_middle[lane]
            next_area = max(signed[last, lane], zero) + max(signed[last + 1, lane], zero)
            middle[lane] = last + (area[lane] - area_before_middle[lane]) / next_area
        if max(signed[0, lane], zero) < height[lane]:
            last = before_onset[lane]
            rise = signed[last + 1, lane] - signed[last, lane]
            onset[lane] = last + (height[lane] - signed[last, lane]) / rise
    return middle, onset


def measure_array(waveforms: np.ndarray, times: np.ndarray, mode: str) -> np.ndarray:
    """Turn (..., n_times) into (..., n_measures).

    With a polarity, the peak is the largest local one, as in ERPLAB, on either side of zero; if
    none reaches the window's mean, it is the window's extreme. The latencies of area and onset
    lie between samples, and are NaN without anything of that polarity.
    """
    rows = np.ascontiguousarray(waveforms.reshape(-1, waveforms.shape[-1]))
    measured = _measure(rows, np.array(times, float), SIGNS[mode])
    return measured.reshape(*waveforms.shape[:-1], len(MEASURES))


def measure_waveforms(waveforms: np.ndarray, times: np.ndarray, mode: str) -> pd.DataFrame:
    """Measure each row of (n_waveforms, n_times)."""
    return pd.DataFrame(measure_array(waveforms, times, mode), columns=MEASURES)


def measure_units(ch_type: str) -> list[str]:
    """Return the SI unit of each measure."""
    return ["s" if name.endswith("latency") else si_unit(ch_type) for name in MEASURES]


def at_edge(measured: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Flag a peak or an onset on the window's first or last sample, where it was cut off."""
    edges = times[[0, -1]]
    is_peak_cut = np.isin(measured[..., PEAK_LATENCY], edges)
    flags = np.zeros(measured.shape, bool)
    flags[..., PEAK_AMPLITUDE] = is_peak_cut
    flags[..., PEAK_LATENCY] = is_peak_cut
    flags[..., ONSET_LATENCY] = np.isin(measured[..., ONSET_LATENCY], edges)
    return flags


def interval(
    value: np.ndarray, draws: np.ndarray, tail: float, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper ends around measures, from those of (n_draws, ...) draws."""
    ordered = np.sort(draws, axis=0)  # with NaN last
    last = np.maximum(np.isfinite(draws).sum(axis=0) - 1, 0)
    low = _at_ranks(ordered, np.floor(tail * last))
    high = _at_ranks(ordered, np.ceil((1 - tail) * last))
    are_too_few = np.isnan(value) & (last * tail < 1)  # to show where the tails are
    low[are_too_few] = np.nan
    high[are_too_few] = np.nan
    low = np.where(value < low, value, low)
    high = np.where(value > high, value, high)
    # Noise only ever enlarges a peak, in the estimate and again in the draws. Mirroring the
    # draws about the value lets the interval reach down to a true peak that is smaller.
    reach = np.maximum(value - low, high - value)[..., PEAK_AMPLITUDE]
    low[..., PEAK_AMPLITUDE] = value[..., PEAK_AMPLITUDE] - reach
    high[..., PEAK_AMPLITUDE] = value[..., PEAK_AMPLITUDE] + reach
    # What lies between two samples was not recorded, so it is known no better than to half a step.
    between = np.s_[..., [AREA_LATENCY, ONSET_LATENCY]]
    half_step = np.ptp(times) / max(len(times) - 1, 1) / 2
    low[between] = np.maximum(low[between] - half_step, times[0])
    high[between] = np.minimum(high[between] + half_step, times[-1])
    return low, high


def _at_ranks(ordered: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Take one draw of (n_draws, ...) for each measure."""
    return np.take_along_axis(ordered, ranks.astype(int)[None], axis=0)[0]
