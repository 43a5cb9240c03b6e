"""A save is whole or not at all, wherever it is stopped."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from mne_eeg2erp.core.files import atomic_write, recover, staging, swap

OLD = {"a.csv": "old", "gone/b.fif": "old", "report.html": "old"}
NEW = {"a.csv": "new", "added/c.fif": "new", "report.html": "new"}
N_MOVES = 7

SAVE = f"""
import os, signal, sys, pathlib, runpy
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
files = runpy.run_path(sys.argv[1])
folder, stop, moves = pathlib.Path(sys.argv[2]), int(sys.argv[3]), iter(range(1, 99))

def stopping(move):
    def moved(*paths):
        move(*paths)
        if next(moves) == int(sys.argv[4]):
            os.kill(os.getpid(), stop)
    return moved

os.replace, os.rename = stopping(os.replace), stopping(os.rename)
with files["staging"](folder) as new:
    for name, text in {NEW}.items():
        (new / name).parent.mkdir(exist_ok=True)
        (new / name).write_text(text)
    files["swap"](new, {list(OLD)})
"""


def held(folder, hidden=False):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {
        name: path.read_text()
        for name, path in files.items()
        if path.is_file() and (hidden or not name.startswith("."))
    }


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def stopped(folder, stop, move):
    module = sys.modules[swap.__module__].__file__
    command = [sys.executable, "-c", SAVE, module, folder, str(int(stop)), str(move)]
    assert subprocess.run(command, capture_output=True).returncode == -stop


posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@posix
@pytest.mark.parametrize("move", [1, 4, 6])
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
def test_a_stop_waits_for_the_swap(folder, stop, move):
    stopped(folder, getattr(signal, stop), move)
    assert held(folder) == NEW


@posix
@pytest.mark.parametrize("move", range(1, N_MOVES + 1))
def test_a_kill_mixes_nothing_and_the_next_save_mends_it(folder, move):
    stopped(folder, signal.SIGKILL, move)
    left = held(folder)
    assert len(set(left.values())) <= 1
    assert "report.html" not in left or left == NEW
    with atomic_write(folder / "other", overwrite=False) as scratch:
        scratch.write_text("x")
    assert held(folder, hidden=True) == (OLD if move < 4 else NEW) | {"other": "x"}
    assert not list(folder.glob(".*"))


def test_a_folder_in_the_way_changes_nothing(folder):
    (folder / "b.csv").mkdir()
    with pytest.raises(FileExistsError, match="b.csv is in the way"), staging(folder) as new:
        (new / "b.csv").write_text("new")
        swap(new, OLD)
    assert held(folder, hidden=True) == OLD


def test_of_several_saves_at_once_only_one_succeeds(tmp_path):
    start = threading.Barrier(4)

    def save(number):
        start.wait()
        with atomic_write(tmp_path / "file", overwrite=False) as scratch:
            threading.Event().wait(0.05)
            scratch.write_text(str(number))

    with ThreadPoolExecutor(4) as pool:
        errors = [saving.exception() for saving in [pool.submit(save, n) for n in range(4)]]
    assert sum(isinstance(error, FileExistsError) for error in errors) == 3
    assert held(tmp_path, hidden=True) == {"file": str(errors.index(None))}


def test_a_kill_while_clearing_up_brings_no_old_file_back(folder, monkeypatch):
    def killed(path, **options):
        if (path / "ready").exists():  # the file system may list that one first
            (path / "ready").rename(path / "cleared")
        elif path.name == "old":
            rmtree(path, **options)

    rmtree = shutil.rmtree
    with monkeypatch.context() as patch, staging(folder) as new:
        patch.setattr(shutil, "rmtree", killed)
        (new / "a.csv").write_text("new")
        swap(new, OLD)
    recover(folder)
    assert held(folder, hidden=True) == {"a.csv": "new"}
