"""What numerical methods take and give. Nothing here knows of MNE."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

# (n_draws, generator) to errors of shape (n_groups, n_draws, n_channels, n_times)
Draw = Callable[[int, np.random.Generator], np.ndarray]

_SMALL_DRAW = 2048  # values, below which each draw gets numbers of its own
_DRAWS_PER_VALUE = 8  # the most overlapping draws that share a value
# On the channels that predict others: relative to their mean variance, and for flat ones.
_RIDGE = 1e-3
_LEAST_RIDGE = 1e-12
MAX_CHANNELS = 1024
MAX_TIMES = 4096
MAX_CONDITIONS = 1000
MAX_COUNTS = {  # by keyword
    "n_draws": 100_000,
    "n_permutations": 1_000_000,
    "n_splits": 100_000,
    "max_trials": 1_000_000,
}
MAX_DRAWN_VALUES = 400_000_000  # which take 3.2 GB, and twice that while they are joined
MAX_FACTORS = 10  # each doubles the effects of a design
MAX_CELLS = 2048
# Of a table of participants. A workbook's bytes are counted unpacked.
MAX_TABLE_BYTES = 50_000_000
MAX_TABLE_ROWS = 100_000
MAX_TABLE_COLUMNS = 5000
MAX_TABLE_CELLS = 2_000_000


# These keep flat data from a division by zero. Trials reach numerical code at unit scale, so any
# real signal is far above them, and each can still be held in single precision.
FLAT_POWER = 1e-12  # stands in for the power of a flat waveform that others are weighed against
POWER_FLOOR = 1e-20  # is added to a power or a variance
DIVISOR_FLOOR = 1e-30  # keeps a sum of products above zero, before dividing by it


class View(NamedTuple):
    """The sites and samples at which a waveform is measured."""

    sites: np.ndarray  # (n_sites, n_channels) weights
    samples: slice

    def of(self, waves: np.ndarray) -> np.ndarray:
        """Turn (..., n_channels, n_times) into (..., n_sites, n_samples)."""
        return self.sites @ waves[..., self.samples]


@dataclass
class Trials:
    """One subject's checked trials, in the channel order and window of the model."""

    data: np.ndarray  # (n_trials, n_channels, n_times), each channel type at unit scale
    labels: np.ndarray  # (n_trials,) condition names
    present: np.ndarray  # (n_channels,) False where bad or missing; data is zero there
    flat: np.ndarray  # (n_channels,) True where present but constant
    ch_names: list[str]
    times: np.ndarray  # (n_times,) seconds
    sfreq: float
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # metadata that was asked for
    baseline: tuple[int, int] | None = None  # the slice of samples whose mean is zero

    def __len__(self) -> int:
        """Return the number of trials."""
        return len(self.data)

    def __getitem__(self, index: np.ndarray) -> "Trials":
        """Select trials."""
        columns = {name: values[index] for name, values in self.columns.items()}
        return replace(self, data=self.data[index], labels=self.labels[index], columns=columns)

    @property
    def live(self) -> np.ndarray:
        """Mask of the channels that carry a signal."""
        return self.present & ~self.flat

    def baselined(self, values: np.ndarray) -> np.ndarray:
        """Give (..., n_times) the baseline that the trials have, if any."""
        if self.baseline is None:
            return values
        offset = values[..., slice(*self.baseline)].mean(axis=-1, dtype=float, keepdims=True)
        return values - offset

    def conditions(self) -> dict[str, np.ndarray]:
        """Return the indices of each condition's trials, by sorted name."""
        return {str(name): np.flatnonzero(self.labels == name) for name in np.unique(self.labels)}


class TrainingSet(Protocol):
    """Subjects whose trials are read one subject at a time."""

    @property
    def names(self) -> list[str]:
        """The subjects' names."""

    @property
    def conditions(self) -> list[str]:
        """The event names."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of samples."""

    @property
    def sfreq(self) -> float:
        """The sampling rate."""

    def __len__(self) -> int:
        """Return the number of subjects."""

    def __iter__(self) -> Iterator[Trials]:
        """Read each subject in turn."""

    def read(self, index: int, conditions: list[str] | None = None) -> Trials:
        """Read one subject, or some of that subject's conditions."""


class AverageSet(NamedTuple):
    """Subjects of whom only averages are known. Each average is held as one trial."""

    subjects: list[Trials]
    counts: list[np.ndarray]  # for each subject, (n_averages,) the trials behind them
    conditions: list[str]
    referenced: np.ndarray | None  # (n_channels,) marks those that share a reference


