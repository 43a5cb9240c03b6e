"""Judge a network on subjects that it is not trained on."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import FLAT_POWER
from ...core.messages import collect_warnings
from ..calibration import ByCount, Calibration, ErrorShape, Probe, probes
from .config import TRIAL_STEPS
from .examples import Query
from .inference import Runner
from .training_cells import Cell

_MAX_VALUES = 4e6  # channels x samples x probes
# That the network helps, before it is given any share. It is high because the same subjects
# also choose the weights, which flatters the network.
_CONFIDENCE = 0.95
# In R². Their anchors lack a quarter of the subjects, whom the network may know, so a smaller
# gain need not carry over to the final model.
_LEAST_GAIN = 0.015
_CLEAR_LEAD = 2 * _LEAST_GAIN
_FEW_TRIALS = 9  # the most at which the network is judged as a whole
_LEAST_WIDENING = 0.1  # on the predicted deviation, where the targets' noise hides all error


@dataclass
class _ValidationCase:
    cell: Cell
    probe: Probe
    queries: list[Query]
    anchor: np.ndarray | None  # the Bayesian estimate, by a model that lacks the subject


class Validation:
    """Fixed draws of 1, 3, 9, ... trials with the mean of the remaining trials as target."""

    def __init__(self, cells: list[Cell], runner: Runner, use_labels: bool, seed: int) -> None:
        self.runner = runner
        self.cases = []
        rng = np.random.default_rng(seed)
        budget = int(np.clip(_MAX_VALUES / cells[0].trials.data[0].size / 3, 16, 100))
        n_rounds = min(max(budget // len(cells), 1), 10)
        for index in rng.permutation(len(cells))[:budget]:
            cell = cells[index]
            for probe in probes(cell.trials.data, n_rounds, rng):
                trials = cell.trials[probe.inputs]
                anchor = None
                everything = [np.arange(len(trials))]
                if cell.model is not None:
                    with collect_warnings():  # they would be about training subjects
                        anchor = cell.model.estimate(trials, everything, use_labels).mean[0]
                self.cases.append(_ValidationCase(cell, probe, runner.queries(trials), anchor))
        self.counts = np.array([len(case.probe.inputs) for case in self.cases])

    def _inner(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return each case's inner product on live channels, relative to its target's energy."""
        products = []
        for one, other, case in zip(first, second, self.cases, strict=True):
            energy = np.sum(case.probe.target**2) + FLAT_POWER
            products.append(np.sum((one * other)[case.cell.trials.live]) / energy)
        return np.array(products)

    def _run(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        means, scales = self.runner.run([case.queries for case in self.cases])
        return means, scales, np.array([case.probe.target for case in self.cases]) - means

    def score(self) -> float:
        """Return the mean R² from up to nine trials."""
        _, _, errors = self._run()
        return float(1 - self._inner(errors, errors)[self.counts <= _FEW_TRIALS].mean())

    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each case's network estimate points from its anchor to its target."""
        means, _, errors = self._run()
        steps = means - np.array([case.anchor for case in self.cases])
        return self._inner(errors + steps, steps), self._inner(steps, steps)

    def _lead(self, wanted: np.ndarray, size: np.ndarray) -> float:
        """Return the R² by which the network alone beats the anchor, from up to nine trials."""
        return float(np.mean((2 * wanted - size)[self.counts <= _FEW_TRIALS]))

    def promising(self, step: int) -> bool:
        """Tell whether more training may earn the network a share.

        What it gains on real recordings shows within the first steps. So it must soon be level
        with the anchor, and then have a share, or a lead that lacks only certainty.
        """
        wanted, size = self._products()
        lead = self._lead(wanted, size)
        if step < TRIAL_STEPS:
            return lead > 0
        _, gain = self._shares(wanted, size)
        can_be_certain = len({case.cell.subject for case in self.cases}) > 1
        return gain > 0 or (can_be_certain and lead >= _CLEAR_LEAD)

    def shares(self) -> tuple[ByCount, float]:
        """Return the network's share of a blend with the anchor, and the most R² that it gains.

        The share is a lower bound across subjects, and zero where it gains too little. A network
        that does not beat the anchor alone adds a few tenths of a point to a blend on real
        recordings, which a handful of held-out subjects cannot tell from a loss.
        """
        return self._shares(*self._products())

    def _shares(self, wanted: np.ndarray, size: np.ndarray) -> tuple[ByCount, float]:
        subjects = np.array([case.cell.subject for case in self.cases])
        counts = np.unique(self.counts)
        shares = [float(self._lead(wanted, size) >= _LEAST_GAIN)]
        gains = [0.0]
        for count in counts:
            at_count = self.counts == count
            members = at_count & (subjects == np.unique(subjects[at_count])[:, None])
            # What does not help with few trials cannot be trusted to help with more.
            share = min(lower_bound(members @ wanted, members @ size), shares[-1])
            gain = float(np.mean((2 * share * wanted - share**2 * size)[at_count]))
            is_enough = gain >= _LEAST_GAIN
            shares.append(share if is_enough else 0.0)
            gains.append(gain if is_enough else 0.0)
        return ByCount(np.r_[counts, 3.0 * counts[-1]], np.r_[shares[1:], 0]), max(gains)

    def bands(self) -> tuple[ByCount, ErrorShape]:
        """Return the factor from the predicted deviation to ``std``, and the correlation."""
        means, scales, errors = self._run()
        calibration = Calibration()
        for case, mean, scale in zip(self.cases, means, scales, strict=True):
            calibration.add(case.probe, mean, scale, case.cell.trials.live)
        live = np.array([case.cell.trials.live for case in self.cases])[..., None]
        factors = calibration.factors(lowest=_LEAST_WIDENING)
        shape = ErrorShape.from_examples(errors / scales * live)
        return factors, shape


def lower_bound(products: np.ndarray, sizes: np.ndarray) -> float:
    """Bound the least-squares share from below, given each subject's sums."""
    n_subjects = len(sizes)
    if n_subjects < 2 or sizes.sum() <= 0:
        return 0.0
    share = products.sum() / sizes.sum()
    error = np.std(products - share * sizes, ddof=1) * n_subjects**0.5 / sizes.sum()
    return float(np.clip(share - special.stdtrit(n_subjects - 1, _CONFIDENCE) * error, 0, 1))
