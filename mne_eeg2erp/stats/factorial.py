"""Designs of several factors, within and between people."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import as_generator
from ..inputs.factors import Within, between_table
from ..inputs.settings import check_count, check_option
from ..parallel import one_thread
from ..readers.people import gather_subjects
from ..selection.components import as_components, component_columns
from ..selection.sites import site_mean
from ..units import si_unit
from .anova import FTest, between_terms, f_test, jackknifed_latencies, within_terms
from .permutation import p_values
from .regression import Regression
from .sample import Sample
from .scan import find_evidence, scan_null
from .units import between_people, over_people

# Takes a term's contrasts of cells and its model of people, and gives its row.
Test = Callable[[np.ndarray, Regression], dict[str, Any]]


def analyze_design(
    subjects: Any,
    component: Any = None,
    *,
    within: Any = None,
    between: Any = None,
    measure: str = "mean_amplitude",
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Test each main effect and interaction of a design, on plain means.

    With a component, within-person effects get the usual F with Greenhouse and Geisser's
    correction. Each group of people has its own variance, as in Welch's test. Without one, each
    effect gets a permutation test over all times and channels. Rows are not corrected for one
    another. A person with an empty cell or a missing value is named and left out.

    Parameters
    ----------
    subjects : list of Epochs | dict | path-like
        Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
    component : Component | list of Component | None
        What is measured; its channels are averaged. None scans from time zero on.
    within : dict | None
        For each factor, a list of event names or tags, or the name of a metadata column, such as
        ``{"valence": ["pos", "neg"], "session": "session"}``. One level only selects trials.
    between : list of str | None
        Metadata columns with one value for each person. Text gives groups, which are crossed.
        Numbers give a slope, which is centred, and interacts with the factors within people.
    measure : "mean_amplitude" | "area_latency"
        What is tested of a component. The 50 % area latency is taken by jackknife.
    n_permutations : int
        The number of random arrangements in a scan.
    random_state : int | Generator | RandomState | None
        Their seed.

    Returns
    -------
    table : DataFrame
        A row for each ``component`` (with ``window_start`` and ``window_stop``) and ``effect``,
        such as "valence:group": ``F``, the corrected ``df1``, ``df2`` and ``p_value``, partial
        eta squared as ``effect_size``, the correction ``epsilon``, and ``n_subjects``. An effect
        of one degree of freedom has an ``estimate`` in its SI ``unit``: the first level minus the
        second, or the slope. A scan has no F; its ``evidence`` holds a table for each effect,
        like that of :class:`EffectTest`.
    """
    check_option("measure", measure, ("mean_amplitude", "area_latency"))
    check_count("n_permutations", n_permutations)
    components, people = as_components(component), gather_subjects(subjects)
    if measure == "area_latency" and any(own.window is None for own in components):
        raise ValueError("A latency needs a window and a polarity. Pass a Component.")
    table, factors = between_table(people, between), Within.find(people, within)
    contrasts = within_terms(factors.levels)
    if len(contrasts) == 1 and table.empty:
        raise ValueError("The design has no factor. Pass within or between, or use detect_erp.")
    known = table.notna().all(axis=1)
    chosen = [
        own if complete else None for own, complete in zip(factors.chosen, known, strict=True)
    ]
    if sum(own is not None for own in chosen) < 3:
        raise ValueError("A design needs three people. For one, use compare_conditions.")
    rows, rng = [], as_generator(random_state)
    with one_thread():
        for own in components:
            sample = Sample(chosen, own)
            models = between_terms(table.iloc[[person.position for person in sample.people]])
            if own.window is None:
                test = _scan(sample, factors.mixing, n_permutations, rng)
            else:
                test = _anova(sample, factors.mixing, measure, models[()].strata)
            for inner, outer in sorted(product(contrasts, models), key=lambda t: len(t[0] + t[1]))[
                1:
            ]:
                found = {"effect": ":".join(inner + outer)} | test(contrasts[inner], models[outer])
                rows.append(
                    found
                    | {"n_subjects": len(sample.people)}
                    | component_columns(own, sample.times)
                )
    return pd.DataFrame(rows)


def _estimates(values: np.ndarray, model: Regression) -> np.ndarray:
    """Return a term's coefficients, (n_columns, ...), from the people who have a value."""
    flat = values.reshape(len(values), -1)
    known = np.isfinite(flat[:, 0])
    found = np.linalg.pinv(model.matrix[known])[model.tested] @ flat[known]
    return found.reshape(-1, *values.shape[1:])


def _anova(sample: Sample, mixing: np.ndarray, measure: str, strata: np.ndarray) -> Test:
    """Return the F-test of a component's measure."""
    waves = mixing @ site_mean(sample.cell_means().swapaxes(1, 2)[:, sample.same_type])
    values, unit = waves.mean(axis=2), si_unit(sample.sites.types[0])
    if measure == "area_latency":
        values, unit = (
            jackknifed_latencies(waves, strata, sample.times, sample.component.polarity),
            "s",
        )

    def test(contrasts: np.ndarray, model: Regression) -> dict[str, Any]:
        own = values @ contrasts.T
        estimates = _estimates(own, model)
        estimate = estimates.item() if estimates.size == 1 else np.nan
        found = f_test(own / (np.abs(own).max() or 1), model)._asdict()
        return found | {"measure": measure, "estimate": estimate, "unit": unit}

    return test


def _scan(
    sample: Sample, mixing: np.ndarray, n_permutations: int, rng: np.random.Generator
) -> Test:
    """Return the permutation test over all times and channels."""
    means = sample.cell_means()

    def test(contrasts: np.ndarray, model: Regression) -> dict[str, Any]:
        waves = np.einsum("dc,pcst->dpst", contrasts @ mixing, means)
        if model.matrix.shape[1] == 1:
            units = over_people(sample.people, contrasts @ mixing)
        else:
            units = between_people(waves / sample.scales[:, None], model)
        arrangements, _ = units.shuffle.arrange(n_permutations, True, rng)
        null = scan_null(units, arrangements, sample)
        by_site = [_estimates(site, model) for site in waves.transpose(2, 1, 0, 3)]
        parts = np.reshape(by_site, (len(by_site), -1, len(sample.times)))
        # With several degrees of freedom an effect has a size, but no sign.
        effect = parts[:, 0] if parts.shape[1] == 1 else np.sqrt(np.mean(parts**2, axis=1))
        return dict.fromkeys(FTest._fields, np.nan) | {
            "p_value": float(p_values(null[:1], null)[0]),
            "evidence": find_evidence(units, arrangements, sample, effect),
        }

    return test