@dataclass
class Estimate:
    """The ERPs of one or more groups of a subject's trials."""

    mean: np.ndarray  # (n_groups, n_channels, n_times)
    std: np.ndarray  # like mean
    weights: list[np.ndarray]  # per group, (n_trials,) summing to one
    data_share: np.ndarray  # (n_groups,) 1 if from the trials alone, 0 if from training alone
    draw: Draw
    dof: float = np.inf  # degrees of freedom behind std
    independent_groups: bool = False
    # The variance of a weighted sum of the groups, like one of them, where that is known.
    sum_variance: Callable[[np.ndarray], np.ndarray] | None = None
    p_atypical: float = np.nan  # that the subject is unlike the training set
    network_share: float = 0.0  # of the mean
    # Takes weights on the groups, on the channels for each site, and on the times. Gives the
    # mean and variance that a training set expects of that sum at each site.
    expected: Callable[..., tuple[np.ndarray, np.ndarray]] | None = None
    # Like ``draw``, but in a view, at far less cost. Each site's errors are exact, and the same
    # whatever the other sites; how they go with those of other sites is not.
    draw_in_view: Callable[[int, np.random.Generator, View], np.ndarray] | None = None

    @classmethod
    def independent(cls, parts: list["Estimate"]) -> "Estimate":
        """Join estimates whose errors do not depend on one another."""

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            return np.concatenate([part.draw(n_draws, rng) for part in parts])

        return cls(
            mean=np.concatenate([part.mean for part in parts]),
            std=np.concatenate([part.std for part in parts]),
            weights=[weights for part in parts for weights in part.weights],
            data_share=np.concatenate([part.data_share for part in parts]),
            draw=draw,
            dof=min(part.dof for part in parts),
            independent_groups=True,
            p_atypical=max(part.p_atypical for part in parts),
            network_share=max(part.network_share for part in parts),
        )


def equal_weights(n_trials: int) -> np.ndarray:
    """Return the trial weights of a plain average."""
    return np.full(n_trials, 1 / n_trials)


def weighted_sum(weights: np.ndarray, arrays: np.ndarray) -> np.ndarray:
    """Sum over the first axis. On a few trials, ``np.tensordot`` spends longer on its checks."""
    rows = arrays.reshape(len(arrays), -1)
    return (weights @ rows).reshape(arrays.shape[1:])


def label_shares(labels: np.ndarray, known: list[str]) -> np.ndarray:
    """Return each known condition's share of the trials, shape (n_conditions,)."""
    unknown = sorted(set(map(str, labels)) - set(known))
    if unknown:
        raise ValueError(
            f"The condition(s) {unknown} were not seen in fit, and this estimator uses labels. "
            f"It knows {known}. Rename the events, or use an estimator that needs no labels."
        )
    return np.array([np.mean(labels == name) for name in known])


def as_generator(random_state: Seed) -> np.random.Generator:
    """Turn any ``random_state`` into a generator without touching NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    return np.random.default_rng(random_state)


def shift(data: np.ndarray, lags: np.ndarray, fill: float | None = None) -> np.ndarray:
    """Move each trial earlier by its lag in samples, without wrapping around.

    ``data`` is (n_trials, n_channels, n_times), or one waveform to be copied for each lag.
    Samples from outside the epoch are ``fill``, or the edge value if that is None.
    """
    n_times = data.shape[-1]
    data = np.broadcast_to(data, (len(lags), *data.shape[-2:]))
    shifted = np.empty(data.shape, data.dtype)
    lags = np.clip(lags, -n_times, n_times)
    for moved, trial, lag in zip(shifted, data, lags, strict=True):
        start = max(-lag, 0)
        stop = min(n_times - lag, n_times)
        moved[:, start:stop] = trial[:, start + lag : stop + lag]
        moved[:, :start] = trial[:, :1] if fill is None else fill
        moved[:, stop:] = trial[:, -1:] if fill is None else fill
    return shifted


def white_noise(n_draws: int, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return read-only standard normal values, shape (n_draws, *shape), in single precision.

    Making them is most of the cost of a large draw. So such draws are overlapping stretches of
    one sequence: each is exact, and two share a value only in places that lie far apart.
    """
    size = int(np.prod(shape))
    step = size if size < _SMALL_DRAW else size // _DRAWS_PER_VALUE + 1
    sequence = rng.standard_normal(size + step * n_draws, np.float32)
    stretches = np.lib.stride_tricks.sliding_window_view(sequence, size)[::step]
    return stretches[:n_draws].reshape(n_draws, *shape)


def fill_missing(data: np.ndarray, live: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Predict the channels that carry no signal from those that do."""
    if live.all() or not live.any():
        return data
    known = covariance[np.ix_(live, live)]
    ridge = (_RIDGE * np.trace(known) / len(known) + _LEAST_RIDGE) * np.eye(len(known))
    regression = np.linalg.solve(known + ridge, covariance[np.ix_(live, ~live)]).T
    filled = data.copy()
    filled[..., ~live, :] = regression @ data[..., live, :]
    return filled
