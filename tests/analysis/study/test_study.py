"""A whole study: who is left out of what, the table, and the files."""

import pickle
import re

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import (
    allow_unusual,
    assert_close,
    assert_same_estimate,
    small_study,
    warns,
    with_data,
)

from mne_eeg2erp import (
    BayesEstimator,
    EstimateWarning,
    GPEstimator,
    MeanEstimator,
    TemplateEstimator,
    compare_conditions,
    estimate_study,
    read_evokeds,
)

pytestmark = allow_unusual
PAIR = ("target", "standard")
GROUPS = ["patient"] * 3 + ["control"] * 6


@pytest.fixture(scope="module")
def people():
    return small_study(9, 8, random_state=4).epochs


@pytest.fixture(scope="module")
def estimated(people):
    return estimate_study(people, groups=GROUPS)


@pytest.mark.slow
def test_nobody_has_a_say_in_their_own_model(people):
    changed = people[2].get_data()
    changed[10:] = 3 * changed[10:, ::-1]
    before = estimate_study(people, n_trials=2)
    after = estimate_study([*people[:2], with_data(people[2], changed), *people[3:]], n_trials=2)
    assert_same_estimate(
        before.evokeds["sub-03"]["target"], after.evokeds["sub-03"]["target"], 1e-3
    )
    other_before = 1e6 * before.evokeds["sub-01"]["target"].data
    other_after = 1e6 * after.evokeds["sub-01"]["target"].data
    assert not np.allclose(other_before, other_after, atol=0.01)
    assert "sub-03" not in before.estimators["sub-03"].subjects_
    assert before.evokeds["sub-03"]["target"].nave == 2


