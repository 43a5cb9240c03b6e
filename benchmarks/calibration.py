"""Measure errors, bands and intervals against the simulator's known truth.

python benchmarks/calibration.py [ESTIMATOR ...]
"""

import argparse

import numpy as np
import pandas as pd
from common import make, quiet, show

from mne_eeg2erp import grand_average, measure_erp
from mne_eeg2erp.analysis.measures.waveforms import measure_waveforms
from mne_eeg2erp.datasets import simulate_study

COUNTS = (1, 2, 5, 20, 50, 200)
CONTRAST = {"target": 1, "standard": -1}
WINDOW = (0.28, 0.55)
ESTIMATORS = "ERP Bayes GP Mean Tanh DTW Woody RIDE Xdawn Template NearestNeighbor".split()


def first(epochs, count: int):
    """Return the first trials of each condition."""
    codes = epochs.events[:, 2]
    return epochs[np.concatenate([np.flatnonzero(codes == code)[:count] for code in set(codes)])]


def covered(evoked, truth: np.ndarray) -> float:
    """Return the percentage of samples whose 95 % band holds the truth."""
    return 100 * np.mean(np.abs(evoked.data - truth) < 1.96 * evoked.std)


def bands(estimator, study) -> list[dict]:
    """Score each condition on its own at each trial count."""
    rows = []
    for epochs, truth in zip(*study, strict=True):
        for name, true in truth.items():
            trials = epochs[name]
            for count in COUNTS:
                evoked = estimator.predict(trials[:count])
                error = 1e12 * np.mean((evoked.data - true.data) ** 2)
                rows.append(dict(K=count, coverage=covered(evoked, true.data), error=error))
    return rows


def intervals(estimator, study, count: int) -> pd.Series:
    """Return the coverage of measures at Pz, of difference waves and of grand averages."""
    rows = []
    waves = []
    truths = []
    for epochs, truth in zip(*study, strict=True):
        trials = first(epochs, count)
        target = truth["target"]
        difference = target.data - truth["standard"].data
        waves.append(
            (estimator.predict(trials["target"]), estimator.predict_contrast(trials, CONTRAST))
        )
        truths.append((target.data, difference))
        row = {"difference wave": covered(waves[-1][1], difference)}
        samples = (target.times >= WINDOW[0]) & (target.times <= WINDOW[1])
        for label, true, contrast in (
            ("", target.data, {"target": 1}),
            ("standard: ", truth["standard"].data, {"standard": 1}),
            ("difference: ", difference, CONTRAST),
        ):
            measured = measure_erp(
                estimator,
                trials,
                WINDOW,
                channels="Pz",
                contrast=contrast,
                mode="pos",
                n_draws=400,
            )
            waveform = true[[target.ch_names.index("Pz")]][:, samples]
            value = measure_waveforms(waveform, target.times[samples], "pos").iloc[0].to_numpy()
            inside = np.where(
                np.isnan(value),
                np.nan,
                (measured["lower"] <= value) & (value <= measured["upper"]),
            )
            row |= dict(zip(label + measured["measure"], 100 * inside, strict=True))
        rows.append(row)
    result = pd.DataFrame(rows).mean()
    for column, label in enumerate(("grand average", "grand average of differences")):
        result[label] = np.mean(
            [
                covered(
                    grand_average([wave[column] for wave in waves[i : i + 20]]),
                    np.mean(truths[i : i + 20], axis=0)[column],
                )
                for i in range(0, len(waves), 20)
            ]
        )
    return result


def main() -> None:
    """Print all tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("estimators", nargs="*", default=[f"{n}Estimator" for n in ESTIMATORS])
    names = parser.parse_args().estimators
    quiet()
    train = simulate_study(24, random_state=0).epochs
    long = simulate_study(20, 200, random_state=1)
    many = simulate_study(200, 20, random_state=2)
    fitted = {name: make(name).fit(train) for name in names}
    table = pd.DataFrame(
        [row | {"estimator": name} for name, e in fitted.items() for row in bands(e, long)]
    )
    show("Coverage of 95 % bands (%)", table.pivot_table("coverage", "estimator", "K", sort=False))
    show("RMS error (uV)", table.pivot_table("error", "estimator", "K", sort=False) ** 0.5, 2)
    for count in (5, 20):
        coverages = {
            name.removesuffix("Estimator"): intervals(e, many, count) for name, e in fitted.items()
        }
        show(f"Coverage of 95 % intervals at K={count} (%)", pd.DataFrame(coverages), 0)


if __name__ == "__main__":
    main()
