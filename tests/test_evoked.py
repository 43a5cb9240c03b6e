"""The result keeps a right std, and works wherever an Evoked does."""

import copy
import inspect
import pickle

import mne
import numpy as np
import pytest
from helpers import allow_unusual, assert_close, assert_same_estimate, small_study, warns

import mne_eeg2erp
from mne_eeg2erp import MeanEstimator, read_evokeds, write_evokeds

pytestmark = allow_unusual


@pytest.fixture
def evoked(bayes, new):
    return bayes.predict(new[:5])


def scaled(evoked):
    evoked.data *= 2
    return evoked


def interpolated(evoked):
    evoked.info["bads"] = ["Cz"]
    return evoked.interpolate_bads(origin=(0, 0, 0.04))


FOLLOWED = {
    "copy": lambda e: e.copy(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda e: pickle.loads(pickle.dumps(e)),
    "pick": lambda e: e.pick(["Oz", "Fz"]),
    "pick_types": lambda e: e.pick_types(include=["Pz"]),
    "pick_channels": lambda e: e.pick_channels(["Pz", "Cz"]),
    "equalize": lambda e: mne.equalize_channels([e.copy().pick(["Pz", "Fz"]), e])[1],
    "drop": lambda e: e.drop_channels("Cz"),
    "reorder": lambda e: e.reorder_channels(e.ch_names[::-1]),
    "crop": lambda e: e.crop(0.1, 0.5),
    "decimate": lambda e: e.decimate(3, offset=1, verbose="error"),
    "swap names": lambda e: e.rename_channels({"Pz": "Cz", "Cz": "Pz"}).pick(["Cz"]),
    "chain": lambda e: (
        e.crop(0, 0.6).shift_time(0.033).pick(["Pz"]).rename_channels(str.upper).crop(0.2)
    ),
}
STALE = {
    "filter": lambda e: e.filter(None, 10, method="iir"),
    "resample": lambda e: e.resample(25),
    "baseline": lambda e: e.apply_baseline((0.1, 0.2)),
    "reference": lambda e: e.set_eeg_reference(),
    "projector": lambda e: e.set_eeg_reference(projection=True).apply_proj(),
    "interpolate": interpolated,
    "detrend": lambda e: e.detrend(),
    "function": lambda e: e.apply_function(lambda wave: np.abs(wave)),
    "scale": scaled,
    "scale, then relabel": lambda e: scaled(e).shift_time(0.1).pick("Pz"),
    "combine": lambda e: mne.combine_evoked([e, e], [1, -1]),
    "grand average of equals": lambda e: mne.grand_average([e, e]),
    "bipolar": lambda e: mne.set_bipolar_reference(e, "Pz", "Cz"),
}


@pytest.mark.parametrize("operation", FOLLOWED)
def test_std_follows(evoked, operation):
    twin = mne.EvokedArray(evoked.std.copy(), evoked.info, evoked.tmin)
    np.testing.assert_array_equal(FOLLOWED[operation](evoked).std, FOLLOWED[operation](twin).data)


def test_negation_keeps_std(evoked):
    np.testing.assert_array_equal((-evoked).std, evoked.std)


@pytest.mark.parametrize("operation", STALE)
def test_stale_std_is_an_error(evoked, operation):
    changed = STALE[operation](evoked)
    with pytest.raises(RuntimeError, match="std is stale"):
        _ = changed.std


def test_mixes_with_plain_evoked(evoked, new):
    plain = new.average()
    for pair in ([evoked, plain], [plain, evoked]):
        assert_close(mne.grand_average(pair).data, (evoked.data + plain.data) / 2)
        assert_close(mne.combine_evoked(pair, [1, 1]).data, evoked.data + plain.data)
    assert evoked.copy().pick("Pz").add_channels([plain.pick("Cz")]).ch_names == ["Pz", "Cz"]


def test_file_round_trip(bayes, new, tmp_path):
    new.set_eeg_reference(projection=True).shift_time(0.003)
    new.info["description"] = "pilot"
    saved = [
        *bayes.predict(new, by_event_type=True),
        bayes.predict_contrast(new[:7], {"target": 1, "standard": -1}),
    ]
    write_evokeds(tmp_path / "all-ave.fif", saved)
    for reopened, evoked in zip(read_evokeds(tmp_path / "all-ave.fif"), saved, strict=True):
        assert_same_estimate(reopened, evoked)
        np.testing.assert_allclose(reopened.times, evoked.times, atol=1e-6)
        np.testing.assert_array_equal(reopened.trial_weights, evoked.trial_weights)
        assert (reopened.comment, reopened.nave, reopened.data_share) == (
            evoked.comment,
            evoked.nave,
            evoked.data_share,
        )
        assert reopened.baseline == pytest.approx(evoked.baseline)
        assert reopened.info["description"] == "pilot"
    assert read_evokeds(tmp_path / "all-ave.fif", "target").comment == "target"

    saved[0].save(tmp_path / "one-ave.fif")
    average, error = mne.read_evokeds(tmp_path / "one-ave.fif", proj=False)
    assert (average.kind, error.kind) == ("average", "standard_error")
    assert_close(error.data, saved[0].std)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        saved[0].save(tmp_path / "one-ave.fif")


def test_stale_std_is_not_saved(evoked, tmp_path):
    with warns("std_stale"):
        scaled(evoked).save(tmp_path / "x-ave.fif")
    (reopened,) = read_evokeds(tmp_path / "x-ave.fif")
    assert_close(reopened.data, evoked.data)
    assert not hasattr(reopened, "std")


def test_grand_average_of_means_has_the_textbook_error(train):
    evokeds = [MeanEstimator().predict(epochs) for epochs in train]
    average = mne_eeg2erp.grand_average(evokeds)
    assert_close(average.data, mne.grand_average([epochs.average() for epochs in train]).data)
    variances = [epochs.get_data().var(axis=0, ddof=1) / len(epochs) for epochs in train]
    assert_close(average.std, np.sqrt(np.sum(variances, axis=0)) / len(train))


def test_what_is_borrowed_does_not_average_out(train, new):
    evoked = mne_eeg2erp.TemplateEstimator().fit(train).predict(new)
    assert_close(mne_eeg2erp.grand_average([evoked] * 9).std, evoked.std)


@pytest.mark.slow
def test_mne_plots_tables_and_reports(evoked, new, tmp_path):
    evoked.plot_joint(times=[0.17], show=False)
    mne.viz.plot_compare_evokeds({"ours": evoked, "mean": new.average()}, picks="Pz", show=False)
    assert_close(evoked.to_data_frame()["Pz"], 1e6 * evoked.get_data("Pz")[0])
    report = mne.Report()
    report.add_evokeds(evoked, titles="five trials", n_time_points=2)
    report.save(tmp_path / "report.html", open_browser=False)
    assert "five trials" in (tmp_path / "report.html").read_text("utf-8")
    assert_same_estimate(evoked, evoked.copy())  # plotting left std valid


def test_cluster_test_finds_the_simulated_effect(bayes):
    subjects = small_study(12, random_state=1).epochs
    waves = [
        bayes.predict_contrast(e, {"target": 1, "standard": -1}).get_data("Pz")[0]
        for e in subjects
    ]
    _, clusters, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        np.array(waves), n_permutations=200, out_type="indices", seed=0
    )
    assert p_values.min() < 0.05
    assert subjects[0].time_as_index(0.4)[0] in clusters[p_values.argmin()][0]


