import pickle

import mne
import numpy as np
import pytest
from helpers import (
    allow_unusual,
    assert_close,
    assert_finite,
    assert_same_estimate,
    warns,
    with_data,
)
from scipy import fft
from untidy import said

from mne_eeg2erp import (
    BayesEstimator,
    GPEstimator,
    compare_conditions,
    estimate_study,
    measure_erp,
    read_estimator,
)
from mne_eeg2erp.core.arrays import Trials
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.bayes.belief import doubt_of_averages
from mne_eeg2erp.methods.bayes.own_noise import observe_alone
from mne_eeg2erp.methods.bayes.spatial_components import find_components

pytestmark = allow_unusual
N_OLD = 14


@pytest.fixture(scope="module")
def people():
    return simulate_study(N_OLD + 10, 30, n_channels=8, sfreq=100)


@pytest.fixture
def averages(people):
    return [epochs.average(by_event_type=True) for epochs in people.epochs[:N_OLD]]


@pytest.fixture
def newcomers(people):
    """Each new person's target trials, and their true ERP."""
    pairs = zip(*people, strict=True)
    return [(epochs["target"], truth["target"].data) for epochs, truth in pairs][N_OLD:]


def grand_averages(averages):
    result = [mne.grand_average(list(evokeds)) for evokeds in zip(*averages, strict=True)]
    for evoked, example in zip(result, averages[0], strict=True):
        evoked.comment = example.comment
    return result


def error(estimator, newcomers, count=5):
    return np.mean([(estimator.predict(e[:count]).data - truth) ** 2 for e, truth in newcomers])


@pytest.mark.slow
def test_averages_give_most_of_the_gain_of_trials(people, averages, newcomers):
    alone = error(GPEstimator(), newcomers)
    gain = alone - error(BayesEstimator().fit(people.epochs[:N_OLD]), newcomers)
    assert alone - error(BayesEstimator().fit(averages), newcomers) > 0.6 * gain > 0
    assert alone - error(BayesEstimator().fit(grand_averages(averages)), newcomers) > 0.4 * gain


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 5, 30])
@pytest.mark.parametrize("form", [list, grand_averages])
def test_the_band_covers_the_truth(averages, newcomers, form, count):
    estimator = BayesEstimator().fit(form(averages))
    estimates = [(estimator.predict(epochs[:count]), truth) for epochs, truth in newcomers]
    assert (
        0.92 < np.mean([np.abs(e.data - truth) < 1.96 * e.std for e, truth in estimates]) < 0.995
    )


@pytest.mark.slow
def test_templates_are_the_denoised_grand_averages(averages):
    estimator = BayesEstimator().fit(averages)
    by_name = {
        e.comment: e.reorder_channels(estimator.ch_names_) for e in grand_averages(averages)
    }
    expected = [by_name[name].data for name in estimator.conditions_]
    assert_close(estimator.templates(), expected, 0.15)


def test_an_average_of_few_trials_counts_less(averages):
    clean = BayesEstimator().fit(averages[1:]).templates()
    for evoked in averages[0]:
        evoked.data *= -1
    pulls = []
    for count in 30, 1:
        for evoked in averages[0]:
            evoked.nave = count
        pulls.append(np.linalg.norm(BayesEstimator().fit(averages).templates() - clean))
    assert pulls[1] < 0.6 * pulls[0]


def test_one_persons_artifact_does_not_widen_the_prior(averages):
    def spread():
        prior = BayesEstimator().fit(averages).model_.prior
        return prior.basis.decode_variance(prior.variance).sum()

    before = spread()
    for evoked in averages[0]:
        evoked.data[0] += 40e-6 * np.exp(-(((evoked.times - 0.6) / 0.05) ** 2))
    assert spread() < 1.25 * before


