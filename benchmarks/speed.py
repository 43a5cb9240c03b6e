"""Print speed and memory figures beside their targets. Run it on an idle machine.

    python benchmarks/speed.py [--data FOLDER] [PART ...]

FOLDER holds the folders ``uci_eeg``, ``eegmmidb``, ``erpcore_n400`` and ``erpcore_n170``.
Without it, simulated recordings of their sizes stand in.
"""

import argparse
import copy
import os
import subprocess
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
import psutil
from common import quiet, read_folder
from validity import cluster_p, neighbours

from mne_eeg2erp import (
    BayesEstimator,
    Component,
    DTWEstimator,
    ERPEstimator,
    GPEstimator,
    WoodyEstimator,
    compare_conditions,
    detect_erp,
    estimate_study,
)
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.calibration import ByCount

SIZES = {
    "uci_eeg": dict(
        n_subjects=16, n_trials=20, conditions=3, n_channels=60, sfreq=256, tmin=0, tmax=255 / 256
    ),
    "eegmmidb": dict(n_subjects=44, n_trials=22, n_channels=57, sfreq=160),
    "erpcore_n400": dict(n_subjects=39, n_trials=57, n_channels=1),
    "erpcore_n170": dict(n_subjects=37, n_trials=75, n_channels=1),
    "study": dict(
        n_subjects=28, n_trials=90, conditions=14, n_channels=30, sfreq=256, tmax=204 / 256
    ),
}


def line(name: str, value: float, target: str, note: str = "") -> None:
    """Print one figure."""
    print(f"{name:62s} {value:8.2f}   target {target:12s} {note}", flush=True)


def recordings(name: str, data: Path | None) -> list:
    """Return a data set, real if it is there."""
    if data is None or name == "study":
        return simulate_study(**SIZES[name]).epochs
    return read_folder(data / name)


def race(first: Callable, second: Callable, number: int, rounds: int) -> tuple[float, float]:
    """Return the median ratio of two calls' times, and the first's median seconds.

    They take turns, so that a change in the machine's speed affects both.
    """
    first(), second()
    times = [[timeit.timeit(f, number=number) for f in (first, second)] for _ in range(rounds)]
    measured, reference = np.transpose(times) / number
    return np.median(measured / reference), np.median(measured)


def watch(function: Callable) -> tuple[object, float, float]:
    """Return a call's result, its seconds, and the peak memory that it added in GB."""
    process = psutil.Process()
    started = time.perf_counter()
    before = process.memory_info().rss
    peak = before
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(function)
        while not future.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    return future.result(), time.perf_counter() - started, (peak - before) / 1e9


def predict(data: Path | None) -> None:
    """Time predictions against the plain average and against dtaidistance."""
    from dtaidistance import dtw

    new, *train = recordings("uci_eeg", data)
    five = new[:5]
    network = ERPEstimator(n_epochs=1).fit(train)
    skipped = copy.copy(network)
    network.network_share_ = ByCount.constant(1)
    skipped.network_share_ = ByCount.constant(0)
    bayes = BayesEstimator().fit(train)
    cases = {
        "BayesEstimator.predict / average": (bayes, five, 3),
        "  on the EEG channels alone": (bayes, five.copy().pick("eeg"), 3),
        "GPEstimator.predict / average": (GPEstimator(), five, 10),
        "ERPEstimator.predict / average, network's share zero": (skipped, five, 8),
        "  share above zero": (network, five, 8),
    }
    for name, (estimator, trials, target) in cases.items():
        ratio, seconds = race(partial(estimator.predict, trials), trials.average, 10, 60)
        line(name, ratio, f"<= {target}", f"{1e3 * seconds:.1f} ms")

    twenty = new[:20]
    trials = twenty.get_data("eeg") * 1e6
    pairs = [
        (mean, row.copy())
        for trial in trials
        for mean, row in zip(trials.mean(axis=0), trial, strict=True)
    ]
    for n_jobs in (None, -1):
        ours = partial(DTWEstimator(n_jobs=n_jobs).predict, twenty)
        ratio, seconds = race(ours, lambda: [dtw.warping_path_fast(*p) for p in pairs], 1, 7)
        line(
            f"dtaidistance / DTWEstimator(n_jobs={n_jobs}).predict",
            1 / ratio,
            ">= 3",
            f"{1e3 * seconds:.0f} ms",
        )


