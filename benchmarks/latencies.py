"""Show whether the network earns a share where latencies vary widely. The data are simulated.

python benchmarks/latencies.py [N_CHANNELS ...]
"""

import argparse

import mne
import numpy as np
import pandas as pd
from common import quiet, show

from mne_eeg2erp import BayesEstimator, ERPEstimator


def people(count: int, n_channels: int, seed: int) -> list[mne.BaseEpochs]:
    """Return sixty trials each of a biphasic complex, at a latency of the person's own."""
    rng = np.random.default_rng(seed)
    times = np.arange(-16, 64) / 80
    subjects = []
    for _ in range(count):
        after = times - rng.uniform(0.1, 0.7)
        wave = 10 * np.exp(-0.5 * (after / 0.025) ** 2) - 6 * np.exp(
            -0.5 * ((after - 0.07) / 0.03) ** 2
        )
        data = 1e-6 * (wave + 7 * rng.standard_normal((60, n_channels, len(times))))
        subjects.append(
            mne.EpochsArray(data, mne.create_info(n_channels, 80, "eeg"), tmin=times[0])
        )
    return subjects


def main() -> None:
    """Print the score of new people, with the default stopping and with full training."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("n_channels", nargs="*", type=int, default=[1, 8])
    quiet()
    table = {}
    for n_channels in parser.parse_args().n_channels:
        train = people(40, n_channels, 0)
        new = people(30, n_channels, 1)
        methods = {
            "Bayes": BayesEstimator(),
            "ERP": ERPEstimator(),
            "ERP, 15 epochs": ERPEstimator(n_epochs=15),
        }
        table[n_channels] = {name: 100 * e.fit(train).score(new) for name, e in methods.items()}
    show("R2 (%) from five trials, by the number of channels", pd.DataFrame(table))


if __name__ == "__main__":
    main()
