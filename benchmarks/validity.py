"""Measure the level of the tests where their assumptions are strained, and their power.

    python benchmarks/validity.py [--data FOLDER] [--n-tests N] [PART ...]

``levels`` is simulated. The other parts need FOLDER, which holds the folders of real recordings.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import sweep as troubles
from common import quiet, read_folder, show
from scipy import signal

from mne_eeg2erp import analyze_design, compare_conditions, compare_groups, detect_erp

TIMES = np.arange(-13, 51) / 64
INFO = mne.create_info(4, 64, "eeg")
QUICK = dict(n_permutations=199)


def peak(latency: float) -> np.ndarray:
    """Return a response of 10 microvolts."""
    return 10 * np.exp(-0.5 * ((TIMES - latency) / 0.08) ** 2)


def noise(rng, count: int) -> np.ndarray:
    """Return autocorrelated trials of about 10 microvolts, which differ in size."""
    white = rng.standard_normal((count, 4, 2 * len(TIMES))) + rng.standard_normal(
        (count, 1, 2 * len(TIMES))
    )
    return (
        3
        * signal.lfilter([1], [1, -0.9], white)[..., len(TIMES) :]
        * rng.lognormal(0, 0.2, (count, 1, 1))
    )


def wrap(data: np.ndarray, second: np.ndarray | None = None) -> mne.BaseEpochs:
    """Make baselined trials of "a", and of "b" where ``second`` is True."""
    codes = np.ones(len(data), int) + (0 if second is None else second)
    events = np.c_[np.arange(len(codes)), 0 * codes, codes]
    names = {"a": 1, "b": 2}
    return mne.EpochsArray(
        1e-6 * data, INFO, events, TIMES[0], names, baseline=(None, 0), on_missing="ignore"
    )


def person(rng, counts=(10, 30), blocks=False, sizes=None, added=None) -> mne.BaseEpochs:
    """Return two conditions with one ERP. ``sizes`` and ``added`` take labels and positions."""
    second = np.repeat([False, True], counts)
    second = second if blocks else rng.permutation(second)
    place = np.linspace(0, 1, len(second))
    data = noise(rng, len(second))
    if sizes is not None:
        data *= sizes(second, place)[:, None, None]
    if added is not None:
        data += added(second, place)[:, None]
    return wrap(data + peak(0.35), second)


def overlap(second: np.ndarray, _: np.ndarray) -> np.ndarray:
    """Return the tail of the response before, which is the same in both conditions."""
    return np.random.default_rng(second.sum()).uniform(0.5, 1.5, (len(second), 1)) * peak(-0.1)


STRAINS: dict[str, dict] = {
    "none": {},
    "blocks, noise doubling over time": dict(blocks=True, sizes=lambda b, t: 1 + t),
    "blocks, response fading by half": dict(
        blocks=True, added=lambda b, t: -t[:, None] / 2 * peak(0.35)
    ),
    "interleaved, response fading by half": dict(added=lambda b, t: -t[:, None] / 2 * peak(0.35)),
    "overlap, alike in both": dict(added=overlap),
    "overlap, in the rare one alone": dict(added=lambda b, t: ~b[:, None] * peak(-0.1)),
    "rare one twice as noisy": dict(sizes=lambda b, t: 2.0 - b),
    "frequent one twice as noisy": dict(sizes=lambda b, t: 1.0 + b),
}


def rate(test: Callable, n_tests: int) -> float:
    """Return the percentage of significant tests."""
    rng = np.random.default_rng(0)
    return 100 * np.mean([test(rng).p_value <= 0.05 for _ in range(n_tests)])


def levels(data: Path | None, n_tests: int) -> None:
    """Tabulate false positives on simulated trials."""
    table = {
        name: {
            f"{size} people": rate(
                lambda rng, s=size, o=options: compare_conditions(
                    [person(rng, **o) for _ in range(s)], ("a", "b"), **QUICK
                ),
                n_tests,
            )
            for size in (1, 8)
        }
        for name, options in STRAINS.items()
    }
    show("compare_conditions, 10 against 30 trials, no effect (%)", pd.DataFrame(table).T)

    def group(rng, size: int, count: int, level: float) -> list:
        sizes = rng.normal(1, 0.3, size)
        return [wrap(level * noise(rng, count) + s * peak(rng.normal(0.35, 0.03))) for s in sizes]

    def blinks(rng) -> np.ndarray:
        return np.array(
            [10 * (rng.random() < 0.2) * peak(rng.uniform(-0.5, 1.1)) for _ in range(20)]
        )[:, None]

    tests = {
        "groups: 12 and 12 alike": lambda r: compare_groups(
            group(r, 12, 30, 1), group(r, 12, 30, 1), **QUICK
        ),
        "groups: 8 noisy and 20": lambda r: compare_groups(
            group(r, 8, 5, 2), group(r, 20, 30, 1), **QUICK
        ),
        "groups: 5 noisy and 20": lambda r: compare_groups(
            group(r, 5, 5, 2), group(r, 20, 30, 1), **QUICK
        ),
        "groups: 3 noisy and 20": lambda r: compare_groups(
            group(r, 3, 5, 2), group(r, 20, 30, 1), **QUICK
        ),
        "detect: noise": lambda r: detect_erp(wrap(noise(r, 20)), **QUICK),
        "detect: noise doubling": lambda r: detect_erp(
            wrap(noise(r, 20) * np.linspace(1, 2, 20)[:, None, None]), **QUICK
        ),
        "detect: blinks in a fifth": lambda r: detect_erp(wrap(noise(r, 20) + blinks(r)), **QUICK),
        "detect: overlap": lambda r: detect_erp(wrap(noise(r, 20) + peak(-0.1)), **QUICK),
    }
    show("No effect (%)", pd.Series({name: rate(t, n_tests) for name, t in tests.items()}))


def some(epochs, names: tuple[str, ...], count: int, rng) -> mne.BaseEpochs:
    """Draw trials of each condition."""
    positions = [np.flatnonzero(epochs.events[:, 2] == epochs.event_id[name]) for name in names]
    return epochs[np.concatenate([rng.permutation(index)[:count] for index in positions])]


def real(data: Path, n_tests: int) -> None:
    """Measure group tests, detection and the reported effect on the N400 recordings."""
    subjects = read_folder(data / "erpcore_n400")
    pair = ("unrelated", "related")
    choice = dict(window=(0.3, 0.5), **QUICK)

    def groups(rng, what):
        order = rng.permutation(len(subjects))
        small = [some(subjects[i], pair, 5, rng) for i in order[:8]]
        for epochs in small:  # twice the noise, and the same ERP
            values = epochs.get_data(copy=False)
            values += (
                3**0.5
                * np.diff(
                    subjects[order[-1]]["related"]
                    .get_data()[rng.permutation(38)[:20]]
                    .reshape(10, 2, 1, -1),
                    axis=1,
                )[:, 0]
                / 2**0.5
            )
        return compare_groups(
            small, [some(subjects[i], pair, 30, rng) for i in order[8:28]], what, **QUICK
        )

    def detect(rng, count):
        return detect_erp(
            some(subjects[rng.integers(len(subjects))], pair[1:], count, rng), **QUICK
        )

    rng = np.random.default_rng(0)
    effects = [
        compare_conditions([some(e, pair, 5, rng) for e in subjects], pair, **choice)
        for _ in range(100)
    ]
    whole = compare_conditions(subjects, pair, **choice).amplitude
    rows = {
        "false: 8 noisy and 20, a condition (%)": rate(lambda r: groups(r, "related"), n_tests),
        "false: 8 noisy and 20, the contrast (%)": rate(lambda r: groups(r, pair), n_tests),
        **{f"detected at K={k} (%)": rate(lambda r, k=k: detect(r, k), n_tests) for k in (10, 20)},
        "effect in all trials (uV)": 1e6 * whole,
        "mean effect at K=5 (uV)": 1e6 * np.mean([result.amplitude for result in effects]),
    }
    show("erpcore_n400", pd.Series(rows), 2)


def responses(data: Path, n_tests: int) -> None:
    """Measure how often one subject's response is found, and how often a steady drift is."""
    rows = {}
    for name, condition, count, window, channel in (
        ("erpcore_n400", "related", 10, (0.3, 0.5), "CPz"),
        ("erpcore_n400", "related", 20, (0.3, 0.5), "CPz"),
        ("erpcore_n170", "face", 10, (0.2, 0.3), "PO8"),
        ("uci_eeg", "S1", 10, (0.13, 0.2), "PO8"),
        ("eegmmidb", "left", 15, (0.2, 0.4), "Oz"),
    ):
        subjects = read_folder(data / name)
        searches = {
            "scan": QUICK,
            "t-test": dict(window=window, channels=channel, statistic="mean"),
            "max_trials": QUICK | dict(max_trials=count),
        }
        rng = np.random.default_rng(0)
        hits = []
        for test in range(n_tests):
            epochs = some(subjects[test % len(subjects)], (condition,), count, rng)
            drifting = epochs.copy()
            trials = drifting.get_data(copy=False)
            trials *= rng.choice([-1, 1], (len(trials), 1, 1))
            trials += 1e-6 * rng.uniform(0, 40) * epochs.times  # up to 40 microvolts a second
            hits.append(
                {
                    (kind, search): detect_erp(given, **options).p_value <= 0.05
                    for kind, given in (("response", epochs), ("drift", drifting))
                    for search, options in searches.items()
                }
            )
        rows[f"{name}, {count} trials"] = 100 * pd.DataFrame(hits).mean()
    show("Significant (%)", pd.DataFrame(rows).T)


