"""The protocol and its summaries, against known truth."""

import logging
import sys
import warnings

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import allow_unusual, from_array
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_eeg2erp import (
    BayesEstimator,
    MeanEstimator,
    TanhEstimator,
    TemplateEstimator,
    evaluate,
    summarize,
    trials_needed,
)
from mne_eeg2erp.analysis.evaluation import protocol
from mne_eeg2erp.analysis.evaluation.advice import recommendation
from mne_eeg2erp.analysis.evaluation.splits import Protocol

pytestmark = allow_unusual
QUICK = dict(n_trials=[2, 1.0], n_draws=2, cv=3)


@pytest.fixture(scope="module")
def white_scores():
    """A signal of 2 microvolts in white noise of 4, with 40 trials in each half."""
    rng = np.random.default_rng(0)
    subjects = [from_array(rng.normal(2, 4, (80, 2, 100))) for _ in range(4)]
    return evaluate(MeanEstimator(), subjects, n_trials=[4, 0.25, 1.0], n_draws=5)


def test_scores_match_theory(white_scores):
    summary = summarize(white_scores)
    counts = np.array([4, 10, 40])
    assert summary["k"].tolist() == ["4", "25%", "100%"]
    assert summary["n_trials"].tolist() == counts.tolist()
    np.testing.assert_allclose(summary["rmse"], 1e-6 * np.sqrt(16 / counts + 0.4), rtol=0.05)
    np.testing.assert_allclose(summary["r2"], 1 - (16 / counts + 0.4) / 4.4, atol=0.05)
    np.testing.assert_allclose(summary["ceiling"], 4 / 4.4, atol=0.01)
    np.testing.assert_allclose(summary["trials_worth"], counts, rtol=0.15)
    assert summary["coverage"].iloc[-1] == pytest.approx(0.95, abs=0.02)
    at_four = white_scores.query("k == '4'")
    assert summary["r2_sem"].iloc[0] == pytest.approx(at_four["r2"].std() / 2)


@pytest.mark.parametrize(("error", "count", "beyond"), [(1e-6, 16, False), (0.4e-6, 100, True)])
def test_trials_needed(white_scores, error, count, beyond):
    (row,) = trials_needed(white_scores, error).itertuples()
    assert row.n_trials == pytest.approx(count, rel=0.25)
    assert row.extrapolated == beyond


def test_trials_needed_asks_whether_microvolts_were_meant(white_scores):
    with pytest.raises(ValueError, match="mean microvolts.*error=2e-6"):
        trials_needed(white_scores, 2)


@pytest.mark.parametrize("draw", ["without_replacement", "with_replacement", "recorded"])
def test_draws(draw):
    splits = list(Protocol([3, 1.0], draw, 20, None, 0).splits("a", "b", 21))
    for inputs, target in splits:
        assert (len(inputs["3"]), len(inputs["100%"]), len(target)) == (3, 10, 11)
        assert not set(target) & {*inputs["3"], *inputs["100%"]}
    has_repeats = any(len(set(inputs["100%"])) < 10 for inputs, _ in splits)
    assert has_repeats == (draw == "with_replacement")
    takes_the_earliest = all((inputs["3"] == inputs["100%"][:3]).all() for inputs, _ in splits)
    assert takes_the_earliest == (draw == "recorded")


@pytest.mark.slow
@pytest.mark.parametrize("draw", ["without_replacement", "with_replacement"])
def test_every_estimator_gets_the_same_draws(train, draw):
    methods = {"mean": MeanEstimator(), "same": TanhEstimator(slope=99)}
    r2 = evaluate(methods, train, draw=draw, **QUICK).set_index("estimator")["r2"]
    np.testing.assert_allclose(r2["mean"], r2["same"])


@pytest.mark.parametrize("cv", [3, LeaveOneGroupOut(), (["sub-01", "sub-02"], ["sub-04"])])
def test_test_subjects_never_reach_fit(train, cv):
    class Spy(MeanEstimator):
        def predict(self, epochs):
            seen.append(epochs.metadata["subject"].iloc[0] in self.subjects_)
            return super().predict(epochs)

    seen = []
    scores = evaluate(Spy(), train, **QUICK | dict(cv=cv))
    assert seen and not any(seen)
    assert scores["subject"].nunique() == (1 if isinstance(cv, tuple) else 6)


@pytest.mark.slow
def test_scoring_channel_by_condition(train):
    scores = evaluate(MeanEstimator(), train, channels={"target": "Pz", "standard": "Oz"}, **QUICK)
    for name, channel in dict(target="Pz", standard="Oz").items():
        expected = evaluate(MeanEstimator(picks=channel), train, **QUICK)
        query = f"condition == {name!r}"
        np.testing.assert_allclose(scores.query(query)["r2"], expected.query(query)["r2"])


