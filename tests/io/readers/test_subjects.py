"""A lab's files, as its programs write them."""

import shutil
import unicodedata

import mne
import numpy as np
import pytest
from eeglab_files import LAYOUTS, struct, write_eeglab
from helpers import assert_close, warns

from mne_eeg2erp import EstimateWarning, MeanEstimator, detect_erp, estimate_study, read_subjects

DATA = np.random.default_rng(0).normal(0, 1e-5, (6, 3, 50))


@pytest.fixture(params=LAYOUTS)
def write_set(request, tmp_path):
    """Write a set in each way of EEGLAB's."""

    def write(events, data=DATA, name="a.set", **fields):
        return write_eeglab(tmp_path / name, events, data, request.param, **fields)

    return write


def counts(epochs):
    return {
        name: int(np.sum(epochs.events[:, 2] == code)) for name, code in epochs.event_id.items()
    }


def test_condition_is_the_event_at_time_zero(write_set):
    events = [[(4.0 + trial % 2, 0)] for trial in range(6)]
    events[2].insert(0, (9.0, -50))
    for of_trial in events[2:]:
        of_trial.append((9.0, 300))
    subjects = read_subjects(write_set(events))
    (epochs,) = subjects
    assert counts(epochs) == {"4": 3, "5": 3}
    assert_close(epochs.get_data(), DATA)
    assert epochs.tmin == -0.1
    assert epochs.get_channel_types() == ["eeg", "eeg", "eog"]
    assert_close(epochs.info["chs"][1]["loc"][:3], [0, -0.06, 0.06])
    assert "HEOG as eog" in repr(subjects)


@pytest.mark.parametrize("field", ["rejmanual", "rejthreshE", "icarejkurt", "rejglobal"])
def test_marked_trials_are_left_out(write_set, field):
    marks = np.zeros((3 if field.endswith("E") else 1, 6))
    marks[-1, [1, 4]] = 1
    reject = {field: marks, "rejmanualcol": np.ones((1, 3)), "gcompreject": np.ones((1, 6))}
    subjects = read_subjects(write_set([[("tone", 0)]] * 6, reject=reject))
    assert_close(subjects[0].get_data(), DATA[[0, 2, 3, 5]])
    assert "left out 2 trials: marked" in repr(subjects)


def test_erplab_bins_and_flags(write_set):
    bins = [[1.0], [1.0], [2.0], [1.0, 2.0], [-1.0], [2.0]]
    flags = [0, 3, 256, 0, 0, 0]
    events = [
        [
            (f"B(1{trial})", 0, dict(bini=np.array([of_trial]), flag=float(flag))),
            ("9", 200, dict(bini=np.array([[-1.0]]), flag=0.0)),
        ]
        for trial, (of_trial, flag) in enumerate(zip(bins, flags, strict=True))
    ]
    names = {"bdf": struct([{"description": "Rare"}, {"description": "Frequent"}])}
    (epochs,) = read_subjects(write_set(events, EVENTLIST=names))
    assert_close(epochs["Rare"].get_data(), DATA[[0, 3]])
    assert_close(epochs["Frequent"].get_data(), DATA[[2, 3, 5]])


def test_event_list_after_trials_were_deleted(write_set):
    listed = struct([{"bepoch": float(n), "flag": float(n in (2, 6))} for n in range(1, 9)])
    events = [[("B1(1)", 0, dict(bepoch=float(n)))] for n in (1, 3, 4, 6, 7, 8)]
    (epochs,) = read_subjects(write_set(events, EVENTLIST={"eventinfo": listed}))
    assert_close(epochs.get_data(), DATA[[0, 1, 2, 4, 5]])


def test_bins_from_labels_alone(write_set):
    (epochs,) = read_subjects(write_set([[(f"B{1 + i % 2}({i})", 0)] for i in range(6)]))
    assert counts(epochs) == {"B1": 3, "B2": 3}


@pytest.mark.parametrize("shape", [(1, 3, 50), (6, 1, 50), (1, 1, 50)])
def test_one_trial_or_channel_and_a_start_between_samples(write_set, shape):
    data = DATA[: shape[0], : shape[1]]
    (epochs,) = read_subjects(write_set([[("tone", 0)]] * len(data), data, xmin=-0.105))
    assert_close(epochs.get_data(), data)
    assert (epochs.tmin, list(epochs.event_id)) == (pytest.approx(-0.105), ["tone"])


