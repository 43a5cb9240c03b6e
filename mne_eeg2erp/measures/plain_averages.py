"""Measures of plain averages, with their standardised measurement error."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..inputs.fingerprints import trial_keys
from .waveforms import measure_array


@dataclass
class Strata:
    """A weighted sum of the means of sets of trials that have none in common."""

    trials: list[np.ndarray]  # each (n_trials, n_sites, n_times)
    weights: np.ndarray

    @classmethod
    def of(
        cls,
        conditions: list[np.ndarray],
        weights: np.ndarray,
        keys: Sequence[Sequence[Hashable]] | None = None,
    ) -> "Strata":
        """Split conditions that share trials, as overlapping bins do, by where each trial is.

        Copies of a trial have equal ``keys``; None tells them from the trials themselves.
        """
        places: dict[object, dict[int, list[int]]] = {}
        for row, trials in enumerate(conditions):
            for index, key in enumerate(trial_keys(trials) if keys is None else keys[row]):
                place = (row, index) if key is None else key
                places.setdefault(place, {}).setdefault(row, []).append(index)
        if all(len(found) == 1 for found in places.values()):
            return cls(conditions, weights)
        strata: dict[float, list[np.ndarray]] = {}
        for found in places.values():
            weight = sum(
                weights[row] * len(own) / len(conditions[row]) for row, own in found.items()
            )
            row, own = next(iter(found.items()))
            strata.setdefault(weight, []).append(conditions[row][own[0]])
        strata = {w: trials for w, trials in strata.items() if abs(w) > 1e-12} or strata
        totals = [weight * len(trials) for weight, trials in strata.items()]
        return cls([np.array(trials) for trials in strata.values()], np.array(totals))

    @property
    def average(self) -> np.ndarray:
        """The weighted sum of plain averages, shape (n_sites, n_times)."""
        return np.tensordot(self.weights, [trials.mean(axis=0) for trials in self.trials], 1)

    def drawn_measures(self, shares: list[np.ndarray], times: np.ndarray, mode: str) -> np.ndarray:
        """Measure other averages, given (n_draws, n_trials) shares for each set of trials."""
        mixing = np.hstack([w * s for w, s in zip(self.weights, shares, strict=True)], dtype="f4")
        by_site = np.concatenate(self.trials, dtype=np.float32).swapaxes(0, 1)
        found = [measure_array(mixing @ trials, times, mode) for trials in by_site]
        return np.stack(found, axis=1)

    def measurement_error(
        self, times: np.ndarray, mode: str, n_draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return each measure's standardised measurement error, shape (n_sites, n_measures).

        As in ERPLAB, it is analytic for the mean amplitude and bootstrapped for the rest (Luck,
        Stewart, Simmons and Rhemtulla, 2021). One trial gives NaN.
        """
        counts = [len(trials) for trials in self.trials]
        shares = [rng.multinomial(n, [1 / n] * n, n_draws) / n for n in counts]
        drawn = np.ma.masked_invalid(self.drawn_measures(shares, times, mode))
        errors = np.ma.filled(drawn.std(axis=0, ddof=1), np.nan)
        if min(counts) < 2:
            return errors * np.nan
        variances = [
            trials.mean(axis=2).var(axis=0, ddof=1) / len(trials) for trials in self.trials
        ]
        errors[:, 0] = np.sqrt(self.weights**2 @ variances)
        return errors


def equated_measures(
    conditions: Strata,
    count: int,
    times: np.ndarray,
    mode: str,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the mean measures of random subsets of ``count`` trials of each condition."""
    shares = []
    for trials in conditions.trials:
        chosen = rng.permuted(np.tile(np.arange(len(trials)) < count, (n_draws, 1)), axis=1)
        shares.append(chosen / min(count, len(trials)))
    drawn = np.ma.masked_invalid(conditions.drawn_measures(shares, times, mode))
    found = np.ma.filled(drawn.mean(axis=0), np.nan)
    found[:, 0] = conditions.average.mean(axis=1)  # which no count biases
    return found
