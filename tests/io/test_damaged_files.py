"""Files that are cut or damaged, a full disk, other byte orders, and reading on threads."""

import errno
import gzip
import logging
import threading
import warnings

import mne
import numpy as np
import pytest

import mne_eeg2erp as erp
from mne_eeg2erp.core.parallel import compiled
from mne_eeg2erp.io.readers.epochs_file import read_epochs_file
from mne_eeg2erp.io.readers.values import as_texts

ENTRY_START = np.array([104, 3, 4, 0, 104], ">i4").tobytes()


@pytest.fixture(scope="module")
def epochs():
    return erp.datasets.simulate_study(1, 6, n_channels=2, sfreq=32).epochs[0]


@pytest.fixture
def result(epochs, tmp_path):
    path = tmp_path / "sub-01-ave.fif"
    erp.write_evokeds(path, erp.MeanEstimator().predict(epochs, by_event_type=True))
    return path


def assert_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"{path.name} is cut short or damaged"):
        erp.read_evokeds(path, verbose="error")


def test_a_result_file_of_any_shorter_length_is_refused(result):
    whole = result.read_bytes()
    for length in {*range(0, len(whole), 7), *range(len(whole) - 60, len(whole))}:
        assert_refused(result, whole[:length])


def test_a_damaged_result_file_gives_no_shorter_list(result):
    whole = result.read_bytes()
    last = whole.rindex(ENTRY_START)
    before = whole.rindex(ENTRY_START, 0, last)
    assert_refused(result, whole[:last].ljust(len(whole), b"\0"))
    assert_refused(
        result, whole[:last] + whole[last:].replace(ENTRY_START, ENTRY_START[:-1] + b"x")
    )
    gap = (last - before) // 16 * 16
    assert_refused(result, whole[:before] + bytes(gap) + whole[last:])
    assert_refused(result, whole.replace(b'"position"', b'"posytion"'))


def test_a_compressed_result_file_is_read_unless_it_is_cut(result):
    packed = gzip.compress(result.read_bytes())
    path = result.with_suffix(".fif.gz")
    path.write_bytes(packed)
    assert len(erp.read_evokeds(path)) == 2
    assert_refused(path, packed[:-40])
    with pytest.raises(FileNotFoundError):
        erp.read_evokeds(result.with_name("lost-ave.fif"))


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    "name, dtype", [("INT_16", ">i2"), ("INT_32", ">i4"), ("IEEE_FLOAT_32", ">f4")]
)
def test_big_endian_brainvision(tmp_path, name, dtype, orientation):
    values = np.random.default_rng(0).integers(-200, 200, (2, 150))
    (values if orientation == "VECTORIZED" else values.T).astype(dtype).tofile(tmp_path / "s.eeg")
    (tmp_path / "s.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nDataFile=s.eeg\n"
        f"MarkerFile=s.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\n"
        "NumberOfChannels=2\nDataPoints=150\nSamplingInterval=10000\nSegmentDataPoints=50\n"
        f"[Binary Infos]\nBinaryFormat={name}\nUseBigEndianOrder=YES\n"
        "[Channel Infos]\nCh1=Cz,,0.1,uV\nCh2=Pz,,0.1,uV\n"
    )
    markers = ["Brain Vision Data Exchange Marker File, Version 2.0", "[Marker Infos]"]
    for start in range(1, 150, 50):
        for kind, delay in ("New Segment,", 0), ("Time 0,", 10), ("Stimulus,S  1", 10):
            markers.append(f"Mk{len(markers) - 1}={kind},{start + delay},1,0")
    (tmp_path / "s.vmrk").write_text("\n".join(markers))
    read = read_epochs_file(tmp_path / "s.vhdr").epochs.get_data()
    np.testing.assert_allclose(np.hstack(read), 1e-7 * values, rtol=1e-6)


@pytest.mark.parametrize("reader", ["read_epochs", "read_evokeds"])
def test_reads_on_two_threads_leave_warnings_and_the_log_level(
    epochs, result, monkeypatch, reader
):
    trials = result.with_name("sub-01-epo.fif")
    epochs.save(trials)
    read = {
        "read_epochs": lambda: erp.read_subjects(trials, verbose="error"),
        "read_evokeds": lambda: erp.read_evokeds(result, verbose="error"),
    }[reader]
    first, second = (threading.Thread(target=read) for _ in range(2))
    is_second_inside = threading.Event()
    library_call = getattr(mne, reader)

    def overlapping(*arguments, **options):
        """If the second read can begin during the first, it ends last."""
        if threading.current_thread() is first:
            second.start()
            is_second_inside.wait(0.3)
        else:
            is_second_inside.set()
            first.join(0.3)
        return library_call(*arguments, **options)

    monkeypatch.setattr(mne, reader, overlapping)
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("info"):
        warnings.simplefilter("always")
        first.start()
        first.join()
        second.join()
        warnings.warn("later", stacklevel=1)
        assert logging.getLogger("mne").level == logging.INFO
    assert [str(warning.message) for warning in caught] == ["later"]


def double(value):
    return 2 * value


def test_compiled_code_runs_on_a_full_disk(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
        assert compiled(double)(2) == 4
    assert compiled(double)(2) == 4
    cached = compiled(double)
    assert cached(2) == 4
    assert cached.stats.cache_hits.total() == 1


def test_a_typo_in_the_first_row_does_not_name_the_group():
    with pytest.warns(erp.EstimateWarning):
        texts = as_texts(dict(enumerate(["control.", "control", "control"])), "group", ())
    assert set(texts.values()) == {"control"}