def test_inverse_on_a_sphere(new, bayes):
    new.set_eeg_reference(projection=True)
    evoked = bayes.predict(new[:5])
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.095)
    sources = mne.setup_volume_source_space(pos=30.0, sphere=sphere)
    forward = mne.make_forward_solution(new.info, None, sources, sphere)
    inverse = mne.minimum_norm.make_inverse_operator(
        new.info, forward, mne.make_ad_hoc_cov(new.info)
    )
    plain = mne.EvokedArray(evoked.data, evoked.info, evoked.tmin, nave=5)
    assert_close(*(mne.minimum_norm.apply_inverse(e, inverse).data for e in (evoked, plain)))


# What a method needs beyond the Evoked itself.
ARGUMENTS = {
    "add_channels": lambda e: [
        [mne.EvokedArray(e.data[:1], mne.create_info(["x"], 50, "misc"), e.tmin)]
    ],
    "add_proj": lambda e: [mne.compute_proj_evoked(e, n_eeg=1)],
    "add_reference_channels": lambda e: ["ref"],
    "apply_function": lambda e: [lambda wave: np.abs(wave)],
    "compute_tfr": lambda e: ["morlet", [10.0]],
    "decimate": lambda e: [1],
    "drop_channels": lambda e: ["Pz"],
    "export": lambda e: ["x.mff"],
    "filter": lambda e: [None, 10],
    "interpolate_to": lambda e: [mne.channels.make_standard_montage("biosemi16")],
    "pick": lambda e: ["Pz"],
    "pick_channels": lambda e: [["Pz"]],
    "pick_types": lambda e: [False, True],
    "plot_field": lambda e: [[]],
    "plot_white": lambda e: [mne.make_ad_hoc_cov(e.info)],
    "rename_channels": lambda e: [str.upper],
    "reorder_channels": lambda e: [e.ch_names[::-1]],
    "resample": lambda e: [25],
    "save": lambda e: [f"{type(e).__name__}-ave.fif"],
    "savgol_filter": lambda e: [10],
    "set_channel_types": lambda e: [{"Pz": "eog"}],
    "set_meas_date": lambda e: [0],
    "set_montage": lambda e: ["biosemi64"],
    "shift_time": lambda e: [0.1],
    "time_as_index": lambda e: [0.1],
}
METHODS = [n for n, m in inspect.getmembers(mne.EvokedArray, callable) if not n.startswith("_")]


