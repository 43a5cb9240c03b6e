"""The simulator's truth is true, and its noise is realistic."""

import numpy as np
import pytest

from mne_eeg2erp import MeanEstimator
from mne_eeg2erp.datasets import simulate_study


@pytest.mark.slow
@pytest.mark.parametrize("tmin", [-0.2, 0])
def test_average_converges_to_the_truth(tmin):
    (epochs,), (truth,) = simulate_study(
        1, 4000, n_channels=4, sfreq=40, tmin=tmin, blink_rate=0.3
    )
    for name, true in truth.items():
        z = (epochs[name].average().data - true.data) / epochs[name].standard_error().data
        assert np.abs(z).max() < 4.5


@pytest.mark.slow
def test_five_trials_score_as_on_real_data():
    assert -0.5 < MeanEstimator().score(simulate_study().epochs) < 0


def test_seeded_with_sensors_and_metadata():
    first, again, other = (
        simulate_study(1, 5, 3, ch_type="meg", n_channels=4, random_state=s).epochs[0]
        for s in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.get_data(), again.get_data())
    assert not np.array_equal(first.get_data(), other.get_data())
    assert first.get_channel_types() == ["mag"] * 4 + ["grad"] * 4
    assert 1e-14 < first.get_data("mag").std() < 1e-12
    assert first.metadata["rt"].between(0.1, 1).all()
    assert simulate_study(1, 1).epochs[0].get_montage() is not None
