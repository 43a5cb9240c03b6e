"""Compare one person with controls, who may have been measured far better."""

from collections.abc import Iterable, Mapping, Sequence
from typing import overload

import numpy as np
from scipy import ndimage, stats

from ...core.arrays import Seed, as_generator
from ...core.docstrings import fill_doc
from ...core.notes import Note
from ...data.cohort import Cohort
from ...data.conditions import contrast_weights
from ...data.settings import By, Window
from ...data.subject import Subject
from ...io.readers.gathering import SubjectsLike, gather_usable
from ...methods.calibration import UPPER_QUANTILE
from ..selection.cells import ContrastLike
from ..selection.components import ChannelsLike, Component, WindowLike
from ..selection.groups import join_sides
from ..selection.rules import Needs, explained, select
from ..selection.selection import Selection
from . import filters, wording
from .comparisons import for_components, tested_cells
from .departure import MIN_CONTROLS, Departure
from .designs import counted, subject_sum
from .effects import Plain
from .norm_result import NormTest
from .sample import Sample
from .scan import list_evidence
from .sizes import (
    cell_table,
    describe,
    effect_evoked,
    selection_fields,
    site_amplitudes,
    site_table,
    type_table,
)
from .testing import window_evidence
from .wording import Fields

PERSON = "the person"
_CONTROLS = "the controls"
_FEW_TRIALS = 3  # or fewer in a condition, and the test finds little
_SMOOTHING = 0.03  # of the plotted range, as a share of the epoch


@overload
def compare_to_norms(
    person: SubjectsLike,
    controls: SubjectsLike,
    condition: ContrastLike | None = ...,
    *,
    window: Window | Component = ...,
    channels: ChannelsLike = ...,
    by: By = ...,
    random_state: Seed = ...,
) -> NormTest: ...


@overload
def compare_to_norms(
    person: SubjectsLike,
    controls: SubjectsLike,
    condition: ContrastLike | None = ...,
    *,
    window: Sequence[Component],
    channels: ChannelsLike = ...,
    by: By = ...,
    random_state: Seed = ...,
) -> dict[str, NormTest]: ...


@fill_doc
def compare_to_norms(
    person: SubjectsLike,
    controls: SubjectsLike,
    condition: ContrastLike | None = None,
    *,
    window: WindowLike = None,
    channels: ChannelsLike = None,
    by: By = None,
    random_state: Seed = 0,
) -> NormTest | Mapping[str, NormTest]:
    """Test whether one person's ERP is unlike those of controls, at any trial counts.

    Crawford and Howell's t [1]_ assumes that the person was measured as well as the controls.
    Here the controls' measurement error is taken out of their spread [2]_, and the person's own
    is added. It assumes that true amplitudes are about normal between people. It is no diagnosis.

    Parameters
    ----------
    person : Epochs | path-like
        One person's trials, at least two of each condition.
    controls : list of Epochs | dict | path-like
        At least five other subjects, recorded and preprocessed alike; twenty or more are better.
        Whoever has any of the person's trials is the person, and is left out.
    %(condition_test)s
    window : tuple of float | Component | list of Component | None
        The (start, stop) in seconds whose mean amplitude is compared. None compares means over
        intervals of several lengths from time zero on, with Bonferroni's correction.
    channels : str | list of str | dict | None
        The channels or regions. In a window they are averaged. None takes all good ones.
    %(by)s
    random_state : int | Generator | RandomState | None
        The seed of the percentile's interval.

    Returns
    -------
    result : NormTest | dict
        With ``p_value``, ``evidence``, ``plot()``, and in a window ``z_score`` and
        ``percentile``. A list of components gives a dict of them by name.

    References
    ----------
    .. [1] %(crawford1998)s
    .. [2] %(dersimonian2007)s

    Examples
    --------
    A person with few trials is compared with controls who have more. This one is typical.

    >>> import mne_eeg2erp as erp
    >>> person, *controls = erp.datasets.simulate_study(11, 30, n_channels=4).epochs
    >>> p3 = erp.Component("P3", (0.3, 0.5), "Pz")
    >>> result = erp.compare_to_norms(person[:20], controls, ("target", "standard"), window=p3)
    >>> result.p_value < 0.05
    False
    >>> round(result.percentile)
    77
    """
    contrast = None if condition is None else contrast_weights(condition)
    alone = gather_usable(person)
    if alone.n_given > 1:
        raise ValueError(
            f"The first argument holds {alone.n_given} subjects. Pass one, then the controls."
        )
    cohort, groups = join_sides({PERSON: alone, _CONTROLS: gather_usable(controls)})
    cohort = _without_person(cohort)
    cells = tested_cells(cohort, contrast, by)
    needs = Needs(min_group=MIN_CONTROLS)

    def test(component: Component) -> NormTest:
        selection = select(cohort, component, cells, needs, groups)
        with explained(selection):
            sample = _checked_sample(selection, cohort.subjects[0])
        _note_few_trials(selection)
        weights = selection.cells.mixing[-1]
        return _compare(sample, weights, selection.cells.names[-1], as_generator(random_state))

    return for_components(test, window, channels)


