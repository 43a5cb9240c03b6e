"""Reduce trials to the weighted units that a test rearranges: trials, or people."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import weighted_sum
from ..bayes.spectrum import relative_spectra
from .permutation import Design, Flips, Groups, Relabelling

_NOISE_VALUES = 1.5e6  # of example trials; more would sharpen the filters very little
_SIZE_EXPONENT = 0.85  # effects are expected to grow with this power of a person's noise
_OWN_SPECTRUM = 0.7  # how far a person's own spectrum reweights their frequencies


class Person(NamedTuple):
    """One person's trials of the conditions in a contrast."""

    data: np.ndarray  # (n_trials, n_sites, n_times) in the window, zero where a site is missing
    groups: list[np.ndarray]  # the trials of each condition


@dataclass
class Units:
    """What a test works on."""

    design: Design
    waves: np.ndarray  # (n_units, n_sites, n_times)
    filtered: np.ndarray  # like them, with each unit's noisiest frequencies turned down
    noise: np.ndarray  # (n_examples, n_sites, n_times) trials at weight one


def _power(data: np.ndarray) -> np.ndarray:
    rows = data.reshape(len(data), -1)
    return np.vecdot(rows, rows) / rows.shape[1] + 1e-20


def _weighted(data: np.ndarray, centred: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's precision, and the trials less their mean. No label is looked at."""
    if centred and len(data) > 2:  # a gross artifact is kept out of the mean
        trust = 1 / np.maximum(power := _power(data), np.median(power))
        data = data - weighted_sum(trust / trust.sum(), data)
    # The power of slow waves is itself noisy, so that of fast ones counts as much.
    whole, fast = _power(data), _power(np.diff(data[:, :: -(-data.shape[1] // 16)], axis=2))
    typical = np.median(whole)
    return 2 / typical / (np.sqrt(whole / typical * fast / np.median(fast), dtype=float) + 1), data


def _at_weight_one(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return residuals * np.sqrt(weights).astype(np.float32)[:, None, None]


def over_trials(person: Person) -> Units:
    """Compare the first condition of one person with the second, or with nothing."""
    weights, waves = _weighted(person.data, len(person.groups) > 1)
    design: Design = Flips(weights)
    if len(person.groups) > 1:
        design = Relabelling(weights, np.isin(np.arange(len(weights)), person.groups[0]))
    return Units(design, waves, waves, _at_weight_one(waves, weights))


def over_people(people: list[Person], contrast: np.ndarray, n_first: int | None = None) -> Units:
    """Compare everybody's contrast with nothing, or that of the first people with the rest's."""
    waves, precisions, levels, examples = [], [], [], []
    quota = max(int(_NOISE_VALUES / len(people) / people[0].data[0].size), 2)
    for data, groups in people:
        weights, residuals = _weighted(data, True)
        step = -(-len(weights) // quota)
        chosen = np.argsort(weights)[step // 2 :: step]
        examples.append(_at_weight_one(residuals[chosen], weights[chosen]))
        if n_first is not None:  # weighting might shift noisy and quiet groups differently
            weights = np.ones(len(data))
        totals = np.array([weights[index].sum() for index in groups])
        mixing = np.zeros(len(data), np.float32)
        for index, factor in zip(groups, contrast / totals, strict=True):
            mixing[index] = factor * weights[index]
        waves.append(weighted_sum(mixing, data))
        precisions.append(1 / np.sum(contrast**2 / totals))
        levels.append(np.median(weights) ** -0.5)
    if n_first is not None:
        first = np.arange(len(people)) < n_first
        return Units(Groups(first), np.array(waves), np.array(waves), np.concatenate(examples))
    sizes = np.array(levels, np.float32) ** _SIZE_EXPONENT
    scaled = np.array(waves) / sizes[:, None, None]
    power = np.array([np.mean(fft.dct(noise) ** 2, axis=(0, 1)) for noise in examples]) + 1e-20
    gains = relative_spectra(power / power.mean(axis=0), 10.0) ** -_OWN_SPECTRUM
    return Units(
        Flips(np.array(precisions) * sizes**2),
        scaled,
        fft.idct(fft.dct(scaled) * gains[:, None]),
        np.concatenate([fft.idct(fft.dct(e) * g) for e, g in zip(examples, gains, strict=True)]),
    )
