"""The closed-form model against dense algebra and known truth, and its safety."""

import numpy as np
import pytest
from helpers import allow_unusual, assert_close, make, small_study, warns, with_data
from scipy import stats

from mne_eeg2erp import BayesEstimator, MeanEstimator, TemplateEstimator
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.bayes import hypotheses, posterior


@pytest.fixture(scope="module")
def model():
    return BayesEstimator().fit(simulate_study(n_channels=8, sfreq=64).epochs)


@pytest.fixture(scope="module")
def unseen():
    return simulate_study(30, 200, n_channels=8, sfreq=64, random_state=1)


@pytest.fixture(scope="module")
def n400_cases(n400):
    fits = [
        BayesEstimator().fit([e for i, e in enumerate(n400) if i % 4 != fold]) for fold in range(4)
    ]
    return [(fits[i % 4], epochs) for i, epochs in enumerate(n400)]


def rescaled(epochs, factor):
    return with_data(epochs, epochs.get_data() + (factor - 1) * epochs.get_data().mean(axis=0))


def test_the_mixture_is_dense_conditioning():
    rng = np.random.default_rng(0)
    values = rng.normal(size=4)
    noise, learned, generic = rng.uniform(1, 2, (3, 4))
    templates = rng.normal(size=(3, 4))
    factors = rng.normal(size=(3, 2, 4))
    scales = np.array([0.3, 1, 2])
    prior = np.array([0.5, 0.3, 0.2])
    options = hypotheses.Options(None, templates, factors, scales, np.log(prior))
    joint = []
    means = []
    covariances = []
    for kind in hypotheses.KINDS:
        for template, factor, scale, chance in zip(templates, factors, scales, prior, strict=True):
            of_kind = scale * np.diag(learned + kind.generic * generic) + factor.T @ factor
            of_kind = kind.spread**2 * of_kind
            centre = kind.amplitude * template
            gain = of_kind @ np.linalg.inv(of_kind + np.diag(noise))
            density = stats.multivariate_normal(centre, of_kind + np.diag(noise)).pdf(values)
            joint.append(chance * kind.chance * density)
            means.append(centre + gain @ (values - centre))
            covariances.append(of_kind - gain @ of_kind)
    mixture = posterior.weigh(values, noise, learned, generic, options)
    chances = joint / np.sum(joint)
    assert_close(mixture.chances.ravel(), chances, 1e-4)
    assert mixture.evidence == pytest.approx(np.log(np.sum(joint) * (2 * np.pi) ** 2), abs=1e-4)
    assert_close(mixture.mean, chances @ means, 3e-3)
    covariance = np.tensordot(chances, covariances, 1) + np.cov(
        np.transpose(means), aweights=chances, ddof=0
    )
    assert_close(np.diag(mixture.variance) + mixture.factors.T @ mixture.factors, covariance, 5e-3)


@pytest.mark.slow
@allow_unusual
def test_a_small_condition_gets_a_small_variance():
    subjects = small_study(16, 40, random_state=3).epochs
    for epochs in subjects:
        data = epochs.get_data(copy=False)
        small = epochs.events[:, 2] == epochs.event_id["standard"]
        data[small] -= 0.8 * data[small].mean(axis=0)
    estimator = BayesEstimator().fit(subjects[:12])
    assert estimator.model_.prior.scales[0] < 0.3 * estimator.model_.prior.scales[1]
    bands = [
        [estimator.predict(e[name][:8]).std.mean() for e in subjects[12:]]
        for name in ("standard", "target")
    ]
    assert np.mean(bands[0]) < 0.75 * np.mean(bands[1])


@pytest.mark.slow
def test_data_share_says_how_much_of_a_wave_was_kept(model, unseen):
    trials = model.estimate(unseen.epochs[0]["target"][:28]).trials
    centre = model.model_.prior.centre
    plain = trials.data.mean(axis=0)
    estimate = centre + 4 / 11 * (plain - centre)
    assert model.model_._data_share(estimate, trials, np.arange(28)) == pytest.approx(
        4 / 11, rel=1e-3
    )


@pytest.mark.slow
@allow_unusual
@pytest.mark.parametrize("count", [1, 5, 30, 200])
def test_bands_cover_the_truth_and_the_mean_is_beaten(model, unseen, count):
    errors = []
    plain = []
    covered = []
    for epochs, truth in zip(*unseen, strict=True):
        for name, true in truth.items():
            trials = epochs[name][:count]
            evoked = model.predict(trials)
            errors.append((evoked.data - true.data) ** 2)
            plain.append((trials.get_data().mean(axis=0) - true.data) ** 2)
            covered.append(errors[-1] < (1.96 * evoked.std) ** 2)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.mean(errors) < np.mean(plain)


@pytest.mark.slow
@allow_unusual
def test_data_share_grows_with_trials(model, unseen):
    shares = [
        model.predict(unseen.epochs[0]["target"][:count]).data_share for count in (1, 5, 200)
    ]
    assert shares[0] < shares[1] < 0.8 < shares[2]


@pytest.mark.slow
@allow_unusual
def test_conditions_gain_from_being_estimated_together(model, unseen):
    apart = 0
    together = 0
    for epochs, truth in zip(*unseen, strict=True):
        for evoked in model.predict(epochs[:10], by_event_type=True):
            true = truth[evoked.comment].data
            together += np.sum((evoked.data - true) ** 2)
            apart += np.sum((model.predict(epochs[:10][evoked.comment]).data - true) ** 2)
    assert together < 0.9 * apart


