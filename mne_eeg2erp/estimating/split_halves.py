"""The quick score behind ``estimator.score``. For a full comparison, see ``evaluation/``."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..core.arrays import Estimate, Trials
from ..inputs.recording import Recording

_N_HALVINGS = 10
_N_INPUTS = 5  # trials of one half


def split_half_scores(
    estimate: Callable[[Trials, list[np.ndarray]], Estimate], recordings: Iterable[Recording]
) -> Iterator[float]:
    """Yield the R² of each of a subject's conditions that has trials to compare with."""
    rng = np.random.default_rng(0)  # so that all estimators get the same halves
    for recording in recordings:
        trials = recording.trials
        if len(trials) < 2:
            continue
        error = 0.0
        energy = 0.0
        for _ in range(_N_HALVINGS):
            first_half, held_out = np.split(rng.permutation(len(trials)), [len(trials) // 2])
            inputs = trials[first_half[:_N_INPUTS]]
            (mean,) = estimate(inputs, [np.arange(len(inputs))]).mean
            waveform = recording.constrain(trials.baselined(mean))
            target = trials.data[held_out].mean(axis=0)
            error += np.sum((waveform - target)[trials.present] ** 2)
            energy += np.sum(target**2)
        if energy > 0:
            yield 1 - error / energy