def test_sets_of_one_person_are_joined(write_set, tmp_path):
    for index, (name, person) in enumerate([("a", "P1"), ("b", "P1"), ("a", "P2")]):
        write_set([[(name, 0)]] * 2, DATA[2 * index :][:2], f"{index}.set", subject=person)
    first, second = read_subjects(tmp_path)
    assert counts(first) == {"a": 2, "b": 2}
    assert set(first.metadata["subject"]) == {"P1"}
    assert len(second) == 2


def write_brainvision(
    folder, markers, settings="SegmentationType=MARKERBASED\nSegmentDataPoints=50"
):
    (1e6 * DATA.transpose(0, 2, 1)).astype("<f4").tofile(folder / "b.eeg")
    (folder / "b.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=b.eeg\nMarkerFile=b.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels=3\nSamplingInterval=10000\n{settings}\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=Cz,,1,µV\nCh2=Pz,,1,µV\nCh3=EKG,,1,µV\n",
        "utf-8",
    )
    lines = "".join(f"Mk{number}={text}\n" for number, text in enumerate(markers, 1))
    (folder / "b.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 2.0\n[Marker Infos]\n{lines}"
    )
    return folder / "b.vhdr"


def test_brainvision(tmp_path):
    markers = []
    for trial in range(6):
        start = 50 * trial + 1
        markers += [f"New Segment,,{start},1,0", f"Time 0,,{start + 10},1,0"]
        markers += [
            f"Stimulus,S  {1 + trial % 2},{start + 10},1,0",
            f"Response,R  1,{start + 40},1,0",
        ]
    (epochs,) = read_subjects(write_brainvision(tmp_path, [*markers, "Bad Interval,,101,50,0"]))
    assert counts(epochs) == {"S  1": 2, "S  2": 3}
    assert_close(epochs.get_data(), DATA[[0, 1, 3, 4, 5]])
    assert (epochs.tmin, epochs.get_channel_types()[2]) == (-0.1, "ecg")
    with pytest.raises(ValueError, match="b.vhdr: it is a continuous"):
        read_subjects(write_brainvision(tmp_path, markers[:1], ""))
    with pytest.raises(ValueError, match="b.vhdr: it is an average"):
        read_subjects(write_brainvision(tmp_path, markers, "Averaged=YES"))


