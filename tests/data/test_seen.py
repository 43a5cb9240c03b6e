"""A model knows its training trials, however it or they were carried."""

import pickle
import warnings
from contextlib import nullcontext
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import allow_unusual, kinds, make, warns, with_data

import mne_eeg2erp as erp
from mne_eeg2erp.data.fingerprints import fingerprint
from mne_eeg2erp.data.recognition import _chance_of_best
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.estimators.training_record import without_record

pytestmark = allow_unusual

CHANGES = {
    "cropped": lambda epochs: epochs.crop(0, 0.55),
    "resampled": lambda epochs: epochs.resample(64),
    "picked": lambda epochs: epochs.pick(["Pz", "Fz"]),
    "re-referenced": lambda epochs: epochs.set_eeg_reference("average"),
    "shifted": lambda epochs: epochs.shift_time(0.03),
    "filtered": lambda epochs: epochs.filter(None, 20, method="iir"),
    "all at once": lambda epochs: epochs.pick(["Pz", "Cz", "Oz"]).crop(-0.1, 0.7).resample(80),
}
DOUBTS = {"test_trials_unrecognisable", "model_without_record"}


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
            each.predict(seen["target"])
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
def test_it_warns_where_it_cannot_tell(model, people):
    for epochs in (people[8].copy().pick(["Pz"]), people[0].copy().crop(0.6, 0.7)):
        with warns("test_trials_unrecognisable"):
            result = guided(epochs, carried(model, epochs))
        assert "other subjects" in result.methods


def test_an_old_model_that_is_adapted_says_that_it_has_no_record():
    tests = Path(__file__).parents[1]
    old = erp.read_estimator(tests / "format3" / "BayesEstimator.eeg2erp")
    epochs = mne.read_epochs(tests / "format1" / "input-epo.fif").crop(None, 0.5)
    with warns("model_without_record"):
        erp.detect_erp(epochs, estimator=carried(old, epochs), n_permutations=19)


@pytest.mark.parametrize("n_values", [4, 40])
def test_the_chance_of_a_near_neighbour_is_not_understated(n_values):
    rows = np.random.default_rng(0).normal(size=(3000, n_values))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    chances = np.array(list(map(_chance_of_best, rows[:1000] @ rows[1000:].T)))
    assert 0.02 < np.mean(chances < 0.1) < 0.13  # cautious in many dimensions


def low_passed(epochs):
    return epochs.copy().filter(None, 20, method="iir")


