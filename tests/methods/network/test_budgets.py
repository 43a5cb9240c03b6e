"""How much a fit spends on training and on checking, where a limit decides that."""

from types import SimpleNamespace

import numpy as np
import pytest

from mne_eeg2erp.core.arrays import Trials
from mne_eeg2erp.methods.network import config, validation
from mne_eeg2erp.methods.network.training_cells import Cell


def test_few_trials_are_not_trained_on_beyond_the_most_epochs():
    architecture = config.design((1, 16), True, (), width=None, n_stages=None, n_layers=1)
    unplanned = config.Schedule(n_steps=0, batch_size=8, learning_rate=0.1, n_checks=0, seed=0)
    cell_sizes = [4] * 4
    by_default = config.plan(architecture, True, cell_sizes, None, unplanned)
    at_the_limit = config.plan(architecture, True, cell_sizes, config._MAX_EPOCHS, unplanned)
    assert by_default.n_steps == at_the_limit.n_steps


@pytest.mark.parametrize("max_values", [6000, 15000])
def test_validation_keeps_to_its_budget_of_values(max_values, monkeypatch):
    """Twenty trials are probed at three counts, and each probe holds a target."""
    monkeypatch.setattr(validation, "_MAX_VALUES", max_values)
    data = np.random.default_rng(0).normal(size=(20, 1, 100))
    is_present = np.ones(1, bool)
    trials = Trials(data, np.full(20, "a"), is_present, ~is_present, ["Pz"], np.arange(100), 1.0)
    cells = [Cell(subject, 0, trials, None) for subject in range(120)]
    runner = SimpleNamespace(queries=lambda trials: [])
    cases = validation.Validation(cells, runner, use_labels=False, seed=0).cases
    assert sum(case.probe.target.size for case in cases) == max_values