@pytest.mark.slow
def test_choice_of_estimator(people, estimated, bayes):
    assert isinstance(estimated.estimators["sub-01"], BayesEstimator)
    few = estimate_study(people[:3])
    assert_same_estimate(
        few.evokeds["sub-02"]["target"], GPEstimator().predict(people[1], True)[1]
    )
    with_model = estimate_study(people[:2], bayes)
    assert_same_estimate(with_model.evokeds["sub-02"]["target"], bayes.predict(people[1], True)[1])
    template = estimate_study(people[:5], TemplateEstimator()).evokeds["sub-01"]["target"]
    assert_close(template.data, np.mean([e["target"].average().data for e in people[1:5]], axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("method", [BayesEstimator, TemplateEstimator])
def test_groups_count_alike(people, method):
    def template(groups):
        shifted = []
        for index, epochs in enumerate(people):
            shift = 2e-5 if index < 3 else -2e-5
            shifted.append(with_data(epochs, epochs.get_data() + shift * (epochs.times > 0.6)))
        model = estimate_study(shifted, method(), groups=groups).estimators["sub-09"]
        return model.templates()[..., -5:].mean()

    assert abs(template(GROUPS)) < 2e-6 < -template(None)


def test_unusable_subjects_are_listed_once(people):
    broken = [epochs.copy() for epochs in people]
    broken[0].get_data(copy=False)[3, 1, 5] = np.nan
    broken[1].resample(40)
    broken[2].drop(range(16))
    broken[3].apply_function(lambda x: 1e3 * x)
    with pytest.warns(EstimateWarning) as caught:
        study = estimate_study(broken, groups=GROUPS)
    assert set(study.failed) == {"sub-01", "sub-02", "item 2", "sub-04"}
    assert list(study.evokeds) == [f"sub-0{i}" for i in range(5, 10)]
    assert set(study.groups[name] for name in study.evokeds) == {"control"}
    assert len(caught) == 4
    assert set(study.quality()["subject"][:4]) == set(study.failed)


def test_warnings_come_once(bayes, train):
    with warns("trials_seen", "sub-01", "sub-02", "sub-03") as caught:
        estimate_study(train[:3], bayes)
    assert sum("seen in fit" in str(warning.message) for warning in caught) == 1


def test_by_a_column(people):
    epochs = people[0].copy()
    epochs.metadata = epochs.metadata.assign(digit=[1.0, 2.0, 10.0, np.nan] * 4)
    with warns("trials_without_level", columns=["'digit'"]):
        study = estimate_study(epochs, MeanEstimator(), by="digit")
    assert list(study.evokeds["sub-01"]) == ["1", "2", "10"]
    assert_close(study.evokeds["sub-01"]["10"].data, epochs[2::4].average().data)
    assert set(study.measure((0.3, 0.5), "Pz", contrast=(10, 1))["condition"]) == {"10 - 1"}
    with pytest.raises(ValueError, match="pass by='digit'"):
        MeanEstimator().predict(epochs, "digit")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some values are empty")
def test_table_against_mne_and_a_bootstrap(people, estimated):
    table = estimated.measure((0.3, 0.5), ["pz", {"front": ["Fz", "Cz"]}], mode="pos")
    assert len(table) == 9 * 2 * 2 * 5
    rows = table.query("subject == 'sub-02' and condition == 'target'")
    rows = rows.set_index(["channel", "measure"])
    trials = people[1]["target"].crop(0.3, 0.5)
    front = trials.get_data(["Fz", "Cz"]).mean(axis=(1, 2))
    row = rows.loc["front", "mean_amplitude"]
    assert (row["group"], row["n_trials"], row["unit"]) == ("patient", 8, "V")
    assert (row["average"], row["sme"]) == pytest.approx(
        (front.mean(), front.std(ddof=1) / 8**0.5), rel=1e-4
    )
    evoked = estimated.evokeds["sub-02"]["target"].copy().crop(0.3, 0.5)
    assert row["lower"] < row["estimate"] == pytest.approx(evoked.get_data(["Fz", "Cz"]).mean())
    _, latency = trials.average("Pz").get_peak(mode="pos")
    assert rows.loc[("Pz", "peak_latency"), "average"] == latency
    resampled = trials.get_data("Pz")[np.random.default_rng(1).integers(8, size=(4000, 8)), 0]
    bootstrap_sme = resampled.mean(axis=1).max(axis=1).std()
    assert rows.loc[("Pz", "peak_amplitude"), "sme"] == pytest.approx(bootstrap_sme, rel=0.1)
    peaks = table[table["measure"] == "peak_latency"].dropna(subset="average")
    assert (peaks["average_at_edge"] == peaks["average"].round(3).isin([0.3, 0.5])).all()
    assert 0 < peaks["average_at_edge"].mean() < 1


@pytest.mark.slow
def test_files(people, estimated, tmp_path):
    choice = dict(window=(0.3, 0.5), channels="Pz")
    test = compare_conditions(people, PAIR, **choice)
    pickle.loads(pickle.dumps(estimated)).save(tmp_path, contrast=PAIR, tests=[test], **choice)
    assert_same_estimate(
        read_evokeds(tmp_path / "sub-04-ave.fif", "target"), estimated.evokeds["sub-04"]["target"]
    )
    assert mne.read_evokeds(tmp_path / "sub-04-ave.fif", "standard").nave == 8
    long = pd.read_csv(tmp_path / "measures.csv")
    assert set(long["unit"]) == {"µV", "ms"}
    assert long.query("measure == 'peak_latency'")["average"].between(299, 501).all()
    wide = pd.read_csv(tmp_path / "measures_wide.csv")
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in wide)
    effects = wide["average_target_minus_standard_Pz_mean_amplitude_uV"]
    assert effects.mean() == pytest.approx(1e6 * test.amplitude, rel=1e-4)
    assert pd.read_csv(tmp_path / "tests.csv")["p_value"].item() == pytest.approx(test.p_value)
    html = (tmp_path / "report.html").read_text("utf-8")
    for part in (
        "Grand averages",
        "Difference wave",
        "Topographies",
        "Every subject",
        mne.__version__,
    ):
        assert part in html
    with pytest.raises(FileExistsError, match="overwrite"):
        estimated.save(tmp_path)


@pytest.mark.slow
def test_cores_give_the_same(people, estimated):
    parallel = estimate_study(people, groups=GROUPS, n_jobs=2)
    assert_same_estimate(
        parallel.evokeds["sub-05"]["target"], estimated.evokeds["sub-05"]["target"], 1e-3
    )


def test_quality_puts_the_doubtful_first(people):
    changed = [*people[:4], with_data(people[4], 4 * people[4].get_data())]
    first = estimate_study(changed).quality().iloc[0]
    assert first["subject"] == "sub-05"
    assert "usual noise" in first["doubts"]
    residuals = changed[4].get_data() - changed[4].average().data
    assert first["noise"] == pytest.approx(np.std(residuals), rel=0.15)


@pytest.mark.slow
def test_report_of_midline_channels_alone(tmp_path):
    estimate_study(small_study(2, 4, n_channels=4).epochs).save(tmp_path, window=(0.3, 0.5))
    assert "not all on one line" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*seen in fit")
def test_quality_flags_an_estimate_far_from_its_plain_mean(people, estimated):
    assert estimated.quality()["doubts"].str.contains("far from").sum() <= 1
    (epochs,), _ = small_study(1, 28, random_state=8)
    wave = 2e-5 * np.exp(-0.5 * ((epochs.times - 0.65) / 0.06) ** 2)
    changed = with_data(epochs, epochs.get_data() + wave)
    doubts = estimate_study(changed, TemplateEstimator().fit(people)).quality()["doubts"][0]
    assert "estimate of standard, target far from its plain average" in doubts
