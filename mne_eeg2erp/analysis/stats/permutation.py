"""Score every arrangement of the units, and place the observed one among them."""

from collections.abc import Callable

import numpy as np

from .shuffles import Scorer, Shuffle

_BLOCK_VALUES = 2**18  # scores that are made at once, so that they stay in the CPU's cache
_MIN_STEP = 16  # arrangements at once for each set of rows, or the calls cost more than the work
_TIE = 1e-5  # statistics this close differ by rounding alone


class Scores:
    """The z-scores of features, each from the units that have it.

    ``features`` is (n_contrasts, n_units, n_rows, n_filters), and ``present`` (n_units, n_rows).
    A row that nobody has scores zero.
    """

    def __init__(self, shuffle: Shuffle, features: np.ndarray, present: np.ndarray) -> None:
        n_contrasts, _, self._n_rows, self._n_filters = features.shape
        # Rows that the same units have are scored together: a mask, and each contrast's scorer.
        self._row_sets: list[tuple[np.ndarray, list[Scorer]]] = []
        patterns, pattern_of_row = np.unique(present.T, axis=0, return_inverse=True)
        for index, members in enumerate(patterns):
            if not members.any():
                continue
            rows = pattern_of_row == index
            by_contrast = features[:, members][:, :, rows].reshape(n_contrasts, members.sum(), -1)
            scorers = [shuffle.scorer(values, members) for values in by_contrast]
            self._row_sets.append((rows, scorers))

    def __call__(self, arrangements: np.ndarray, signed: bool = False) -> np.ndarray:
        """Return z² summed over degrees of freedom, or the first z, for each feature."""
        all_scores = np.zeros((len(arrangements), self._n_rows, self._n_filters), np.float32)
        for rows, scorers in self._row_sets:
            z_scores = [z for scorer in scorers for z in scorer(arrangements)]
            scores = z_scores[0]
            if not signed:
                scores *= scores
                for z in z_scores[1:]:
                    scores += z * z
            if rows.all():
                return scores
            all_scores[:, rows] = scores.reshape(len(scores), -1, self._n_filters)
        return all_scores.reshape(len(all_scores), -1)

    def null(
        self, arrangements: np.ndarray, combine: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return one statistic for each arrangement; ``combine`` reduces rows of z² to it."""
        n_features = self._n_rows * self._n_filters
        step = max(_BLOCK_VALUES // n_features, _MIN_STEP * len(self._row_sets))
        statistics = []
        for start in range(0, len(arrangements), step):
            squares = self(arrangements[start : start + step])
            statistics.append(combine(squares))
        return np.concatenate(statistics)


def p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the share of ``null``, which includes the observed arrangement, that is as large."""
    thresholds = observed - _TIE * (1 + np.abs(observed))
    n_smaller = np.sort(null).searchsorted(thresholds)
    return (len(null) - n_smaller) / len(null)


def observed_p_value(null: np.ndarray) -> float:
    """Return the p-value of the first arrangement, which is the observed one."""
    return float(p_values(null[:1], null)[0])
