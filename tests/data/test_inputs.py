"""The inputs that users bring, for every estimator."""

import mne
import numpy as np
import pytest
from helpers import (
    TAKES_AVERAGES,
    USES_LABELS,
    allow_unusual,
    assert_close,
    assert_finite,
    assert_same_estimate,
    from_array,
    make,
    small_study,
    warns,
    with_data,
)

from mne_eeg2erp import BayesEstimator, EstimateWarning, MeanEstimator
from mne_eeg2erp.data.channels import DATA_TYPES

pytestmark = allow_unusual


def rebuilt(epochs, info=None, tmin=None, data=None, events=None, event_id=None):
    rebuilt_epochs = mne.EpochsArray(
        epochs.get_data() if data is None else data,
        info or epochs.info,
        epochs.events if events is None else events,
        epochs.tmin,
        event_id or epochs.event_id,
        metadata=epochs.metadata,
    )
    rebuilt_epochs.baseline = epochs.baseline
    return rebuilt_epochs if tmin is None else rebuilt_epochs.shift_time(tmin, relative=False)


def with_extra(epochs, types):
    info = mne.create_info([kind.upper() + "1" for kind in types], epochs.info["sfreq"], types)
    data = np.random.default_rng(0).normal(0, 1e-5, (len(epochs), len(types), len(epochs.times)))
    return epochs.copy().add_channels([rebuilt(epochs, info, data=data)], force_update_info=True)


def spoiled(epochs, channel, value):
    data = epochs.get_data()
    data[:, epochs.ch_names.index(channel)] = value
    epochs = with_data(epochs, data)
    epochs.info["bads"] = [channel]
    return epochs


@pytest.mark.slow
def test_channel_order_and_case(fitted, new):
    other = new[:5].reorder_channels(new.ch_names[::-1]).rename_channels(str.upper)
    evoked = fitted.predict(other)
    expected = fitted.predict(new[:5])
    assert evoked.ch_names == other.ch_names
    assert_close(evoked.data[::-1], expected.data)
    assert_close(evoked.std[::-1], expected.std)


@pytest.mark.slow
def test_extra_channels_are_left_out(fitted, new):
    evoked = fitted.predict(with_extra(new[:5], ["eog", "ecg", "stim", "misc"]))
    assert evoked.ch_names == new.ch_names
    assert_same_estimate(evoked, fitted.predict(new[:5]))


@pytest.mark.parametrize("garbage", [np.nan, np.inf, 1e300])
def test_bad_channel_has_no_effect(fitted, new, garbage):
    evoked = fitted.predict(spoiled(new[:5], "Cz", garbage))
    assert evoked.info["bads"] == ["Cz"]
    assert np.isfinite(evoked.data).all()
    assert_same_estimate(evoked.drop_channels("Cz"), fitted.predict(new[:5].drop_channels("Cz")))


@pytest.mark.slow
def test_bad_channels_differ_between_training_subjects(name, train, new):
    estimates = []
    for garbage in (np.nan, 5.0):
        subjects = [spoiled(e, e.ch_names[i], garbage) for i, e in enumerate(train)]
        estimates.append(make(name).fit(subjects).predict(new[:5]))
    assert_finite(estimates[0])
    assert_same_estimate(*estimates)


def test_missing_channel(fitted, new):
    evoked = fitted.predict(new.copy().drop_channels("Fz"))
    assert_finite(evoked)
    full = fitted.predict(new).drop_channels("Fz")
    assert np.corrcoef(evoked.data.ravel(), full.data.ravel())[0, 1] > 0.6


def test_unseen_channel(fitted, new):
    with pytest.raises(ValueError, match=r"EEG1.*drop_channels"):
        fitted.predict(with_extra(new, ["eeg"]))


@pytest.mark.slow
def test_conditions_match_by_name(name, fitted, train, new):
    def swapped(epochs):
        events = epochs.events.copy()
        events[:, 2] = 9 - events[:, 2]
        return rebuilt(
            epochs, events=events, event_id={k: 9 - v for k, v in epochs.event_id.items()}
        )

    other = make(name).fit([swapped(train[0]), *train[1:]])
    assert_same_estimate(other.predict(swapped(new)["target"]), fitted.predict(new["target"]))


def test_nested_event_names_keep_their_own_trials(new):
    nested = rebuilt(new, event_id={"face": 1, "face/new": 2})
    face, _ = MeanEstimator().predict(nested, by_event_type=True)
    assert_close(face.data, new["standard"].average().data)


@pytest.mark.slow
def test_missing_conditions_and_unequal_counts(name, train, new):
    train[:3] = train[0]["target"], train[1][:3], train[2][0]
    for evoked in make(name).fit(train).predict(new, by_event_type=True):
        assert_finite(evoked)


