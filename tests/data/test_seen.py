"""A model knows its training trials, however it or they were carried."""

import pickle
import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import allow_unusual, kinds, warns, with_data

import mne_eeg2erp as erp
from mne_eeg2erp.data.outlines import _chances_of_nearest, _directions
from mne_eeg2erp.datasets import simulate_study

pytestmark = allow_unusual

CHANGES = {
    "cropped": lambda epochs: epochs.crop(0, 0.55),
    "resampled": lambda epochs: epochs.resample(64),
    "picked": lambda epochs: epochs.pick(["Pz"]),
    "re-referenced": lambda epochs: epochs.set_eeg_reference("average"),
    "shifted": lambda epochs: epochs.shift_time(0.03),
    "filtered": lambda epochs: epochs.filter(None, 20, method="iir"),
    "all at once": lambda epochs: epochs.pick(["Pz", "Cz", "Oz"]).crop(-0.1, 0.7).resample(80),
}
DOUBTS = {"test_trials_perhaps_seen", "test_trials_unrecognisable", "model_without_record"}


@pytest.fixture(scope="module")
def people():
    return simulate_study(9, 20, n_channels=8, sfreq=100).epochs


@pytest.fixture(scope="module")
def model(people):
    return erp.BayesEstimator().fit(people[:7])


def guided(epochs, model):
    return erp.detect_erp(epochs, "target", estimator=model, n_permutations=19)


def carried(model, epochs, change=None):
    reference = "average" if change == "re-referenced" else None
    return model.adapt(epochs.info, epochs.times, reference=reference)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
@pytest.mark.parametrize("change", CHANGES)
def test_an_adapted_model_tells_its_own_trials_from_new_ones(model, people, change, tmp_path):
    seen, new = (CHANGES[change](people[index].copy()) for index in (2, 8))
    seen.metadata = None
    new.metadata = people[2].metadata  # names are no guide
    adapted = carried(carried(model, seen, change), seen, change)
    adapted.save(tmp_path / "model")
    for each in (
        adapted,
        erp.read_estimator(tmp_path / "model"),
        pickle.loads(pickle.dumps(adapted)),
    ):
        with pytest.raises(ValueError, match="has seen"):
            guided(seen, each)
        with warns("trials_seen"):
            each.predict(seen["target"][:8])
        assert not DOUBTS.intersection(kinds(guided(new, each)))
        each.predict(new["target"][:8])


@pytest.mark.slow
def test_a_model_of_changed_trials_knows_the_originals(people):
    model = erp.BayesEstimator().fit([CHANGES["all at once"](e.copy()) for e in people[:5]])
    with pytest.raises(ValueError, match="has seen"):
        guided(people[0], carried(model, people[0]))


@pytest.mark.slow
def test_any_one_channel_gives_a_trial_away(model, people):
    for name in people[0].ch_names:
        with pytest.raises(ValueError, match="has seen"):
            guided(people[0].copy().pick(name), model)


@pytest.mark.slow
def test_the_models_of_a_study_know_everybody_but_their_own_person(people, tmp_path):
    model = erp.estimate_study(people[:6]).estimators["sub-01"]
    model.save(tmp_path / "model")
    for each in (model, erp.read_estimator(tmp_path / "model")):
        assert not DOUBTS.intersection(kinds(guided(people[0], each)))
        with pytest.raises(ValueError, match="has seen"):
            guided(with_data(people[8], people[3].get_data()), each)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model was trained on AF7")  # the channels are renamed
def test_it_warns_where_it_cannot_tell(model, people):
    renamed = people[0].copy().rename_channels(lambda name: f"E-{name}")
    for epochs in (renamed, people[0].copy().crop(0.3, 0.36)):
        with warns("test_trials_unrecognisable"):
            result = guided(epochs, carried(model, epochs))
        assert "other subjects" in result.methods


def test_an_old_model_that_is_adapted_says_that_it_has_no_record():
    tests = Path(__file__).parents[1]
    old = erp.read_estimator(tests / "format3" / "BayesEstimator.eeg2erp")
    epochs = mne.read_epochs(tests / "format1" / "input-epo.fif").crop(None, 0.5)
    with warns("model_without_record"):
        erp.detect_erp(epochs, estimator=carried(old, epochs), n_permutations=19)


