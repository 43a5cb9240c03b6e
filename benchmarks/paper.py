"""Measure each claim of the EEG2ERP paper on small data sets, with several seeds.

    python benchmarks/paper.py FOLDER [PART ...] [--sets NAME ...] [--seeds N] [--n-epochs N]

FOLDER holds a folder of epochs for each set; ``simulated`` needs none. A seed holds out a random
quarter of the subjects, and trains on the rest. The claims are about the published network. Our
default network stands beside it, before and after training. Tables give the mean over seeds, and
the standard deviation in brackets.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import pandas as pd
import published
from cleaning import cleaned_means
from common import make, quiet, read_folder, show
from scipy import stats

from mne_eeg2erp import BaseERPEstimator, ERPEstimator, MeanEstimator
from mne_eeg2erp.analysis.measures.waveforms import measure_waveforms
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.methods.network import config
from mne_eeg2erp.viz import classify_latents

Rows = dict[str, dict[str, float]]
BASELINES = "Mean Tanh DTW Woody RIDE Xdawn Template NearestNeighbor".split()
N_DRAWS = 5
# "half" is each trial of the input half once; "100%" is the paper's, as many with replacement.
COUNTS = ("1", "5", "10", "half", "100%")
EFFECTS = {
    "erpcore_n400": ("unrelated", "related", 0.3, 0.5),
    "erpcore_n170": ("face", "car", 0.11, 0.15),
}
# One step that is too small to change a weight, so the network stays as it starts.
UNTRAINED = {"n_epochs": 1e-9, "learning_rate": 1e-20}


@dataclass
class Split:
    """The training and test subjects of one seed, and the networks trained on them."""

    name: str
    train: list[mne.BaseEpochs]
    test: list[mne.BaseEpochs]
    seed: int
    n_epochs: float | None  # of the published network

    def fit(self, **params: object) -> ERPEstimator:
        """Train a network alone, with no Bayesian anchor."""
        estimator = ERPEstimator(anchor=False, random_state=self.seed)
        return estimator.set_params(**params).fit(self.train)

    @cached_property
    def published(self) -> ERPEstimator:
        """The paper's network, at a laptop's size."""
        return self.fit(published=True, n_epochs=self.n_epochs)

    @cached_property
    def networks(self) -> dict[str, ERPEstimator]:
        """The published network, and our default one before and after training."""
        return {
            "published": self.published,
            "default, untrained": self.fit(**UNTRAINED),
            "default, trained": self.fit(),
        }

    def cases(
        self, estimator: BaseERPEstimator, count: str
    ) -> Iterator[tuple[mne.Evoked, np.ndarray]]:
        """Yield estimates from one half of a condition, with the trials of the other half."""
        rng = np.random.default_rng(self.seed)
        cells = [epochs[name] for epochs in self.test for name in epochs.event_id]
        for cell in cells:
            for _ in range(N_DRAWS if len(cell) >= 4 else 0):
                half, others = np.array_split(rng.permutation(len(cell)), 2)
                # Drawn at every count, so that all counts get the same halves.
                resampled = rng.choice(half, len(half))
                if count == "100%":
                    chosen = resampled
                else:
                    chosen = half if count == "half" else half[: int(count)]
                evoked = estimator.predict(cell[chosen])
                yield evoked, cell.get_data(evoked.ch_names, item=others)

    def scores(
        self, estimator: BaseERPEstimator, counts: tuple[str, ...] = COUNTS
    ) -> dict[str, float]:
        """Return R² in percent at each trial count."""
        scores = {}
        for count in counts:
            unexplained = []
            for evoked, others in self.cases(estimator, count):
                target = others.mean(axis=0)
                unexplained.append(np.sum((evoked.data - target) ** 2) / np.sum(target**2))
            scores[count] = 100 * (1 - np.mean(unexplained))
        return scores


def split_subjects(name: str, subjects: list, seed: int, n_epochs: float | None) -> Split:
    """Hold out a random quarter."""
    shuffled = [subjects[i] for i in np.random.default_rng(seed).permutation(len(subjects))]
    n_test = len(subjects) // 4
    return Split(name, shuffled[n_test:], shuffled[:n_test], seed, n_epochs)


def ranking(split: Split) -> Rows:
    """R2 (%) by trial count."""
    others = {name: make(f"{name}Estimator") for name in ["Bayes", *BASELINES]} | cleaned_means()
    fitted = {name: estimator.fit(split.train) for name, estimator in others.items()}
    return {name: split.scores(model) for name, model in (split.networks | fitted).items()}


def deviation(split: Split) -> Rows:
    """RMS of the decoder's deviation and of the error (uV), and their rank correlation."""
    table = {}
    for name, network in split.networks.items():
        for count in ("1", "5", "half"):
            stated = []
            errors = []
            for evoked, others in split.cases(network, count):
                # The widening is our own calibration, which is not to be credited to the paper.
                decoded = evoked.std / network.widening_(evoked.nave)
                stated.append(np.mean(decoded**2))
                errors.append(np.mean((evoked.data - others.mean(axis=0)) ** 2))
            table[f"{name}, K={count}"] = {
                "deviation": 1e6 * np.sqrt(np.mean(stated)),
                "error": 1e6 * np.sqrt(np.mean(errors)),
                "correlation": stats.spearmanr(stated, errors).statistic,
            }
    return table