def cluster_p(sample: list, names: tuple[str, str], adjacency, n_permutations: int = 199) -> float:
    """Return the smallest p-value of MNE's spatio-temporal cluster test on plain averages."""
    parts = [
        [e.get_data()[e.events[:, 2] == e.event_id[n]].swapaxes(1, 2) for n in names]
        for e in sample
    ]
    options = dict(n_permutations=n_permutations, adjacency=adjacency, seed=0)
    if len(sample) == 1:
        return min(mne.stats.spatio_temporal_cluster_test(parts[0], **options)[2], default=1)
    waves = np.array([first.mean(axis=0) - second.mean(axis=0) for first, second in parts])
    return min(mne.stats.spatio_temporal_cluster_1samp_test(waves, **options)[2], default=1)


def neighbours(epochs):
    """Return the adjacency of EEG channels, placing them by name if need be."""
    info = epochs.info.copy()
    if info.get_montage() is None:
        info.set_montage("spherical_1005", match_case=False)
    return mne.channels.find_ch_adjacency(info, "eeg")[0]


def montages(data: Path, n_tests: int) -> None:
    """Compare the free test's power with the cluster test's, on whole montages."""
    rows = {}
    for name, pair in {
        "uci_eeg": ("S2/nomatch", "S2/match"),
        "eegmmidb": ("left", "right"),
    }.items():
        subjects = [epochs.pick("eeg") for epochs in read_folder(data / name)]
        adjacency = neighbours(subjects[0])
        for size, count in ((8, 10), (1, 20)):
            rng = np.random.default_rng(0)
            hits = []
            for _ in range(n_tests // 4):
                sample = [
                    some(subjects[i], pair, count, rng)
                    for i in rng.permutation(len(subjects))[:size]
                ]
                hits.append(
                    (
                        compare_conditions(sample, pair, **QUICK).p_value,
                        cluster_p(sample, pair, adjacency),
                    )
                )
            rows[f"{name}, {size} x {count} v {count}"] = 100 * np.mean(
                np.array(hits) <= 0.05, axis=0
            )
    show("Significant (%)", pd.DataFrame(rows, ["free", "cluster"]).T)


def factors(data: Path, n_tests: int) -> None:
    """Compare the scan of a 2 x 2 design with MNE's cluster test on f_mway_rm."""
    rows = {}
    for name, pair in {
        "erpcore_n400": ("related", "unrelated"),
        "erpcore_n170": ("face", "car"),
        "eegmmidb": ("left", "right"),
    }.items():
        subjects = read_folder(data / name)
        adjacency = neighbours(subjects[0]) if len(subjects[0].ch_names) > 1 else None
        rng = np.random.default_rng(0)
        hits = []
        for _ in range(n_tests // 4):
            sample = [
                some(subjects[i], pair, 10, rng) for i in rng.permutation(len(subjects))[:10]
            ]
            for epochs in sample:
                epochs.metadata = pd.DataFrame({"half": np.arange(len(epochs)) % 2})
            table = analyze_design(sample, within={"kind": pair, "half": "half"}, **QUICK)
            cells = [
                [e[c].get_data()[h::2].mean(axis=0).T for e in sample]
                for c in pair
                for h in (0, 1)
            ]

            def ratio(*parts):
                return mne.stats.f_mway_rm(
                    np.swapaxes(parts, 0, 1), [2, 2], "A", return_pvals=False
                )[0]

            threshold = mne.stats.f_threshold_mway_rm(len(sample), [2, 2], "A")
            clusters = mne.stats.spatio_temporal_cluster_test(
                list(np.array(cells)),
                threshold,
                199,
                1,
                ratio,
                adjacency,
                seed=0,
                buffer_size=None,
            )[2]
            hits.append((table["p_value"][0], min(clusters, default=1)))
        rows[name] = 100 * np.mean(np.array(hits) <= 0.05, axis=0)
    show("Main effect in ten people (%)", pd.DataFrame(rows, ["scan", "cluster"]).T)


def sweep(data: Path, n_tests: int) -> None:
    """Count false findings with ordinary troubles drawn together, on real noise."""
    table = troubles.sweep(read_folder(data / "eegmmidb"), n_tests)
    show("False findings (%)", troubles.summary(table))


def main() -> None:
    """Run the parts named on the command line."""
    parts = {part.__name__: part for part in (levels, sweep, real, responses, montages, factors)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--n-tests", type=int, default=400)
    args = parser.parse_args()
    if args.data is None and set(args.parts) != {"levels"}:
        parser.error("all parts but levels need --data")
    quiet()
    for name in args.parts:
        parts[name](args.data, args.n_tests)


if __name__ == "__main__":
    main()
