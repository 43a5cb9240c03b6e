"""A component's amplitude in single trials."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs.conditions import Chosen
from ..inputs.subjects import Subject
from ..messages import warn
from ..readers.people import gather_subjects
from ..selection.components import Component, as_components, component_columns
from ..selection.sites import site_mean
from ..stats.sample import Sample
from ..units import si_unit


def read_component(
    subjects: list[Subject], component: Component
) -> tuple[Sample, list[np.ndarray]]:
    """Return the array of the tests, and each person's (n_trials, n_times) in SI units."""
    sample = Sample([Chosen(subject, []) for subject in subjects], component)
    trials = np.concatenate([person.data[:, sample.same_type] for person in sample.people])
    edges = np.cumsum([len(person.data) for person in sample.people])[:-1]
    return sample, np.split(site_mean(trials) * sample.scales[0], edges)


def measure_trials(subjects: Any, components: Any, channels: Any = None) -> pd.DataFrame:
    """Measure every trial, for a mixed model in lme4 or statsmodels.

    Parameters
    ----------
    subjects : Epochs | list of Epochs | dict | path-like
        Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
    components : Component | list of Component | tuple of float
        What is measured, or a (start, stop) in seconds. A component's channels are averaged.
    channels : str | list of str | dict | None
        The channels that go with a (start, stop).

    Returns
    -------
    table : DataFrame
        A row for each trial and component: ``subject``, ``trial`` (its position, from zero),
        ``condition``, ``component``, ``window_start``, ``window_stop``, ``mean_amplitude`` in its
        SI ``unit``, and all metadata. A column of one of those names gets ``metadata_`` in front.
    """
    people, tables = gather_subjects(subjects), []
    if repeated := [s.name for s in people if s.distinct().n_trials < s.n_trials]:
        warn(
            f"A trial that is in several bins has a row for each ({', '.join(repeated)}). Keep "
            "bins that do not overlap before you fit a model."
        )
    for component in as_components(components, channels):
        sample, waves = read_component(people, component)
        for person, trials in zip(sample.people, waves, strict=True):
            subject = person.recording.subject
            own = {
                "subject": subject.name,
                "trial": np.arange(len(trials)),
                "condition": subject.labels,
            }
            own |= component_columns(component, sample.times)
            own |= {"mean_amplitude": trials.mean(axis=1), "unit": si_unit(sample.sites.types[0])}
            metadata = subject.metadata().drop(columns="subject", errors="ignore")
            metadata = metadata.rename(columns={name: f"metadata_{name}" for name in own})
            tables.append(pd.concat([pd.DataFrame(own), metadata], axis=1))
    return pd.concat(tables, ignore_index=True)
