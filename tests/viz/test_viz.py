"""Figures show the right numbers in the right units."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import allow_unusual, assert_close, make, small_study

from mne_eeg2erp import MeanEstimator, TemplateEstimator, WoodyEstimator, evaluate, summarize, viz

pytestmark = allow_unusual
NAME = r"_<script>$\x$&"


@pytest.fixture(scope="module")
def scores():
    subjects = small_study(conditions=[NAME, "b"]).epochs
    estimators = {"mean": MeanEstimator(), NAME: TemplateEstimator()}
    return evaluate(
        estimators, subjects, groups=[f"<img {i}>" for i in range(7)], n_trials=[1, 2], n_draws=2
    )


@pytest.mark.parametrize(
    ("kind", "factor", "unit"), [("eeg", 1e6, "µV"), ("mag", 1e15, "fT"), ("grad", 1e13, "fT/cm")]
)
def test_estimate(kind, factor, unit):
    epochs = small_study(1, ch_type=kind).epochs[0]
    evoked = MeanEstimator().predict(epochs[:5])
    figure, ax = plt.subplots()
    assert viz.plot_estimate(evoked, epochs[:5], epochs.average(), picks=[2], axes=ax) is figure
    assert (ax.get_ylabel(), ax.get_title()) == (unit, evoked.ch_names[2])
    assert_close(ax.lines[-1].get_ydata(), factor * evoked.data[2])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(factor * np.max(evoked.data[2] + 1.96 * evoked.std[2]), rel=1e-3)


@pytest.mark.slow
def test_conditions_alignment_and_topographies(bayes, new):
    evokeds = bayes.predict(new, by_event_type=True)
    evokeds[0].comment = NAME
    figure = viz.plot_conditions(evokeds, picks=["Pz", "Cz"])
    figure.canvas.draw()
    assert [len(ax.collections) for ax in figure.axes] == [2, 2]
    assert len(figure.axes[0].get_legend().texts) == 2

    after = viz.plot_alignment(WoodyEstimator(), new, picks="Pz").axes[1]
    aligned = WoodyEstimator().align(new).get_data("Pz")[:, 0]
    assert_close(after.images[0].get_array().data, 1e6 * aligned)
    assert len(viz.plot_topographies(bayes, new, 0.17).axes) == 9 + 3
    with pytest.raises(ValueError, match="set_montage"):
        viz.plot_topographies(bayes, new.set_montage(None), 0.17)
    with pytest.raises(ValueError, match="needs 2 axes"):
        viz.plot_conditions(evokeds, picks=["Pz", "Cz"], axes=plt.subplots()[1])


@pytest.mark.slow
def test_scores(scores):
    curve = viz.plot_error_curves(scores, "rmse").axes[0].lines[0]
    rmse = summarize(scores)["rmse"].to_numpy()[:2]
    assert_close(np.array(curve.get_ydata(), float), 1e6 * rmse)
    assert len(viz.plot_condition_scores(scores, 2).axes[0].patches) == 4
    coverage = viz.plot_calibration(scores).axes[0].lines[0].get_ydata()
    of_mean = scores.query("estimator == 'mean'")
    assert coverage[-1] == pytest.approx(100 * of_mean["coverage"].mean())


@pytest.mark.slow
def test_network(train):
    estimator = make("ERPEstimator").fit(train)
    assert len(viz.plot_history(estimator).axes[0].lines) == 3
    assert len(viz.plot_latents(estimator, train[:3], 4).axes[0].collections) == 3
    table = viz.classify_latents(estimator, train[:3], 4).set_index(["latent", "label"])
    row = table.loc["subject", "subject"]
    assert row["accuracy"] > row["chance"]


@pytest.mark.slow
def test_report(scores, tmp_path):
    viz.save_report(scores, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    advice = html.index("Use _&lt;script&gt;")
    verdict = html.index("no better than the template")
    first_figure = html.index("data:image/png", html.index("Use _"))
    assert advice < verdict < first_figure
    assert "&lt;img 0&gt;" in html
    assert NAME not in html
    assert "Waveforms by" in html
    assert "custom-html" not in re.sub(r'class="[^"]*"', "", html)
    assert not re.search(r"\b1 trials|\.\d+ trials", html)
    assert "<img 0>" not in html
