"""Recognise the subjects whose averages a model was fitted on.

The record of an average is the sign of each of its slower sine waves, between pairs of channels.
Those hold its noise, and no filter, scale, baseline, rate or reference changes them.
"""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from scipy import fft, signal, stats

from ..data.cohort import Cohort
from ..data.conditions import tagged
from ..data.subject import Subject

_N_CHANNELS = 8
_WAVES = slice(3, 59)  # up to 30 Hz in an epoch of a second; slower ones are alike in everybody
_TAPERED = 0.3  # of the epoch, so that its ends do not leak into all waves
_FEWEST = 4  # subjects, who show how well strangers agree
_LEAST_SPREAD = 1.5  # of strangers, in binomial deviations; neighbouring signs are related
# In their spreads: how far one subject has to stand out, most subjects beyond chance, and all who
# have a training subject's name together.
_CLEAR = 5.0
_CLEAR_IN_MOST = 0.9
_CLEAR_IN_NAMESAKES = 3.3
# The mean products of signs that it takes beside that, and where there are no strangers.
_ALIKE = 0.4
_SAME = 0.9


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
    signs = [_signs(_averages(subject, keys, times)) for subject in cohort.subjects]
    return AverageRecord(keys=keys, times=times, signs=np.array(signs))


def recognises(
    record: AverageRecord, subjects: Sequence[Subject], names: list[str]
) -> bool | None:
    """Tell whether the record holds any of these subjects; None if nothing can be compared.

    A few of their trials show it too, if they go by the ``names`` that the record's subjects had.
    """
    averages = np.ma.masked_invalid(
        [_averages(subject, record["keys"], record["times"]) for subject in subjects]
    )
    with_grand = [*averages, averages.mean(axis=0)]  # a model may be fitted on that too
    signs = np.array([_signs(np.ma.filled(waves, np.nan)).ravel() for waves in with_grand], float)
    known = record["signs"].reshape(len(record["signs"]), -1).astype(float)
    counts = np.abs(signs) @ np.abs(known).T  # (n_subjects + 1, n_trained)
    if not counts.any():
        return None
    agreements = signs @ known.T / np.maximum(counts, 1)
    if len(known) < _FEWEST:
        return bool(agreements.max() > _SAME)
    angles = np.arcsin(agreements)  # whose variance is one over the count
    usual = np.maximum(np.median(angles, axis=1, keepdims=True), 0)
    scores = (angles - usual) * np.sqrt(counts)
    scores /= max(stats.median_abs_deviation(scores, axis=None, scale="normal"), _LEAST_SPREAD)
    best = np.where(agreements > _ALIKE, scores, 0).max(axis=1)
    by_chance = np.sqrt(2 * np.log(len(known)))
    in_most = len(subjects) >= _FEWEST and np.median(best[:-1]) > by_chance + _CLEAR_IN_MOST
    of_namesakes = scores[:-1][np.array([[subject.name] for subject in subjects]) == names]
    in_namesakes = of_namesakes.sum() > _CLEAR_IN_NAMESAKES * np.sqrt(len(of_namesakes))
    return bool(best.max() > _CLEAR or in_most or in_namesakes)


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


def _signs(averages: np.ndarray) -> np.ndarray:
    if averages.shape[1] > 1:
        averages = np.diff(averages, axis=1)
    slopes = np.diff(averages, prepend=averages[..., :1])
    tapered = slopes * signal.windows.tukey(slopes.shape[2], _TAPERED)
    return np.nan_to_num(np.sign(fft.dst(tapered)[..., _WAVES])).astype(np.int8)
