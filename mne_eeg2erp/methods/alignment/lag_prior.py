"""Keep only as much of each trial's lag as the evidence supports.

Equation numbers are those of the manual's page on the method.
"""

import numpy as np
from scipy import special

from ...core.arrays import shift
from .latency import blocks, centre, lag_covariances, peak_lags, shifted_sum

_MAX_PASSES = 10
_SPREADS = 2.0 ** np.arange(-5, 1)  # of the true lags, as shares of the largest lag
# Two trials are each in the other's template, so whatever they share is counted twice.
_EVIDENCE_WEIGHT = 0.5
# Relative to the squared match. Trials without noise would have infinite evidence.
_LEAST_NOISE = 1e-12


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
