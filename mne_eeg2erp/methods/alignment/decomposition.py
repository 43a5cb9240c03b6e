"""Residue iteration: split trials into components that each have their own latency."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ...core.arrays import shift
from .latency import aligned_mean, best_lags, centre, woody_lags

_N_INNER = 12  # the most passes over the components, at given latencies
_N_OUTER = 4  # the most updates of the latencies
_TOLERANCE = 1e-3  # the relative change of the waveforms at which they have settled
_FADING_SHARE = 0.4  # of a window, at both ends together


@dataclass
class LatentComponent:
    """Where a component lies at its median latency, and how late it is in each trial."""

    window: np.ndarray  # (n_times,) mask
    lags: np.ndarray  # (n_trials,) samples
    known: np.ndarray  # (n_trials,) False where the lag is only a guess


def _taper(window: np.ndarray) -> np.ndarray:
    """Fade a window in and out, except where it meets the edge of the epoch."""
    taper = np.zeros(len(window))
    taper[window] = signal.windows.tukey(window.sum() + 2, _FADING_SHARE)[1:-1]
    middle = np.flatnonzero(window).mean()
    samples = np.arange(len(window))
    if window[0]:
        taper[window & (samples <= middle)] = 1
    if window[-1]:
        taper[window & (samples >= middle)] = 1
    return taper


def _aligned_median(data: np.ndarray, lags: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return the median of the shifted trials that reach each sample of the window."""
    ordered = np.sort(shift(data, lags, np.inf)[..., window], axis=0)
    n_reaching = np.isfinite(ordered[:, :1]).sum(axis=0, keepdims=True)  # the others sort last
    (lower,) = np.take_along_axis(ordered, np.maximum((n_reaching - 1) // 2, 0), axis=0)
    (upper,) = np.take_along_axis(ordered, n_reaching // 2, axis=0)
    median = np.zeros(data.shape[1:])
    median[:, window] = np.where(n_reaching[0] > 0, (lower + upper) / 2, 0)
    return median


def place(waveform: np.ndarray, component: LatentComponent) -> np.ndarray:
    """Return a component as it lies in each trial."""
    return shift(waveform, -component.lags, 0)


def separate(data: np.ndarray, components: dict[str, LatentComponent]) -> dict[str, np.ndarray]:
    """Estimate each component in turn as the median of what the others leave."""
    waveforms = {name: np.zeros(data.shape[1:]) for name in components}
    tapers = {name: _taper(component.window) for name, component in components.items()}
    residue = data.copy()
    for _ in range(_N_INNER):
        change = 0.0
        # Moving components go first, so that S does not start out holding their smear.
        for name, component in reversed(components.items()):
            residue += place(waveforms[name], component)
            known = component.known
            median = _aligned_median(residue[known], component.lags[known], component.window)
            waveform = tapers[name] * median
            change += np.sum((waveform - waveforms[name]) ** 2)
            waveforms[name] = waveform
            residue -= place(waveform, component)
        if change <= _TOLERANCE**2 * sum(np.sum(waveform**2) for waveform in waveforms.values()):
            break
    return waveforms


def without(
    data: np.ndarray,
    components: dict[str, LatentComponent],
    waveforms: dict[str, np.ndarray],
    keep: str,
) -> np.ndarray:
    """Subtract every component but one from the trials."""
    others = [name for name in components if name != keep]
    return data - sum(place(waveforms[name], components[name]) for name in others)


def estimate_latencies(
    data: np.ndarray, components: dict[str, LatentComponent], max_lag: int
) -> None:
    """Set the lags of C: by Woody's method first, then by matching C to what S and R leave."""
    central = components["C"]
    central.lags = woody_lags(data, central.window, max_lag)
    if len(data) == 1:
        return
    for _ in range(_N_OUTER):
        waveforms = separate(data, components)
        residue = without(data, components, waveforms, "C")
        lags = best_lags(residue, aligned_mean(residue, central.lags), central.window, max_lag)
        lags = centre(lags, max_lag)
        if np.array_equal(lags, central.lags):
            break
        central.lags = lags


def decompose(data: np.ndarray, components: dict[str, LatentComponent]) -> dict[str, np.ndarray]:
    """Return the components, which add up to the ERP at their median latencies."""
    waveforms = separate(data, components)
    first = next(iter(components))
    if len(components) == 1:  # nothing to separate: the median inside the window, the mean outside
        outside = 1 - _taper(components[first].window)
        return {first: waveforms[first] + outside * aligned_mean(data, components[first].lags)}
    # Medians keep components from leaking into each other, but an ERP is a mean. The last
    # pass takes means, and the first component drops its window so that nothing is lost.
    for name, component in reversed(components.items()):
        residue = without(data, components, waveforms, name)[component.known]
        waveforms[name] = aligned_mean(residue, component.lags[component.known])
        if name != first:
            waveforms[name] *= _taper(component.window)
    return waveforms
