"""Measures of plain averages, with their standardised measurement error."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.conditions import CANCELLED
from ...data.fingerprints import trial_hashes
from .waveforms import MEAN_AMPLITUDE, measure_array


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
        # For each distinct trial, the positions of its copies in each condition that has any.
        copies_by_trial: dict[object, dict[int, list[int]]] = {}
        for row, trials in enumerate(conditions):
            condition_keys = (
                trial_hashes(trials, range(trials.shape[1])) if keys is None else keys[row]
            )
            for index, key in enumerate(condition_keys):
                identity = (row, index) if key is None else key
                copies = copies_by_trial.setdefault(identity, {})
                copies.setdefault(row, []).append(index)
        if all(len(copies) == 1 for copies in copies_by_trial.values()):
            return cls(conditions, weights)

        by_weight: dict[float, list[np.ndarray]] = {}
        for copies in copies_by_trial.values():
            weight = sum(
                weights[row] * len(positions) / len(conditions[row])
                for row, positions in copies.items()
            )
            row, positions = next(iter(copies.items()))
            by_weight.setdefault(weight, []).append(conditions[row][positions[0]])
        uncancelled = {
            weight: trials for weight, trials in by_weight.items() if abs(weight) > CANCELLED
        }
        strata = uncancelled or by_weight
        totals = [weight * len(trials) for weight, trials in strata.items()]
        return cls([np.array(trials) for trials in strata.values()], np.array(totals))

    @property
    def fewest_trials(self) -> int:
        """The size of the smallest set."""
        return min(map(len, self.trials))

    def cropped(self, samples: np.ndarray) -> "Strata":
        """Keep a mask of the times."""
        return Strata([trials[..., samples] for trials in self.trials], self.weights)

    @property
    def average(self) -> np.ndarray:
        """The weighted sum of plain averages, shape (n_sites, n_times)."""
        means = [trials.mean(axis=0) for trials in self.trials]
        return np.tensordot(self.weights, means, 1)

    def drawn_measures(self, shares: list[np.ndarray], times: np.ndarray, mode: str) -> np.ndarray:
        """Measure other averages, given (n_draws, n_trials) shares for each set of trials."""
        weighted = [weight * share for weight, share in zip(self.weights, shares, strict=True)]
        mixing = np.hstack(weighted, dtype=np.float32)
        by_site = np.concatenate(self.trials, dtype=np.float32).swapaxes(0, 1)
        measured = [measure_array(mixing @ trials, times, mode) for trials in by_site]
        return np.stack(measured, axis=1)

    def measurement_error(
        self, times: np.ndarray, mode: str, n_draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return each measure's standardised measurement error, shape (n_sites, n_measures).

        As in ERPLAB, it is analytic for the mean amplitude and bootstrapped for the rest (Luck,
        Stewart, Simmons and Rhemtulla, 2021). One trial gives NaN.
        """
        shares = [_bootstrap_shares(len(trials), n_draws, rng) for trials in self.trials]
        drawn = np.ma.masked_invalid(self.drawn_measures(shares, times, mode))
        errors = np.ma.filled(drawn.std(axis=0, ddof=1), np.nan)
        if self.fewest_trials < 2:
            return errors * np.nan
        variances = [
            trials.mean(axis=2).var(axis=0, ddof=1) / len(trials) for trials in self.trials
        ]
        errors[:, MEAN_AMPLITUDE] = np.sqrt(self.weights**2 @ variances)
        return errors


def _bootstrap_shares(n_trials: int, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return each trial's share of averages drawn with replacement, shape (n_draws, n_trials)."""
    equal_chances = np.full(n_trials, 1 / n_trials)
    return rng.multinomial(n_trials, equal_chances, n_draws) / n_trials


def equated_measures(
    conditions: Strata,
    count: int,
    times: np.ndarray,
    mode: str,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the mean measures of random subsets of ``count`` trials of each condition.

    With fewer trials than that, there is only the mean amplitude.
    """
    shares = []
    for trials in conditions.trials:
        is_among_first = np.arange(len(trials)) < count
        is_chosen = rng.permuted(np.tile(is_among_first, (n_draws, 1)), axis=1)
        shares.append(is_chosen / count)
    drawn = np.ma.masked_invalid(conditions.drawn_measures(shares, times, mode))
    measured = np.ma.filled(drawn.mean(axis=0), np.nan)
    if conditions.fewest_trials < count:
        measured[:] = np.nan
    measured[:, MEAN_AMPLITUDE] = conditions.average.mean(axis=1)  # which no count biases
    return measured