def test_the_noise_of_a_coefficient_is_what_many_trials_show(averages):
    prior = BayesEstimator().fit(averages).model_.prior
    n_channels, n_times = prior.noise.shape
    rng = np.random.default_rng(0)
    mixing = np.eye(n_channels) + 0.3 * rng.standard_normal((n_channels, n_channels))
    cosines = rng.standard_normal((400, n_channels, n_times)) / np.sqrt(np.arange(1, n_times + 1))
    data = (mixing @ fft.idct(cosines, norm="ortho")).astype(np.float32)
    everywhere = np.ones(n_channels, bool)
    times = averages[0][0].times
    trials = Trials(data, np.full(400, "a"), everywhere, ~everywhere, [], times, 100.0)
    groups = [np.arange(400)]
    personal, *_ = observe_alone(prior, 1.0, trials, groups, find_components(trials, groups))
    ratios = personal.noise / prior.basis.encode(data).var(axis=0)
    assert np.median(ratios) == pytest.approx(1, abs=0.03)
    assert 0.7 < ratios.min() < ratios.max() < 1.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
@pytest.mark.parametrize("reference", ["average", ["Pz"]])
def test_another_reference_costs_nothing_against_no_training(averages, newcomers, reference):
    others = [[evoked.set_eeg_reference(reference) for evoked in evokeds] for evokeds in averages]
    assert error(BayesEstimator().fit(others), newcomers) < 1.03 * error(GPEstimator(), newcomers)


def test_a_reference_changes_the_first_row_of_coefficients_alone(averages):
    estimator = BayesEstimator().fit(averages)
    fewer = averages[0][0].copy().pick(range(5))
    for model in estimator, estimator.adapt(fewer.info, fewer.times):
        shared = model.model_.prior.basis.space_filters.sum(axis=1)
        assert np.abs(shared[1:]).max() < 1e-3 * abs(shared[0])


def test_an_inverted_person_is_not_flattened(averages, newcomers):
    estimator = BayesEstimator().fit(averages)
    inverted = [(with_data(epochs, -epochs.get_data()), -truth) for epochs, truth in newcomers]
    assert error(estimator, inverted) < 1.1 * error(GPEstimator(), inverted)


def test_the_estimate_converges_to_any_waveform(averages, newcomers):
    epochs = mne.concatenate_epochs([newcomers[0][0].copy().set_annotations(None)] * 10)
    wave = 10e-6 * np.sin(2 * np.pi * 17 * epochs.times) * (epochs.times > 0)
    noise = 5e-6 * np.random.default_rng(0).standard_normal(epochs.get_data().shape)
    epochs = with_data(epochs, wave + noise).apply_baseline(epochs.baseline)
    assert_close(BayesEstimator().fit(averages).predict(epochs).data, epochs.average().data, 0.12)


@pytest.mark.slow
@pytest.mark.parametrize("n_people", [1, 2, 5])
@pytest.mark.parametrize("n_times", [1, 2, 20, 300])
@pytest.mark.parametrize("n_channels", [1, 3])
def test_any_shape_is_fitted(n_people, n_times, n_channels):
    rng = np.random.default_rng(0)
    info = mne.create_info(n_channels, 250.0, "eeg")
    data = 1e-5 * rng.standard_normal((n_people + 1, 6, n_channels, n_times))
    *old, new = (mne.EpochsArray(trials, info) for trials in data)
    estimator = BayesEstimator().fit([[epochs.average()] for epochs in old])
    for count in 1, 6:
        assert_finite(estimator.predict(new[:count]))


def test_missing_channels_and_conditions(averages, newcomers):
    whole = error(BayesEstimator().fit(averages), newcomers)
    for number, evokeds in enumerate(averages):
        for evoked in evokeds:
            evoked.data[number % 8] = 1e-3
            evoked.info["bads"] = [evoked.ch_names[number % 8]]
    averages[0].pop()
    estimator = BayesEstimator().fit(averages)
    assert error(estimator, newcomers) < 1.1 * whole
    epochs, truth = newcomers[0]
    fewer = estimator.predict(epochs[:5].drop_channels(epochs.ch_names[-1]))
    assert_close(fewer.data, estimator.predict(epochs[:5]).data[:-1], 0.25)