def fit_network(name: str, subjects: list, minutes: int) -> None:
    """Time one default fit of the network."""
    estimator, seconds, memory = watch(lambda: ERPEstimator().fit(subjects))
    line(f"ERPEstimator.fit on {name}, minutes", seconds / 60, f"about {minutes}")
    drawing, total = (
        sum(row[key] for row in estimator.history_) for key in ("drawing_seconds", "seconds")
    )
    line("  share of training spent drawing batches", drawing / total, "< 0.1")
    line(
        "  memory beyond one float32 copy, GB",
        memory - sum(e.get_data(copy=False).size for e in subjects) * 4e-9,
        "<= 1.5",
    )


def cpu_seconds(function: Callable, rounds: int = 3) -> float:
    """Return the median CPU time of a call."""
    return float(
        np.median(timeit.repeat(function, timer=time.process_time, number=1, repeat=rounds))
    )


def fit(data: Path | None) -> None:
    """Time both fits on the four small data sets, and the network's share of the default one."""
    ERPEstimator(n_epochs=0.1).fit(simulate_study(4, 10).epochs)  # imports are not work
    for name in ("erpcore_n400", "erpcore_n170", "uci_eeg", "eegmmidb"):
        subjects = recordings(name, data)
        estimator = ERPEstimator()
        bayes = cpu_seconds(partial(BayesEstimator().fit, subjects))
        whole = cpu_seconds(partial(estimator.fit, subjects), rounds=1)
        steps = f"{estimator.history_[-1]['step']:.0f} steps"
        line(f"BayesEstimator.fit on {name}, CPU seconds", bayes, "none")
        line("ERPEstimator.fit", whole, "none", steps)
        line("  the network's share of that time", 1 - bayes / whole, "none")


def waiting(data: Path | None) -> None:
    """Time what a user waits for in a study, of uci_eeg and of 200 simulated people."""
    studies = {
        "uci_eeg": [epochs.pick("eeg") for epochs in recordings("uci_eeg", data)],
        "200 people": simulate_study(200, 20, n_channels=32).epochs,
    }
    for name, subjects in studies.items():
        component = Component("P", (0.3, 0.5), subjects[0].ch_names[-1])
        study = estimate_study(subjects)
        with TemporaryDirectory() as folder:
            calls = {
                "estimate_study": partial(estimate_study, subjects),
                "measure, one channel": partial(study.measure, component),
                "save": partial(study.save, folder, window=component, overwrite=True),
            }
            for job, call in calls.items():
                line(f"{name}: {job}, CPU seconds", cpu_seconds(call), "none")


def study(data: Path | None) -> None:
    """Time both estimators at the size of the paper's study."""
    subjects = recordings("study", data)
    base = min(
        watch(lambda: [e.average(by_event_type=True) for e in subjects])[1] for _ in range(2)
    )
    _, seconds, memory = watch(lambda: BayesEstimator().fit(subjects))
    line(
        "BayesEstimator.fit / averaging, at study size",
        seconds / base,
        "<= 15",
        f"{seconds:.1f} s",
    )
    line("  memory, GB", memory, "<= 2.6")
    fit_network("study size", subjects, 10)


def scaling(data: Path | None) -> None:
    """Measure growth with subjects and trials, lazy reading, and a large MEG array."""
    for estimator in (BayesEstimator(), ERPEstimator()):
        sizes = {"": (8, 20), "subjects": (80, 20), "trials": (8, 200)}
        studies = {
            name: simulate_study(*size, n_channels=8).epochs for name, size in sizes.items()
        }
        estimator.fit(studies[""])  # imports are not growth
        seconds = {
            name: watch(lambda s=s, e=estimator: e.fit(s))[1] for name, s in studies.items()
        }
        for name in ("subjects", "trials"):
            line(
                f"{type(estimator).__name__}.fit, growth at ten times the {name}",
                seconds[name] / seconds[""],
                "<= 12",
            )

    with TemporaryDirectory() as folder:
        for index, epochs in enumerate(simulate_study(24, 400, n_channels=32).epochs):
            epochs.save(Path(folder) / f"{index}-epo.fif")
        size = epochs.get_data().nbytes
        lazy = [mne.read_epochs(path, preload=False) for path in Path(folder).iterdir()]
        tracemalloc.start()
        BayesEstimator().fit(lazy)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    line("BayesEstimator.fit on 24 unloaded subjects, peak / one subject", peak / size, "a few")

    meg = simulate_study(8, 30, ch_type="meg", n_channels=153, sfreq=1000, tmax=0.799).epochs
    estimator, seconds, memory = watch(lambda: BayesEstimator().fit(meg))
    assert np.isfinite(estimator.predict(meg[0][:5]).std).all()
    line(
        "BayesEstimator.fit on 306 channels by 1,000 samples, GB",
        memory,
        "<= 2.1",
        f"{seconds:.0f} s",
    )


