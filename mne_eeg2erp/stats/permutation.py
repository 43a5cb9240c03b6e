"""Score every arrangement of the units, and place the observed one among them."""

from collections.abc import Callable

import numpy as np

from .shuffles import Shuffle

_BLOCK_VALUES = 2**18
_TIE = 1e-5  # statistics this close differ by rounding alone


class Scores:
    """The z-scores of features, each from the units that have it.

    ``features`` is (n_contrasts, n_units, n_rows, n_filters), and ``present`` (n_units, n_rows).
    A row that nobody has scores zero.
    """

    def __init__(self, shuffle: Shuffle, features: np.ndarray, present: np.ndarray) -> None:
        self._shape = features.shape[2:]
        self._blocks = []
        patterns, which = np.unique(present.T, axis=0, return_inverse=True)
        for index, members in enumerate(patterns):
            if members.any():
                own = features[:, members][:, :, which == index].reshape(
                    len(features), members.sum(), -1
                )
                self._blocks.append((which == index, [shuffle.scorer(f, members) for f in own]))

    def __call__(self, arrangements: np.ndarray, signed: bool = False) -> np.ndarray:
        """Return z² summed over degrees of freedom, or the first z, for each feature."""
        whole = np.zeros((len(arrangements), *self._shape), np.float32)
        for rows, scorers in self._blocks:
            found, *others = (z for scorer in scorers for z in scorer(arrangements))
            if not signed:
                found *= found
                for z in others:
                    found += z * z
            if rows.all():
                return found
            whole[:, rows] = found.reshape(len(found), -1, self._shape[1])
        return whole.reshape(len(whole), -1)

    def null(
        self, arrangements: np.ndarray, combine: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return one statistic for each arrangement; ``combine`` reduces rows of z² to it."""
        step = max(_BLOCK_VALUES // int(np.prod(self._shape)), 16 * len(self._blocks))
        blocks = (
            arrangements[start : start + step] for start in range(0, len(arrangements), step)
        )
        return np.concatenate([combine(self(block)) for block in blocks])


def p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the share of ``null``, which includes the observed arrangement, that is as large."""
    lower = np.sort(null).searchsorted(observed - _TIE * (1 + np.abs(observed)))
    return (len(null) - lower) / len(null)
