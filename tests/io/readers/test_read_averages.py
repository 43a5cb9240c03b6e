import mne
import numpy as np
import pytest
import scipy.io
from erplab_files import write_erp
from helpers import assert_close, assert_same_estimate, kinds, warns

from mne_eeg2erp import (
    BayesEstimator,
    EstimateWarning,
    GPEstimator,
    estimate_study,
    read_averages,
    read_estimator,
    write_evokeds,
)
from mne_eeg2erp.cli import main


@pytest.fixture
def averages(train):
    return [epochs.average(by_event_type=True) for epochs in train]


def test_both_formats_give_back_what_was_written(tmp_path, averages):
    write_erp(tmp_path / "deep" / "anna.erp", averages[0])
    write_erp(tmp_path / "file.erp", averages[1], subject="bert")
    write_erp(tmp_path / "sub-03" / "eeg" / "x.erp", averages[2], subject="ignored")
    mne.write_evokeds(tmp_path / "sub-04_task-a-ave.fif", averages[3])
    read = read_averages(tmp_path)
    assert set(read) == {"anna", "bert", "sub-03", "sub-04"}
    for name, written in zip(["anna", "bert", "sub-03", "sub-04"], averages, strict=False):
        for evoked, expected in zip(read[name], written, strict=True):
            assert (evoked.comment, evoked.nave) == (expected.comment, expected.nave)
            assert evoked.ch_names == expected.ch_names
            assert_close(evoked.times, expected.times)
            assert_close(evoked.data, expected.data)
    assert "anna (anna.erp)" in repr(read)


