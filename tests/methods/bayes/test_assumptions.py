"""The shapes and sizes that the priors assume, and the choice among priors, in known cases."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import with_data

from mne_eeg2erp.data.cohort import Cohort
from mne_eeg2erp.data.epochs import split_subjects
from mne_eeg2erp.methods.bayes import families, fitting, learning, tuning
from mne_eeg2erp.methods.bayes.observation import _squared_noise


@pytest.mark.parametrize("duration", [0.01, 4.0])
def test_steady_bumps_are_as_wide_as_their_share_of_any_epoch(duration):
    """Bumps of width w that may lie anywhere have the covariance exp(-lag² / 4w²)."""
    times = np.linspace(-0.2, 0.8, 101) * duration
    bumps = families._steady(times, 0.04)
    lags = times - times[50]
    expected = np.exp(-(lags**2) / (4 * (0.04 * duration) ** 2))
    assert bumps[:, 50] @ bumps == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("tmin", [-0.2, 0.0])
def test_no_bump_is_narrower_than_half_a_sample(tmin):
    """The second difference of a Gaussian's logarithm is minus (step / width)²."""
    times = tmin + np.arange(10) / 10
    earliest = families._locked(times, 1.0, families._BUMPS["fast"])[0]
    peak = earliest.argmax()
    (curvature,) = np.diff(np.log(earliest[peak - 1 : peak + 2]), 2)
    assert curvature == pytest.approx(-4)


@pytest.mark.parametrize("sfreq", [500, 1000])
def test_the_prior_allows_for_the_same_shifts_in_seconds_at_any_rate(sfreq):
    """A Gaussian that is cut off at two deviations keeps about nine tenths of its deviation."""
    times = np.arange(-100, 101) / sfreq
    spike = np.diag(times == 0).astype(float)
    spread_out = learning.smooth_in_time(spike, sfreq).diagonal()
    deviation = np.sqrt(np.average(times**2, weights=spread_out))
    assert deviation == pytest.approx(0.9 * 0.014, rel=0.05)


@pytest.mark.parametrize("n_groups", [1, 2, 3])
def test_the_expected_noise_makes_up_for_the_means_that_were_taken_out(n_groups):
    shape = 20, 200
    vague = np.full(shape, 1e4)
    ones = np.ones(shape)
    head = SimpleNamespace(template=0 * ones, noise=ones, variance=vague, power=ones / ones.size)
    trials = np.random.default_rng(0).normal(size=(2 * n_groups, *shape))
    pairs = list(np.arange(len(trials)).reshape(n_groups, 2))
    assert _squared_noise(head, vague, trials, pairs).mean() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("right_one", [0, 1])
def test_tuning_prefers_the_prior_that_predicts_better(right_one, train):
    """The wrong prior has learned the same subjects upside down."""
    inverted = [with_data(epochs, -epochs.get_data()) for epochs in train]
    study = Cohort.for_fit(split_subjects(train, None), None)
    cohort = fitting.TrainingMoments(study, n_parts=2)
    wrong_cohort = fitting.TrainingMoments(
        Cohort.for_fit(split_subjects(inverted, None), None), n_parts=2
    )
    priors = {}
    for position, shrinkage in enumerate(fitting._SHRINKAGES):
        source = cohort if position == right_one else wrong_cohort
        priors[shrinkage] = dict.fromkeys(cohort.members([1]), source.prior([0], shrinkage))
    chosen, _ = tuning.tune(study, cohort._means, priors, use_labels=False)
    assert chosen == fitting._SHRINKAGES[right_one]
