"""How reliably a mean amplitude ranks people."""

import numpy as np
import pandas as pd
from scipy import stats

from ..inputs.settings import By
from ..inputs.subjects import Subject
from ..messages import collect_warnings
from ..selection.components import Component, component_columns
from .averages import Strata
from .estimates import Contrasts
from .trials import read_component

_MIN_PEOPLE = 4


def reliability_table(
    subjects: list[Subject],
    by: By,
    components: list[Component],
    contrasts: Contrasts,
    target: float,
    n_splits: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return a row for each component and contrast; see ``EstimatedStudy.reliability``."""
    rows = []
    for component in components:
        with collect_warnings():  # they were given when the study was estimated
            sample, waves = read_component(subjects, component)
        groups = [person.recording.subject.groups(by) for person in sample.people]
        for name, weights in contrasts.items():
            people, counts = [], []
            for trials, own in zip(waves, groups, strict=True):
                if set(weights) <= set(own):
                    cells = [trials[own[cell], None] for cell in weights]
                    strata = Strata.of(cells, np.array(list(weights.values())))
                    if min(map(len, strata.trials)) > 1:
                        people.append(strata)
                        counts.append(min(map(len, cells)))
            found = dict.fromkeys(
                ("n_trials", "reliability", "lower", "upper", "trials_needed"), np.nan
            )
            if len(people) >= _MIN_PEOPLE:
                value, lower, upper = _split_half(people, n_splits, rng)
                count, odds = float(stats.hmean(counts)), target / (1 - target)
                needed = (
                    max(np.ceil(count * odds * (1 - value) / value), 1) if value > 0 else np.inf
                )
                found = dict(zip(found, (count, value, lower, upper, needed), strict=True))
            named = component_columns(component, sample.times)
            rows.append(named | {"condition": name, "n_subjects": len(people)} | found)
    return pd.DataFrame(rows)


def _split_half(people: list[Strata], n_splits: int, rng: np.random.Generator) -> np.ndarray:
    """Return the mean correlation of halves at full length, and Feldt's 95 % interval on it."""
    halves, errors, doubt = np.zeros((2, n_splits, len(people))), 0.0, 1e-300
    for column, strata in enumerate(people):
        for weight, trials in zip(strata.weights, strata.trials, strict=True):
            values = weight * trials.mean(axis=(1, 2))
            shuffled = rng.permuted(np.tile(values, (n_splits, 1)), axis=1)
            halves[..., column] += [
                half.mean(axis=1) for half in np.array_split(shuffled, 2, axis=1)
            ]
            error = values.var(ddof=1) / len(values)
            errors, doubt = errors + error, doubt + error**2 / (len(values) - 1)
    correlation = np.mean(stats.pearsonr(*halves, axis=1).statistic)
    ratios = stats.f.ppf([0.975, 0.025], len(people) - 1, errors**2 / doubt)
    # The share of error is (1 - r) / (1 + r), by Spearman and Brown. No reliability is negative.
    return np.clip(1 - (1 - correlation) / (1 + correlation) * np.r_[1, ratios], 0, 1)
