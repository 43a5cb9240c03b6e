"""Weigh what kind of ERP a subject has: which template, how late, how large and how unusual."""

from typing import NamedTuple

import numpy as np

from ..arrays import Trials
from .belief import log_sum, softmax
from .families import make_families, size_prior
from .prior import Prior
from .spectrum import Cosines, find_cosines

_GENERIC_PRIOR = 0.15  # that an ERP owes nothing to the training set
_GENERIC_SHARE = 0.08  # of the generic covariance, in everybody's deviation from a template
_IN_BAND = 0.15  # the share of the noise's power that the generic sizes refer to
_MIXED_PRIOR = 0.1  # that trials mix conditions, or are of none seen in training
_NO_EFFECT_PRIOR = 0.3
_LATE_PRIOR = 0.08
_WARPS = (
    (1.0, 0.05),
    (1.0, 0.1),
    (1.2, 0.0),
    (1.45, 0.0),
)  # stretch; delay as a share of the epoch


def _grid() -> tuple[np.ndarray, ...]:
    """Return the rows' spreads and generic shares, the amplitudes, and their joint log prior.

    Most people lie on a correlated grid. It centres below one, because a few large ERPs lift a
    mean above the typical subject; a further row and two columns give room to those few. In the
    last row, a generic waveform comes on top of a template that is absent or inverted.
    """
    spread, size, correlation = np.linspace(-2, 2, 5)[:, None], np.linspace(-2.5, 3, 8), 0.5
    distance = (spread**2 + size**2 - 2 * correlation * spread * size) / (1 - correlation**2)
    prior = np.full((7, 13), 1e-300)
    prior[:5, 3:11] = 0.97 * softmax(-distance / 2)
    prior[3:6, 11:], prior[5, 8:11], prior[6, :3] = 0.02 / 9, 0.02 / 9, 0.01 / 3
    return (
        np.r_[np.exp(0.3 * spread[:, 0]), 2.7, 1.1],
        np.r_[np.full(6, _GENERIC_SHARE), 1.0],
        np.r_[-2, -1, 0, 0.9 + 0.27 * size, 2.1, 2.7],
        np.log(prior),
    )


SPREADS, GENERIC_SHARES, AMPLITUDES, _LOG_PRIOR = _grid()


class Options(NamedTuple):
    """The templates that a waveform may follow."""

    mixing: np.ndarray  # (n_options, n_rows) weights on the rows of the bank
    leading: np.ndarray  # (n_options, n_leading) the templates on the leading coefficients
    log_prior: np.ndarray  # (n_options,)


