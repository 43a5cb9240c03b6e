"""Reduce the tested array to the weighted units that a test rearranges: trials, or subjects."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import fft

from ...core.arrays import POWER_FLOOR
from ...core.noise import relative_spectra, robust_residuals, trial_precisions
from ...data.conditions import sums_to_zero
from .permutation import Flips, Relabelling, Shuffle
from .regression import Regression
from .sample import TestedTrials

_NOISE_VALUES = 1.5e6  # of example trials; more would sharpen the filters very little
_SIZE_EXPONENT = 0.85  # effects are expected to grow with this power of a subject's noise
_OWN_SPECTRUM = 0.7  # how far a subject's own spectrum reweights their frequencies
_SPECTRUM_DOF = 10.0  # the periodograms that a subject's spectrum counts as, when it is smoothed

ShuffleKind = TypeVar("ShuffleKind", bound=Shuffle, covariant=True)


@dataclass(frozen=True)
class Units(Generic[ShuffleKind]):
    """What a test works on. Arrays are zero where a unit lacks a site."""

    shuffle: ShuffleKind
    present: np.ndarray  # (n_units, n_sites)
    waves: np.ndarray  # (n_contrasts, n_units, n_sites, n_times)
    filtered: np.ndarray  # like them, with each unit's noisiest frequencies turned down
    noise: np.ndarray  # (n_examples, n_sites, n_times) at weight one; no arrangement changes it


def _zero_filled(data: np.ndarray) -> np.ndarray:
    """Return (n, n_sites, n_times) in single precision, with zeros for the missing sites."""
    is_missing = np.isnan(data[..., 0])
    data = data.astype(np.float32, copy=False)
    return np.where(is_missing[..., None], np.float32(0), data) if is_missing.any() else data


def _at_weight_one(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Scale each of (n, n_sites, n_times) to the noise that a unit of weight one has."""
    return residuals * np.sqrt(weights).astype(np.float32)[:, None, None]


def _cell_mixing(weights: np.ndarray, cells: list[np.ndarray]) -> np.ndarray:
    """Return the trials' shares of each cell's weighted mean, shape (n_cells, n_trials)."""
    mixing = np.zeros((len(cells), len(weights)))
    for row, cell in zip(mixing, cells, strict=True):
        row[cell] = weights[cell] / weights[cell].sum()
    return mixing


def over_trials(subject: TestedTrials, contrast: np.ndarray) -> Units[Flips | Relabelling]:
    """Relabel one subject's trials if the weights sum to zero, and flip them if not."""
    waves = _zero_filled(subject.data)
    is_relabelled = sums_to_zero(contrast)
    if is_relabelled:
        waves = robust_residuals(waves)
    weights = trial_precisions(waves)  # no label is looked at
    shuffle: Flips | Relabelling
    if is_relabelled:
        # In the order of their weights, so that the order of the names changes nothing.
        order = np.argsort(-contrast, kind="stable")
        cells = np.zeros(len(waves), int)
        for code, index in enumerate(order):
            cells[subject.bins[index]] = code
        shuffle = Relabelling(weights, cells, contrast[order])
    else:
        shuffle = Flips(weights, contrast @ _cell_mixing(weights, subject.bins))
    return Units(
        shuffle,
        present=np.isfinite(subject.data[..., 0]),
        waves=waves[None],
        filtered=waves[None],
        noise=_at_weight_one(waves, weights),
    )


def over_subjects(subjects: list[TestedTrials], contrasts: np.ndarray) -> Units[Flips]:
    """Flip each subject's contrasts, shape (n_contrasts, n_cells), of weighted means."""
    waves = []
    precisions = []
    noise_levels = []
    examples = []
    values_per_trial = subjects[0].data[0].size
    max_examples = max(int(_NOISE_VALUES / len(subjects) / values_per_trial), 2)
    present = np.array([np.isfinite(subject.data[0, :, 0]) for subject in subjects])
    for subject, has_site in zip(subjects, present, strict=True):
        data = _zero_filled(subject.data)
        residuals = robust_residuals(data)
        # The zeros of missing sites would make the trials look quieter.
        weights = trial_precisions(residuals) * has_site.mean()
        chosen = _spread_over(weights, max_examples)
        examples.append(_at_weight_one(residuals[chosen], weights[chosen]))
        mixing = contrasts @ _cell_mixing(weights, subject.bins)
        waves.append(np.tensordot(mixing.astype(np.float32), data, 1))
        precisions.append(1 / np.mean(mixing**2 @ (1 / weights)))
        noise_levels.append(np.median(weights) ** -0.5)

    sizes = np.array(noise_levels, np.float32) ** _SIZE_EXPONENT
    scaled = np.stack(waves, axis=1) / sizes[:, None, None]
    subject_weights = np.array(precisions) * sizes**2
    gains = _frequency_gains(examples)
    noise = [_filter(trials, gain) for trials, gain in zip(examples, gains, strict=True)]
    return Units(
        Flips(subject_weights, subject_weights),
        present=present,
        waves=scaled,
        filtered=_filter(scaled, gains[:, None]),
        noise=np.concatenate(noise),
    )


def _spread_over(weights: np.ndarray, max_count: int) -> np.ndarray:
    """Choose trials at even steps from the noisiest to the quietest."""
    step = math.ceil(len(weights) / max_count)
    return np.argsort(weights)[step // 2 :: step]


def _frequency_gains(examples: list[np.ndarray]) -> np.ndarray:
    """Return (n_subjects, n_times) gains that are low where a subject is noisier than most."""
    spectra = [np.mean(fft.dct(noise) ** 2, axis=(0, 1)) for noise in examples]
    power = np.array(spectra) + POWER_FLOOR
    return relative_spectra(power / power.mean(axis=0), _SPECTRUM_DOF) ** -_OWN_SPECTRUM


def _filter(waves: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return fft.idct(fft.dct(waves) * gains)


def between_subjects(means: np.ndarray, model: Regression) -> Units[Regression]:
    """Test a term on plain contrasts, shape (n_contrasts, n_subjects, n_sites, n_times).

    Weighting trials might shift noisy and quiet groups differently. Subjects differ far more than
    their means' noise, so their own deviations are the noise that the filters are fitted to.
    """
    residuals = np.array([model.residuals(waves) for waves in means])
    present = np.isfinite(residuals[0, ..., 0])
    if not present.any():
        raise ValueError(
            "No tested channel is good in three subjects of each group. Choose other channels."
        )
    waves = np.nan_to_num(residuals)
    noise = waves.reshape(-1, *waves.shape[2:])
    noise = _at_weight_one(noise, trial_precisions(noise))
    return Units(model, present=present, waves=waves, filtered=waves, noise=noise)