def _checked_sample(selection: Selection, person: Subject) -> Sample:
    """Return the trials, if the person is still first among them and has enough controls."""
    first = selection.subjects[0]
    if first.name != person.name:
        reason = selection.notes.left_out[person.name]
        raise ValueError(
            f"The person cannot be compared. {reason} Choose other channels or conditions."
        )
    if first.counts.min() < 2:
        raise ValueError(
            f"To show their own noise, {person.title} needs two trials of each condition. "
            "Pass more trials."
        )
    sample = Sample(selection)
    person_has_site = sample.present[0]
    site_has_norms = sample.present[1:].sum(axis=0) >= MIN_CONTROLS
    if not (person_has_site & site_has_norms).any():
        raise ValueError("Norms need five controls with these conditions and channels. Pass more.")
    return sample


def _note_few_trials(selection: Selection) -> None:
    """Warn if the person, or most controls, have too few trials for much to be found."""
    fewest_by_person = selection.counts.min(axis=1)
    if fewest_by_person[0] <= _FEW_TRIALS:
        selection.notes.add("person_has_few_trials", count=int(fewest_by_person[0]))
    if np.median(fewest_by_person[1:]) <= _FEW_TRIALS:
        selection.notes.add("controls_have_few_trials", count=_FEW_TRIALS)


def _without_person(cohort: Cohort) -> Cohort:
    """Leave the first of a cohort out of the others."""
    person = cohort.subjects[0]
    copies = [other for one, other in cohort.twins if one == person.name]
    cohort = cohort.without({name: Note("is_the_person", [name]) for name in copies})
    names = [control.given_name for control in cohort.subjects[1:]]
    if person.given_name and person.given_name in names:
        cohort.notes.add("control_is_namesake", [person.given_name])
    return cohort


def _departure(sample: Sample, weights: np.ndarray, values: Iterable[np.ndarray]) -> Departure:
    """Compare everybody's contrast, from arrays with trials along their first axis."""
    pairs = zip(values, sample.subjects, strict=True)
    return Departure.of(subject_sum(data, tested.bins, weights) for data, tested in pairs)


