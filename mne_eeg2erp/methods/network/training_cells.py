"""The trials of each subject and condition, split into training and held-out subjects."""

from dataclasses import dataclass
from functools import reduce
from numbers import Real
from operator import add

import numpy as np

from ...core.arrays import TrainingSet, Trials
from ..bayes.fitting import FEW_SUBJECTS
from ..bayes.learning import fit_prior
from ..bayes.model import BayesModel
from ..bayes.moments import NoiseSums, summarize_subject
from ..bayes.prior import Prior

_SHRINKAGE = 0.7, 0.15  # between the two that the Bayesian model chooses from


@dataclass
class Cell:
    """One subject's trials of one condition."""

    subject: int
    task: int
    trials: Trials
    model: BayesModel | None  # gives the anchor; fitted without this subject


def read_cells(study: TrainingSet, models: list[BayesModel] | None) -> list[Cell]:
    """Hold one float32 copy of every condition that has an input and a target to give."""
    cells = []
    for subject, trials in enumerate(study):
        model = models[subject] if models else None
        for name, index in trials.conditions().items():
            if len(index) > 1 and trials.live.any():
                cells.append(Cell(subject, study.conditions.index(name), trials[index], model))
    if not any(len(cell.trials) > 2 for cell in cells):
        raise ValueError(
            "Training the network needs a subject with at least three trials of one condition. "
            "Pass more trials, or check that groups names subjects rather than trials."
        )
    return cells


def choose_held_out(validation: float | list[str], names: list[str], seed: int) -> list[int]:
    """Return the subjects to hold out, given as a share or by name."""
    if not isinstance(validation, Real):
        wanted = [str(name) for name in np.atleast_1d(validation)]
        if not set(wanted) < set(names):
            raise ValueError(
                f"validation={wanted} must name some, but not all, of the subjects {names}."
            )
        return [names.index(name) for name in wanted]
    if validation == 0 or len(names) < FEW_SUBJECTS:
        return []
    fewest = 3 if len(names) >= 8 else 1
    count = min(max(round(float(validation) * len(names)), fewest), len(names) - 1)
    return np.random.default_rng(seed).permutation(len(names))[:count].tolist()


def split_cells(cells: list[Cell], subjects: list[int]) -> tuple[list[Cell], list[Cell]]:
    """Return the cells to train on, and those of the held-out subjects."""
    training = [cell for cell in cells if cell.subject not in subjects]
    held_out = [cell for cell in cells if cell.subject in subjects and len(cell.trials) > 2]
    return (training, held_out) if training else (cells, [])


def front_prior(study: TrainingSet, cells: list[Cell]) -> Prior:
    """Return the basis and the moments of some cells' subjects, for the default network."""
    means = []
    sums: list[NoiseSums] = []
    for subject in sorted({cell.subject for cell in cells}):
        subject_means, noise = summarize_subject(study.read(subject), study.conditions)
        means.append(subject_means)
        sums = [reduce(add, sums, noise)]  # one total, since each is large
    return fit_prior(means, sums[0], len(study.conditions), study.sfreq, _SHRINKAGE)
