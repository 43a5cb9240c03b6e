"""The default network's inputs and drawn subjects, under a prior that is written by hand."""

import numpy as np
import pytest
from helpers import assert_close

from mne_eeg2erp.core.arrays import Trials
from mne_eeg2erp.methods.bayes.prior import Basis, Prior
from mne_eeg2erp.methods.network import drawing
from mne_eeg2erp.methods.network.config import Schedule
from mne_eeg2erp.methods.network.front import Front
from mne_eeg2erp.methods.network.training_cells import Cell

N_TIMES = 60
PEAK = np.exp(-0.5 * ((np.arange(N_TIMES) - 30) / 6) ** 2)


def make_front(templates, variance, specific):
    """One channel, whose coefficients are its samples, with noise of variance one."""
    ones = np.ones((1, N_TIMES))
    prior = Prior(
        basis=Basis(np.eye(1), np.eye(1), np.eye(N_TIMES), np.eye(N_TIMES)),
        templates=np.array(templates)[:, None],
        variance=variance * ones,
        specific=specific * ones,
        effect=0 * ones,
        noise=ones,
        level=1.0,
        bands=ones.T,
        covariance=np.eye(1),
    )
    return Front(prior)


def drawn_erps(front):
    """Return the targets of many subjects, shape (n_subjects, n_conditions, n_times)."""
    rng = np.random.default_rng(0)
    live = np.ones(1, bool)
    cells = []
    for task, template in enumerate(front.prior.templates):
        data = template + rng.normal(size=(64, 1, N_TIMES))
        trials = Trials(data, np.full(64, "a"), live, ~live, ["a"], np.arange(N_TIMES), 1)
        cells.append(Cell(0, task, trials, None))
    batches = drawing.DrawnBatches(cells, front, Schedule(10, 8, 1e-3, 1, 0))
    return np.array([batches._erps(np.arange(len(cells)), rng)[:, 0] for _ in range(300)])


def test_drawn_erps_scatter_around_their_templates():
    templates = [3 * PEAK, -2 * PEAK]
    erps = drawn_erps(make_front(templates, variance=0.01, specific=0.005))
    assert_close(erps.mean(axis=0), templates, 0.25)


def test_erps_drawn_from_the_prior_have_its_covariance(monkeypatch):
    monkeypatch.setattr(drawing, "_REAL", 0)
    monkeypatch.setattr(drawing, "_SIZE_SPREAD", 0)
    erps = drawn_erps(make_front([0 * PEAK, 0 * PEAK], variance=4, specific=1))
    between_conditions = np.cov(erps[:, 0].ravel(), erps[:, 1].ravel())
    assert_close(between_conditions, [[4, 3], [3, 4]], 0.1)


def test_trials_count_by_one_over_their_power_but_never_above_the_median_trial():
    """Powers of 1, 4 and 16 give the weights 4, 4 and 1."""
    front = make_front([0 * PEAK], variance=1, specific=0)
    query = front.summarize(np.array([1.0, 2, 4])[:, None, None] * np.ones(N_TIMES))
    mean, _ = query.inputs
    assert query.unit * mean == pytest.approx((4 * 1 + 4 * 2 + 1 * 4) / 9)
    assert query.n_trials == pytest.approx(9**2 / (4**2 + 4**2 + 1**2))
