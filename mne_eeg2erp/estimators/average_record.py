"""Recognise the subjects whose averages a model was fitted on.

The record of an average is the sign of each of its slower sine waves, between pairs of channels.
Those hold its noise, and no filter, scale, baseline, rate or reference changes them.
"""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from scipy import fft, signal

from ..core.arrays import DIVISOR_FLOOR
from ..data.cohort import Cohort
from ..data.conditions import tagged
from ..data.subject import Subject

_N_CHANNELS = 8
_WAVES = slice(3, 59)  # up to 30 Hz in an epoch of a second; slower ones are alike in everybody
_TAPERED = 0.3  # of the epoch, so that its ends do not leak into all waves
_FEWEST = 4  # subjects, who show what everybody's averages share
_SPREAD = 1.7  # of strangers' scores, since neighbouring signs are related
# In that spread, beyond what the best of many strangers reaches: how far one subject has to stand
# out, or most subjects, and from where on one is in doubt.
_CLEAR = 1.5
_CLEAR_IN_MOST = 0.5
_DOUBTFUL = 0.4
_CLEAR_IN_NAMESAKES = 3.3  # for all who have a training subject's name, together
_SAME = 0.9  # the agreement that it takes where there are no strangers


class AverageRecord(TypedDict):
    """What a model keeps. It is a plain dict in a file."""

    keys: list[str]
    times: dict[str, np.ndarray]  # by condition
    signs: np.ndarray  # (n_subjects, n_conditions, n_pairs, n_waves); zero for what is missing


def average_record(cohort: Cohort) -> AverageRecord:
    """Record a training set, in which each average stands as one trial."""
    layout = cohort.layout
    rows = np.unique(np.linspace(0, len(layout.keys) - 1, _N_CHANNELS).round().astype(int))
    steps = np.arange(layout.n_times) / layout.sfreq
    keys = [layout.keys[row] for row in rows]
    times = {name: start + steps for name, start in layout.tmins.items()}
    waves = [_waves(_averages(subject, keys, times)) for subject in cohort.subjects]
    return AverageRecord(keys=keys, times=times, signs=np.sign(waves).astype(np.int8))


def recognises(
    record: AverageRecord, subjects: Sequence[Subject], names: list[str]
) -> bool | None:
    """Tell whether the record holds any of these subjects; None if that stays in doubt.

    A few of their trials show it too, if they go by the ``names`` that the record's subjects had.
    """
    averages = np.ma.masked_invalid(
        [_averages(subject, record["keys"], record["times"]) for subject in subjects]
    )
    with_grand = [*averages, averages.mean(axis=0)]  # a model may be fitted on that too
    waves = np.array([_waves(np.ma.filled(one, np.nan)).ravel() for one in with_grand])
    known = record["signs"].reshape(len(record["signs"]), -1).astype(float)
    sizes = np.abs(waves) @ np.abs(known).T  # (n_subjects + 1, n_trained)
    if not sizes.any():
        return None
    if len(known) < _FEWEST:
        return bool(np.any(waves @ known.T > _SAME * sizes))
    # A wave counts by its size, so those that a filter has removed count for nothing.
    own = known - np.abs(known) * known.sum(axis=0) / np.maximum(np.abs(known).sum(axis=0), 1)
    variances = waves**2 @ (own**2).T
    scores = waves @ own.T / np.sqrt(variances + DIVISOR_FLOOR) / _SPREAD
    best = scores.max(axis=1)
    by_chance = np.sqrt(2 * np.log(len(known)))
    in_most = len(subjects) >= _FEWEST and np.median(best[:-1]) > by_chance + _CLEAR_IN_MOST
    of_namesakes = scores[:-1][np.array([[subject.name] for subject in subjects]) == names]
    in_namesakes = of_namesakes.sum() > _CLEAR_IN_NAMESAKES * np.sqrt(len(of_namesakes))
    excess = best.max() - np.sqrt(2 * np.log(len(known) * len(subjects)))
    if excess > _CLEAR or in_most or in_namesakes:
        return True
    return None if excess > _DOUBTFUL else False


def _averages(subject: Subject, keys: list[str], times: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return plain averages, (n_conditions, n_keys, n_times), with NaN for what is missing."""
    groups = subject.groups()
    has_key = [key in subject.good for key in keys]
    good = [key for key in keys if key in subject.good]
    averages = np.full((len(times), len(keys), len(next(iter(times.values())))), np.nan)
    for average, (condition, wanted) in zip(averages, times.items(), strict=True):
        if good and (names := tagged(condition, groups)):
            trials = np.sort(np.concatenate([groups[name] for name in names]))
            average[has_key] = 0
            for part, in_part in subject.split(trials):
                sums = part.read(good, in_part, strict=False).sum(axis=0) / len(trials)
                average[has_key] += [np.interp(wanted, part.times, wave) for wave in sums]
    return averages


def _waves(averages: np.ndarray) -> np.ndarray:
    """Return the sine waves of each pair of channels, with no very large one and at size one."""
    if averages.shape[1] > 1:
        averages = np.diff(averages, axis=1)
    slopes = np.diff(averages, prepend=averages[..., :1])
    tapered = slopes * signal.windows.tukey(slopes.shape[2], _TAPERED)
    waves = np.nan_to_num(fft.dst(tapered)[..., _WAVES])
    total = np.abs(waves).sum(axis=-1, keepdims=True)
    return np.tanh(waves * waves.shape[-1] / (total + DIVISOR_FLOOR))
