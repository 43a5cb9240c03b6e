"""A component's amplitude in single trials."""

import numpy as np
import pandas as pd

from ...core.docstrings import fill_doc
from ...core.words import si_unit
from ...io.readers.gathering import SubjectsLike, gather_usable
from ..selection.bins import Conditions
from ..selection.cells import listed_cells
from ..selection.components import ChannelsLike, WindowLike, as_components, component_columns
from ..selection.factors import personal_columns
from ..selection.records import with_records
from ..selection.rules import Needs, select
from ..selection.selected import SelectedSubject
from ..selection.selection import Selection

_EVERY_TRIAL = Needs(min_trials=0, names_gaps=False, separate_bins=False, is_test=False)


@fill_doc
def measure_trials(
    subjects: SubjectsLike, components: WindowLike, channels: ChannelsLike = None
) -> pd.DataFrame:
    """Measure every trial, for a mixed model in lme4 or statsmodels.

    Parameters
    ----------
    %(subjects)s
        One subject's Epochs will do too.
    components : Component | list of Component | tuple of float
        What is measured, or a (start, stop) in seconds. The amplitude is the mean of its
        channels, which must be of one type. If the metadata describe subjects, as a group or an
        age does, everybody has the same channels; else each has their own good ones.
    channels : str | list of str | dict | None
        The channels that go with a (start, stop).

    Returns
    -------
    table : DataFrame
        A row for each trial and component: ``subject``, ``trial`` (its position, from zero),
        ``condition``, ``component``, ``window_start``, ``window_stop``, ``mean_amplitude`` in its
        SI ``unit``, and all metadata. A column of one of those names gets ``metadata_`` in front.
        ``table.attrs`` holds the ``notes``, and who was ``left_out``.

    Examples
    --------
    Three subjects with ten trials of each of two conditions give sixty rows. The reaction time
    ``rt`` comes from the metadata.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(3, 10, n_channels=4).epochs
    >>> table = erp.measure_trials(subjects, erp.Component("P3", (0.3, 0.5), "Pz"))
    >>> len(table)
    60
    >>> table.columns.tolist()
    ['subject', 'trial', 'condition', 'component', 'window_start', 'window_stop',
     'mean_amplitude', 'unit', 'rt']
    """
    cohort = gather_usable(subjects)
    events = Conditions(cohort.subjects)
    cells = listed_cells(events, events.names)
    # With a column that describes subjects, such as a group, a model would compare them.
    is_compared = (personal_columns(cohort.subjects).nunique() > 1).any()
    between = pd.DataFrame(index=cohort.names) if is_compared else None
    selections = {
        component.name: select(cohort, component, cells, _EVERY_TRIAL, between)
        for component in as_components(components, channels)
    }
    tables = [table for selection in selections.values() for table in _subject_tables(selection)]
    return with_records(pd.concat(tables, ignore_index=True), selections, averaged=True)


def _subject_tables(selection: Selection) -> list[pd.DataFrame]:
    """Return a table of each subject's trials, and note those that have several rows."""
    unit = si_unit(selection.require_mean())
    tables = []
    subjects_with_copies = []
    for subject in selection.subjects:
        trials = subject.trials
        starts, stops = _trial_windows(selection, subject)
        columns = {
            "subject": subject.name,
            "trial": trials,
            "condition": subject.labels[trials],
            **component_columns(selection.component, (starts, stops)),
            "mean_amplitude": selection.amplitudes(subject),
            "unit": unit,
        }
        metadata = subject.metadata().iloc[trials].reset_index(drop=True)
        metadata = metadata.drop(columns="subject", errors="ignore")
        metadata = metadata.rename(columns={name: f"metadata_{name}" for name in columns})
        tables.append(pd.concat([pd.DataFrame(columns), metadata], axis=1))
        if (subject.labels[subject.originals] != subject.labels).any():
            subjects_with_copies.append(subject.name)
    if subjects_with_copies:
        selection.notes.add("rows_of_copies", subjects_with_copies)
    return tables


def _trial_windows(
    selection: Selection, subject: SelectedSubject
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's first and last measured time, which may differ between files."""
    spans = []
    sizes = []
    for part, trials in subject.used_parts():
        times = part.times[selection.timing.samples(part.times)]
        spans.append((times[0], times[-1]))
        sizes.append(len(trials))
    starts, stops = np.repeat(spans, sizes, axis=0).T
    return starts, stops