@pytest.mark.parametrize(("n_channels", "n_bins"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_axes_of_length_one(tmp_path, averages, n_channels, n_bins):
    written = [evoked.pick(range(n_channels)) for evoked in averages[0][:n_bins]]
    (read,) = read_averages(write_erp(tmp_path / "a.erp", written)).values()
    assert_close([e.data for e in read], [e.data for e in written])
    assert [e.comment for e in read] == [e.comment for e in written]


def test_untidy_bins_and_channels(tmp_path, averages):
    first, second = averages[0][:2]
    first.rename_channels({first.ch_names[0]: "HEOG"})
    empty = mne.EvokedArray(0 * first.data, first.info, first.tmin, nave=0)
    descriptions = np.array(["hit", "hit", "miss", ""], object)
    file = write_erp(tmp_path / "a.erp", [first, second, empty, first], bindescr=descriptions)
    with warns("average_without_trials", condition="miss"):
        (read,) = read_averages(file).values()
    assert [evoked.comment for evoked in read] == ["hit bin 1", "hit bin 2", "bin 4"]
    assert read[0].get_channel_types()[:2] == ["eog", "eeg"]


def test_a_file_without_counts_is_kept(tmp_path, averages):
    file = write_erp(tmp_path / "a.erp", averages[0][:2], ntrials=dict(accepted=[0, 0]))
    read = read_averages(file)
    assert [evoked.nave for evoked in read["a"]] == [1, 1]
    assert kinds(read)[0] == "counts_missing"


def test_a_spectrum_is_refused_by_name_and_passed_over_in_a_folder(tmp_path, averages):
    write_erp(tmp_path / "a.erp", averages[0])
    spectrum = write_erp(tmp_path / "b.erp", averages[1], datatype="TFFT")
    with pytest.raises(ValueError, match="b.erp: it holds a spectrum"):
        read_averages(spectrum)
    with pytest.warns(EstimateWarning, match="spectrum"):
        assert list(read_averages(tmp_path)) == ["a"]


@pytest.mark.parametrize("name", ["b.erp", "b-ave.fif"])
@pytest.mark.parametrize("kept_share", [0, 0.3, 0.8, 0.995])
def test_a_damaged_file_is_named(tmp_path, averages, name, kept_share):
    write_erp(tmp_path / "a.erp", averages[0])
    file = tmp_path / name
    write = write_erp if name.endswith("erp") else mne.write_evokeds
    write(file, averages[1])
    file.write_bytes(file.read_bytes()[: int(kept_share * file.stat().st_size)])
    with pytest.raises(ValueError, match=f"{name}: .*whole"):
        read_averages(tmp_path)
    with pytest.warns(EstimateWarning, match=f"{name} is left out"):
        assert list(read_averages(tmp_path, on_error="warn")) == ["a"]


def test_other_content_is_explained(tmp_path, averages, new):
    new.save(tmp_path / "a-epo.fif")
    with pytest.raises(ValueError, match="holds trials, which read_subjects"):
        read_averages(tmp_path)
    with pytest.raises(ValueError, match="holds epochs data"):
        read_averages(tmp_path / "a-epo.fif")
    scipy.io.savemat(tmp_path / "b.erp", {"x": 1}, appendmat=False)
    with pytest.raises(ValueError, match="no ERPLAB structure"):
        read_averages(tmp_path / "b.erp")
    with pytest.raises(ValueError, match="shape"):
        read_averages(write_erp(tmp_path / "c.erp", averages[0], nbin=5))


def test_estimates_and_standard_errors_are_skipped(tmp_path, averages, new):
    plain = new.average()
    estimate = GPEstimator().predict(new)
    mne.write_evokeds(tmp_path / "error-ave.fif", [plain, new.standard_error()])
    write_evokeds(tmp_path / "mixed-ave.fif", [estimate, plain])
    estimate.save(tmp_path / "estimate-ave.fif")
    reread = mne.read_evokeds(tmp_path / "estimate-ave.fif", 0)
    mne.write_evokeds(tmp_path / "again-ave.fif", reread)
    estimate.data *= 2
    with warns("std_stale"):
        estimate.save(tmp_path / "stale-ave.fif")
    read = read_averages(tmp_path)
    assert set(read) == {"error", "mixed"}
    for (evoked,) in read.values():
        assert_close(evoked.data, plain.data)
    assert kinds(read).count("estimates_skipped") == 4
    assert kinds(read).count("errors_skipped") == 1


@pytest.mark.slow
def test_a_results_folder_gives_each_persons_plain_averages(tmp_path, train, averages):
    study = estimate_study(train[:3], GPEstimator())
    study.save(tmp_path)
    read = read_averages(tmp_path)
    assert list(read) == list(study.averages)
    for evokeds, expected in zip(read.values(), averages, strict=False):
        assert_close([e.data for e in evokeds], [e.data for e in expected])
    assert len(read_averages(tmp_path / "grand_averages")) == 1


def test_the_fit_command_takes_a_folder_of_averages(tmp_path, averages, new, capsys):
    for number, evokeds in enumerate(averages):
        write_erp(tmp_path / "old" / f"p{number}.erp", evokeds)
    expected = BayesEstimator().fit(averages).predict(new[:5])
    model = tmp_path / "model.eeg2erp"
    command = ["fit", str(tmp_path / "old"), "--out", str(model), "--overwrite"]
    assert main(command) == 0
    assert_same_estimate(read_estimator(model).predict(new[:5]), expected, 1e-3)
    new.save(tmp_path / "old" / "new-epo.fif")
    assert main([*command, "--averages"]) == 0
    assert main(["info", str(model)]) == 0
    assert "6 (their averages)" in capsys.readouterr().out
    assert main([*command, "--averages", "--estimator", "mean"]) != 0
    assert "single trials" in capsys.readouterr().err


def test_a_grand_average_of_other_subjects_is_known_by_its_name(tmp_path, averages):
    for name, evokeds in zip(["1_erp", "olga", "GA_N400"], averages, strict=False):
        write_erp(tmp_path / f"{name}.erp", evokeds)
    write_erp(tmp_path / "for_grand_average" / "sub-GA.erp", averages[3])
    with warns("named_like_grand"):
        assert sorted(read_averages(tmp_path)) == ["1_erp", "olga", "sub-GA"]
