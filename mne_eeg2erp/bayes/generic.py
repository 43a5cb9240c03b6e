"""The posterior under the generic prior, from one subject's trials alone.

Each spatial component's ERP is smooth bumps of one family and size, plus, if the trials insist,
a remainder with any spectrum. The remainder makes the estimate converge to any waveform.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Trials, View, weighted_sum, white_noise
from ..core.spectrum import passband, taper
from .belief import NEGLIGIBLE, Belief, log_sum, site_noise, softmax
from .families import make_families, size_prior
from .spatial_components import find_components

_BAND = 6, 36  # the cosines whose noise sets an ERP's size; below is drift, and above is muscle
_LOST = 3.0  # error, per unit of the estimate and of the share that shrinking took from it
_REMAINDER_PRIOR = 0.05
_BLOCK = 3  # cosines that share a variance in the remainder
_BLOCK_SIZES = {0: 0.8} | dict.fromkeys([0.01, 0.04, 0.15, 0.6, 2.5, 10, 100, 1e4, 1e7], 0.2 / 9)
_REMAINDER_DOF = 6.0  # at which a remainder must be twice what the noise explains


class _Bumps(NamedTuple):
    """The posterior of the smooth part, given each family that is worth keeping."""

    chances: np.ndarray  # (n_families, n_components)
    means: np.ndarray  # (n_families, n_components, rank) along the family's directions
    variances: np.ndarray  # like means
    kept: np.ndarray  # (n_families,) indices


class Generic:
    """One subject's groups of trials, ready to be combined with the generic prior."""

    def __init__(self, trials: Trials, groups: list[np.ndarray]) -> None:
        self.components = components = find_components(trials, groups)
        self.precisions = components.precisions
        self.weights = components.weights
        families = make_families(components.cosines, float(trials.times[0]), trials.sfreq)
        white = families.roots * (passband(components.deviation**2) / components.deviation)
        strengths, rotations = np.linalg.eigh(white @ white.mT)
        strengths *= strengths > 1e-10 * strengths[:, -1:]  # the rest is rounding error
        lengths = np.sqrt(np.where(strengths > 0, strengths, np.inf))
        # (n_families, rank, n_times): directions in which a family and the noise are independent
        self._directions = ((rotations / lengths[:, None]).mT @ white).astype("f4")
        n_times = components.noise.shape[1]
        ranks = np.arange(1, n_times + 1, dtype=np.float32)
        # Without a baseline, an offset belongs to the ERP.
        lowest = _BAND[0] if components.cosines.baseline else 1
        inside = 1 / (1 + (lowest / ranks) ** 2 + (ranks / _BAND[1]) ** 4)
        band = components.noise @ (inside * components.deviation**2) / n_times
        self._strengths = strengths.astype(np.float32)[:, None] * band[:, None]
        self._log_prior = families.log_prior.astype(np.float32)
        self._noise = components.noise @ (self._directions**2).mT + 1e-9

    def solve(self, mixing: np.ndarray, departure: bool) -> Belief:
        """Return the posterior of a weighted sum of the groups' ERPs."""
        components = self.components
        level = float(mixing**2 @ (1 / self.precisions))
        observed = weighted_sum(mixing.astype(np.float32), components.means)
        bumps = self._bumps(observed, level, departure)
        directions = self._directions[bumps.kept]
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
        mean, plain = (components.patterns @ decode(v) for v in (smooth + remainder, observed))
        kept = np.vecdot(mean, mean) / np.maximum(np.vecdot(mean, plain), 1e-30)
        lost = _LOST * np.maximum(1 - kept, 0)[:, None] * mean

        def draw_bumps(n_draws: int, rng: np.random.Generator, samples: slice) -> np.ndarray:
            """Return the errors of each component's smooth part."""
            edges = np.cumsum(bumps.chances, axis=0)[:-1, None]
            chosen = np.sum(rng.random((n_draws, len(observed))) > edges, axis=0)
            errors = offsets[..., samples][chosen, np.arange(len(observed))]
            for family, deviations in enumerate(np.sqrt(bumps.variances)):
                draws, rows = np.nonzero(chosen == family)
                white = deviations[rows] * rng.standard_normal((len(rows), shapes.shape[1]), "f4")
                errors[draws, rows] += white @ shapes[family, :, samples]
            return errors

        def draw(n_draws: int, rng: np.random.Generator, view: View | None) -> np.ndarray:
            sizes = rng.standard_normal((n_draws, 1, 1), "f4")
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

        family = chances.sum(axis=0)
        kept = np.flatnonzero(family.max(axis=1) > NEGLIGIBLE)
        given = (chances / family)[:, kept]
        gains = gains[:, kept]
        values = values[kept]
        gain = np.einsum("sfc,sfcr->fcr", given, gains)
        scatter = np.maximum(np.einsum("sfc,sfcr,sfcr->fcr", given, gains, gains) - gain**2, 0)
        variances = gain * noise[kept] + scatter * values**2
        return _Bumps(family[kept] / family[kept].sum(axis=0), gain * values, variances, kept)

    def _remainder(self, rest: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of what the bumps missed (6), like ``rest``."""
        components = self.components
        starts = np.arange(0, rest.shape[1], _BLOCK)
        counts = np.diff(starts, append=rest.shape[1])

        def sums(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts, axis=-1)

        def spread(values: np.ndarray) -> np.ndarray:
            return np.repeat(values, counts, axis=-1)

        def scores(squares: np.ndarray) -> np.ndarray:
            return (gains * sums(squares) - penalties) / 2 + np.log(prior)

        width = counts.astype(np.float32)
        sizes, prior = np.array(list(_BLOCK_SIZES.items()), np.float32).T[..., None, None]
        ratios = sizes / level
        gains = ratios / (1 + ratios)
        penalties = width * np.log1p(ratios)
        noise = components.noise * spread(
            np.maximum(sums(components.raw_noise / components.noise) / width, 1)
        )
        white = rest / np.sqrt(level * noise)
        # Cut off at the epoch's ends, a rhythm such as mains hum spreads over many cosines, and
        # each would count as evidence. So the evidence is taken from tapered waveforms.
        tapered = taper(rest * components.deviation) ** 2 / (level * components.deviation**2)
        tapered /= np.maximum(components.noise, spread(sums(components.tapered_noise) / width))
        evidence = log_sum(scores(tapered / (1 + _REMAINDER_DOF / (components.dof + 0.1))), 0).sum(
            axis=1
        )
        odds = np.clip(evidence + np.log(_REMAINDER_PRIOR), -30, 30)
        present = (1 / (1 + np.exp(-odds))).astype(np.float32)[:, None]
        fits = scores(white**2)
        # Blocks tell each other what sizes to expect, so a weak but broad remainder is kept too.
        learned = softmax(fits, 0).mean(axis=2, keepdims=True) + prior / 10
        chances = softmax(fits + np.log(learned / prior), 0) * present
        gain, second = (spread(np.sum(chances * gains**power, axis=0)) for power in (1, 2))
        return gain * rest, gain * level * noise + np.maximum(second - gain**2, 0) * rest**2


def _learned_prior(log_prior: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Update a prior for each component by what the others chose; all are (n_options, ...)."""
    others = np.maximum(chances.sum(axis=1, keepdims=True, dtype=float) - chances, 0)
    return np.log(np.exp(log_prior)[:, None] + others).astype(np.float32)
