"""The generic prior: what any ERP looks like, as families of Gaussian bumps."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.noise import Cosines

# Numbers in brackets are the equations of docs/method.rst.
_BUMPS = {
    # width as a share of latency, usual latency in seconds at time scale one, spread in its log
    "fast": (0.12, 0.18, 0.35),
    "slow": (0.25, 0.42, 1.0),
}
_BLENDS = (
    # the fast bumps' share, the slow ones' delay
    (0.15, 1.2),
    (0.35, 1.0),
    (0.75, 0.7),
)
_STEADY = {
    # the width of bumps that may lie anywhere, as a share of the epoch: their share of each family
    0.015: (0.6, 0.1, 0.0),
    0.04: (0.3, 0.3, 0.08),
    0.15: (0.1, 0.6, 0.92),
}
_STEADY_SHARE = 0.025  # of the prior; and of the other families, for overlap and anticipation
_SCALE_SPREAD = 0.25  # in log time scale, around the one that suits the epoch's length
_RANK = 36  # of each family's covariance
_ERP_SIZE = 0.8  # the usual deviation of an ERP, relative to a trial's noise
_DEPARTURE_SIZE = 0.3  # and that of a condition's departure from the others
_SIZE_SPREAD = 0.4  # in log size
_SIZE_STEPS = np.array([-5, -2.2, -1, 0, 1, 2.2, 4.5, 8, 13])  # in units of that spread
_TAIL = 0.003  # added to the prior weights, so that any size or time scale is believed in the end
_FAR = 60  # squared widths from a bump's centre, beyond which it is as good as zero
_RESPONSE_PRIOR = 0.5  # the weight of the family for epochs that are locked to a response
_N_RESPONSE_BUMPS = 13

# Sets of bumps, each (n_bumps, n_times), with their shares of a family's variance.
_Mixture = list[tuple[float, np.ndarray]]


class Families(NamedTuple):
    """Covariances in time, each of unit mean variance."""

    roots: np.ndarray  # (n_families, rank, n_times) cosine coefficients
    log_prior: np.ndarray  # (n_families,)


class Sizes(NamedTuple):
    """The variance of a waveform, relative to one trial's noise in the band of ERPs."""

    usual: float
    variances: np.ndarray  # (n_sizes,)
    log_prior: np.ndarray  # like it


@lru_cache(2)
def size_prior(departure: bool) -> Sizes:
    """Return the sizes of an ERP, or of a condition's departure from the others."""
    usual = _DEPARTURE_SIZE if departure else _ERP_SIZE
    variances = (usual * np.exp(_SIZE_SPREAD * _SIZE_STEPS)) ** 2
    chances = np.exp(-0.5 * _SIZE_STEPS**2) + _TAIL
    log_prior = np.log(chances / chances.sum())
    return Sizes(usual**2, variances.astype(np.float32), log_prior.astype(np.float32))


def _bumps(
    times: np.ndarray, centres: np.ndarray, widths: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return rows whose outer products sum to a covariance of unit mean variance."""
    distances = (times - centres[:, None]) / widths[:, None]
    rows = np.exp(-0.5 * np.minimum(distances**2, _FAR))
    rows *= np.sqrt(shares)[:, None]
    return rows / np.sqrt(np.sum(rows**2) / len(times))


def _locked(times: np.ndarray, scale: float, shape: tuple[float, float, float]) -> np.ndarray:
    """Return bumps that follow time zero, and widen with their latency."""
    width, latency, spread = shape
    logs = np.arange(-3 * spread, 3.5 * spread, width)
    centres = scale * latency * np.exp(logs)
    widths = np.maximum(width * centres, (times[1] - times[0]) / 2)
    return _bumps(times, centres, widths, np.exp(-0.5 * (logs / spread) ** 2))


def _steady(times: np.ndarray, share: float) -> np.ndarray:
    """Return bumps of one width, equally likely at all times."""
    width = share * (times[-1] - times[0])
    centres = np.arange(times[0] - 2 * width, times[-1] + 2.5 * width, width)
    return _bumps(times, centres, np.full(len(centres), width), np.ones(len(centres)))


@lru_cache(8)
def make_families(cosines: Cosines, tmin: float, sfreq: float) -> Families:
    """Return the families for an epoch (5). Time scales are powers of two that fit into it."""
    times = tmin + np.arange(max(cosines.n_times, 2)) / sfreq
    steady = [_steady(times, share) for share in _STEADY]
    _, medium_steady, broad_steady = steady
    mixtures: list[_Mixture] = []
    prior = []
    for shares in zip(*_STEADY.values(), strict=True):
        mixtures.append(list(zip(shares, steady, strict=True)))
        prior.append(_STEADY_SHARE / len(steady))
    if times[0] < -times[-1]:  # most of the epoch lies before zero
        mixtures.append(_around_response(times, broad_steady))
        prior.append(_RESPONSE_PRIOR)
    if times[-1] > 0:
        for mixture, chance in _after_stimulus(times, medium_steady):
            mixtures.append(mixture)
            prior.append(chance)
    roots = [_root(mixture, cosines) for mixture in mixtures]
    return Families(np.array(roots), np.log(prior) - np.log(np.sum(prior)))


def _around_response(times: np.ndarray, steady: np.ndarray) -> _Mixture:
    """Return the family in which slow waves lead up to time zero, and peaks lie around it."""
    before = _locked(-times[::-1], -times[0] / 2, _BUMPS["slow"])[:, ::-1]
    centres = times[0] * np.linspace(-0.2, 0.2, _N_RESPONSE_BUMPS)
    widths = np.full(_N_RESPONSE_BUMPS, -0.03 * times[0])
    around = _bumps(times, centres, widths, np.ones(_N_RESPONSE_BUMPS))
    return [(0.3, before), (0.3, around), (0.4, steady)]


def _after_stimulus(times: np.ndarray, steady: np.ndarray) -> Iterator[tuple[_Mixture, float]]:
    """Yield each blend of fast and slow bumps at each time scale, with its prior weight."""
    # Subjects choose an epoch that holds the response, so its end hints at the time scale.
    _, slow_latency, _ = _BUMPS["slow"]
    suited_power = np.log2(times[-1] / (2 * slow_latency))
    powers = np.round(suited_power) + np.arange(-2, 2)
    chances = np.exp(-0.5 * (np.log(2) * (powers - suited_power) / _SCALE_SPREAD) ** 2) + _TAIL
    for power, chance in zip(powers, chances / chances.sum(), strict=True):
        fast = _locked(times, 2.0**power, _BUMPS["fast"])
        for fast_share, delay in _BLENDS:
            slow = _locked(times, 2.0**power * delay, _BUMPS["slow"])
            mixture = [(fast_share, fast), (1 - fast_share, slow), (_STEADY_SHARE, steady)]
            yield mixture, (1 - _STEADY_SHARE) * chance / len(_BLENDS)


def _root(mixture: _Mixture, cosines: Cosines) -> np.ndarray:
    """Return a family's strongest directions as cosines, shape (rank, n_times)."""
    rows = np.concatenate([np.sqrt(share) * bumps for share, bumps in mixture])
    rows = cosines.encode(rows[:, : cosines.n_times])
    rank = min(_RANK, cosines.n_times)
    _, directions = np.linalg.eigh(rows @ rows.T)
    strongest = directions[:, -rank:].T @ rows
    return np.pad(strongest, [(0, rank - len(strongest)), (0, 0)])