def test_it_is_saved_and_pickled(tmp_path, averages, newcomers):
    estimator = BayesEstimator().fit(averages)
    five = newcomers[0][0][:5]
    estimator.save(tmp_path / "model.eeg2erp")
    for copy in read_estimator(tmp_path / "model.eeg2erp"), pickle.loads(pickle.dumps(estimator)):
        assert_same_estimate(copy.predict(five), estimator.predict(five))


def test_it_is_adapted_to_another_cap_and_rate(averages, newcomers):
    names = averages[0][0].ch_names[:-2]
    coarse = [[e.pick(names).resample(64) for e in evokeds] for evokeds in averages]
    epochs = newcomers[0][0]
    adapted = BayesEstimator().fit(coarse).adapt(epochs.info, epochs.times)
    assert error(adapted, newcomers) < 0.9 * error(GPEstimator(), newcomers)


@pytest.mark.slow
def test_draws_agree_with_the_band(people, averages):
    estimator = BayesEstimator().fit(averages)
    epochs = people.epochs[-1][:12]
    draws = estimator.sample(epochs, 2000, by_event_type=True, random_state=0)
    for evoked in estimator.predict(epochs, by_event_type=True):
        assert np.median(draws[evoked.comment].std(axis=0) / evoked.std) == pytest.approx(1, 0.1)


@pytest.mark.slow
def test_it_measures_tests_and_runs_a_study(tmp_path, people, averages):
    estimator = BayesEstimator().fit(averages)
    new = people.epochs[N_OLD:]
    table = measure_erp(estimator, new[0], (0.3, 0.5), channels="Pz")
    assert np.isfinite(table.select_dtypes("number")).any(axis=None)
    test = compare_conditions(new, ("target", "standard"), estimator=estimator)
    assert test.p_value < 0.05
    estimate_study(new[:3], estimator).save(tmp_path)
    assert "14 sets of averaged waveforms" in (tmp_path / "report.html").read_text("utf-8")


def test_a_namesake_in_training_gets_a_warning(people, averages):
    epochs = people.epochs[0]
    estimator = BayesEstimator().fit({epochs.metadata["subject"].iloc[0]: averages[0]})
    with warns("namesake_in_averages"):
        estimator.predict(epochs)