def outcome(function, evoked, arguments):
    """Return the type of a call's error, or else its numbers if it has any."""
    try:
        result = function(evoked, *arguments(evoked))
    except Exception as error:
        return type(error)
    return result.get_data().tolist() if hasattr(result, "get_data") else "works"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_does_what_it_does_on_a_plain_evoked(evoked, method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain = mne.EvokedArray(evoked.data.copy(), evoked.info, evoked.tmin, nave=evoked.nave)
    arguments = ARGUMENTS.get(method, lambda e: [])
    ours, theirs = (outcome(getattr(type(e), method), e, arguments) for e in (evoked, plain))
    assert theirs is not TypeError, "add its arguments above"
    assert ours == theirs


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "function",
    [
        lambda e: e.compute_tfr("multitaper", [10.0], n_cycles=2),
        lambda e: mne.time_frequency.tfr_morlet(e, [10.0], 1, return_itc=False),
        lambda e: mne.time_frequency.AverageTFR(inst=e, method="morlet", freqs=[10.0], n_cycles=1),
        lambda e: pickle.loads(pickle.dumps(e.compute_psd())),
        lambda e: mne.preprocessing.compute_current_source_density(e, (0, 0, 0.04, 0.09)),
        lambda e: mne.channels.combine_channels(e, {"both": [0, 1]}),
        lambda e: mne.whiten_evoked(e, mne.make_ad_hoc_cov(e.info)),
    ],
)
def test_functions_that_take_an_evoked(evoked, function):
    plain = mne.EvokedArray(evoked.data.copy(), evoked.info, evoked.tmin, nave=evoked.nave)
    assert_close(function(evoked).get_data(), function(plain).get_data())


REWRITES = {
    "baseline": lambda entries: [e.apply_baseline((0.2, 0.4)) for e in entries],
    "filter": lambda entries: [e.filter(None, 10, method="iir") for e in entries],
    "one scaled": lambda entries: [scaled(entries[0]), *entries[1:]],
    "swapped": lambda entries: [entries[1], entries[0], *entries[2:]],
    "errors swapped": lambda entries: [*entries[:2], entries[3], entries[2]],
}


@pytest.mark.parametrize("change", REWRITES)
def test_changed_file_gives_no_std(bayes, new, tmp_path, change):
    path = tmp_path / "a-ave.fif"
    saved = bayes.predict(new, by_event_type=True)
    write_evokeds(path, saved)
    mne.write_evokeds(path, mne.read_evokeds(path), overwrite=True)
    assert_same_estimate(read_evokeds(path)[0], saved[0])  # writing it again changes nothing
    assert read_evokeds(path)[0].p_atypical == saved[0].p_atypical
    mne.write_evokeds(path, REWRITES[change](mne.read_evokeds(path)), overwrite=True)
    with pytest.raises(RuntimeError, match="its file changed"):
        _ = read_evokeds(path)[0].std


def test_actively_shielded_meg(tmp_path):
    epochs = small_study(1, ch_type="mag").epochs[0]
    with epochs.info._unlock():
        epochs.info["maxshield"] = True
    evoked = MeanEstimator().predict(epochs)
    evoked.save(tmp_path / "a-ave.fif")
    assert_same_estimate(read_evokeds(tmp_path / "a-ave.fif")[0], evoked)


def test_grand_average_ignores_letter_case(train):
    evokeds = [MeanEstimator().predict(epochs) for epochs in train[:2]]
    expected = mne_eeg2erp.grand_average(evokeds)
    evokeds[1].rename_channels(str.upper)
    assert_same_estimate(mne_eeg2erp.grand_average(evokeds), expected)


@pytest.mark.parametrize("name", ["редкий", "go – fast", "標準; 🙂", "geübt", "a&#38;b"])
def test_names_in_any_script_survive_saving(new, name, tmp_path):
    epochs = new["target"].rename_channels({"Pz": name})
    epochs.event_id = {name: epochs.event_id["target"]}
    epochs.info["description"] = name
    epochs.info["bads"] = [name]
    evoked = MeanEstimator().predict(epochs)
    evoked.save(tmp_path / "one-ave.fif")
    again = read_evokeds(tmp_path / "one-ave.fif", name)
    assert again.ch_names == evoked.ch_names == epochs.ch_names
    assert (again.info["description"], again.info["bads"]) == (name, [name])
    assert_close(again.std, evoked.std)
