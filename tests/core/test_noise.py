"""Residuals and spectra of noise, against known truth."""

import numpy as np
import pytest
from helpers import assert_close

from mne_eeg2erp.core.noise import Cosines, robust_residuals, smooth_spectrum


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_residuals_hold_neither_the_erp_nor_another_trials_artifact(unit):
    erp = 5 * np.sin(np.arange(50) / 4)
    noise = np.random.default_rng(0).normal(size=(20, 2, 50))
    trials = erp + noise
    trials[0] += 1000
    clean_noise = noise[1:] - noise[1:].mean(axis=0)
    assert_close(robust_residuals(unit * trials)[1:], unit * clean_noise, 0.05)


def test_a_low_pass_leaves_the_slow_noise_of_few_trials_at_its_level():
    """Three quarters of the cosines are filtered out, and must not speak for the lowest."""
    pink = 1 / np.arange(1, 257)
    low_passed = np.where(np.arange(256) < 64, pink, 1e-6 * pink)
    spectrum = smooth_spectrum(low_passed, 2, Cosines(256, None))
    assert spectrum[:8] == pytest.approx(pink[:8], rel=0.25)