@pytest.mark.slow
@allow_unusual
def test_many_conditions():
    study = small_study(9, 6, conditions=8)
    evokeds = BayesEstimator().fit(study.epochs[:8]).predict(study.epochs[8], by_event_type=True)

    def squared_error(waves):
        return sum(np.sum((wave.data - study.truth[8][wave.comment].data) ** 2) for wave in waves)

    ours = squared_error(evokeds)
    plain = squared_error(study.epochs[8].average(by_event_type=True))
    assert ours < 0.5 * plain


@pytest.mark.slow
@allow_unusual
def test_a_peak_that_no_training_subject_had_is_believed(model, unseen):
    trials = unseen.epochs[0]["target"]
    true = unseen.truth[0]["target"].data
    peak = np.zeros_like(true)
    peak[0, 57] = 1e-5
    evoked = model.predict(with_data(trials, trials.get_data() + peak))
    error = abs(evoked.data - true - peak)[0, 57]
    assert error < 2e-6
    assert error < 2.5 * evoked.std[0, 57]


@pytest.mark.slow
def test_unusual_subject_warns(model, unseen):
    trials = unseen.epochs[1]["target"][:30]
    model.predict(trials)
    with warns("erp_unusual"):
        model.predict(rescaled(trials, -2))
    with warns("noise_unusual"):
        model.predict(with_data(trials, 10 * trials.get_data()))


@allow_unusual
def test_labels_warn(train, new):
    labelled = BayesEstimator(use_labels=True).fit(train)
    with warns("labels_used"):
        labelled.predict(new)
    new.event_id = {"a": 1, "b": 2}
    with pytest.raises(ValueError, match="It knows"):
        labelled.predict(new)


@pytest.mark.slow
@allow_unusual
@pytest.mark.parametrize("method", ["BayesEstimator", "ERPEstimator"])
@pytest.mark.parametrize("n_subjects", [1, 3])
def test_few_subjects(method, n_subjects):
    study = small_study(n_subjects, 60)
    with warns("model_of_few_subjects"):
        estimator = make(method).fit([epochs[:60] for epochs in study.epochs])
    later = study.epochs[0][60:]
    assert estimator.score(later) > MeanEstimator().score(later) + 0.2


@pytest.mark.slow
@allow_unusual
def test_real_accuracy(n400, n400_cases):
    ours = np.mean([estimator.score(epochs) for estimator, epochs in n400_cases])
    assert ours > 0.53 > TemplateEstimator().fit(n400[::2]).score(n400[1::2])


@pytest.mark.slow
@allow_unusual
@pytest.mark.parametrize(("count", "limit"), [(5, 0.25), (30, 0.05)])
def test_no_invented_erp(n400, n400_cases, count, limit):
    rng = np.random.default_rng(0)
    projections = []
    for name in ("related", "unrelated"):
        template = np.mean([epochs[name].get_data().mean(axis=0) for epochs in n400], axis=0)
        for estimator, epochs in n400_cases:
            empty = rescaled(epochs[name], 0)
            for _ in range(5):
                evoked = estimator.predict(empty[rng.permutation(len(empty))[:count]])
                projections.append(np.sum(evoked.data * template) / np.sum(template**2))
    assert np.mean(projections) <= limit


@pytest.mark.slow
@allow_unusual
def test_real_effect_survives(n400_cases):
    rng = np.random.default_rng(0)
    amplitudes = {"unrelated": [], "related": []}
    for estimator, epochs in n400_cases:
        for name, measured in amplitudes.items():
            trials = epochs[name]
            for _ in range(10):
                evoked = estimator.predict(trials[rng.permutation(len(trials))[:5]])
                measured.append(evoked.get_data(tmin=0.3, tmax=0.5).mean())
    assert np.mean(amplitudes["unrelated"]) - np.mean(amplitudes["related"]) < -4.9e-6


@pytest.mark.slow
@allow_unusual
def test_no_invented_effect(model, unseen):
    rng = np.random.default_rng(0)
    differences = np.zeros((12, 60))
    for row, epochs in zip(differences, unseen.epochs[:12], strict=True):
        pool = epochs["target"]
        for test in range(len(row)):
            trials = pool[rng.permutation(len(pool))[:10]]
            trials.events[:5, 2] = 1
            trials.event_id = epochs.event_id
            first, second = model.predict(trials, by_event_type=True)
            row[test] = np.mean(
                first.get_data("Pz", tmin=0.3, tmax=0.5)
                - second.get_data("Pz", tmin=0.3, tmax=0.5)
            )
    n_significant = int(np.sum(stats.ttest_1samp(differences, 0).pvalue < 0.05))
    assert stats.binomtest(n_significant, 60, 0.05, alternative="greater").pvalue > 0.01


@allow_unusual
def test_huge_artifact_costs_no_more_than_its_trial(bayes):
    gaps = []
    for epochs in small_study(random_state=1).epochs:
        five = epochs["target"][:5]
        data = five.get_data()
        data[2] += 2e-4 * np.exp(-0.5 * ((five.times - 0.4) / 0.15) ** 2)
        spoiled = with_data(five, data)
        dropped = bayes.predict(five[[0, 1, 3, 4]])
        gaps.append(np.abs(bayes.predict(spoiled).data - dropped.data).max())
    assert np.median(gaps) < 1.5e-6
