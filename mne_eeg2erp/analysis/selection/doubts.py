"""Find the subjects who could decide a result on their own."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from ...core.notes import Notes
from .factors import MIN_GROUP, covariate_names, strata_of
from .selected import SelectedSubject
from .selection import NoMean, Selection
from .times import Timing

# Times the noise of a group's median subject. No head or cap accounts for the second.
_NOISY = 4.0
_BROKEN = 10.0
_N_CHANNELS = 8  # that are enough to show it
_ROUNDING = 1e-12  # of a signal's power; less is no noise
_LEAST_SPREAD = 0.02  # of the usual amplitude; among subjects who agree better nobody stands out
_FALSE_DOUBTS = 0.005  # of selections, in which a normal spread has somebody as far out
_GROSS = 10.0  # deviations, that are worth a warning; real amplitudes are skewed
_MOST_OUTLIERS = 0.15  # of a group


def screen_noise(
    subjects: list[SelectedSubject],
    strata: np.ndarray,
    timing: Timing,
    notes: Notes,
) -> list[SelectedSubject]:
    """Name whoever is far noisier than their group, and leave out a broken recording.

    Noise is the spread of trials around their bins' means, so it does not depend on any effect.
    """
    if len(subjects) < MIN_GROUP:
        return subjects
    keys = sorted({key for subject in subjects for key in subject.keys})
    keys = keys[:: math.ceil(len(keys) / _N_CHANNELS)]
    powers = pd.DataFrame(
        [_noise_power(subject, keys, timing) for subject in subjects], dtype=float
    )
    usual = powers.groupby(strata).transform("median")
    ratios = np.sqrt((powers / usual).mean(axis=1))
    noisy = []
    for subject, ratio in zip(subjects, ratios, strict=True):
        if ratio > _BROKEN:
            notes.leave_out(subject.name, "too_noisy")
        elif ratio > _NOISY:
            noisy.append(subject.name)
    if noisy:
        notes.add("noisy", noisy)
    return [subject for subject in subjects if subject.name not in notes.absences]


def _noise_power(subject: SelectedSubject, keys: list[str], timing: Timing) -> dict[str, float]:
    """Return one trial's variance at those of some channels that show any."""
    keys = [key for key in keys if key in subject.keys]
    squares = np.zeros(len(keys))
    dof = 0
    for in_bin in subject.bins if keys else ():
        for part, trials in subject.split(in_bin):
            data = part.read(keys, trials, timing.samples(part.times))
            floor = _ROUNDING * np.mean(data**2, axis=(0, 2))
            if subject.rebased:
                data -= part.read(keys, trials, timing.baseline(part.times)).mean(2, keepdims=True)
            power = data.var(axis=0).mean(axis=1)
            squares += len(trials) * np.where(power > floor, power, 0)
            dof += len(trials) - 1
    return {key: total / dof for key, total in zip(keys, squares, strict=True) if total}


def note_outliers(selection: Selection) -> None:
    """Name the subjects whose tested amplitudes lie far outside the spread of their group."""
    try:
        values = selection.cell_amplitudes()
    except NoMean:
        return
    least_spread = _LEAST_SPREAD * np.abs(values).mean() + np.finfo(float).tiny
    if not selection.cells.factors:
        values = values[:, -1:]
    elif values.shape[1] > 1:  # each cell's distance from a subject's mean, which groups test too
        means = values.mean(axis=1, keepdims=True)
        values = np.c_[values - means, means] if len(selection.between.columns) else values - means
    strata = strata_of(selection.between)
    covariates = selection.between[covariate_names(selection.between)].to_numpy(float)
    far: dict[str, None] = {}
    is_gross = False
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum).tolist()
        # The farthest are taken out in turn, since two would hide each other (Rosner, 1983).
        suspects: dict[str, None] = {}
        for _ in range(math.ceil(_MOST_OUTLIERS * len(members))):
            model = np.c_[np.ones(len(members)), covariates[members]]
            dof = len(members) - model.shape[1] - 1
            if dof < MIN_GROUP:
                break
            distances = _distances_from_others(values[members], model, dof, least_spread).max(
                axis=1
            )
            suspects[selection.names[members.pop(distances.argmax())]] = None
            if distances.max() > stats.t.isf(_FALSE_DOUBTS / 2 / values.size, dof):
                far |= suspects
                is_gross |= distances.max() > _GROSS
    if far:
        selection.notes.add("outlying", far, warns=is_gross)


def _distances_from_others(
    values: np.ndarray, model: np.ndarray, dof: int, least_spread: float
) -> np.ndarray:
    """Return the size of the externally studentised residuals of (n_subjects, n_values)."""
    residual_maker = np.eye(len(model)) - model @ np.linalg.pinv(model)
    squares = (residual_maker @ values) ** 2
    own = squares / np.maximum(residual_maker.diagonal(), _ROUNDING)[:, None]
    spread = np.sqrt(np.abs(squares.sum(axis=0) - own) / dof)
    return np.sqrt(own) / np.maximum(spread, least_spread)
