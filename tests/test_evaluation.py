"""The protocol, its summaries and the ERP measures, against known truth."""

import csv

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import allow_unusual, from_array, small_study
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_eeg2erp import (
    BayesEstimator,
    MeanEstimator,
    TanhEstimator,
    evaluate,
    measure_erp,
    summarize,
    trials_needed,
    write_csv,
)
from mne_eeg2erp.evaluation import protocol
from mne_eeg2erp.evaluation.splits import Protocol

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
    assert summary["r2_sem"].iloc[0] == pytest.approx(
        white_scores.query("k == '4'")["r2"].std() / 2
    )


@pytest.mark.parametrize(("error", "count", "beyond"), [(1e-6, 16, False), (0.4e-6, 100, True)])
def test_trials_needed(white_scores, error, count, beyond):
    (row,) = trials_needed(white_scores, error).itertuples()
    assert row.n_trials == pytest.approx(count, rel=0.25)
    assert row.extrapolated == beyond


@pytest.mark.parametrize("draw", ["without_replacement", "with_replacement", "recorded"])
def test_draws(draw):
    splits = list(Protocol([3, 1.0], draw, 20, None, 0).splits("a", "b", 21))
    for inputs, target in splits:
        assert (len(inputs["3"]), len(inputs["100%"]), len(target)) == (3, 10, 11)
        assert not set(target) & {*inputs["3"], *inputs["100%"]}
    assert any(len(set(inputs["100%"])) < 10 for inputs, _ in splits) == (
        draw == "with_replacement"
    )
    assert all((inputs["3"] == inputs["100%"][:3]).all() for inputs, _ in splits) == (
        draw == "recorded"
    )


@pytest.mark.parametrize("draw", ["without_replacement", "with_replacement"])
def test_every_estimator_gets_the_same_draws(train, draw):
    scores = evaluate(
        {"mean": MeanEstimator(), "same": TanhEstimator(slope=99)}, train, draw=draw, **QUICK
    )
    np.testing.assert_allclose(*(table["r2"] for _, table in scores.groupby("estimator")))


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


def test_scoring_channel_by_condition(train):
    found = evaluate(MeanEstimator(), train, channels={"target": "Pz", "standard": "Oz"}, **QUICK)
    for name, channel in dict(target="Pz", standard="Oz").items():
        expected = evaluate(MeanEstimator(picks=channel), train, **QUICK)
        np.testing.assert_allclose(
            *(t.loc[t["condition"] == name, "r2"] for t in (found, expected))
        )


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
    expected, run, calls = evaluate(MeanEstimator(), train, **QUICK), protocol._run_fold, []

    def spy(task, *args):
        calls.append(task[1])
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        return run(task, *args)

    monkeypatch.setattr(protocol, "_run_fold", spy)
    with pytest.raises(KeyboardInterrupt):
        evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK)
    pd.testing.assert_frame_equal(
        evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK), expected
    )
    assert calls == [0, 1, 2, 2]
    train[0].apply_function(np.negative)
    evaluate(MeanEstimator(), train, cache=tmp_path, **QUICK)
    assert calls[4:] == [0, 1, 2]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_cores_and_dask_give_the_same(train):
    distributed = pytest.importorskip("distributed")
    expected = evaluate(BayesEstimator(), train, **QUICK)
    pd.testing.assert_frame_equal(
        evaluate(BayesEstimator(), train, n_jobs=2, **QUICK), expected, rtol=1e-3, atol=0
    )
    options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config("dask"), distributed.get_task_stream(client) as stream:
            found = evaluate(BayesEstimator(), train, n_jobs=-1, **QUICK)
    assert stream.data
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=0)


def test_csv_keeps_names_as_text(tmp_path):
    risky = ["=1+1", "+a", "-a", "@a", "007", "1/2", "1e5", "MAR1", "TRUE"]
    plain = ["sub-01", "S2/match", "größe", 'a,"b"']
    write_csv(pd.DataFrame({"name": risky + plain, "r2": -1.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [f"'{name}" for name in risky] + plain
    assert {row["r2"] for row in rows} == {"-1.5"}


def test_measures_of_a_triangle():
    wave = np.interp(np.arange(101), [20, 40, 60], [0, -10, 0])
    epochs = from_array(wave + np.array([-0.1, 0, 0.1])[:, None, None])
    table = measure_erp(MeanEstimator(), epochs, (0.2, 0.6), mode="neg").set_index("measure")
    assert table["value"].tolist() == pytest.approx(
        [-200e-6 / 41, -10e-6, 0.4, 0.4, 0.3], rel=0.04
    )
    assert table["unit"].tolist() == ["V", "V", "s", "s", "s"]
    half_width = 4.303 * 0.1e-6 / np.sqrt(3)  # Student's interval for three trials
    assert table.loc["mean_amplitude", "upper"] - table.loc[
        "mean_amplitude", "lower"
    ] == pytest.approx(2 * half_width, rel=0.1)
    absent = measure_erp(MeanEstimator(), epochs, (0.3, 0.5), mode="pos").set_index("measure")
    assert np.isnan(absent.loc["peak_latency", "value"])


@pytest.mark.parametrize("estimator", [BayesEstimator(), MeanEstimator()], ids=repr)
def test_intervals_cover_the_truth(estimator):
    study = small_study(70, 8)
    estimator.fit(small_study(20, 40, random_state=9).epochs)
    covered = []
    for epochs, truth in zip(*study, strict=True):
        contrast = {"target": 1, "standard": -1}
        row = measure_erp(
            estimator, epochs, (0.29, 0.51), channels="Pz", contrast=contrast, n_draws=200
        ).iloc[0]
        true = (truth["target"].get_data("Pz") - truth["standard"].get_data("Pz"))[0, 25:36].mean()
        covered.append(row["lower"] <= true <= row["upper"])
    assert np.mean(covered) >= 0.87
