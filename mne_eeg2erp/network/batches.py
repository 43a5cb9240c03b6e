"""Lay examples out on a subject by task grid."""

from typing import NamedTuple

import numpy as np

from .config import Schedule
from .examples import Example, ExampleMaker

_REUSE = 10  # times that an anchored example is shown, since each costs a posterior
_POOL_BYTES = 4e8


class Batch(NamedTuple):
    """Two draws of each cell: all first draws, then all second ones."""

    inputs: np.ndarray  # (2 * n_cells, n_inputs, n_times)
    counts: np.ndarray  # (2 * n_cells,)
    targets: np.ndarray  # (2 * n_cells, n_channels, n_times)
    units: np.ndarray  # (2 * n_cells, 1, 1) factor on the network's output
    target_counts: np.ndarray  # (2 * n_cells,)
    live: np.ndarray  # (2 * n_cells, n_channels)
    subjects: np.ndarray  # (n_cells,)
    tasks: np.ndarray  # (n_cells,)


class Batches:
    """The batch of any step, as a function of the seed alone, so that a fit can resume."""

    def __init__(self, maker: ExampleMaker, schedule: Schedule) -> None:
        self.maker, self.schedule = maker, schedule
        self._subjects = np.array([cell.subject for cell in maker.cells])
        self._tasks = np.array([cell.task for cell in maker.cells])
        a = maker.architecture
        n_examples = min(
            schedule.n_steps * schedule.batch_size / _REUSE,
            _POOL_BYTES / (12 * a.n_channels * a.n_times),
        )
        self._n_slots = max(int(n_examples / len(maker.cells)), 2)
        self._pool: dict[tuple[int, int], Example] = {}

    def grid(self, rng: np.random.Generator) -> np.ndarray:
        """Choose tasks, then subjects who have any of them, and return the cells that exist."""
        n_cells = max(self.schedule.batch_size // 2, 1)
        tasks, n_subjects = np.unique(self._tasks), len(np.unique(self._subjects))
        n_tasks = max(int(n_cells**0.5), n_cells // n_subjects)
        in_tasks = np.isin(self._tasks, tasks := rng.permutation(tasks)[:n_tasks])
        subjects = rng.permutation(np.unique(self._subjects[in_tasks]))[: n_cells // len(tasks)]
        return np.flatnonzero(in_tasks & np.isin(self._subjects, subjects))

    def __getitem__(self, step: int) -> Batch:
        """Draw the batch of one step."""
        rng = np.random.default_rng([self.schedule.seed, 0, step])
        cells = self.grid(rng)
        pairs = [self._pair(int(cell), rng) for cell in cells]
        examples = [pair[draw] for draw in (0, 1) for pair in pairs]
        inputs, counts, targets, units, target_counts = (
            np.array(values, np.float32) for values in zip(*examples, strict=True)
        )
        live = np.array([self.maker.cells[cell].trials.live for cell in cells] * 2)
        return Batch(
            inputs,
            counts,
            targets,
            units[:, None, None],
            target_counts,
            live,
            self._subjects[cells],
            self._tasks[cells],
        )

    def _pair(self, cell: int, rng: np.random.Generator) -> list[Example]:
        if not self.maker.architecture.anchored:
            return [self.maker.make(cell, rng), self.maker.make(cell, rng)]
        slots = rng.choice(self._n_slots, 2, replace=False).tolist()
        for slot in slots:
            if (cell, slot) not in self._pool:
                own_rng = np.random.default_rng([self.schedule.seed, 1, cell, slot])
                self._pool[cell, slot] = self.maker.make(cell, own_rng)
        return [self._pool[cell, slot] for slot in slots]