@pytest.mark.slow
def test_runs_of_a_subject_and_pipelines(train):
    expected = evaluate(MeanEstimator(), train, **QUICK)
    runs = [run for epochs in train for run in (epochs[:10], epochs[10:])]
    pd.testing.assert_frame_equal(evaluate(MeanEstimator(), runs, **QUICK), expected)
    pipeline = make_pipeline(FunctionTransformer(), MeanEstimator())
    np.testing.assert_allclose(evaluate(pipeline, train, **QUICK)["r2"], expected["r2"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(n_trials=[5.5]), "whole counts"),
        (dict(channels="Qz"), "Qz"),
        (dict(channels={"target": "Pz"}), "no entry for"),
        (dict(cv=(["sub-01"], ["sub-01"])), "nobody in both"),
        (dict(cv=(["sub-01"], ["x"])), "unknown subjects"),
    ],
)
def test_bad_settings(train, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(MeanEstimator(), train, **options)


def test_interrupted_run_resumes(train, tmp_path, monkeypatch):
    expected = evaluate(MeanEstimator(), train, **QUICK)
    run = protocol._run_fold
    calls = []

    def spy(task, *args):
        calls.append(task[1])
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        return run(task, *args)

    monkeypatch.setattr(protocol, "_run_fold", spy)
    with pytest.raises(KeyboardInterrupt):
        evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK)
    resumed = evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK)
    pd.testing.assert_frame_equal(resumed, expected)
    assert calls == [0, 1, 2, 2]
    train[0].apply_function(lambda wave: -wave)
    evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK)
    assert calls[4:] == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_cores_and_dask_give_the_same(train):
    distributed = pytest.importorskip("distributed")
    expected = evaluate(BayesEstimator(), train, **QUICK)
    on_two_cores = evaluate(BayesEstimator(), train, n_jobs=2, **QUICK)
    pd.testing.assert_frame_equal(on_two_cores, expected, rtol=1e-3, atol=0)
    options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config("dask"), distributed.get_task_stream(client) as stream:
            scores = evaluate(BayesEstimator(), train, n_jobs=-1, **QUICK)
    assert stream.data
    pd.testing.assert_frame_equal(scores, expected, rtol=1e-3, atol=0)


@pytest.fixture(scope="module")
def oddball_scores():
    """Six noisy trials with no ERP, and forty quiet ones with an ERP that differs by person."""
    rng = np.random.default_rng(0)
    codes = np.repeat([1, 2], [6, 40])
    wave = np.exp(-0.5 * ((np.arange(50) - 25) / 5) ** 2)
    noise_sd = np.where(codes == 1, 16, 8)[:, None, None]
    has_erp = (codes == 2)[:, None, None]
    events = np.c_[np.arange(46), 0 * codes, codes]
    subjects = []
    for _ in range(16):
        noise = rng.normal(0, 1, (46, 1, 50)) * noise_sd
        erps = has_erp * rng.normal(10, 8) * wave
        subjects.append(
            from_array(noise + erps, events=events, event_id={"rare": 1, "frequent": 2})
        )
    estimators = {"plain": MeanEstimator(), "model": BayesEstimator()}
    return evaluate(
        estimators, subjects, n_trials=[1, 5, 1.0], n_draws=4, cv=2, window=(0.21, 0.3)
    )


@pytest.mark.slow
def test_trials_needed_by_condition_and_for_a_measure(oddball_scores):
    for measure, n_samples in (("waveform", 1), ("mean_amplitude", 10)):
        table = trials_needed(oddball_scores, 1e-6, measure=measure)
        needed = table.set_index(["estimator", "condition"])["n_trials"]
        assert needed["plain", "rare"] == pytest.approx(256 / n_samples, rel=0.25)
        assert needed["plain", "frequent"] == pytest.approx(64 / n_samples, rel=0.15)
        assert (needed["model"] <= needed["plain"]).all()


@pytest.mark.slow
def test_savings_are_claimed_by_condition(oddball_scores):
    sentences = [sentence for sentence in recommendation(oddball_scores) if ": from" in sentence]
    said = dict(sentence.split(": ", 1) for sentence in sentences)
    assert "saves about" in said["frequent"]
    assert "no better than a flat line" in said["rare"]


@pytest.mark.parametrize(
    ("spread", "opening"), [(0, "No method beats template, which ignores"), (20, "Use mean.")]
)
def test_the_template_is_never_advised(spread, opening):
    rng = np.random.default_rng(0)
    subjects = [from_array(rng.normal(2 + spread * sign, 4, (20, 1, 30))) for sign in (-1, 1) * 2]
    estimators = {"template": TemplateEstimator(), "mean": MeanEstimator()}
    scores = evaluate(estimators, subjects, n_trials=[5], n_draws=2, cv=4)
    assert recommendation(scores)[0].startswith(opening)


def test_threads_and_metadata_routing(train):
    def state():
        return logging.getLogger("mne").level, list(warnings.filters), warnings.showwarning

    expected = evaluate(MeanEstimator(), train, **QUICK)
    before = state()
    pipeline = make_pipeline(FunctionTransformer(), MeanEstimator(verbose="error"))
    with sklearn.config_context(enable_metadata_routing=True), joblib.parallel_config("threading"):
        scores = evaluate(
            pipeline, iter(train), n_jobs=3, **QUICK | dict(n_trials=[np.int64(2), np.float32(1)])
        )
    assert state() == before
    np.testing.assert_allclose(scores["r2"], expected["r2"])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")
def test_parallel_tasks_share_no_epochs(train, tmp_path, backend):
    train[0].save(tmp_path / "a-epo.fif", fmt="double")
    subjects = [mne.read_epochs(tmp_path / "a-epo.fif", preload=False), *train[1:]]
    methods = {str(i): MeanEstimator() for i in range(3)}
    interval = sys.getswitchinterval()
    expected = evaluate(methods, subjects, **QUICK)
    sys.setswitchinterval(1e-5)
    try:
        with joblib.parallel_config(backend):
            scores = evaluate(
                methods, subjects, n_jobs=4 if backend == "threading" else 2, **QUICK
            )
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_allclose(scores["r2"], expected["r2"])
    assert not subjects[0].preload