def test_unseen_condition(name, fitted, new):
    renamed = rebuilt(new, event_id={"novel": 1, "other": 2})
    if name in USES_LABELS:
        with pytest.raises(ValueError, match=r"novel.*knows \['standard', 'target'\]"):
            fitted.predict(renamed)
    else:
        assert_same_estimate(fitted.predict(renamed), fitted.predict(new))


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3, 200])
def test_any_trial_count(fitted, count):
    evoked = fitted.predict(small_study(1, 100, random_state=5).epochs[0][:count])
    assert_finite(evoked)
    assert evoked.nave == count


def test_no_trials_left(name, fitted, train, new):
    with pytest.warns(RuntimeWarning, match="All epochs were dropped"):
        new.drop_bad(dict(eeg=1e-9))
    with pytest.raises(ValueError, match="no trials left"):
        fitted.predict(new)
    with pytest.raises(ValueError, match="Item 6 has no trials left"):
        make(name).fit([*train, new])


def test_blink_weights(name, fitted, new):
    five = new["target"][:5]
    data = five.get_data()
    data[2] += 2e-4 * np.exp(-0.5 * ((five.times - 0.4) / 0.15) ** 2)
    evoked = fitted.predict(with_data(five, data))
    clean = fitted.predict(five)
    if name in ("BayesEstimator", "ERPEstimator", "GPEstimator"):
        assert evoked.trial_weights[2] < 0.03
        assert np.abs(evoked.data - clean.data).max() < 4e-6  # the mean moves by 40
    elif name == "TanhEstimator":
        assert evoked.trial_weights.argmin() == 2
    else:  # these methods, as published, weight all trials alike
        np.testing.assert_allclose(evoked.trial_weights, 0.2)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_in_a_good_channel(name, fitted, train, new, value):
    data = new.get_data()
    data[3, new.ch_names.index("Oz"), 7] = value
    for call in (fitted.predict, lambda epochs: make(name).fit([*train, epochs])):
        with pytest.raises(ValueError, match="Trial 3 of subject sub-07.*'Oz'"):
            call(with_data(new, data))


@pytest.mark.slow
def test_flat_channel(name, fitted, train, new):
    def flatten(epochs):
        return epochs.copy().apply_function(lambda x: 0 * x, picks="Cz")

    for estimator in (fitted, make(name).fit([flatten(e) for e in train])):
        evoked = estimator.predict(flatten(new[:5]))
        assert_finite(evoked)
        assert not evoked.get_data("Cz").any()


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 5])
def test_average_reference_holds(name, train, new, count):
    estimator = make(name).fit([epochs.set_eeg_reference() for epochs in train])
    evoked = estimator.predict(new.set_eeg_reference()[:count])
    assert_finite(evoked)
    assert np.abs(evoked.data.mean(axis=0)).max() < 1e-6 * np.abs(evoked.data).max()


def test_own_projector_or_ica_holds(fitted, new):
    projectors = mne.compute_proj_epochs(new, n_eeg=1)
    vector = projectors[0]["data"]["data"][0]
    projected = new.copy().add_proj(projectors).apply_proj()
    for epochs in (projected, with_data(new, projected.get_data())):  # ICA leaves no record
        evoked = fitted.predict(epochs[:5])
        assert np.abs(vector @ evoked.data).max() < 1e-5 * np.abs(evoked.data).max()


@pytest.mark.slow
def test_reference_holds_with_fewer_samples_than_channels():
    study = small_study(5, n_channels=32, tmin=0, tmax=0.3)
    *train, new = (epochs.set_eeg_reference() for epochs in study.epochs)
    evoked = BayesEstimator().fit(train).predict(new[0])
    assert np.abs(evoked.data.mean(axis=0)).max() < 1e-6 * np.abs(evoked.data).max()


@pytest.mark.slow
@pytest.mark.parametrize("n_times", [1, 7, 33])
def test_one_channel_no_montage_any_length(name, n_times):
    rng = np.random.default_rng(0)
    *train, new = (from_array(rng.normal(3, 5, (6, 1, n_times)), tmin=0.2) for _ in range(5))
    evoked = make(name).fit(train).predict(new[:3])
    assert_finite(evoked)
    assert evoked.data.shape == (1, n_times)


@pytest.mark.slow
def test_types_are_scaled_on_their_own(name):
    *train, new = small_study(5, ch_type=["eeg", "mag", "grad"], n_channels=3).epochs

    def louder(epochs):
        return epochs.copy().apply_function(lambda x: 64 * x, picks="mag")

    expected = make(name).fit(train).predict(new[:5])
    of_louder = make(name).fit([louder(e) for e in train]).predict(louder(new)[:5])
    for kind, factor in dict(eeg=1, mag=64, grad=1).items():
        assert_close(of_louder.get_data(kind), factor * expected.get_data(kind), 1e-4)


