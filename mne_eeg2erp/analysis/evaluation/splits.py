"""Which subjects are held out, and which trials are drawn."""

import hashlib
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ...data.settings import check_count, check_option

DRAWS = ("without_replacement", "with_replacement", "recorded")


class Splitter(typing.Protocol):
    """A scikit-learn splitter, such as ``KFold``."""

    def split(
        self, positions: np.ndarray, y: None, groups: list[str], /
    ) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """Yield the positions of each fold's training and test subjects."""


# A number of folds, a splitter, or the training names and the test names.
FoldsLike = int | Splitter | Sequence[Sequence[str | int] | np.ndarray]
# The same for all conditions, or by condition. None is all good channels.
ScoringChannels = str | Sequence[str] | Mapping[str, str | Sequence[str] | None] | None
Fold = tuple[list[int], list[int]]  # the positions of the training and of the test subjects


@dataclass
class Protocol:
    """How trials are drawn and scored."""

    n_trials: Sequence[float]
    draw: str
    n_draws: int
    channels: ScoringChannels
    seed: int
    window: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        """Refuse settings that make no sense."""
        check_option("draw", self.draw, DRAWS)
        check_count("n_draws", self.n_draws)
        for count in self.n_trials:
            is_count = isinstance(count, Integral) and int(count) >= 1
            is_share = isinstance(count, float) and 0 < count <= 1
            if isinstance(count, bool) or not (is_count or is_share):
                raise ValueError(
                    "n_trials takes whole counts such as 5, and shares above 0 and up to 1.0 "
                    f"such as 0.1; got {count!r}."
                )
        if not self.n_trials:
            raise ValueError("n_trials is empty. Give at least one count, such as [5].")

    def channels_of(self, condition: str) -> str | Sequence[str] | None:
        """Return the channels on which a condition is scored."""
        if isinstance(self.channels, Mapping):
            return self.channels.get(condition)
        return self.channels

    def splits(
        self, subject: str, condition: str, n_available: int
    ) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray]]:
        """Yield the inputs for each trial count, and the disjoint target half.

        The draws depend on the seed and the names alone, so all estimators get the same ones.
        """
        key = hashlib.sha256(f"{subject}\0{condition}".encode(errors="surrogatepass")).digest()
        rng = np.random.default_rng([self.seed, int.from_bytes(key[:8])])
        half = n_available // 2
        is_recorded = self.draw == "recorded"
        for _ in range(1 if is_recorded else self.n_draws):
            order = rng.permutation(n_available)
            pool = np.sort(order[:half]) if is_recorded else order[:half]
            inputs = {}
            for wanted in self.n_trials:
                count = max(round(wanted * half), 1) if isinstance(wanted, float) else int(wanted)
                if self.draw == "with_replacement":
                    chosen = rng.choice(pool, count)
                else:
                    chosen = pool[:count]
                inputs[count_label(wanted)] = np.sort(chosen)
            yield inputs, order[half:]


def count_label(count: float) -> str:
    """Write a count as "5" and a share as "10%"."""
    return f"{100 * count:g}%" if isinstance(count, float) else str(count)


def subject_folds(names: list[str], cv: FoldsLike) -> list[Fold]:
    """Return the positions of the training and test subjects of each fold."""
    everyone = range(len(names))
    if len(names) < 2:
        raise ValueError(
            "Evaluation on unseen subjects needs at least two. Pass a list with one Epochs "
            "object for each, or add a subject metadata column."
        )
    if isinstance(cv, Integral):
        n_folds = min(check_count("cv", cv, minimum=2), len(names))
        return [
            ([i for i in everyone if i % n_folds != fold], list(everyone[fold::n_folds]))
            for fold in range(n_folds)
        ]
    if hasattr(cv, "split"):
        splits = cv.split(np.arange(len(names)), None, names)
        folds = [(list(train), list(test)) for train, test in splits]
    elif isinstance(cv, tuple | list) and len(cv) == 2 and all(np.ndim(side) == 1 for side in cv):
        if unknown := [name for side in cv for name in side if str(name) not in names]:
            raise ValueError(f"cv names the unknown subjects {unknown}. Choose from {names}.")
        train = [names.index(str(name)) for name in cv[0]]
        test = [names.index(str(name)) for name in cv[1]]
        folds = [(train, test)]
    else:
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or a pair (training names, "
            f"test names); got {cv!r}."
        )
    if any(set(train) & set(test) or not train or not test for train, test in folds):
        raise ValueError("Each fold needs training and test subjects, with nobody in both.")
    return folds