class Hypotheses:
    """What a prior offers for epochs of one window. None of it depends on the subject."""

    def __init__(self, prior: Prior, cosines: Cosines, times: np.ndarray, sfreq: float) -> None:
        waves = prior.basis.decode(prior.templates)
        late = [prior.basis.encode(_warped(waves, times, cosines, *warp)) for warp in _WARPS]
        # (n_rows, n_coefficients): each condition's template, then each late form of them
        self.bank = np.concatenate([prior.templates, *late]).reshape(-1, prior.variance.size)
        self._leading_bank = self.bank[:, prior.leading].astype(float)
        n = len(waves)
        mixing, chances = np.eye(n + 1, n), np.r_[np.full(n, (1 - _MIXED_PRIOR) / n), _MIXED_PRIOR]
        mixing[-1] = 1 / n
        timing = np.r_[1 - _LATE_PRIOR, np.full(len(late), _LATE_PRIOR / len(late))]
        warped = np.kron(np.eye(len(timing)), mixing)
        self.single = self._options(warped, np.kron(timing, chances))
        self.pooled = self._options(warped, np.kron(timing, (chances + np.eye(n + 1)[-1]) / 2))
        # A departure may be any condition's, with either sign: labels never choose the sign.
        effects = (np.eye(n) - 1 / n) * np.sqrt(n / max(n - 1, 1))
        self.departure = self._options(
            np.concatenate([effects, -effects, np.zeros((1, n))]),
            np.r_[np.full(2 * n, (1 - _NO_EFFECT_PRIOR) / (2 * n)), _NO_EFFECT_PRIOR],
        )

        families = make_families(cosines, float(times[0]), sfreq)
        chances, filters = np.exp(families.log_prior), prior.basis.space_filters
        likely = chances > chances.max() / 3
        temporal = np.sum(prior.basis.encode_time(cosines.decode(families.roots[likely])) ** 2, 1)
        spatial = np.sum((filters @ prior.covariance) * filters, axis=1)
        spatial *= (
            _IN_BAND * prior.level**2 * len(filters) / max(np.trace(prior.covariance), 1e-30)
        )
        space, time = np.unravel_index(prior.leading, prior.variance.shape)
        self._generic = spatial[space] * temporal[:, time]  # (n_families, n_leading)
        extra = np.outer(spatial, temporal.mean(axis=0)).ravel()
        # The usual generic variance of each coefficient, in an ERP and in a departure.
        self.usual = [(extra * size_prior(d).usual).astype(np.float32) for d in (False, True)]

    @classmethod
    def of(cls, prior: Prior, trials: Trials) -> "Hypotheses":
        """Return the hypotheses for these trials' window, made once for each prior."""
        cosines = find_cosines(trials.data, trials.times, trials.baseline)
        key = cosines, round(trials.times[0] * trials.sfreq, 2)
        if key not in prior.by_window:
            prior.by_window[key] = cls(prior, cosines, trials.times, trials.sfreq)
        return prior.by_window[key]

    def _options(self, mixing: np.ndarray, chances: np.ndarray) -> Options:
        leading = mixing @ self._leading_bank[: mixing.shape[1]]
        return Options(mixing.astype(np.float32), leading, np.log(chances))

    def labelled(self, shares: np.ndarray) -> Options:
        """Return the one template that labels dictate, given each condition's weight."""
        return self._options(shares[None], np.ones(1))

    def generic_evidence(
        self, values: np.ndarray, noise: np.ndarray, level: float, departure: bool
    ) -> float:
        """Return the log probability of leading coefficients and the generic hypothesis."""
        sizes = size_prior(departure)
        total = (level**2 * sizes.variances)[:, None, None] * self._generic + noise
        scores = sizes.log_prior[:, None] - np.sum(values**2 / total + np.log(total), axis=2) / 2
        return float(log_sum(scores) + np.log(_GENERIC_PRIOR / len(self._generic)))


def _warped(
    waves: np.ndarray, times: np.ndarray, cosines: Cosines, stretch: float, delay: float
) -> np.ndarray:
    """Return the waveforms of someone whose components come late."""
    source = times / stretch - delay * (times[-1] - times[0])
    place = np.interp(source, times, np.arange(len(times)))
    left = place.astype(int)
    right, weight = np.minimum(left + 1, len(times) - 1), (place - left).astype(np.float32)
    moved = waves[..., left] * (1 - weight) + waves[..., right] * weight
    return cosines.decode(cosines.encode(moved))


def weigh(
    values: np.ndarray, totals: np.ndarray, templates: np.ndarray, log_prior: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return probabilities by (spread, template, amplitude), and the log evidence of them all.

    ``totals`` is the variance of ``values`` around a template, (n_spreads, n_leading).
    """
    precision = 1 / totals
    constant = precision @ values**2 + np.log(totals).sum(axis=1)
    linear, quadratic = (precision * values) @ templates.T, precision @ (templates**2).T
    scores = AMPLITUDES * (linear[..., None] - AMPLITUDES / 2 * quadratic[..., None])
    scores += (_LOG_PRIOR - constant[:, None] / 2)[:, None] + log_prior[:, None]
    top = scores.max()
    weights = np.exp(np.maximum(scores - top, -60))
    total = weights.sum()
    return weights / total, float(top + np.log(total * (1 - _GENERIC_PRIOR)))
