"""Measure each claim of the EEG2ERP paper on small data sets, with several seeds.

    python benchmarks/paper.py FOLDER [PART ...] [--sets NAME ...] [--seeds N]

FOLDER holds a folder of epochs for each set; ``simulated`` needs none. A seed holds out a random
quarter of the subjects, and trains the network on the rest. Tables give the mean over seeds, and
the standard deviation in brackets.
"""

import argparse
import copy
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import published
from common import make, quiet, read_folder, show
from scipy import stats

from mne_eeg2erp import ERPEstimator
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.measures.waveforms import measure_waveforms
from mne_eeg2erp.network import config
from mne_eeg2erp.viz import classify_latents

Rows = dict[str, dict[Any, float]]
BASELINES = "Mean Tanh DTW Woody RIDE Xdawn Template NearestNeighbor".split()
COUNTS = (1, 5, 10, "half")
EFFECTS = {
    "erpcore_n400": ("unrelated", "related", 0.3, 0.5),
    "erpcore_n170": ("face", "car", 0.11, 0.15),
}


class Split:
    """The training and test subjects of one seed."""

    def __init__(self, name: str, subjects: list, seed: int) -> None:
        order = np.random.default_rng(seed).permutation(len(subjects))
        self.name, self.seed = name, seed
        self.test, self.train = (
            [subjects[i] for i in part] for part in np.split(order, [len(order) // 4])
        )

    @cached_property
    def network(self) -> ERPEstimator:
        """The default network alone."""
        return ERPEstimator(anchor=False, random_state=self.seed).fit(self.train)

    def cases(self, estimator: Any, count: Any, n_draws: int = 3) -> Iterator[tuple]:
        """Yield estimates from one half of a condition, with the trials of the other half."""
        rng = np.random.default_rng(self.seed)
        for trials in (epochs[name] for epochs in self.test for name in epochs.event_id):
            for _ in range(n_draws if len(trials) >= 4 else 0):
                given, rest = np.array_split(rng.permutation(len(trials)), 2)
                evoked = estimator.predict(trials[given[: None if count == "half" else count]])
                yield evoked, trials.get_data(evoked.ch_names, item=rest)

    def scores(self, estimator: Any, counts: tuple = COUNTS) -> dict[Any, float]:
        """Return R² in percent at each trial count."""
        found = {}
        for count in counts:
            pairs = [(e.data, rest.mean(axis=0)) for e, rest in self.cases(estimator, count)]
            found[count] = 100 * np.mean(
                [1 - np.sum((e - t) ** 2) / np.sum(t**2) for e, t in pairs]
            )
        return found


def ranking(split: Split) -> Rows:
    """R2 (%) by trial count."""
    fitted = {name: make(f"{name}Estimator").fit(split.train) for name in ["Bayes", *BASELINES]}
    return {name: split.scores(e) for name, e in ({"network": split.network} | fitted).items()}


def deviation(split: Split) -> Rows:
    """RMS deviation and error of the network (uV), and their rank correlation over estimates."""
    table = {}
    for count in COUNTS:
        stated, errors = [], []
        for evoked, rest in split.cases(split.network, count):
            stated.append(np.mean(evoked.std**2))
            noise = rest.var(axis=0, ddof=1) / len(rest)
            errors.append(np.mean((evoked.data - rest.mean(axis=0)) ** 2 - noise))
        table[f"K={count}"] = {
            "deviation": 1e6 * np.sqrt(np.mean(stated)),
            "error": 1e6 * np.sqrt(np.mean(errors)),
            "correlation": stats.spearmanr(stated, errors).statistic,
        }
    return table


def latents(split: Split, counts: tuple = (1, 5)) -> Rows:
    """Balanced accuracy (%) of decoding each label from each latent."""
    table = {}
    for count in counts:
        found = classify_latents(split.network, split.test, count)
        table[f"K={count}"] = {
            f"{row.label} from {row.latent}": 100 * row.accuracy for row in found.itertuples()
        }
    return table


def trade(split: Split) -> Rows:
    """R2 and decoding (%) at K=5, with the contrastive loss off and at the paper's weight."""
    table = {}
    for weight in (0.0, 1.0):
        other = copy.copy(split)
        with mock.patch.dict(config._LOSS_WEIGHTS, contrastive=weight):
            other.network = ERPEstimator(anchor=False, random_state=split.seed).fit(split.train)
        table[f"weight {weight}"] = other.scores(other.network, (5,)) | latents(other, (5,))["K=5"]
    return table


def measures(split: Split) -> Rows:
    """Measures of the difference wave at K=5 (uV and ms), as means over test subjects."""
    if split.name not in EFFECTS:
        return {}
    *pair, start, stop = EFFECTS[split.name]
    rng, mean, table = np.random.default_rng(split.seed), make("MeanEstimator"), {}
    methods = {"all trials": (mean, None), "network": (split.network, 5), "mean": (mean, 5)}
    for name, (estimator, count) in methods.items():
        waves = []
        for epochs in split.test * 5:
            first, second = (
                estimator.predict(cell[rng.permutation(len(cell))[:count]]).crop(start, stop)
                for cell in (epochs[condition] for condition in pair)
            )
            waves.append(first.data[0] - second.data[0])
        found = measure_waveforms(np.array(waves), first.times, "neg").mean()
        table[name] = dict(found * [1e6, 1e6, 1e3, 1e3, 1e3])
    return table


def ablations(split: Split) -> Rows:
    """R2 (%) of the published network at a laptop's size, and of its ablations."""
    table = {}
    for name in published.ABLATIONS["erp_core"]:
        removed = () if name == "EEG2ERP" else tuple(name.split(" + "))
        estimator = ERPEstimator(
            anchor=False, published=True, ablations=removed, random_state=split.seed
        )
        table[name] = split.scores(estimator.fit(split.train), (5, "half"))
    return table


def main() -> None:
    """Run the parts named on the command line, on each set."""
    known = ranking, deviation, latents, trade, measures, ablations
    parts = {part.__name__: part for part in known}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--sets", nargs="+", default=[*EFFECTS, "uci_eeg", "simulated"])
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    quiet()
    for name in args.sets:
        if name == "simulated":
            subjects = simulate_study(32, 30, conditions=8, n_channels=8).epochs
        else:
            subjects = read_folder(args.folder / name)
        splits = [Split(name, subjects, seed) for seed in range(args.seeds)]
        for part in map(parts.get, args.parts):
            found = pd.concat([pd.DataFrame(part(split)).T for split in splits])
            if len(found):
                by_row = found.groupby(level=0, sort=False)
                table = by_row.mean().map("{:.2f}".format) + by_row.std().map(" ({:.2f})".format)
                show(f"{name}: {part.__doc__}", table)


if __name__ == "__main__":
    main()