def traced(function: Callable) -> tuple[float, float]:
    """Return a call's seconds, and the most memory that it held at once in GB."""
    tracemalloc.start()
    seconds = timeit.timeit(function, number=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e9


def sizes(data: Path | None) -> None:
    """Measure long epochs, many conditions and many trials."""
    short, long = (
        simulate_study(12, 30, n_channels=8, sfreq=n, tmax=0.8 - 1 / n).epochs for n in (256, 2560)
    )
    ratio, seconds = race(*(partial(BayesEstimator().fit, s) for s in (long, short)), 1, 1)
    line("BayesEstimator.fit, growth at ten times the samples", ratio, "<= 20", f"{seconds:.0f} s")

    new, *train = simulate_study(9, 3, 200, n_channels=8, sfreq=64, tmax=0.78).epochs
    for name, call in {
        "Bayes": lambda: BayesEstimator().fit(train).predict(new, by_event_type=True),
        "GP": lambda: GPEstimator().predict(new, by_event_type=True),
    }.items():
        seconds, memory = traced(call)
        line(f"{name}, 200 conditions of 8 by 64, GB", memory, "<= 2", f"{seconds:.0f} s")

    values = 1e-5 * np.random.default_rng(0).standard_normal((10_000, 32, 128))
    many = mne.EpochsArray(values, mne.create_info(32, 128, "eeg"))
    seconds, memory = traced(lambda: WoodyEstimator().predict(many))
    total = memory + values.nbytes / 1e9
    line("Woody on 10,000 trials of 32 by 128, GB with them", total, "<= 2", f"{seconds:.0f} s")


def analysis(data: Path | None) -> None:
    """Time a whole study against one fit, and the free test against the cluster test."""
    subjects = recordings("eegmmidb", data)
    ratio, seconds = race(
        partial(estimate_study, subjects), partial(BayesEstimator().fit, subjects), 1, 1
    )
    line("estimate_study / BayesEstimator.fit on eegmmidb", ratio, "<= 4", f"{seconds:.0f} s")
    pair = tuple(subjects[0].event_id)
    adjacency = neighbours(subjects[0])
    ours = partial(compare_conditions, subjects, pair, n_permutations=1024)
    ratio, seconds = race(ours, partial(cluster_p, subjects, pair, adjacency, 1024), 1, 5)
    line(
        "Cluster test / compare_conditions, 1,024 permutations",
        1 / ratio,
        ">= 5",
        f"{seconds:.1f} s",
    )


def reporting(data: Path | None) -> None:
    """Time the measures of every channel, and a look at a recording that goes on."""
    subjects = recordings("uci_eeg", data)
    study, seconds, _ = watch(partial(estimate_study, subjects))
    measuring = timeit.timeit(partial(study.measure, (0.3, 0.5)), number=1)
    line("Measuring all channels / estimate_study on uci_eeg", measuring / seconds, "< 3")
    trials = simulate_study(1, 100, 1, n_channels=64, sfreq=256).epochs[0]
    trials.subtract_evoked()  # with no response, every look is made
    seconds = min(timeit.repeat(partial(detect_erp, trials, max_trials=100), number=1, repeat=5))
    line("A sequential look at 100 trials of 64 channels, seconds", seconds, "< 0.5")


def busy(data: Path | None) -> None:
    """Time fits and predictions beside two busy processes for each core."""
    new, *train = recordings("uci_eeg", data)
    bayes = BayesEstimator().fit(train)
    five = new[:5]
    calls = {
        "BayesEstimator.fit": lambda: BayesEstimator().fit(train),
        "ERPEstimator.fit": lambda: ERPEstimator().fit(train),
        "BayesEstimator.predict": lambda: [bayes.predict(five) for _ in range(300)],
    }
    ERPEstimator(n_epochs=0.1).fit(train[:4])  # imports are not work
    idle = {name: timeit.timeit(call, number=1) for name, call in calls.items()}
    spin = [
        sys.executable,
        "-c",
        "import time\nt = time.time()\nwhile time.time() < t + 900: pass",
    ]
    others = [subprocess.Popen(spin) for _ in range(2 * (os.cpu_count() or 1))]
    try:
        for name, call in calls.items():
            line(f"{name}, busy / idle", timeit.timeit(call, number=1) / idle[name], "<= 5")
    finally:
        for process in others:
            process.kill()
            process.wait()


def main() -> None:
    """Run the parts named on the command line."""
    parts = {
        part.__name__: part
        for part in (predict, fit, waiting, study, scaling, sizes, analysis, reporting, busy)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    quiet()
    for name in args.parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