@pytest.mark.slow
@pytest.mark.parametrize("names", [["Pz"], ["Pz", "Cz"]])
def test_a_few_of_the_channels_do_as_well_as_a_model_of_those(people, averages, names):
    pairs = list(zip(*people, strict=True))[N_OLD:]
    few = [(e["target"].pick(names), truth["target"].get_data(names)) for e, truth in pairs]
    estimator = BayesEstimator().fit(averages)
    assert error(estimator, few) < 1.1 * error(BayesEstimator(picks=names).fit(averages), few)
    assert np.median([estimator.predict(epochs[:5]).p_atypical for epochs, _ in few]) < 0.5
    five = few[0][0][:5]
    draws = estimator.sample(five, 2000, random_state=0)
    assert np.median(draws.std(axis=0) / estimator.predict(five).std) == pytest.approx(1, 0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*only a few of")
@pytest.mark.parametrize("averaged", [True, False])
def test_an_effect_is_learned_within_the_people_who_have_both_conditions(averaged):
    rng = np.random.default_rng(0)
    info = mne.create_info(1, 50.0, "eeg")
    bump = 1e-6 * np.exp(-(((np.arange(50) - 20) / 5) ** 2))
    subjects = []
    for size, effects in [(2, [0, 3])] * 3 + [(6, [0])] * 9:
        codes = np.repeat(np.arange(len(effects)), 30)
        data = (size + np.array(effects)[codes, None, None]) * bump
        data += 1e-6 * rng.standard_normal(data.shape)
        events = np.c_[np.arange(len(codes)), 0 * codes, codes]
        subjects.append(mne.EpochsArray(data, info, events))
    training = (
        [epochs.average(by_event_type=True) for epochs in subjects] if averaged else subjects
    )
    first, second = BayesEstimator().fit(training).templates()
    assert 2 < 1e6 * (second - first)[0, 20] < 3.3  # plain averages give about 0


def test_one_person_with_both_conditions_does_not_outvote_everybody(averages):
    def effect(people):
        with warns("conditions_unlinked"):
            return np.diff(BayesEstimator().fit(people).templates(), axis=0).ravel()

    apart = [[evokeds[number % 2]] for number, evokeds in enumerate(averages[1:])]
    first, second = averages[0][:2]
    first.comment, second.comment = second.comment, first.comment
    assert effect([[first, second], *apart]) @ effect(apart) > 0


def test_a_test_where_an_adapted_model_has_seen_nothing_gets_a_warning(people, averages):
    new = people.epochs[N_OLD:]
    narrow = [[evoked.pick(["Pz"]).crop(None, 0.5) for evoked in evokeds] for evokeds in averages]
    adapted = BayesEstimator().fit(narrow).adapt(new[0].info, new[0].times)
    adapted = adapted.adapt(new[0].info, new[0].times)

    def messages(**where):
        with said() as notes:
            compare_conditions(new, ("target", "standard"), estimator=adapted, **where)
        return " ".join(map(str, notes))

    assert "was trained" not in messages(channels="Pz", window=(0.3, 0.5))
    assert "was trained on Pz alone" in messages(channels="Cz", window=(0.3, 0.5))
    assert "was trained on -0.2 to 0.5 s" in messages(channels="Pz", window=(0.55, 0.7))


def test_a_namesake_is_known_by_its_file_too(tmp_path, averages, newcomers):
    epochs = newcomers[0][0]
    epochs.metadata = None
    epochs.save(tmp_path / "sub-1_task-a-epo.fif")
    epochs = mne.read_epochs(tmp_path / "sub-1_task-a-epo.fif")[:5]
    assert_finite(BayesEstimator().fit({"sub-10": averages[0]}).predict(epochs))
    with warns("namesake_in_averages"):
        BayesEstimator().fit({"sub-1": averages[0]}).predict(epochs)


def test_a_wave_that_all_channels_share_widens_the_first_row_alone(averages, newcomers):
    estimator = BayesEstimator().fit(averages)
    prior = estimator.model_.prior
    epochs = newcomers[0][0].reorder_channels(estimator.ch_names_)
    everywhere = np.ones(len(epochs.ch_names), bool)

    def widening(shared):
        data = (epochs.get_data() + shared) / estimator.layout_.channel_scales[:, None]
        labels = np.full(len(data), "a")
        trials = Trials(
            data.astype("f4"), labels, everywhere, ~everywhere, [], epochs.times, 100.0
        )
        groups = [np.arange(len(data))]
        personal, *_ = observe_alone(prior, 1.0, trials, groups, find_components(trials, groups))
        return personal.variance.sum(axis=1) / prior.variance.sum(axis=1)

    assert widening(0).max() < 1.2
    first, *others = widening(20e-6 * np.exp(-(((epochs.times - 0.6) / 0.08) ** 2)))
    assert first > 1.5
    assert others == pytest.approx(np.ones(len(others)))


def test_one_smooth_average_leaves_room_for_other_waves():
    info = mne.create_info(1, 100.0, "eeg")
    times = np.arange(80) / 100
    bump = 10e-6 * np.exp(-(((times - 0.5) / 0.08) ** 2))
    estimator = BayesEstimator().fit(mne.EvokedArray(bump[None], info))
    prior = estimator.model_.prior
    scale = estimator.layout_.channel_scales[0]
    variance = prior.basis.decode_variance(prior.variance)[0] * scale**2
    # Half of the template's power, 0.7 of it from generic ERPs, and the template's own error.
    assert 1.2 < variance.mean() / np.mean(bump**2) < 1.6


def test_the_generic_posteriors_share_is_that_of_equation_25():
    for n_channels, least in (1, 0.38), (16, 0.2375):
        doubt = doubt_of_averages(n_channels)
        assert [doubt.share(0), doubt.share(1)] == pytest.approx([least, 1])
        assert doubt.p_generic(np.log(3) * n_channels**0.5) == pytest.approx(0.75)