@pytest.mark.parametrize("n_slopes", [4, 40])
def test_the_chance_of_a_near_neighbour_is_not_understated(n_slopes):
    rng = np.random.default_rng(0)
    known = _directions(rng.normal(size=(2000, 1, n_slopes)) + 1)
    asked = _directions(rng.normal(size=(1000, 1, n_slopes)) + 1)
    chances = np.concatenate([_chances_of_nearest(row[None], known) for row in asked])
    assert 0.03 < np.mean(chances < 0.1) < 0.13  # cautious in many dimensions


def test_a_file_does_not_say_whose_outlines_they_are(model, people, tmp_path):
    model.save(tmp_path / "model")
    (pooled,) = erp.read_estimator(tmp_path / "model").outlines_.blocks
    backwards = erp.TemplateEstimator().fit(people[:7][::-1]).outlines_.anonymous()
    np.testing.assert_array_equal(pooled, backwards.blocks[0])


def said_by(model, epochs, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.adapt(epochs.info, epochs.times, **options).predict(epochs[:5])
    return " ".join(str(w.message) for w in caught if "preprocessing" in str(w.message))


def test_adapt_blames_only_a_baseline_that_somebody_used(model, people):
    cropped = people[8].copy().crop(-0.1, 0.6)
    assert not said_by(model, cropped)
    assert not said_by(model, cropped.copy().apply_baseline((None, 0)))
    said = said_by(model, cropped.copy().apply_baseline((0, 0.1)))
    assert "baseline (0.0, 0.1), against (-0.2, 0.0)" in said


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["average", ["Cz"]])
def test_adapt_to_fewer_channels_keeps_the_same_reference(people, reference):
    referenced = [epochs.copy().set_eeg_reference(reference) for epochs in people]
    model = erp.BayesEstimator().fit(referenced[:5])
    assert not said_by(model, referenced[8].pick(["Pz", "Oz", "Fz"]), reference="same")
    assert "'recorded'" in said_by(model, people[8].copy().pick(["Pz", "Oz"]), reference="same")


@pytest.mark.slow
def test_meg_alone_has_no_eeg_reference(people):
    mixed = [epochs.copy() for epochs in people]
    for epochs in mixed:
        epochs.set_channel_types({"Pz": "mag", "Oz": "mag"}, on_unit_change="ignore")
        epochs.apply_function(lambda x: x * 1e-7, picks="mag").set_eeg_reference("average")
    model = erp.BayesEstimator().fit(mixed[:5])
    meg = mixed[8].pick("mag")
    assert not said_by(model, meg)
    model.predict(meg[:5])


@pytest.fixture(scope="module")
def referenced(people):
    """A custom reference, which info does not tell from any other."""
    people = [epochs.copy().set_eeg_reference(["Oz", "Fz"]) for epochs in people]
    return people, erp.BayesEstimator().fit(people[:6])


def test_one_custom_reference_for_another_hides_no_trial(referenced):
    people, model = referenced
    seen, new = (people[index].copy().set_eeg_reference(["Cz", "Pz"]) for index in (0, 8))
    with warns("trials_seen"):
        model.predict(seen[:5])
    model.predict(new[:5])


@pytest.mark.parametrize("reference", ["same", ["Cz"]])
def test_a_single_rereferenced_channel_is_not_cleared(referenced, reference):
    people, model = referenced
    for epochs in people[:3]:
        epochs = epochs.copy().set_eeg_reference(["Cz"]).pick(["Pz"])
        adapted = model.adapt(epochs.info, epochs.times, reference=reference)
        with warnings.catch_warnings(), pytest.raises((ValueError, UserWarning), match="seen"):
            warnings.simplefilter("error")
            guided(epochs, adapted)


def test_a_new_flat_channel_shows_another_reference(referenced):
    people, model = referenced
    with pytest.warns(erp.EstimateWarning, match="reference 'custom' at .'cz'., against 'custom'"):
        model.predict(people[8].copy().set_eeg_reference(["Cz"])[:5])


def test_a_noisy_reference_hides_no_trial(model, people):
    common = np.random.default_rng(0).normal(0, 2e-4, people[0].get_data()[:, :1].shape)
    epochs = with_data(people[0], people[0].get_data() + common)
    with pytest.raises(ValueError, match="has seen"):
        guided(epochs, model)
