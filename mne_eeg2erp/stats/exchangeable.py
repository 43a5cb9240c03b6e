"""Reduce the tested array to the weighted units that a test rearranges: trials, or people."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.spectrum import relative_spectra
from ..core.weighting import robust_residuals, trial_precisions
from ..inputs.condition_names import sums_to_zero
from .regression import Regression
from .sample import PersonTrials
from .shuffles import Flips, Relabelling, Shuffle

_NOISE_VALUES = 1.5e6  # of example trials; more would sharpen the filters very little
_SIZE_EXPONENT = 0.85  # effects are expected to grow with this power of a person's noise
_OWN_SPECTRUM = 0.7  # how far a person's own spectrum reweights their frequencies


@dataclass
class Units:
    """What a test works on. Arrays are zero where a unit lacks a site."""

    shuffle: Shuffle
    present: np.ndarray  # (n_units, n_sites)
    waves: np.ndarray  # (n_contrasts, n_units, n_sites, n_times)
    filtered: np.ndarray  # like them, with each unit's noisiest frequencies turned down
    noise: np.ndarray  # (n_examples, n_sites, n_times) at weight one; no arrangement changes it


def _known(data: np.ndarray) -> np.ndarray:
    """Return (n, n_sites, n_times) in single precision, with zeros for the missing sites."""
    missing = np.isnan(data[..., 0])
    data = data.astype(np.float32, copy=False)
    return np.where(missing[..., None], np.float32(0), data) if missing.any() else data


def _at_weight_one(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return residuals * np.sqrt(weights).astype(np.float32)[:, None, None]


def _cell_mixing(weights: np.ndarray, cells: list[np.ndarray]) -> np.ndarray:
    """Return the trials' shares of each cell's weighted mean, shape (n_cells, n_trials)."""
    mixing = np.zeros((len(cells), len(weights)))
    for row, cell in zip(mixing, cells, strict=True):
        row[cell] = weights[cell] / weights[cell].sum()
    return mixing


def over_trials(person: PersonTrials, contrast: np.ndarray) -> Units:
    """Relabel one person's trials if the weights sum to zero, and flip them if not."""
    waves = _known(person.data)
    relabelled = sums_to_zero(contrast)
    if relabelled:
        waves = robust_residuals(waves)
    weights = trial_precisions(waves)  # no label is looked at
    shuffle: Shuffle = Flips(weights, contrast @ _cell_mixing(weights, person.bins))
    if relabelled:
        # In the order of their weights, so that the order of the names changes nothing.
        order = np.argsort(-contrast, kind="stable")
        cells = np.zeros(len(waves), int)
        for code, index in enumerate(order):
            cells[person.bins[index]] = code
        shuffle = Relabelling(weights, cells, contrast[order])
    present = np.isfinite(person.data[..., 0])
    return Units(shuffle, present, waves[None], waves[None], _at_weight_one(waves, weights))


def over_people(people: list[PersonTrials], contrasts: np.ndarray) -> Units:
    """Flip each person's contrasts, shape (n_contrasts, n_cells), of weighted means."""
    waves = []
    precisions = []
    levels = []
    examples = []
    quota = max(int(_NOISE_VALUES / len(people) / people[0].data[0].size), 2)
    present = np.array([np.isfinite(person.data[0, :, 0]) for person in people])
    for person, own in zip(people, present, strict=True):
        data = _known(person.data)
        residuals = robust_residuals(data)
        weights = trial_precisions(residuals) * own.mean()
        step = -(-len(weights) // quota)
        chosen = np.argsort(weights)[step // 2 :: step]
        examples.append(_at_weight_one(residuals[chosen], weights[chosen]))
        mixing = contrasts @ _cell_mixing(weights, person.bins)
        waves.append(np.tensordot(mixing.astype(np.float32), data, 1))
        precisions.append(1 / np.mean(mixing**2 @ (1 / weights)))
        levels.append(np.median(weights) ** -0.5)
    sizes = np.array(levels, np.float32) ** _SIZE_EXPONENT
    scaled = np.stack(waves, axis=1) / sizes[:, None, None]
    power = np.array([np.mean(fft.dct(noise) ** 2, axis=(0, 1)) for noise in examples]) + 1e-20
    gains = relative_spectra(power / power.mean(axis=0), 10.0) ** -_OWN_SPECTRUM
    weights = np.array(precisions) * sizes**2
    return Units(
        Flips(weights, weights),
        present,
        scaled,
        fft.idct(fft.dct(scaled) * gains[:, None]),
        np.concatenate([fft.idct(fft.dct(e) * g) for e, g in zip(examples, gains, strict=True)]),
    )


def between_people(means: np.ndarray, model: Regression) -> Units:
    """Test a term on plain contrasts, shape (n_contrasts, n_people, n_sites, n_times).

    Weighting trials might shift noisy and quiet groups differently. People differ far more than
    their means' noise, so their own deviations are the noise that the filters are fitted to.
    """
    residuals = np.array([model.residuals(waves) for waves in means])
    present = np.isfinite(residuals[0, ..., 0])
    if not present.any():
        raise ValueError(
            "No tested channel is good in three people of each group. Choose other channels."
        )
    waves = np.nan_to_num(residuals)
    noise = waves.reshape(-1, *waves.shape[2:])
    return Units(model, present, waves, waves, _at_weight_one(noise, trial_precisions(noise)))