def _compare(sample: Sample, weights: np.ndarray, name: str, rng: np.random.Generator) -> NormTest:
    """Compare a weighted sum of bins, which is called ``name``, and make the result."""
    trials = [tested.data * sample.scales[:, None] for tested in sample.subjects]
    points = _departure(sample, weights, trials)  # at each tested site and time
    whole = _departure(sample, weights, (tested.read_whole().data for tested in sample.subjects))

    by_type = type_table(sample, np.abs(points.gap) + points.margin)
    fields: Fields = describe(sample) | wording.norm_test(sample)
    if sample.component.window is None:
        fields |= _over_intervals(sample, weights, trials, points.gap)
    else:
        fields |= _in_window(sample, weights, rng)
        lower, upper = fields["interval"]
        sizes = fields["amplitude"], lower, upper, fields["t"], fields["df"]
        by_type[["amplitude", "lower", "upper", "t", "df"]] = [sizes]
    fields |= selection_fields(sample.selection, fields["methods"])

    comment = f"{name}, the person minus controls"
    counts = sample.counts
    nave = float(1 / np.sum(weights**2 / counts[0]))
    return NormTest(
        **fields,
        by_type=by_type,
        effect=effect_evoked(sample, whole.gap, np.sqrt(whole.variance), comment, nave),
        bound=float(by_type["bound"][0]),
        n_permutations=0,
        exact=False,
        design=f"{name}, one person ({counted(counts[:1])}) against {len(counts) - 1} controls "
        f"({counted(counts[1:])})",
        waves=_waves(sample, weights),
    )


def _over_intervals(
    sample: Sample, weights: np.ndarray, trials: list[np.ndarray], gap: np.ndarray
) -> Fields:
    """Compare means over intervals of several lengths, with Bonferroni's correction."""
    edges, boxes = filters.intervals(len(sample.times))
    departure = _departure(sample, weights, (data @ boxes.T for data in trials))
    # An interval's share of the level goes with its length, so that each length gets as much.
    lengths = np.ptp(edges, axis=1)
    n_sites = np.isfinite(departure.t[:, 0]).sum()
    shares = lengths / lengths.sum() / n_sites
    corrected = np.minimum(departure.p_value / shares, 1)
    sizes = np.nan_to_num(np.abs(departure.t))
    return {
        "p_value": float(corrected.min()),
        "statistic": float(sizes.max()),
        "evidence": list_evidence(sample, gap, sizes, corrected),
    }


def _in_window(sample: Sample, weights: np.ndarray, rng: np.random.Generator) -> Fields:
    """Compare window means."""
    at_sites = site_amplitudes(sample)
    amplitudes = [sample.selection.site_mean(values) for values in at_sites]
    by_site = _departure(sample, weights, at_sites)
    departure = _departure(sample, weights, amplitudes)
    controls = departure.means.compressed()
    cells = {PERSON: departure.person, _CONTROLS: Plain([controls], np.ones(1))}
    return dict(
        p_value=float(departure.p_value),
        amplitude=float(departure.gap),
        interval=(
            float(departure.gap - departure.margin),
            float(departure.gap + departure.margin),
        ),
        amplitudes=site_table(sample, by_site.gap, by_site.margin),
        cells=cell_table(cells, sample.sites.ch_types[0]),
        evidence=window_evidence(sample, by_site.gap, by_site.p_value),
        df=float(departure.dof),
        t=float(departure.t),
        statistic=float(departure.t),
        z_score=float(departure.z_score),
        percentile=float(departure.percentile),
        percentile_interval=departure.percentile_interval(rng),
        person_amplitude=float(departure.person.mean),
        control_mean=float(departure.centre),
        control_range=(float(controls.min()), float(controls.max())),
        typical_range=(
            float(departure.centre - departure.half_range),
            float(departure.centre + departure.half_range),
        ),
    )


def _waves(sample: Sample, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return what the plot shows, over the whole epoch."""
    trials = [tested.epochs * sample.scales[:, None] for tested in sample.subjects]
    departure = _departure(sample, weights, trials)
    width = _SMOOTHING * len(sample.all_times)
    variance = ndimage.gaussian_filter1d(departure.variance, width)
    dof = ndimage.gaussian_filter1d(departure.dof, width)
    half_range = stats.t.ppf(UPPER_QUANTILE, dof) * np.sqrt(variance)
    waves = np.stack([departure.person.mean, departure.centre, half_range], axis=1)
    return {
        name: at_site
        for name, at_site in zip(sample.sites.names, waves, strict=True)
        if np.isfinite(at_site).all()
    }
