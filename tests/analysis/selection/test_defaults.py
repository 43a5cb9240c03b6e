"""What is no response passes for none, and a measure means the same for everybody."""

import mne
import numpy as np
import pytest
from helpers import kinds, small_study, warns
from scipy import stats
from untidy import TIMES, WAVE, WINDOW, person, said

import mne_eeg2erp as erp

P3 = erp.Component("P3", WINDOW, "Pz", "pos")
CAP = ["Fz", "Cz", "Pz", "Oz", "T7", "T8"]
MEAN = dict(window=P3, statistic="mean")
pytestmark = pytest.mark.filterwarnings("ignore::mne_eeg2erp.EstimateWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0)


def window_means(epochs, channel="Pz"):
    return epochs.copy().crop(*WINDOW).get_data(channel).mean(axis=(1, 2))


def averages(table, measure="mean_amplitude"):
    return table[table["measure"] == measure].set_index(["subject", "condition"])["average"]


# Offsets and baselines


@pytest.mark.parametrize("tmin", [-0.1, 0])
def test_an_offset_changes_no_test(rng, tmin):
    people = [
        person(rng, {"a": (6, 3)}, tmin=tmin, baseline=False, group="xy"[i // 6], age=20 + i)
        for i in range(12)
    ]

    def p_values():
        return [
            erp.detect_erp(people[0], **MEAN).p_value,
            erp.compare_groups(people[:6], people[6:], **MEAN).p_value,
            erp.compare_groups(people[:6], people[6:], n_permutations=99).p_value,
            erp.compare_to_norms(people[0], people[6:], window=P3).p_value,
            *erp.analyze_design(people, P3, between=["group", "age"])["p_value"],
        ]

    before = p_values()
    for epochs in people[:6]:
        epochs.get_data(copy=False)[:] += 2e-5
    assert p_values() == pytest.approx(before, rel=1e-4)


def test_an_offset_between_sessions_or_sites_is_no_effect(rng):
    people = [
        person(rng, {"a": (6, 3)}, ["L", "R"], baseline=False, subject=f"s{i}", session=session)
        for i in range(6)
        for session in ("pre", "post")
    ]
    sides = erp.Component("P3", WINDOW, ["L", "R"])
    designs = [{"session": "session"}, {"side": {"left": "L", "right": "R"}}]
    before = [erp.analyze_design(people, sides, within=within)["F"].item() for within in designs]
    for epochs in people[::2]:
        epochs.get_data(copy=False)[:, 0] += 2e-5
    after = [erp.analyze_design(people, sides, within=within)["F"].item() for within in designs]
    assert after == close(before)


@pytest.mark.parametrize("offset", [3e-7, 1.5e-5])
def test_an_offset_of_the_later_session_in_one_object_is_no_effect(rng, offset):
    sessions = np.repeat(["pre", "post"], 45)
    people = [person(rng, {"a": (90, 9)}, session=sessions) for _ in range(5)]
    before = erp.analyze_design(people, P3, within=["session"])["estimate"].item()
    for epochs in people:
        epochs.get_data(copy=False)[45:] += offset
    after = erp.analyze_design(people, P3, within=["session"])["estimate"].item()
    assert after == pytest.approx(before, abs=1e-8)


def test_a_baseline_between_microseconds_is_handed_on():
    people = small_study(7, sfreq=128).epochs
    alike = [epochs.copy().apply_baseline((None, None)) for epochs in people]
    results = [
        erp.compare_groups(alike[:4], side[4:], "target", **MEAN) for side in (people, alike)
    ]
    assert results[0].amplitude == close(results[1].amplitude)


def test_a_table_of_groups_has_no_offset_nor_two_baselines(rng):
    people = [person(rng, {"a": (9, 3)}, baseline=False) for _ in range(6)]
    expected = [window_means(e.copy().apply_baseline((None, 0))).mean() for e in people]
    for epochs in people[:3]:
        epochs.get_data(copy=False)[:] += 2e-5
    mixed = [e.copy().apply_baseline((-0.04 if i < 2 else None, 0)) for i, e in enumerate(people)]
    for given in people, mixed:
        study = erp.estimate_study(given, erp.MeanEstimator(), groups=list("xxxyyy"))
        assert averages(study.measure(P3, n_draws=20)).tolist() == close(expected)
    assert people[0].baseline is None


# References


@pytest.mark.parametrize("usual", ["average", ["T7", "T8"], ["Cz"]])
@pytest.mark.parametrize("other", [None, ["Fz", "Oz"], ["Oz"], "average"])
def test_a_group_is_brought_to_the_others_reference(rng, usual, other):
    people = [person(rng, {"a": (4, np.arange(6))}, CAP) for _ in range(9)]
    alike = [epochs.copy().set_eeg_reference(usual) for epochs in people]
    others = [e.copy().set_eeg_reference(other) if other else e for e in people[5:]]
    before = others[0].get_data()
    result = erp.compare_groups(alike[:5], others, **MEAN)
    means = [window_means(epochs).mean() for epochs in alike]
    assert result.p_value == close(stats.ttest_ind(means[:5], means[5:], equal_var=False).pvalue)
    assert ("rereferenced" in kinds(result)) == (usual != other)
    np.testing.assert_array_equal(others[0].get_data(), before)


@pytest.mark.parametrize("other", ["average", ["T7", "T8"], ["Cz"]])
def test_groups_are_refused_where_the_usual_reference_is_unknown(rng, other):
    people = [person(rng, {"a": (4, 1)}, CAP) for _ in range(9)]
    for epochs in people[5:]:
        epochs.set_eeg_reference(other)
    with pytest.raises(ValueError, match="references differ"):
        erp.compare_groups(people[:5], people[5:], **MEAN)
    with pytest.raises(ValueError, match="references differ"):
        erp.compare_to_norms(people[8], people[:5], window=P3)
    assert len(erp.detect_erp(people, **MEAN).selection["subjects"]) == 9


def test_a_dead_or_a_bad_channel_is_no_other_reference(rng):
    people = [person(rng, {"a": (4, 1)}, CAP).set_eeg_reference([]) for _ in range(8)]
    people[0].get_data(copy=False)[:, 0] = 0
    assert "rereferenced" not in kinds(erp.compare_groups(people[:4], people[4:], **MEAN))
    for epochs in people:
        epochs.set_eeg_reference("average")
    people[1].info["bads"] = ["Cz", "Oz"]
    assert "rereferenced" not in kinds(erp.compare_groups(people[:4], people[4:], **MEAN))


def test_a_reference_that_no_electrode_shows_is_refused_if_it_is_gross(rng):
    names = [f"E{number}" for number in range(24)]
    people = [person(rng, {"a": (4, 1)}, names).set_eeg_reference("average") for _ in range(7)]
    people[0].set_eeg_reference(["E0"])
    people = [epochs.drop_channels("E0") for epochs in people]
    erp.compare_to_norms(people[1], people[2:], window=WINDOW, channels="E1")
    with pytest.raises(ValueError, match="far more in common"):
        erp.compare_to_norms(people[0], people[2:], window=WINDOW, channels="E1")


def test_groups_under_two_grades_of_compensation_are_refused(rng):
    people = [person(rng, {"a": (4, 1)}, ["M1", "M2"], "mag") for _ in range(6)]
    for epochs in people[3:]:
        for channel in epochs.info["chs"]:
            channel["coil_type"] += 3 << 16
    with pytest.raises(ValueError, match="compensation grade"):
        erp.compare_groups(people[:3], people[3:], n_permutations=19)


# Repeats


@pytest.mark.parametrize("join", [list, mne.concatenate_epochs])
def test_a_repeated_trial_counts_once(rng, join):
    epochs = person(rng, {"a": (12, 1)}, subject="s")
    with warns("trials_repeated", count=5):
        result = erp.detect_erp(join([epochs[:9], epochs[4:]]), **MEAN)
    assert result.p_value == close(stats.ttest_1samp(window_means(epochs), 0).pvalue)


@pytest.mark.parametrize("copy", [lambda e: e[3:], lambda e: e[1:].filter(None, 12, method="iir")])
def test_a_repeated_subject_counts_once(rng, copy):
    people = [person(rng, {"a": (14, 1)}) for _ in range(6)]
    result = erp.detect_erp([copy(people[2]), *people], **MEAN)
    assert result.p_value == close(erp.detect_erp(people, **MEAN).p_value)
    assert list(result.left_out) == ["0"]


def test_a_filtered_copy_is_found_where_trials_stand_in_several_bins(rng):
    people = [person(rng, {"a": (14, 1)})[np.arange(42) // 3] for _ in range(3)]
    copy = people[0].copy().filter(None, 12, method="iir")
    assert list(erp.detect_erp([*people, copy], **MEAN).left_out) == ["3"]


def test_two_stages_of_one_subject_are_refused(rng):
    epochs = person(rng, {"a": (14, 1)}, subject="s")
    with pytest.raises(ValueError, match="two stages"):
        erp.detect_erp([epochs, epochs.copy().filter(None, 12, method="iir")])


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
def test_subjects_without_noise_are_no_copies(rng, noise):
    people = [person(rng, {"a": (20, size)}, noise=noise) for size in range(3, 11)]
    assert not erp.detect_erp(people, **MEAN).left_out


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs,
        lambda epochs: epochs.copy().set_eeg_reference("average").filter(None, 15, method="iir"),
        lambda epochs: epochs[:20],
    ],
)
def test_a_model_of_averages_refuses_its_subjects_whatever_they_are_called(change, tmp_path):
    people = small_study(16, 20).epochs
    for epochs in people:
        epochs.metadata = None
    model = erp.BayesEstimator().fit([e.average(by_event_type=True) for e in people[:8]])
    model.save(tmp_path / "model.eeg2erp")
    options = dict(estimator=erp.read_estimator(tmp_path / "model.eeg2erp"), n_permutations=19)
    with pytest.raises(ValueError, match="has seen the averages"):
        erp.detect_erp(list(map(change, people[:8])), "target", **options)
    assert not erp.detect_erp(list(map(change, people[8:])), "target", **options).left_out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
def test_a_model_of_averages_at_one_channel_refuses_each_of_its_filtered_subjects(n400):
    averages = [epochs.average(by_event_type=True) for epochs in n400[:12]]
    options = dict(estimator=erp.BayesEstimator().fit(averages), n_permutations=19)
    for epochs in n400[:12]:
        filtered = epochs.copy().filter(None, 20, method="iir")
        with pytest.raises(ValueError, match="has seen the averages"):
            erp.detect_erp(filtered, "unrelated", **options)


def test_a_model_of_grand_averages_refuses_their_subjects():
    people = small_study(12).epochs
    grand = [
        mne.grand_average([e[name].average() for e in people[:6]]) for name in people[0].event_id
    ]
    for evoked, name in zip(grand, people[0].event_id, strict=True):
        evoked.comment = name
    options = dict(estimator=erp.BayesEstimator().fit(grand), n_permutations=19)
    with pytest.raises(ValueError, match="has seen the averages"):
        erp.detect_erp(people[:6], "target", **options)
    assert not erp.detect_erp(people[6:], "target", **options).left_out


# Measures


def test_flat_trials_count_at_other_channels_alone(rng):
    epochs = person(rng, {"a": (12, 9)}, ["Cz", "Pz"])
    is_flat = np.arange(12) % 3 == 0
    epochs.get_data(copy=False)[is_flat, 1] = 0
    at_pz = window_means(epochs)[~is_flat]
    with warns("flat_trials"):
        assert erp.detect_erp(epochs, **MEAN).t == close(stats.ttest_1samp(at_pz, 0).statistic)
    assert erp.measure_trials(epochs, P3)["mean_amplitude"].tolist() == close(at_pz.tolist())
    assert erp.measure_erp(erp.MeanEstimator(), epochs, P3)["value"][0] == close(at_pz.mean())
    study = erp.estimate_study([epochs], erp.MeanEstimator())
    table = study.measure([P3, erp.Component("at Cz", WINDOW, "Cz")], n_draws=20)
    assert sorted(averages(table)) == close(
        sorted([at_pz.mean(), window_means(epochs, "Cz").mean()])
    )
    saved = study.averages["0"]["a"].copy().crop(*WINDOW).get_data("Pz").mean()
    assert saved == close(at_pz.mean())
    assert list(erp.detect_erp(epochs, n_permutations=19).sites) == ["Cz"]


def test_a_trial_that_is_flat_in_the_window_alone_is_left_out(rng):
    epochs = person(rng, {"a": (12, 9)})
    epochs.get_data(copy=False)[:4, :, TIMES > 0.1] = 0
    assert erp.detect_erp(epochs, **MEAN).amplitude == close(window_means(epochs)[4:].mean())


def test_repeated_looks_reach_their_limit_despite_flat_trials(rng):
    epochs = person(rng, {"a": (24, 0)})
    epochs.get_data(copy=False)[[3, 7]] = 0
    result = erp.detect_erp(epochs, channels="Pz", max_trials=20, n_permutations=199)
    assert (result.decision, result.n_tested) == ("not found by the limit", 20)


@pytest.mark.parametrize("n_bad", [1, 5])
def test_a_region_is_one_quantity_in_the_tables(rng, n_bad):
    people = [
        person(rng, {"a": (4, [2, 20])}, ["Cz", "Pz"], noise=0.1, age=20 + i) for i in range(8)
    ]
    for epochs in people[:n_bad]:
        epochs.info["bads"] = ["Pz"]
    region = erp.Component("P3", WINDOW, {"midline": ["Cz", "Pz"]})
    table = averages(erp.estimate_study(people, erp.MeanEstimator()).measure(region, n_draws=20))
    trials = erp.measure_trials(people, region).groupby("subject")["mean_amplitude"].mean()
    assert len(table) == (7 if n_bad == 1 else 8) and np.ptp(table) < 2e-7
    assert trials.tolist() == close(table.tolist())


def test_a_cell_of_very_few_trials_does_not_set_everybodys_count(rng):
    people = {
        name: person(rng, {"a": (count, 9)}) for name, count in dict(w=2, x=8, y=9, z=30).items()
    }
    with warns("too_few_for_peaks", "w"):
        table = erp.estimate_study(people, erp.MeanEstimator()).measure(P3, n_draws=20)
    peaks = averages(table, "peak_amplitude")
    assert peaks.isna().tolist() == [True, False, False, False]
    assert peaks["x", "a"] == close(people["x"].average().crop(*WINDOW).data.max())
    assert averages(table).notna().all()


@pytest.mark.parametrize("centre", [0.291, 0.3, 0.307])
def test_latencies_lie_between_samples(rng, centre):
    epochs = person(rng, {"a": (3, 0)}, noise=1e-4)
    epochs.get_data(copy=False)[:] += 1e-5 * np.exp(-0.5 * ((TIMES - centre) / 0.06) ** 2)
    table = erp.measure_erp(erp.MeanEstimator(), epochs, (0.06, 0.5), mode="pos", n_draws=20)
    area, onset = table["value"][3:]
    assert (area, onset) == pytest.approx((centre, centre - 0.06 * np.log(4) ** 0.5), abs=1e-3)


def test_a_ripple_on_a_slope_is_no_peak(rng):
    epochs = person(rng, {"a": (3, 0)}, noise=1e-4)
    epochs.get_data(copy=False)[:] += 1e-6 * (50 * TIMES + 2 * np.isclose(TIMES, 0.24))
    peak = erp.measure_erp(erp.MeanEstimator(), epochs, P3, n_draws=20).iloc[2]
    assert (peak["value"], peak["at_edge"]) == (close(0.4), True)


def test_first_trials_are_those_of_each_session(rng):
    people = [
        person(rng, {"a": (5, 1)}, subject="s", session=session) for session in ("post", "pre")
    ]
    study = erp.estimate_study(people, erp.MeanEstimator(), n_trials=2)
    first = np.r_[people[0].get_data()[:2], people[1].get_data()[:2]]
    np.testing.assert_allclose(study.averages["s"]["a"].data, first.mean(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(1, -1), (0, -2), (2, -3)])
def test_a_few_missing_samples_cost_neither_a_subject_nor_the_model(ends):
    people = small_study(8).epochs
    start, stop = people[0].times[list(ends)]
    for epochs in people[1::3]:
        epochs.crop(start, stop)
    with said() as warnings:
        study = erp.estimate_study(people)
    assert "cropped" not in " ".join(map(str, warnings))
    assert repr(study).startswith("<EstimatedStudy | 8 subjects by BayesEstimator")
    assert study.evokeds["sub-01"]["target"].times[[0, -1]] == pytest.approx([start, stop])


def test_a_window_to_the_end_keeps_who_is_one_sample_short(rng):
    people = [person(rng, {"a": (4, 1)}) for _ in range(5)]
    people[0].crop(None, TIMES[-2])
    result = erp.detect_erp(people, window=(0.3, 0.505), statistic="mean")
    by_hand = [epochs.average().crop(0.3, TIMES[-2]).data.mean() for epochs in people]
    assert result.amplitude == close(np.mean(by_hand))


# Doubts


@pytest.mark.parametrize(("gain", "kind"), [(6, "noisy"), (30, "too_noisy")])
def test_a_noisy_subject_is_named_and_a_broken_one_left_out(rng, gain, kind):
    cells = {"a": (12, 3), "b": (12, 1)}
    people = {f"s{i}": person(rng, cells, noise=gain if i == 4 else 1) for i in range(10)}
    with said() as warnings:
        result = erp.compare_conditions(people, ("a", "b"), **MEAN)
    assert (warnings[0].kind, list(warnings[0].subjects)) == (kind, ["s4"])
    assert "s4" in repr(result) and "s4" in result.methods
    assert result.df == (8 if gain == 30 else 9)


def test_a_noisy_group_is_no_doubt(rng):
    people = [person(rng, {"a": (12, 3)}, noise=12 if i < 4 else 1) for i in range(12)]
    assert not erp.compare_groups(people[:4], people[4:], "a", **MEAN).notes


def test_a_control_who_decides_the_norms_is_named(rng):
    controls = {f"c{i}": person(rng, {"a": (12, rng.normal(5, 1))}) for i in range(15)}
    patient = person(rng, {"a": (12, -2)})
    assert not erp.compare_to_norms(patient, controls, window=P3).notes
    for name in "c3", "c4":  # each would hide the other
        controls[name].get_data(copy=False)[:] += 4e-5 * WAVE
    with warns("outlying", "c3", "c4"):
        assert "c3" in repr(erp.compare_to_norms(patient, controls, window=P3))


@pytest.mark.slow
def test_the_quality_table_doubts_those_who_blink(rng):
    people = small_study(12, 25, blink_rate=0).epochs
    times = people[0].times
    for epochs in people[:4]:
        centres = rng.uniform(0.1, 0.7, (12, 1))
        blinks = 1e-4 * np.exp(-0.5 * ((times - centres) / 0.06) ** 2)
        epochs.get_data(copy=False)[::4, epochs.ch_names.index("Fz")][:12] += blinks
    quality = erp.estimate_study(people).quality().sort_values("subject")
    assert quality["doubts"].str.contains("blinks").tolist() == [True] * 4 + [False] * 8
    assert (quality["doubts"].iloc[4:] == "").all()