def renumbered(epochs):
    return mne.EpochsArray(
        epochs.get_data(), epochs.info, epochs.events, epochs.tmin, epochs.event_id
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
@pytest.mark.parametrize(
    "some",
    [
        lambda epochs: epochs[np.random.default_rng(0).permutation(40)[:20]],
        lambda epochs: renumbered(epochs["target"][3:]),
    ],
    ids=["shuffled", "numbered afresh"],
)
def test_some_of_the_changed_trials_are_enough(model, people, some):
    with pytest.raises(ValueError, match="has seen"):
        guided(low_passed(some(people[2])), model)
    assert not DOUBTS.intersection(kinds(guided(low_passed(some(people[8])), model)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
@pytest.mark.parametrize("is_own", [True, False])
def test_event_times_give_away_a_few_trials_unless_everybody_has_them(people, is_own):
    people = [epochs.copy() for epochs in people]
    for seed, epochs in enumerate(people):
        gaps = np.random.default_rng(seed * is_own).integers(150, 250, len(epochs))
        epochs.events[:, 0] = np.cumsum(gaps)
    model = erp.BayesEstimator().fit(people[:7])
    with nullcontext() if is_own else warns("test_trials_unrecognisable"):
        guided(low_passed(people[8]["target"][:4]), model)
    with (
        pytest.raises(ValueError, match="has seen")
        if is_own
        else warns("test_trials_unrecognisable")
    ):
        guided(low_passed(people[2]["target"][:4]), model)


@pytest.mark.slow
def test_the_other_half_of_a_training_subjects_trials_is_not_refused(people):
    model = erp.BayesEstimator().fit([epochs[::2] for epochs in people])
    assert not DOUBTS.intersection(kinds(guided(people[0][1::2], model)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The preprocessing")
def test_real_strangers_are_told_from_real_training_subjects(n400):
    model = erp.BayesEstimator().fit(n400[:12])
    refused = []
    for epochs in n400[6:18]:
        try:
            erp.detect_erp(low_passed(epochs), "unrelated", estimator=model, n_permutations=19)
            refused.append(False)
        except ValueError as error:
            refused.append("has seen" in str(error))
    assert refused == [True] * 6 + [False] * 6


def test_the_likeness_is_that_of_other_waveforms_too(people):
    single = [epochs.copy().pick("Pz") for epochs in people[:2]]
    flipped = [with_data(epochs, -epochs.get_data()) for epochs in single]
    one, other = (
        erp.TemplateEstimator().fit(given).trial_records_[0] for given in (single, flipped)
    )
    np.testing.assert_allclose(one.likeness, other.likeness, atol=1e-3)
    assert np.nanstd(one.likeness) > 0.1


def test_a_file_names_nobody_and_holds_few_numbers_of_a_trial(name, people, tmp_path):
    names = [f"Jane_Doe_{number}" for number in range(len(people))]
    fitted = make(name)
    if "validation" in fitted.get_params():
        fitted.set_params(validation=names[:2])
    fitted.fit(people, groups=names)
    fitted.save(tmp_path / "model")
    assert b"Jane" not in (tmp_path / "model").read_bytes()
    assert fitted.subjects_ == names
    reopened = erp.read_estimator(tmp_path / "model")
    assert reopened.subjects_ == list("012345678")
    for record in getattr(reopened, "trial_records_", ()):
        assert sum(array.size for array in vars(record).values()) <= 16 * len(people[0])


@pytest.mark.parametrize("folder", ["format2", "format3", "format4"])
def test_an_older_file_loses_its_names_and_records_when_it_is_saved_again(folder, tmp_path):
    path = Path(__file__).parents[1] / folder / "BayesEstimator.eeg2erp"
    old = erp.read_estimator(path)
    old.save(tmp_path / "model")
    for text in old.subjects_[0], "fingerprints", *(["Outlines"] if folder == "format4" else []):
        assert text.encode() in path.read_bytes()
        assert text.encode() not in (tmp_path / "model").read_bytes()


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
        model.predict(seen["target"][:8])
    model.predict(new["target"][:8])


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


@pytest.mark.filterwarnings("ignore:The preprocessing")
@pytest.mark.parametrize("by", ["hash", "events", "likeness"])
def test_a_saved_record_is_still_understood(by):
    folder = Path(__file__).parents[1] / "format5"
    epochs = mne.read_epochs(folder / "trained-epo.fif")["target"]
    if by != "hash":
        epochs.filter(None, 11, method="iir")
    if by != "events":
        epochs.events[:, 0] = 100 * np.arange(len(epochs))
    with pytest.raises(ValueError, match="has seen"):
        trials = epochs if by == "likeness" else epochs[:4]
        guided(trials, erp.read_estimator(folder / "BayesEstimator.eeg2erp"))


def test_a_trigger_that_is_typed_as_eeg_makes_nobody_a_training_subject(people):
    people = [epochs.copy() for epochs in people]
    for epochs in people:
        epochs.get_data(copy=False)[:, 0] = 1e-5 * (epochs.times > 0)
    model = erp.BayesEstimator().fit(people[:7])
    guided(people[8], model)
    with pytest.raises(ValueError, match="has seen"):
        guided(people[0][:4], model)


@pytest.mark.parametrize("change", ["reference", "channel"])
def test_an_older_model_does_not_clear_what_its_fingerprints_cannot_show(
    people, model, referenced, change
):
    if change == "reference":
        people, model = referenced
    old = without_record(model)
    prints = [fingerprint(epochs.get_data(old.ch_names_)) for epochs in people[:6]]
    old.fingerprints_ = np.concatenate(prints, axis=1)
    seen = people[0].copy()
    if change == "reference":
        seen.set_eeg_reference(["Cz", "Pz"])
    else:
        seen.pick(old.ch_names_[1:3])  # neither of which has a fingerprint
    with pytest.raises(ValueError, match="has seen"):
        guided(seen, old)


def test_an_older_model_takes_no_stranger_with_a_bad_channel_for_its_own(people, model):
    old = without_record(model)
    prints = [fingerprint(epochs.get_data(old.ch_names_)) for epochs in people[:6]]
    old.fingerprints_ = np.concatenate(prints, axis=1)
    old.fingerprints_[-1, :40] = np.nan  # as of a training subject with a bad channel
    stranger = people[8].copy()
    stranger.info["bads"] = old.ch_names_[:1]
    assert not DOUBTS.intersection(kinds(guided(stranger, old)))