def decoding(network: ERPEstimator, subjects: list, count: int) -> dict[str, float]:
    """Return the balanced accuracy in percent of each label from each latent, and by chance."""
    rows = list(classify_latents(network, subjects, count).itertuples())
    accuracies = {f"{row.label} from {row.latent}": 100 * row.accuracy for row in rows}
    return accuracies | {f"{row.label} by chance": 100 * row.chance for row in rows}


def latents(split: Split) -> Rows:
    """Balanced accuracy (%) of decoding each label from each latent."""
    return {
        f"{name}, K={count}": decoding(network, split.test, count)
        for name, network in split.networks.items()
        for count in (1, 5)
    }


def trade(split: Split) -> Rows:
    """R2 and decoding (%) of the default network at K=5, by the contrastive loss's weight."""
    table = {}
    for weight in (0.0, 1.0):
        with mock.patch.dict(config._LOSS_WEIGHTS, contrastive=weight):
            network = split.fit()
        r2 = split.scores(network, ("5",))["5"]
        table[f"weight {weight}"] = {"R2": r2} | decoding(network, split.test, 5)
    return table


def measures(split: Split) -> Rows:
    """Measures of the difference wave at K=5 (uV and ms), as means over test subjects."""
    if split.name not in EFFECTS:
        return {}
    *conditions, start, stop = EFFECTS[split.name]
    methods = {"all trials": MeanEstimator(), **split.networks, "mean of five": MeanEstimator()}
    table = {}
    for name, estimator in methods.items():
        rng = np.random.default_rng(split.seed)
        count = None if name == "all trials" else 5
        waves = []
        for epochs in split.test * N_DRAWS:
            first, second = (
                estimator.predict(cell[rng.permutation(len(cell))[:count]]).crop(start, stop)
                for cell in (epochs[condition] for condition in conditions)
            )
            waves.append(first.data[0] - second.data[0])
        values = measure_waveforms(np.array(waves), first.times, "neg") * [1e6, 1e6, 1e3, 1e3, 1e3]
        if count is None:
            reference = values
        # A mean over people can be right while each person's value is wrong.
        errors = (values - reference).abs().mean()[["mean_amplitude", "peak_latency"]]
        table[name] = dict(values.mean()) | dict(errors.add_suffix(" error"))
    return table


def ablations(split: Split) -> Rows:
    """R2 (%) of the published network, and of its ablations."""
    networks = {"published": split.published}
    for name in published.ABLATIONS["erp_core"]:
        if name != "EEG2ERP":
            removed = tuple(name.split(" + "))
            networks[name] = split.fit(published=True, ablations=removed, n_epochs=split.n_epochs)
    return {name: split.scores(network, ("5", "half")) for name, network in networks.items()}


def over_seeds(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Write each cell as its mean, with the standard deviation in brackets."""
    by_row = pd.concat(tables).groupby(level=0, sort=False)
    return by_row.mean().map("{:.2f}".format) + by_row.std().map(" ({:.2f})".format)


def main() -> None:
    """Run the parts named on the command line, on each set."""
    known = ranking, deviation, latents, trade, measures, ablations
    parts = {part.__name__: part for part in known}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--sets", nargs="+", default=[*EFFECTS, "uci_eeg"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-epochs", type=float, help="of the published network")
    args = parser.parse_args()
    quiet()
    for name in args.sets:
        if name == "simulated":
            subjects = simulate_study(32, 30, conditions=8, n_channels=8).epochs
        else:
            subjects = read_folder(args.folder / name)
        splits = [split_subjects(name, subjects, s, args.n_epochs) for s in range(args.seeds)]
        for part in map(parts.get, args.parts):
            tables = [pd.DataFrame(part(split)).T for split in splits]
            if tables[0].empty:
                continue
            show(f"{name}: {part.__doc__}", over_seeds(tables))
            if part in (ranking, ablations):
                # Seeds differ most in whom they test, which cancels in a difference.
                leads = [table.loc["published"] - table for table in tables]
                show(f"{name}: the published network's lead over each", over_seeds(leads))


if __name__ == "__main__":
    main()