def test_all_data_channel_types(name):
    types = sorted(DATA_TYPES & set(mne.io.get_channel_type_constants()))
    info = mne.create_info(len(types) + 1, 20, [*types, "ecg"])
    rng = np.random.default_rng(0)
    *train, new = (
        mne.EpochsArray(rng.normal(0, 1e-12, (6, len(types) + 1, 9)), info) for _ in range(5)
    )
    evoked = make(name).fit(train).predict(new)
    assert_finite(evoked)
    assert evoked.ch_names == new.average().ch_names


@pytest.mark.slow
def test_rounding_of_rate_and_start(fitted, new):
    info = mne.create_info(new.ch_names, 50.00001, "eeg")
    for other in (rebuilt(new, info), rebuilt(new, tmin=new.tmin + 0.004)):
        evoked = fitted.predict(other)
        np.testing.assert_allclose(evoked.times, other.times, atol=1e-9)
        assert np.corrcoef(evoked.data.ravel(), fitted.predict(new).data.ravel())[0, 1] > 0.98
        mne.combine_evoked([evoked, other.average()], [1, -1])


def test_longer_window_is_cropped(fitted, new):
    padded = np.pad(new.get_data(), [(0, 0), (0, 0), (3, 4)])
    with warns("cropped_to_model"):
        evoked = fitted.predict(rebuilt(new, data=padded, tmin=new.tmin - 0.06))
    assert_same_estimate(evoked, fitted.predict(new))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e.resample(40), r"sub-07 is 40 Hz.*50 Hz.*resample\(50\)"),
        (lambda e: e.crop(tmax=0.5), r"sub-07, -0.2 to 0.5 s.*-0.2 to 0.8 s.*mne.Epochs"),
        (lambda e: e.apply_function(lambda x: x * 1e6), "sub-07.*microvolts stored as volts"),
        (lambda e: e.apply_function(lambda x: x * 1e3), "sub-07.*millivolts stored as volts"),
    ],
)
def test_mismatches_name_the_remedy(name, fitted, train, new, change, message):
    other = change(new)
    with pytest.raises(ValueError, match=message):
        fitted.predict(other)
    with pytest.raises(ValueError, match=message):
        make(name).fit([other, *train])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e.set_eeg_reference(), "reference 'average', against 'recorded'"),
        (lambda e: e.set_eeg_reference(["Cz"]), "reference 'custom'"),
        (lambda e: e.filter(None, 10, method="iir"), "filter band 0 to 10 Hz, against 0 to 25"),
        (lambda e: e.apply_baseline((-0.1, 0)), r"baseline \(-0.1, 0.0\), against \(-0.2, 0.0\)"),
    ],
)
def test_other_preprocessing_warns(fitted, new, change, message):
    with pytest.warns(EstimateWarning, match=message):
        fitted.predict(change(new))


@pytest.mark.slow
def test_not_preloaded_with_reject(name, train):
    def lazy(epochs, preload):
        data = epochs.get_data()
        data[4] *= 100
        raw = mne.io.RawArray(np.hstack(data), epochs.info)
        events = np.c_[np.arange(len(data)) * data.shape[2] + 10, epochs.events[:, 1:]]
        return mne.Epochs(
            raw, events, epochs.event_id, -0.2, 0.8, reject=dict(eeg=5e-4), preload=preload
        )

    *unloaded, last = (lazy(epochs, False) for epochs in train)
    *loaded, expected = (lazy(epochs, True) for epochs in train)
    evoked = make(name).fit(unloaded).predict(last)
    assert evoked.nave == 23
    assert_same_estimate(evoked, make(name).fit(loaded).predict(expected))
    for epochs in (*unloaded, last):
        assert not epochs.preload
        assert len(epochs.events) == 24
        assert not any(epochs.drop_log)


def test_wrong_types(name, fitted, new):
    wrong = {
        "mne.Epochs\\(raw": mne.io.RawArray(new.get_data()[0], new.info),
        "averaged from": new.average(),
        "EpochsArray": new.get_data(),
        "read_epochs": "sub-01-epo.fif",
    }
    for remedy, value in wrong.items():
        learns_from_it = isinstance(value, mne.Evoked) and name in TAKES_AVERAGES
        for call in [fitted.predict] if learns_from_it else [fitted.predict, make(name).fit]:
            with pytest.raises(TypeError, match=remedy):
                call(value)


@pytest.mark.slow
def test_conditions_may_start_at_different_times(name, train, new):
    def pieces(epochs):
        return [epochs["standard"], epochs["target"].shift_time(-0.1)]

    estimator = make(name).fit([piece for epochs in train for piece in pieces(epochs)])
    assert len(estimator.subjects_) == len(train)
    assert [estimator.predict(p).tmin for p in pieces(new)] == pytest.approx([-0.2, -0.3])
    with pytest.raises(ValueError, match="different times"):
        estimator.predict(pieces(new))


@pytest.mark.parametrize("shape", [(2, 1, 5000), (2, 1100, 3)])
def test_size_limit(name, shape):
    with pytest.raises(ValueError, match="(?i)the limit is.*decimate"):
        make(name).fit(from_array(np.zeros(shape)))
