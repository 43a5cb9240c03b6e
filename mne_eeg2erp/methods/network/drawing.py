"""Draw new subjects for the default network, since a lab has too few real ones."""

import numpy as np

from ...core.arrays import shift
from .batches import Batch, Grid
from .config import Schedule
from .examples import draw_count
from .front import Front
from .training_cells import Cell

_MAX_TRIALS = 64  # of a cell, whose noise is drawn from
_SIZE_SPREAD = 0.2  # in log amplitude
_LATENCY_SPREAD = 0.012  # as a share of the epoch
_LAGS = np.linspace(-2, 2, 9)  # in those spreads
_REAL = 0.75  # the share of subjects that are a real one, moved and resized


class DrawnBatches:
    """The batch of any step, as a function of the seed alone, so that a fit can resume.

    A drawn subject has a real one's noise, with random signs. Its ERPs are a draw from the
    prior, or from that subject's posterior, at another size and latency. They are the targets.
    """

    def __init__(self, cells: list[Cell], front: Front, schedule: Schedule) -> None:
        self.front = front
        self.schedule = schedule
        self.grid = Grid(cells, schedule.batch_size)
        self._residuals = []
        means = []
        noise = []
        units = []
        for cell in cells:
            trials = front.encode(cell.trials)
            query = front.summarize(trials)
            mean, variance = np.split(query.inputs, 2)
            residuals = (trials[:_MAX_TRIALS] - query.unit * mean) / (1 - 1 / len(trials)) ** 0.5
            self._residuals.append(residuals.astype(np.float32))
            means.append(mean)
            noise.append(np.sum(variance * front.energy) / query.n_trials)
            units.append(query.unit)
        self._templates = front.templates[self.grid.tasks]
        gains = front.variance / (front.variance + np.array(noise)[:, None, None])
        self._posterior_means = gains * (means - self._templates)
        self._posterior_spreads = np.sqrt(1 - gains)
        self._units = np.array(units)[:, None, None]
        specific = front.kept(front.prior.specific) / front.deviation**2
        self._shared_spread = np.sqrt(np.maximum(front.variance - specific, 0))
        self._specific_spread = np.sqrt(specific)

        basis = front.prior.basis
        n_filters = front.shape[1]
        lags = np.rint(_LAGS * _LATENCY_SPREAD * basis.time_patterns.shape[1]).astype(int)
        shifted_patterns = shift(basis.time_patterns[:n_filters], lags)
        self._shifts = shifted_patterns @ basis.time_filters[:, :n_filters]

    def _erps(self, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return an ERP for each cell. What is drawn for a subject holds in all their cells."""
        _, owners = np.unique(self.grid.subjects[cells], return_inverse=True)
        n_subjects = owners.max() + 1
        shape = self.front.shape
        unit = self.front.deviation
        shared = rng.standard_normal((n_subjects, *shape), np.float32)[owners]
        from_prior = self._shared_spread * shared
        from_prior += self._specific_spread * rng.standard_normal(from_prior.shape, np.float32)
        is_real = (rng.random(n_subjects) < _REAL)[owners, None, None]
        sizes = rng.lognormal(0, _SIZE_SPREAD, (2, n_subjects))
        template_sizes, deviation_sizes = sizes[:, owners, None, None]
        from_posterior = self._posterior_means[cells] + self._posterior_spreads[cells] * from_prior
        deviations = np.where(is_real, from_posterior, from_prior)
        erps = template_sizes * self._templates[cells] + deviation_sizes * deviations
        erps = erps * self._units[cells]
        lags = rng.binomial(len(_LAGS) - 1, 0.5, n_subjects)[owners]
        return ((erps * unit) @ self._shifts[lags] / unit).astype(np.float32)

    def __getitem__(self, step: int) -> Batch:
        """Draw the batch of one step."""
        rng = np.random.default_rng([self.schedule.seed, 0, step])
        cells = self.grid.draw(rng)
        erps = np.tile(self._erps(cells, rng), (2, 1, 1))
        queries = []
        for cell, erp in zip(np.tile(cells, 2), erps, strict=True):
            residuals = self._residuals[cell]
            count = draw_count(len(residuals), rng)
            signs = 2 * rng.integers(2, size=(count, 1, 1)).astype(np.float32) - 1
            noise = signs * residuals[rng.permutation(len(residuals))[:count]]
            queries.append(self.front.summarize(erp + noise))
        counts = np.array([query.n_trials for query in queries], np.float32)
        units = np.array([query.unit for query in queries], np.float32)
        importance = self.front.energy * self.front.variance
        return Batch(
            inputs=np.array([query.inputs for query in queries], np.float32),
            counts=counts,
            targets=erps / units[:, None, None],
            target_counts=counts,
            weights=np.tile(importance / importance.mean(), (len(erps), 1, 1)),
            subjects=self.grid.subjects[cells],
            tasks=self.grid.tasks[cells],
        )
