"""Lay examples out on a subject by task grid."""

from typing import NamedTuple, Protocol

import numpy as np

from .config import Schedule
from .examples import ExampleMaker
from .training_cells import Cell


class Batch(NamedTuple):
    """Two draws of each cell: all first draws, then all second ones."""

    inputs: np.ndarray  # (2 * n_cells, n_inputs, n_times)
    counts: np.ndarray  # (2 * n_cells,)
    targets: np.ndarray  # (2 * n_cells, n_channels, n_times)
    target_counts: np.ndarray  # (2 * n_cells,) what the decoder is told
    weights: np.ndarray  # of the targets in the likelihood, of mean one; they broadcast to them
    subjects: np.ndarray  # (n_cells,)
    tasks: np.ndarray  # (n_cells,)


class Source(Protocol):
    """The batch of any step, as a function of the seed alone, so that a fit can resume."""

    schedule: Schedule

    def __getitem__(self, step: int) -> Batch:
        """Draw the batch of one step."""


class Grid:
    """The subject and the task of each cell."""

    def __init__(self, cells: list[Cell], batch_size: int) -> None:
        self.subjects = np.array([cell.subject for cell in cells])
        self.tasks = np.array([cell.task for cell in cells])
        self._n_cells = max(batch_size // 2, 1)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Choose tasks, then subjects who have any of them, and return the cells that exist."""
        tasks = np.unique(self.tasks)
        n_subjects = len(np.unique(self.subjects))
        n_tasks = max(int(self._n_cells**0.5), self._n_cells // n_subjects)
        tasks = rng.permutation(tasks)[:n_tasks]
        in_tasks = np.isin(self.tasks, tasks)
        subjects = rng.permutation(np.unique(self.subjects[in_tasks]))
        chosen = np.isin(self.subjects, subjects[: self._n_cells // len(tasks)])
        return np.flatnonzero(in_tasks & chosen)


class Batches:
    """The paper's batches: bootstrapped averages of real subjects."""

    def __init__(self, maker: ExampleMaker, schedule: Schedule) -> None:
        self.maker = maker
        self.schedule = schedule
        self.grid = Grid(maker.cells, schedule.batch_size)

    def __getitem__(self, step: int) -> Batch:
        """Draw the batch of one step."""
        rng = np.random.default_rng([self.schedule.seed, 0, step])
        cells = self.grid.draw(rng)
        pairs = [[self.maker.make(int(cell), rng) for _ in range(2)] for cell in cells]
        examples = [pair[draw] for draw in (0, 1) for pair in pairs]
        inputs, counts, targets, target_counts = zip(*examples, strict=True)
        live = np.array(
            [self.maker.cells[cell].trials.live for cell in np.tile(cells, 2)], np.float32
        )
        return Batch(
            inputs=np.array(inputs, np.float32),
            counts=np.array(counts, np.float32),
            targets=np.array(targets, np.float32),
            target_counts=np.array(target_counts, np.float32),
            weights=live[..., None] / live.mean(),
            subjects=self.grid.subjects[cells],
            tasks=self.grid.tasks[cells],
        )
