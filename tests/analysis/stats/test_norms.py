"""One person against controls, with known variances."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_baselined, from_array, warns
from scipy import stats

from mne_eeg2erp import compare_to_norms
from mne_eeg2erp.analysis.stats.departure import Departure
from mne_eeg2erp.analysis.stats.effects import Plain

PEAK = np.exp(-0.5 * ((np.arange(20) - 10) / 2) ** 2)
WINDOW = dict(window=(0.08, 0.12))


def person(rng, size, count, noise=3.0):
    return as_baselined(from_array(size * PEAK + noise * rng.normal(size=(count, 1, 20))))


def test_well_measured_people_give_crawford_and_howells_t():
    rng = np.random.default_rng(0)
    sizes = rng.normal(5, 1, 12)
    patient = person(rng, 2, 4, noise=0.02)
    controls = [person(rng, size, 4, noise=0.02) for size in sizes]
    result = compare_to_norms(patient, controls, **WINDOW)
    t = (2 - sizes.mean()) / sizes.std(ddof=1) / np.sqrt(1 + 1 / 12)
    assert (result.t, result.p_value) == pytest.approx((t, 2 * stats.t.cdf(t, 11)), rel=0.04)
    assert result.percentile == pytest.approx(100 * stats.t.cdf(t, 11), rel=0.1)
    # Crawford and Garthwaite's interval, from the noncentral t distribution.
    ends = stats.norm.ppf(np.array(result.percentile_interval) / 100) * 12**0.5
    assert stats.nct.cdf(t * 13**0.5, 11, ends) == pytest.approx([0.975, 0.025], abs=0.005)
    assert "no diagnosis" in repr(result)


@pytest.mark.slow
def test_few_noisy_trials_are_not_abnormal():
    rng = np.random.default_rng(0)
    window_p_values = []
    whole_p_values = []
    covered = []
    pool = [person(rng, rng.normal(5, 1), 30) for _ in range(150)]
    for _ in range(120):
        size = rng.normal(5, 1)
        controls = [pool[i] for i in rng.permutation(150)[:12]]
        patient = person(rng, size, 5, 6)
        result = compare_to_norms(patient, controls, **WINDOW)
        window_p_values.append(result.p_value)
        whole_p_values.append(compare_to_norms(patient, controls).p_value)
        low, high = result.percentile_interval
        covered.append(low <= 100 * stats.norm.cdf(size - 5) <= high)
    assert np.mean(np.array(window_p_values) <= 0.05) <= 0.085
    assert np.mean(np.array(whole_p_values) <= 0.05) <= 0.085
    assert np.mean(window_p_values) < 0.6
    assert np.mean(covered) >= 0.9


def test_the_whole_waveform_says_where_it_departs():
    rng = np.random.default_rng(0)
    controls = [person(rng, rng.normal(5, 1), 30) for _ in range(20)]
    result = compare_to_norms(person(rng, -5, 20), controls)
    (row,) = result.evidence.itertuples()
    assert result.p_value < 0.01 and row.start <= 0.1 <= row.stop and row.amplitude < 0
    few = compare_to_norms(person(rng, 5, 4), controls)
    assert few.waves["0"][2].mean() > 1.5 * result.waves["0"][2].mean()
    assert len(few.plot().axes) == 1
    with pytest.raises(ValueError, match="two trials"):
        compare_to_norms(person(rng, 5, 1), controls)
    with pytest.raises(ValueError, match="five controls"):
        compare_to_norms(person(rng, 5, 5), controls[:4])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The person has only")
@pytest.mark.parametrize("count", [2, 3, 5, 30])
def test_p_z_percentile_and_range_tell_one_story(count):
    rng = np.random.default_rng(count)
    controls = [person(rng, rng.normal(5, 1), 30) for _ in range(8)]
    means = [epochs.get_data()[..., 8:13].mean() for epochs in controls]
    for size in np.linspace(-25, 25, 21):
        patient = person(rng, size, count)
        result = compare_to_norms(patient, controls, **WINDOW)
        assert 2 * stats.norm.sf(abs(result.z_score)) == pytest.approx(result.p_value)
        assert result.percentile == pytest.approx(100 * stats.t.cdf(result.t, result.df))
        assert result.percentile_interval[0] <= result.percentile <= result.percentile_interval[1]
        assert result.person_amplitude == pytest.approx(patient.get_data()[..., 8:13].mean())
        is_inside = result.typical_range[0] < result.person_amplitude < result.typical_range[1]
        assert is_inside == (result.p_value > 0.05) == ("lies within" in repr(result))
    assert result.control_mean == pytest.approx(np.mean(means))
    assert result.control_range == pytest.approx((min(means), max(means)))


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[2], [3], [5], [2, 2], [2, 30]])
@pytest.mark.parametrize("noise", [1, 2])
def test_the_level_holds_from_two_trials_on(counts, noise):
    """Each column is a study of its own. The far tail is where a whole waveform is tested."""
    rng = np.random.default_rng(0)
    n_studies = 8000
    weights = np.array([1.0, -1.0])[: len(counts)]

    def somebody(sizes, deviation):
        bins = [deviation * rng.normal(size=(size, n_studies)) for size in sizes]
        bins[0] += rng.normal(size=n_studies)
        return Plain(bins, weights)

    controls = [somebody([40] * len(counts), 4) for _ in range(12)]
    p_values = Departure.of([somebody(counts, 4 * noise), *controls]).p_value
    assert 0.002 < np.mean(p_values <= 0.05) < 0.06
    assert np.mean(p_values <= 0.001) < 0.003


def test_two_trials_are_said_to_be_few():
    rng = np.random.default_rng(0)
    controls = [person(rng, 5, 10) for _ in range(6)]
    with warns("person_has_few_trials", count=2):
        assert "only 2 trials" in compare_to_norms(person(rng, 5, 2), controls).methods


@pytest.mark.slow
def test_the_person_is_left_out_of_the_controls():
    rng = np.random.default_rng(0)
    patient, *controls = (person(rng, size, 12) for size in (0, 4, 5, 6, 5, 4, 6))
    for tested in (patient, patient[3:8], patient.copy().crop(0.03)):
        expected = compare_to_norms(tested, controls, **WINDOW)
        with warns("is_the_person"):
            result = compare_to_norms(tested, [*controls[:2], patient, *controls[2:]], **WINDOW)
        assert result.p_value == pytest.approx(expected.p_value)
        assert list(result.left_out) == ["item 2 of the controls"]
        assert "against 6 controls" in repr(result)
    with pytest.raises(ValueError, match="five controls.*trials of the person"):
        compare_to_norms(patient, [patient, *controls[:4]], **WINDOW)


def test_a_control_of_the_same_name_is_pointed_out():
    rng = np.random.default_rng(0)
    patient, *controls = (person(rng, 5, 12) for _ in range(7))
    patient.metadata = pd.DataFrame({"subject": ["s0"] * 12})
    by_name = {f"s{index}": control for index, control in enumerate(controls)}
    with warns("control_is_namesake", "s0"):
        result = compare_to_norms(patient, by_name, **WINDOW)
    assert not result.left_out


def test_one_noisy_control_does_not_narrow_the_norms():
    rng = np.random.default_rng(0)
    patient, *controls = (person(rng, rng.normal(5, 3), 30) for _ in range(16))
    clean = compare_to_norms(patient, controls, **WINDOW)
    controls[3].get_data(copy=False)[:2] += np.array([3e-4, -3e-4])[:, None, None]
    with warns("too_noisy", "item 3 of the controls"):
        spoiled = compare_to_norms(patient, controls, **WINDOW)
    assert np.ptp(spoiled.typical_range) == pytest.approx(np.ptp(clean.typical_range), rel=0.1)


def test_the_level_holds_where_controls_differ_much_in_noise():
    rng = np.random.default_rng(0)
    n_studies = 8000

    def somebody(deviation):
        trials = deviation * rng.normal(size=(20, n_studies)) + rng.normal(size=n_studies)
        return Plain([trials], np.ones(1))

    p_values = Departure.of([somebody(size) for size in [2] * 14 + [10, 40]]).p_value
    assert 0.025 < np.mean(p_values <= 0.05) < 0.06


def test_a_person_in_the_wrong_unit_is_the_one_who_is_named():
    rng = np.random.default_rng(0)
    patient, *controls = (person(rng, 5, 8) for _ in range(7))
    with pytest.raises(ValueError, match="of the subject .*the others"):
        compare_to_norms(patient.apply_function(lambda wave: 1e3 * wave), controls)


def test_a_region_that_the_person_lacks_is_not_said_to_be_tested(train, new):
    new.info["bads"] = ["Oz", "Pz"]
    with warns("sites_of_one_side", sites=["back"]):
        result = compare_to_norms(
            new, train, "target", channels={"back": ["Oz", "Pz"], "top": "Cz"}
        )
    assert list(result.sites) == ["top"] and "back" not in repr(result)


def test_controls_with_few_trials_are_said_to_be_so():
    rng = np.random.default_rng(0)
    with warns("controls_have_few_trials", count=3):
        compare_to_norms(person(rng, 5, 20), [person(rng, 5, 3) for _ in range(8)], **WINDOW)


def test_degrees_of_freedom_by_hand():
    """Six exact controls of variance 3.5, and three trials of variance 12."""
    controls = [Plain([np.full(9, float(value))], np.ones(1)) for value in range(6)]
    departure = Departure.of([Plain([np.array([8.0, 8.0, 14.0])], np.ones(1)), *controls])
    of_controls = 3.5 * (1 + 1 / 6)
    assert departure.t == pytest.approx(7.5 / np.sqrt(of_controls + 4))
    at_most = 4 * 2 / (-2 * np.log(0.7))  # the 30 % point of chi-square with two
    dof = (of_controls + at_most) ** 2 / (of_controls**2 / 5 + at_most**2 / 2)
    assert departure.dof == pytest.approx(dof)


def level_people(n_channels):
    """Each trial keeps its level for 48 samples. The first person departs at channel 0 alone."""
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(13, 1, n_channels, 1)) + rng.normal(size=(13, 10, n_channels, 1))
    levels[0, :, 0] += 8
    people = levels + rng.normal(0, 1e-4, (13, 10, 1, 48))
    return [as_baselined(from_array(trials)) for trials in people]


def test_a_whole_waveform_pays_for_its_intervals():
    """The samples hold 47 intervals of 2, 15 of 6, 5 of 16 and one of 48, which all agree."""
    patient, *controls = level_people(1)
    share_of_longest = 48 / (47 * 2 + 15 * 6 + 5 * 16 + 48)
    in_longest = compare_to_norms(patient, controls, window=(0, 0.47))
    anywhere = compare_to_norms(patient, controls)
    assert anywhere.p_value == pytest.approx(in_longest.p_value / share_of_longest, rel=0.01)


def test_a_whole_waveform_pays_for_its_channels():
    patient, *controls = level_people(3)
    at_one = compare_to_norms(patient, controls, channels="0")
    at_three = compare_to_norms(patient, controls)
    assert at_three.p_value == pytest.approx(3 * at_one.p_value, rel=0.01)


def test_the_evidence_in_a_window_pays_for_its_channels():
    patient, *controls = level_people(3)
    at_one = compare_to_norms(patient, controls, channels="0", **WINDOW)
    (row,) = compare_to_norms(patient, controls, **WINDOW).evidence.itertuples()
    assert row.channel == "0"
    assert row.p_value == pytest.approx(3 * at_one.p_value, rel=0.01)
