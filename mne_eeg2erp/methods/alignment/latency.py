"""Find single-trial latencies by template matching, for Woody and RIDE.

Equation numbers are those of the manual's page on the method.
"""

import numpy as np
from scipy import signal, special

from ...core.arrays import shift

_MAX_ITERATIONS = 30
_BLOCK_VALUES = 2**19
_FIRST_PASSES = 3  # of Woody's filter, in which no trial is part of its own template

_MAX_PASSES = 10
_SPREADS = 2.0 ** np.arange(-5, 1)  # of the true lags, as shares of the largest lag
# Two trials are each in the other's template, so whatever they share is counted twice.
_EVIDENCE_WEIGHT = 0.5
# Relative to the squared match. Trials without noise would have infinite evidence.
_LEAST_NOISE = 1e-12


def blocks(data: np.ndarray) -> list[slice]:
    """Cut trials into blocks, since matching takes many times the memory of what it matches."""
    step = max(_BLOCK_VALUES // data[0].size, 1)
    return [slice(start, start + step) for start in range(0, len(data), step)]


def aligned_mean(data: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Average shifted trials, at each sample over the trials that reach it."""
    reach = shift(np.ones((1, data.shape[-1])), lags, 0).sum(axis=0)
    return shifted_sum(data, lags, 0) / np.maximum(reach, 1)


def shifted_sum(data: np.ndarray, lags: np.ndarray, fill: float | None = None) -> np.ndarray:
    """Add up shifted trials; ``fill`` is as in ``shift``."""
    by_block = [shift(data[part], lags[part], fill).sum(axis=0) for part in blocks(data)]
    return np.sum(by_block, axis=0)


def centre(lags: np.ndarray, max_lag: int) -> np.ndarray:
    """Move lags so that their median is zero, and keep them within the largest."""
    return np.clip(lags - int(np.round(np.median(lags))), -max_lag, max_lag)


def lag_covariances(
    data: np.ndarray, templates: np.ndarray, window: np.ndarray, max_lag: int
) -> np.ndarray:
    """Return how each trial covaries with its template inside the window, at every lag.

    The shape is (n_trials, 2 * max_lag + 1), from the earliest lag to the latest.
    """
    start, stop = np.flatnonzero(window)[[0, -1]]
    kernels = templates[..., start : stop + 1]
    kernels = kernels - kernels.mean(axis=-1, keepdims=True)
    # Beyond the epoch a trial is taken to rest at its own mean.
    centred = data - data.mean(axis=-1, keepdims=True)
    padded = np.pad(centred, [(0, 0), (0, 0), (max_lag, max_lag)])
    padded = padded[..., start : stop + 2 * max_lag + 1]
    kernels = kernels.reshape(-1, *kernels.shape[-2:])
    return signal.fftconvolve(padded, kernels[..., ::-1], "valid", axes=-1).sum(axis=1)


def peak_lags(scores: np.ndarray) -> np.ndarray:
    """Return each trial's lag of the highest score, from scores like ``lag_covariances``."""
    max_lag = scores.shape[1] // 2
    lags = np.arange(-max_lag, max_lag + 1)
    nearest_first = np.argsort(np.abs(lags), kind="stable")  # a tie moves nothing
    return lags[nearest_first][scores[:, nearest_first].argmax(axis=1)]


def best_lags(
    data: np.ndarray, templates: np.ndarray, window: np.ndarray, max_lag: int
) -> np.ndarray:
    """Return the lag at which each trial covaries most with its template inside the window."""
    return peak_lags(lag_covariances(data, templates, window, max_lag))


def woody_lags(data: np.ndarray, window: np.ndarray, max_lag: int) -> np.ndarray:
    """Align trials to their evolving average; a positive lag is a late trial."""
    lags = np.zeros(len(data), int)
    if len(data) == 1:
        return lags
    visited = {lags.tobytes()}
    for iteration in range(_MAX_ITERATIONS):
        total = shifted_sum(data, lags)
        # A trial's own noise in the template would hold it where it is, so the first passes
        # leave it out. Later ones keep it, or two trials would chase each other for ever.
        leaves_itself_out = iteration < _FIRST_PASSES and len(data) > 2
        by_block = []
        for part in blocks(data):
            templates = total - shift(data[part], lags[part]) if leaves_itself_out else total[None]
            by_block.append(best_lags(data[part], templates, window, max_lag))
        lags = centre(np.concatenate(by_block), max_lag)
        if iteration >= _FIRST_PASSES and lags.tobytes() in visited:
            break
        visited.add(lags.tobytes())
    return lags


def starting_lags(data: np.ndarray, window: np.ndarray, max_lag: int) -> np.ndarray:
    """Align trials to their average or to one of them, whichever gives the stronger sum.

    Peaks that do not overlap make an average with several, and each trial would stay at its own.
    """
    candidates = [woody_lags(data, window, max_lag), _lags_to_one_trial(data, window, max_lag)]
    strengths = [_power(shifted_sum(data, lags), window) for lags in candidates]
    return candidates[np.argmax(strengths)]


def _lags_to_one_trial(data: np.ndarray, window: np.ndarray, max_lag: int) -> np.ndarray:
    """Align trials to the one of median power."""
    powers = np.concatenate([_power(data[part], window) for part in blocks(data)])
    template = data[np.argsort(powers)[len(data) // 2]]
    reach = 2 * max_lag  # that trial may be the earliest, and another the latest
    by_block = [best_lags(data[part], template[None], window, reach) for part in blocks(data)]
    return centre(np.concatenate(by_block), max_lag)


def _power(data: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return the variance in the window, summed over channels, of (..., n_channels, n_times)."""
    return data[..., window].var(axis=-1).sum(axis=-1)


def probable_lags(
    data: np.ndarray, lags: np.ndarray, window: np.ndarray, max_lag: int
) -> np.ndarray:
    """Turn the best-matching lags into the most probable ones, under a prior around zero.

    ``data`` is (n_trials, n_channels, n_times), ``lags`` are in samples, and ``window`` masks the
    samples that are matched.
    """
    if len(data) < 2 or max_lag == 0:
        return lags
    visited = {lags.tobytes()}
    for _ in range(_MAX_PASSES):
        log_likelihood = _log_likelihood(data, lags, window, max_lag)
        lags = centre(peak_lags(log_likelihood + _log_prior(log_likelihood)), max_lag)
        if lags.tobytes() in visited:
            break
        visited.add(lags.tobytes())
    return lags


def _log_likelihood(
    data: np.ndarray, lags: np.ndarray, window: np.ndarray, max_lag: int
) -> np.ndarray:
    """Return (26) for each trial and lag, shape (n_trials, 2 * max_lag + 1)."""
    total = shifted_sum(data, lags)
    observed = np.empty((len(data), 2 * max_lag + 1))
    noiseless = np.empty_like(observed)  # if the trial were its template, at its present lag
    for part in blocks(data):
        others = total - shift(data[part], lags[part])
        observed[part] = lag_covariances(data[part], others, window, max_lag)
        noiseless[part] = lag_covariances(shift(others, -lags[part]), others, window, max_lag)

    present = np.arange(len(data)), lags + max_lag
    matches = observed[present]
    typical_match = np.median(matches - _chance_matches(observed, lags))
    if typical_match <= 0:  # the trials have nothing in common
        return np.zeros_like(observed)

    energies = noiseless[present]
    amplitudes = np.divide(matches, energies, out=np.zeros(len(data)), where=energies > 0)
    noise = np.mean((observed - amplitudes[:, None] * noiseless) ** 2, axis=1)
    # A trial that looks quieter than most is more likely lucky than clean.
    noise = np.maximum(noise, max(np.median(noise), _LEAST_NOISE * typical_match**2))
    return _EVIDENCE_WEIGHT * typical_match * observed / noise[:, None]


def _chance_matches(covariances: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return how well each trial would match if it were inverted, at lags as large as these.

    Noise finds a match at some lag, and finds it as easily upside down. A response does not.
    """
    max_lag = covariances.shape[1] // 2
    within_reach = np.abs(np.arange(-max_lag, max_lag + 1)) <= np.abs(lags).max()
    return np.max(-covariances[:, within_reach], axis=1, initial=0)


def _log_prior(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the Gaussian prior on lags whose spread explains the trials best (27)."""
    max_lag = log_likelihood.shape[1] // 2
    relative_lags = np.arange(-max_lag, max_lag + 1) / max_lag
    priors = special.log_softmax(-0.5 * (relative_lags / _SPREADS[:, None]) ** 2, axis=1)
    evidence = [special.logsumexp(log_likelihood + prior, axis=1).sum() for prior in priors]
    return priors[np.argmax(evidence)]
