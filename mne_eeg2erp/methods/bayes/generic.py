"""The posterior under the generic prior, from one subject's trials alone.

Each spatial component's ERP is smooth bumps of one family and size, plus, if the trials insist,
a remainder with any spectrum. The remainder makes the estimate converge to any waveform.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import DIVISOR_FLOOR, Trials, View, weighted_sum, white_noise
from ...core.noise import passband, taper
from .belief import NEGLIGIBLE, Belief, log_sum, site_noise, softmax
from .families import make_families, size_prior
from .spatial_components import find_components

# The cosines whose noise sets an ERP's size; below is drift, and above is muscle.
_LOWEST_COSINE = 6
_HIGHEST_COSINE = 36
_LOST = 3.0  # error, per unit of the estimate and of the share that shrinking took from it
_REMAINDER_PRIOR = 0.05  # the odds that there is any remainder
_BLOCK = 3  # cosines that share a variance in the remainder
# A block's variance relative to one trial's noise, and its prior probability.
_BLOCK_SIZES = {0: 0.8} | dict.fromkeys([0.01, 0.04, 0.15, 0.6, 2.5, 10, 100, 1e4, 1e7], 0.2 / 9)
_REMAINDER_DOF = 6.0  # at which a remainder must be twice what the noise explains
_LEAST_DOF = 0.1  # is added, so that a lone trial needs very strong evidence rather than endless
_MAX_LOG_ODDS = 30  # which is certainty, and keeps the exponential from overflowing
_ROUNDING = 1e-10  # of a family's strongest direction; anything weaker is rounding error
_LEAST_NOISE = 1e-9  # along a direction that was dropped as such


class _Bumps(NamedTuple):
    """The posterior of the smooth part, given each family that is worth keeping."""

    chances: np.ndarray  # (n_families, n_components)
    means: np.ndarray  # (n_families, n_components, rank) along the family's directions
    variances: np.ndarray  # like means
    families: np.ndarray  # (n_families,) their indices among all


class Generic:
    """One subject's groups of trials, ready to be combined with the generic prior."""

    def __init__(self, trials: Trials, groups: list[np.ndarray]) -> None:
        components = find_components(trials, groups)
        self.components = components
        self.precisions = components.precisions
        self.weights = components.weights
        families = make_families(components.cosines, float(trials.times[0]), trials.sfreq)
        white = families.roots * (passband(components.deviation**2) / components.deviation)
        strengths, rotations = np.linalg.eigh(white @ white.mT)
        strengths *= strengths > _ROUNDING * strengths[:, -1:]
        lengths = np.sqrt(np.where(strengths > 0, strengths, np.inf))
        # (n_families, rank, n_times): directions in which a family and the noise are independent
        self._directions = ((rotations / lengths[:, None]).mT @ white).astype(np.float32)
        n_times = components.noise.shape[1]
        ranks = np.arange(1, n_times + 1, dtype=np.float32)
        # Without a baseline, an offset belongs to the ERP.
        lowest = _LOWEST_COSINE if components.cosines.baseline else 1
        band_gain = 1 / (1 + (lowest / ranks) ** 2 + (ranks / _HIGHEST_COSINE) ** 4)
        band_noise = components.noise @ (band_gain * components.deviation**2) / n_times
        self._strengths = strengths.astype(np.float32)[:, None] * band_noise[:, None]
        self._log_prior = families.log_prior.astype(np.float32)
        self._noise = components.noise @ (self._directions**2).mT + _LEAST_NOISE

    def solve(self, mixing: np.ndarray, departure: bool) -> Belief:
        """Return the posterior of a weighted sum of the groups' ERPs."""
        components = self.components
        level = float(mixing**2 @ (1 / self.precisions))
        observed = weighted_sum(mixing.astype(np.float32), components.means)
        bumps = self._bumps(observed, level, departure)
        directions = self._directions[bumps.families]
        by_family = bumps.means @ directions
        smooth = np.einsum("fc,fct->ct", bumps.chances, by_family)
        remainder, unexplained = self._remainder(observed - smooth, level)

        def decode(coefficients: np.ndarray) -> np.ndarray:
            return components.cosines.decode(coefficients * components.deviation)

        shapes = decode(directions)
        offsets = bumps.means @ shapes - decode(smooth)
        variance = np.einsum("fc,fct->ct", bumps.chances, bumps.variances @ shapes**2 + offsets**2)
        variance += components.cosines.decode_variance(unexplained * components.deviation**2)

        # A peak that is large for its prior is shrunk by more than the posterior admits (6).
        mean = components.patterns @ decode(smooth + remainder)
        plain = components.patterns @ decode(observed)
        share_kept = np.vecdot(mean, mean) / np.maximum(np.vecdot(mean, plain), DIVISOR_FLOOR)
        lost = _LOST * np.maximum(1 - share_kept, 0)[:, None] * mean

        def draw_bumps(n_draws: int, rng: np.random.Generator, samples: slice) -> np.ndarray:
            """Return the errors of each component's smooth part."""
            edges = np.cumsum(bumps.chances, axis=0)[:-1, None]
            chosen = np.sum(rng.random((n_draws, len(observed))) > edges, axis=0)
            errors = offsets[..., samples][chosen, np.arange(len(observed))]
            for family, deviations in enumerate(np.sqrt(bumps.variances)):
                draws, rows = np.nonzero(chosen == family)
                normal = rng.standard_normal((len(rows), shapes.shape[1]), np.float32)
                white = deviations[rows] * normal
                errors[draws, rows] += white @ shapes[family, :, samples]
            return errors

        def draw(n_draws: int, rng: np.random.Generator, view: View | None) -> np.ndarray:
            sizes = rng.standard_normal((n_draws, 1, 1), np.float32)
            if view is None:
                rest = decode(np.sqrt(unexplained) * white_noise(n_draws, unexplained.shape, rng))
                errors = rest + draw_bumps(n_draws, rng, slice(None))
                return components.patterns @ errors + sizes * lost
            patterns = view.sites @ components.patterns
            rest = decode(site_noise(patterns, unexplained, n_draws, rng))[..., view.samples]
            return rest + patterns @ draw_bumps(n_draws, rng, view.samples) + sizes * view.of(lost)

        return Belief(mean, components.patterns**2 @ variance + lost**2, draw)

    def _bumps(self, observed: np.ndarray, level: float, departure: bool) -> _Bumps:
        """Weigh sizes and families. Arrays run over those, then components and directions."""
        sizes = size_prior(departure)
        values = observed @ self._directions.mT
        noise = level * self._noise
        ratios = sizes.variances[:, None, None, None] * (self._strengths / noise)
        gains = ratios / (1 + ratios)
        scores = np.einsum("sfcr,fcr->sfc", gains, values**2 / noise)
        scores = (scores - np.einsum("sfcr->sfc", np.log1p(ratios))) / 2
        chances = softmax(
            scores + sizes.log_prior[:, None, None] + self._log_prior[:, None], (0, 1)
        )
        if len(observed) > 1:
            by_size = _learned_prior(sizes.log_prior, chances.sum(axis=1))
            by_family = _learned_prior(self._log_prior, chances.sum(axis=0))
            chances = softmax(scores + by_size[:, None] + by_family, (0, 1))

        family_chances = chances.sum(axis=0)
        likely = np.flatnonzero(family_chances.max(axis=1) > NEGLIGIBLE)
        size_chances = (chances / family_chances)[:, likely]  # given the family
        gains = gains[:, likely]
        values = values[likely]
        gain = np.einsum("sfc,sfcr->fcr", size_chances, gains)
        squared_gain = np.einsum("sfc,sfcr,sfcr->fcr", size_chances, gains, gains)
        gain_variance = np.maximum(squared_gain - gain**2, 0)
        variances = gain * noise[likely] + gain_variance * values**2
        likely_chances = family_chances[likely] / family_chances[likely].sum(axis=0)
        return _Bumps(likely_chances, gain * values, variances, likely)

    def _remainder(self, rest: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of what the bumps missed (6), like ``rest``.

        Scores and chances have the shape (n_sizes, n_components, n_blocks).
        """
        components = self.components
        starts = np.arange(0, rest.shape[1], _BLOCK)
        counts = np.diff(starts, append=rest.shape[1])
        widths = counts.astype(np.float32)
        sizes, prior = np.array(list(_BLOCK_SIZES.items()), np.float32).T[..., None, None]
        ratios = sizes / level
        gains = ratios / (1 + ratios)
        penalties = widths * np.log1p(ratios)

        def block_sums(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts, axis=-1)

        def by_cosine(by_block: np.ndarray) -> np.ndarray:
            return np.repeat(by_block, counts, axis=-1)

        def scores(squares: np.ndarray) -> np.ndarray:
            return (gains * block_sums(squares) - penalties) / 2 + np.log(prior)

        # Is there a remainder? Cut off at the epoch's ends, a rhythm such as mains hum spreads
        # over many cosines, each of which would count as evidence. So waveforms are tapered first.
        tapered = taper(rest * components.deviation) ** 2 / (level * components.deviation**2)
        tapered_noise = by_cosine(block_sums(components.tapered_noise) / widths)
        tapered /= np.maximum(components.noise, tapered_noise)
        margin = 1 + _REMAINDER_DOF / (components.dof + _LEAST_DOF)
        evidence = log_sum(scores(tapered / margin), axis=0).sum(axis=1)
        log_odds = np.clip(evidence + np.log(_REMAINDER_PRIOR), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        p_remainder = (1 / (1 + np.exp(-log_odds))).astype(np.float32)[:, None]

        # If so, how large is it in each block? Noise counts as no less than the block's own.
        excess_noise = block_sums(components.raw_noise / components.noise) / widths
        noise = components.noise * by_cosine(np.maximum(excess_noise, 1))
        white = rest / np.sqrt(level * noise)
        fits = scores(white**2)
        # Blocks tell each other what sizes to expect, so a weak but broad remainder is kept too.
        learned_prior = softmax(fits, axis=0).mean(axis=2, keepdims=True) + prior / 10
        chances = softmax(fits + np.log(learned_prior / prior), axis=0) * p_remainder

        gain = by_cosine(np.sum(chances * gains, axis=0))
        squared_gain = by_cosine(np.sum(chances * gains**2, axis=0))
        gain_variance = np.maximum(squared_gain - gain**2, 0)
        return gain * rest, gain * level * noise + gain_variance * rest**2


def _learned_prior(log_prior: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Update a prior for each component by what the others chose; all are (n_options, ...)."""
    others = np.maximum(chances.sum(axis=1, keepdims=True, dtype=float) - chances, 0)
    return np.log(np.exp(log_prior)[:, None] + others).astype(np.float32)