def save(epochs, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    epochs.metadata = None
    epochs.save(path, verbose="error", **options)
    return path


def test_bids_names_in_any_folder_and_helpers(train, tmp_path):
    save(train[0][:10], tmp_path / "day1/sub-01_task-a_epo.fif")
    later = train[0][10:].reorder_channels(train[0].ch_names[::-1]).rename_channels(str.upper)
    later.info["bads"] = ["PZ"]
    save(later, tmp_path / "day2/sub-01_task-a_epo.fif")
    save(train[1], tmp_path / "sub-02/ses-1/eeg/words-epo.fif")
    save(train[2], tmp_path / "sub-02/ses-1/eeg/sub-02_ecg-epo.fif")
    save(train[3], tmp_path / "sub-03_task-blink_epo.fif")
    for paths in (tmp_path, sorted(tmp_path.rglob("*.fif"))):
        subjects = read_subjects(paths)
        assert list(subjects.files) == ["sub-01", "sub-02", "sub-03"]
        assert [len(epochs) for epochs in subjects] == [24] * 3
        assert_close(subjects[0].get_data(), train[0].get_data())
        assert subjects[0].info["bads"] == ["Pz"]
        assert "sub-02_ecg-epo.fif: helper" in repr(subjects)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_parts_of_a_split_file(tmp_path, naming):
    data = np.random.default_rng(0).normal(0, 1e-5, (60, 20, 500))
    epochs = mne.EpochsArray(data, mne.create_info(20, 500, "eeg"))
    save(epochs, tmp_path / "p_epo.fif", split_size="2MB", split_naming=naming)
    parts = sorted(tmp_path.iterdir())
    assert len(parts) > 1
    for paths in (tmp_path, parts, parts[::-1]):
        assert [len(joined) for joined in read_subjects(paths)] == [60]


def test_same_trials_in_two_files(train, tmp_path):
    save(train[0], tmp_path / "a-epo.fif")
    save(train[1], tmp_path / "b-epo.fif")
    train[0][3:5].crop(0, 0.7).set_montage(None).export(tmp_path / "c.set")
    with pytest.raises(ValueError, match="a-epo.fif and .*c.set hold the same trials"):
        read_subjects(tmp_path)


def test_damaged_files_and_warnings(train, tmp_path):
    whole = save(train[0], tmp_path / "a-epo.fif")
    (tmp_path / "b-epo.fif").write_bytes(whole.read_bytes()[:9000])
    with pytest.raises(ValueError, match="b-epo.fif: it cannot be read"):
        read_subjects(tmp_path)
    with pytest.warns(EstimateWarning, match="b-epo.fif is left out"):
        assert len(read_subjects(tmp_path, on_error="warn", picks=["pz"])[0].ch_names) == 1
    assert len(read_subjects(shutil.copy(whole, tmp_path / "any name.fif"))) == 1
    train[1].events[0, 0] = -5
    with pytest.warns(EstimateWarning, match="c-epo.fif: Incorrect events"):
        read_subjects(save(train[1], tmp_path / "c-epo.fif"))


@pytest.mark.parametrize("extra", ["blink", "jitter", "always"])
def test_an_incidental_event_at_zero_splits_no_condition(write_set, extra):
    lags = dict(blink=[0, 0, 200, 200, 300, 0], jitter=[0, -10, 0, -20, 10, 0], always=[0] * 6)
    events = [[("x", lag), ("ab"[i % 2], 0)] for i, lag in enumerate(lags[extra])]
    (epochs,) = read_subjects(write_set(events))
    assert counts(epochs) == ({"a/x": 3, "b/x": 3} if extra == "always" else {"a": 3, "b": 3})


def test_imported_labels_marks_and_fields(write_set):
    def trial(i):
        fields = dict(epochtype=1.0 + i % 2, accept=float(i != 0), item=float(i), status="good")
        return [
            ("TLE", 0, fields),
            ("RT", 100 * (i % 3), fields | dict(status="bad" if i == 3 else "good")),
        ]

    (epochs,) = read_subjects(write_set([trial(i) for i in range(6)]))
    assert (counts(epochs), epochs.metadata["item"].tolist()) == ({"2": 2, "1": 2}, [1, 2, 4, 5])
    game = [[("offer", 0, dict(accept=float(i % 2)))] for i in range(6)]  # no mark of Neuroscan's
    assert len(read_subjects(write_set(game, name="b.set"))[0]) == 6


def test_analyzer_markers_in_a_set(write_set):
    def marker(label, ms, code, channel=0.0):
        return label, ms, dict(code=code, channel=channel)

    usual = [
        marker("boundary", -100, "New Segment"),
        marker("TLE", 0, "Time 0"),
        marker("S  1", 0, "Stimulus"),
    ]
    in_all_channels = marker("Bad Min-Max", 50, "Bad Interval")
    in_cz = marker("Bad Min-Max", 50, "Bad Interval", channel=1.0)
    events = [[*usual, in_all_channels]] + [[*usual, in_cz]] * 3 + [usual] * 2
    (epochs,) = read_subjects(write_set(events))
    assert (counts(epochs), epochs.info["bads"]) == ({"S  1": 5}, ["Cz"])


def test_repaired_trials_and_merged_blocks_are_kept(write_set):
    listed = struct([{"bepoch": float(n), "flag": float(n == 2)} for n in range(1, 4)])
    events = [[("B1(1)", 0, dict(bepoch=float(n)))] for n in (1, 2, 3, 1, 2, 3)]
    reject = dict(rejmanual=np.zeros((1, 6)), rejmanualE=np.eye(3, 6))
    (epochs,) = read_subjects(write_set(events, EVENTLIST={"eventinfo": listed}, reject=reject))
    assert_close(epochs.get_data(), DATA[[0, 2, 3, 4, 5]])


def test_cropped_epochs_with_repeated_names_and_stated_types(write_set):
    stated_types = {"Cz": "EEG", "CZ": "", "E3": "EKG"}
    channels = struct([dict(labels=name, type=kind) for name, kind in stated_types.items()])
    events = [[("ab"[trial % 2], 200)] for trial in range(6)]
    (epochs,) = read_subjects(write_set(events, xmin=0.1, chanlocs=channels))
    assert (counts(epochs), epochs.ch_names) == ({"unknown": 6}, ["Cz-0", "CZ-1", "E3"])
    assert epochs.get_channel_types() == ["eeg", "eeg", "ecg"]


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_text_with_unplaced_channels_in_another_unicode_form(tmp_path, orientation):
    markers = [
        f"{kind},{50 * i + 11},1,0" for i in range(6) for kind in ("Time 0,", "Stimulus,S 1")
    ]
    path = write_brainvision(tmp_path, markers)
    values = 1e6 * np.hstack(DATA)
    rows = [["Cz", "Pz", "EKG"], *values.T]
    rows = rows if orientation == "MULTIPLEXED" else zip(*rows, strict=True)
    text = "".join("  ".join(map(str, row)).replace(".", ",") + "\r\n" for row in rows)
    (tmp_path / unicodedata.normalize("NFD", "bü.dat")).write_text(text)
    skipped = "SkipLines=1" if orientation == "MULTIPLEXED" else "SkipColumns=1"
    header = path.read_text("utf-8").replace("b.eeg", "bü.dat").replace("=BINARY", "=ASCII")
    header += f"[ASCII Infos]\nDecimalSymbol=,\n{skipped}\n"
    header += "[Coordinates]\nCh1=1,0,0\nCh2=0,0,0\nCh3=0,0,0\n"
    path.write_text(header.replace("MULTIPLEXED", orientation), "utf-8")
    (epochs,) = read_subjects(path)
    assert_close(epochs.get_data(), DATA)
    assert epochs.get_channel_types() == ["eeg", "eeg", "ecg"]
    assert epochs.info["chs"][0]["loc"][:3] == pytest.approx([0, 0, 0.095])


@pytest.mark.slow
def test_sessions_are_kept_and_pooling_them_warns(train, tmp_path):
    for session, epochs in zip(("pre", "post"), train, strict=False):
        save(epochs, tmp_path / f"sub-01/ses-{session}/eeg/sub-01_task-p3_run-2_epo.fif")
    subjects = read_subjects(tmp_path)
    (epochs,) = subjects
    assert epochs.metadata[["file", "session", "task", "run"]].nunique().tolist() == [2, 2, 1, 1]
    with warns("column_pooled", column="session"):
        detect_erp(epochs, n_permutations=9)
    with warns("column_pooled"):
        estimate_study(subjects, MeanEstimator()).save(tmp_path / "out", channels="Pz")
    assert "are pooled" in (tmp_path / "out/report.html").read_text("utf-8")
    apart = estimate_study(subjects, MeanEstimator(), by=["session", "event_name"])
    assert_close(apart.evokeds["sub-01"]["pre/target"].data, train[0]["target"].average().data)


def test_an_unfinished_subject_and_a_study_of_the_blink(train, tmp_path):
    save(train[0], tmp_path / "sub-01_task-p3_proc-clean_epo.fif")
    save(train[1], tmp_path / "sub-02_task-p3_proc-ica_epo.fif")
    save(train[2], tmp_path / "p3_blink-epo.fif")
    save(train[3]["target"], tmp_path / "p3_blinks-epo.fif")
    with pytest.warns(EstimateWarning, match="sub-02.*did not finish"):
        assert list(read_subjects(tmp_path).files) == ["p3_blink", "sub-01", "sub-02"]


def test_brainvision_in_a_code_page_is_read_only_if_nothing_has_to_be_guessed(tmp_path):
    markers = [
        f"{kind},{50 * i + 11},1,0" for i in range(6) for kind in ("Time 0,", "Stimulus,S 1")
    ]
    path = write_brainvision(tmp_path, markers)
    header = path.read_text("utf-8")
    assert "µV" in header
    path.write_text(f"{header}[Comment]\nSampling Interval [µS]: 4000\nJürgen\n", "cp1252")
    assert_close(read_subjects(path)[0].get_data(), DATA)
    path.write_text(header.replace("Cz", "Ц"), "cp1251")
    with pytest.raises(ValueError, match="unknown encoding.*save both as UTF-8"):
        read_subjects(path)
