"""One person against controls, with known variances."""

import numpy as np
import pytest
from helpers import from_array
from scipy import stats

from mne_eeg2erp import compare_to_norms

PEAK = np.exp(-0.5 * ((np.arange(20) - 10) / 2) ** 2)
WINDOW = dict(window=(0.08, 0.12))


def person(rng, size, count, noise=3.0):
    return from_array(size * PEAK + noise * rng.normal(size=(count, 1, 20)))


def test_well_measured_people_give_crawford_and_howells_t():
    rng = np.random.default_rng(0)
    sizes = rng.normal(5, 1, 12)
    found = compare_to_norms(
        person(rng, 2, 4, 0.02), [person(rng, s, 4, 0.02) for s in sizes], **WINDOW
    )
    t = (2 - sizes.mean()) / sizes.std(ddof=1) / np.sqrt(1 + 1 / 12)
    assert (found.z_score, found.p_value) == pytest.approx((t, 2 * stats.t.cdf(t, 11)), rel=0.04)
    assert found.percentile == pytest.approx(100 * stats.t.cdf(t, 11), rel=0.1)
    # Crawford and Garthwaite's interval, from the noncentral t distribution.
    ends = stats.norm.ppf(np.array(found.percentile_interval) / 100) * 12**0.5
    assert stats.nct.cdf(t * 13**0.5, 11, ends) == pytest.approx([0.975, 0.025], abs=0.005)
    assert "no diagnosis" in repr(found)


def test_few_noisy_trials_are_not_abnormal():
    rng, found = np.random.default_rng(0), []
    pool = [person(rng, rng.normal(5, 1), 30) for _ in range(150)]
    for _ in range(120):
        size, controls = rng.normal(5, 1), [pool[i] for i in rng.permutation(150)[:12]]
        patient = person(rng, size, 5, 6)
        result, whole = (compare_to_norms(patient, controls, **choice) for choice in (WINDOW, {}))
        low, high = result.percentile_interval
        found.append(
            (result.p_value, whole.p_value, low <= 100 * stats.norm.cdf(size - 5) <= high)
        )
    assert (np.mean(np.array(found)[:, :2] <= 0.05, axis=0) <= 0.085).all()
    assert np.mean(found, axis=0)[0] < 0.6 and np.mean(found, axis=0)[2] >= 0.9


def test_the_whole_waveform_says_where_it_departs():
    rng = np.random.default_rng(0)
    controls = [person(rng, rng.normal(5, 1), 30) for _ in range(20)]
    found = compare_to_norms(person(rng, -5, 20), controls)
    (row,) = found.evidence.itertuples()
    assert found.p_value < 0.01 and row.start <= 0.1 <= row.stop and row.amplitude < 0
    few = compare_to_norms(person(rng, 5, 4), controls)
    assert few.waves["0"][2].mean() > 1.5 * found.waves["0"][2].mean()
    assert len(few.plot().axes) == 1
    with pytest.raises(ValueError, match="two trials"):
        compare_to_norms(person(rng, 5, 1), controls)
    with pytest.raises(ValueError, match="five controls"):
        compare_to_norms(person(rng, 5, 5), controls[:4])
