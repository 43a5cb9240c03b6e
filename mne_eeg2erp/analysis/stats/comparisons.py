"""The tests: of two conditions, of two groups, and of a response against none."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypedDict, Unpack, overload

from ...core.arrays import Seed
from ...core.docstrings import fill_doc
from ...core.messages import each_warning_once
from ...core.parallel import one_thread
from ...data.cohort import Cohort
from ...data.conditions import contrast_weights, sums_to_zero
from ...data.settings import By, Window, value_name
from ...estimators.base import BaseERPEstimator
from ...io.readers.gathering import SubjectsLike
from ..selection.bins import Conditions
from ..selection.cells import Cells, ContrastLike, all_trials, contrast_cells
from ..selection.components import ChannelsLike, Component, WindowLike, as_components, is_declared
from ..selection.groups import join_sides
from ..selection.rules import Needs, explained, select
from .cautions import note_blocks, shared_subjects
from .designs import UNNAMED_GROUPS, Design, Groups, OneSubject, SeveralSubjects
from .result import EffectTest, Result, with_holm
from .sample import Sample
from .sequential import run_sequential
from .sequential_result import SequentialTest
from .testing import Search, run_test


class _Options(TypedDict, total=False):
    """The keywords of a test that do not decide the type of its result."""

    estimator: BaseERPEstimator | None
    channels: ChannelsLike
    by: By
    statistic: str
    n_permutations: int
    random_state: Seed


@overload
def compare_conditions(
    epochs: SubjectsLike,
    conditions: ContrastLike,
    *,
    window: Window | Component = ...,
    max_trials: None = ...,
    **options: Unpack[_Options],
) -> EffectTest: ...


@overload
def compare_conditions(
    epochs: SubjectsLike,
    conditions: ContrastLike,
    *,
    window: Sequence[Component],
    max_trials: None = ...,
    **options: Unpack[_Options],
) -> dict[str, EffectTest]: ...


@overload
def compare_conditions(
    epochs: SubjectsLike,
    conditions: ContrastLike,
    *,
    window: Window | Component = ...,
    max_trials: int,
    **options: Unpack[_Options],
) -> SequentialTest: ...


@overload
def compare_conditions(
    epochs: SubjectsLike,
    conditions: ContrastLike,
    *,
    window: Sequence[Component],
    max_trials: int,
    **options: Unpack[_Options],
) -> dict[str, SequentialTest]: ...


@fill_doc
def compare_conditions(
    epochs: SubjectsLike,
    conditions: ContrastLike,
    *,
    estimator: BaseERPEstimator | None = None,
    window: WindowLike = None,
    channels: ChannelsLike = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Seed = 0,
    max_trials: int | None = None,
) -> EffectTest | Mapping[str, EffectTest]:
    """Test whether two conditions differ, at any trial counts.

    For one subject, labels are permuted over trials. That assumes that under no effect the
    trials are exchangeable: conditions are interleaved at random, and about equally noisy. For
    several, the sign of each subject's difference is flipped. That assumes that under no effect
    a difference is as likely to be negative as positive.

    Parameters
    ----------
    epochs : Epochs | list of Epochs | dict | path-like
        One subject's trials, or several subjects'. Those who lack a condition are left out.
    conditions : tuple of str | dict
        Two names or tags, of which the second is subtracted, or a contrast's weights. For one
        subject those sum to zero. A tag weights its conditions equally.
    %(estimator_test)s
    %(window_test)s
    %(channels_test)s
    %(by)s
    %(statistic)s
    %(n_permutations)s
    %(random_state)s
    max_trials : int | None
        For one subject, the most trials that will be recorded, **of both conditions together**:
        for 20 of each, pass 40. The test may then be called on the trials so far, in recorded
        order, as often as you like, with all else unchanged. It returns a
        :class:`SequentialTest`. Without it, testing again after more trials finds false effects.

    Returns
    -------
    %(result_test)s

    Notes
    -----
    With ``max_trials``, the 5 % level is spent over the looks as in [1]_.

    References
    ----------
    .. [1] %(lan1983)s

    Examples
    --------
    Search one subject's whole epoch for any difference.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 30, n_channels=4, noise=0.5).epochs
    >>> result = erp.compare_conditions(subjects[0], ("target", "standard"), n_permutations=999)
    >>> result.p_value < 0.05
    True

    Test everybody's mean amplitude in a window, by the paired t-test.

    >>> p3 = erp.Component("P3", (0.3, 0.5), "Pz")
    >>> result = erp.compare_conditions(
    ...     subjects, ("target", "standard"), window=p3, statistic="mean"
    ... )
    >>> print(f"t({result.df:.0f}) = {result.t:.1f}, {1e6 * result.amplitude:.1f} µV")
    t(7) = 2.6, 3.3 µV
    """
    contrast = contrast_weights(conditions)
    if len(contrast) < 2:
        raise ValueError("Name two conditions. To test one against no response, use detect_erp.")
    search = Search(estimator, statistic, n_permutations, random_state, max_trials)
    return _test_within(search.gather(epochs), contrast, by, window, channels, search)


@overload
def compare_groups(
    first: SubjectsLike,
    second: SubjectsLike,
    condition: ContrastLike | None = ...,
    *,
    window: Window | Component = ...,
    **options: Unpack[_Options],
) -> EffectTest: ...


@overload
def compare_groups(
    first: SubjectsLike,
    second: SubjectsLike,
    condition: ContrastLike | None = ...,
    *,
    window: Sequence[Component],
    **options: Unpack[_Options],
) -> dict[str, EffectTest]: ...


@fill_doc
def compare_groups(
    first: SubjectsLike,
    second: SubjectsLike,
    condition: ContrastLike | None = None,
    *,
    estimator: BaseERPEstimator | None = None,
    window: WindowLike = None,
    channels: ChannelsLike = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Seed = 0,
) -> EffectTest | Mapping[str, EffectTest]:
    """Test whether two groups of subjects differ in a condition or a contrast.

    Each subject gives plain averages. Their deviations from the common mean get random signs and
    are scored by Welch's t [1]_, so the groups may differ in size, noise and trial counts. It
    assumes that subjects are independent, and spread about symmetrically. Its level is
    approximate.

    Parameters
    ----------
    first, second : list of Epochs | dict | path-like
        The two groups, of at least three subjects each. The second is subtracted.
    %(condition_test)s
    estimator : estimator | None
        A model fitted on other subjects, which says what the effect looks like. The groups are
        compared in its size. None searches for any difference. Both are two-sided.
    %(window_test)s
    %(channels_test)s
    %(by)s
    %(statistic)s
    %(n_permutations)s
    %(random_state)s

    Returns
    -------
    %(result_test)s

    References
    ----------
    .. [1] %(welch1947)s

    Examples
    --------
    Ask whether the difference of two conditions is larger in one group. Here it is not, and the
    interval says how large a difference the data still allow.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> p3 = erp.Component("P3", (0.3, 0.5), "Pz")
    >>> result = erp.compare_groups(subjects[:6], subjects[6:], ("target", "standard"), window=p3)
    >>> result.p_value < 0.05
    False
    >>> [round(1e6 * end, 1) for end in result.interval]  # in µV
    [-4.5, 2.2]
    """
    contrast = None if condition is None else contrast_weights(condition)
    search = Search(estimator, statistic, n_permutations, random_state)
    first_name, second_name = UNNAMED_GROUPS
    sides = {first_name: search.gather(first), second_name: search.gather(second)}
    test = partial(between_groups, sides, UNNAMED_GROUPS, contrast, by, search)
    return for_components(test, window, channels)


def between_groups(
    sides: Mapping[str, Cohort],
    pair: tuple[str, str],
    contrast: dict[str, float] | None,
    by: By,
    search: Search,
    component: Component,
) -> EffectTest:
    """Test one group against another. All sides are selected together, so that pairs agree."""
    cohort, groups = join_sides(sides)
    cohort.notes.keep(*shared_subjects(sides[pair[0]], sides[pair[1]]))
    cells = tested_cells(cohort, contrast, by)
    needs = Needs(scan=search.statistic == "scan")
    selection = select(cohort, component, cells, needs, groups)
    for group in sides.keys() - set(pair):
        selection.drop_group([*sides[group].names, *sides[group].notes.absences])
    with explained(selection):
        if not selection.subjects:
            raise ValueError("Nobody in these groups can be tested.")
        sample = Sample(selection, search.estimator)
        design = Groups(sample, selection.cells.mixing[-1], pair)
        return run_test(design, selection.cells.names[-1], contrast, search)


@overload
def detect_erp(
    epochs: SubjectsLike,
    condition: str | None = ...,
    *,
    window: Window | Component = ...,
    max_trials: None = ...,
    **options: Unpack[_Options],
) -> EffectTest: ...


@overload
def detect_erp(
    epochs: SubjectsLike,
    condition: str | None = ...,
    *,
    window: Sequence[Component],
    max_trials: None = ...,
    **options: Unpack[_Options],
) -> dict[str, EffectTest]: ...


@overload
def detect_erp(
    epochs: SubjectsLike,
    condition: str | None = ...,
    *,
    window: Window | Component = ...,
    max_trials: int,
    **options: Unpack[_Options],
) -> SequentialTest: ...


@overload
def detect_erp(
    epochs: SubjectsLike,
    condition: str | None = ...,
    *,
    window: Sequence[Component],
    max_trials: int,
    **options: Unpack[_Options],
) -> dict[str, SequentialTest]: ...


@fill_doc
def detect_erp(
    epochs: SubjectsLike,
    condition: str | None = None,
    *,
    estimator: BaseERPEstimator | None = None,
    window: WindowLike = None,
    channels: ChannelsLike = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Seed = 0,
    max_trials: int | None = None,
) -> EffectTest | Mapping[str, EffectTest]:
    """Test one subject's trials against no response.

    The sign of each trial is flipped. That assumes that without a response trials are
    independent, and as likely to be negative as positive. Anything that is locked to the event
    counts as a response, also a blink or the tail of the response before. Trials without a
    baseline are tested relative to the time before zero, or else to their first samples. Where a
    slow drift could explain one subject's finding, it has to hold without each trial's line too.

    Parameters
    ----------
    epochs : Epochs | list of Epochs | dict | path-like
        One subject's trials. Several subjects are tested together, by flipping subjects.
    condition : str | None
        The trials to test. None takes all.
    %(estimator_test)s
    %(window_test)s
    %(channels_test)s
    %(by)s
    %(statistic)s
    %(n_permutations)s
    %(random_state)s
    max_trials : int | None
        For one subject, the most tested trials that will be recorded. The test may then be called
        on the trials so far as often as you like, with all else unchanged, and returns a
        :class:`SequentialTest`. Without it, testing again after more trials finds false effects.

    Returns
    -------
    %(result_test)s

    Notes
    -----
    With ``max_trials``, the 5 % level is spent over the looks as in [1]_.

    References
    ----------
    .. [1] %(lan1983)s

    Examples
    --------
    Ask whether one subject responds to the targets at all, and where the evidence lies.

    >>> import mne_eeg2erp as erp
    >>> (epochs,) = erp.datasets.simulate_study(1, 30, n_channels=4).epochs
    >>> result = erp.detect_erp(epochs, "target", n_permutations=999)
    >>> result.p_value < 0.05
    True
    >>> result.evidence.columns.tolist()
    ['channel', 'start', 'stop', 'amplitude', 'p_value']
    """
    if by is not None and condition is None:
        raise ValueError(f"With by={by!r}, pass the value to test as condition.")
    contrast = None if condition is None else {value_name(condition): 1.0}
    search = Search(estimator, statistic, n_permutations, random_state, max_trials)
    return _test_within(search.gather(epochs), contrast, by, window, channels, search)


def _test_within(
    cohort: Cohort,
    contrast: dict[str, float] | None,
    by: By,
    window: WindowLike,
    channels: ChannelsLike,
    search: Search,
) -> EffectTest | dict[str, EffectTest]:
    """Test a contrast against zero in each component: once, or as trials arrive."""
    test: Callable[[Component], EffectTest]
    if search.max_trials is None:
        test = partial(against_zero, cohort, contrast, by, search)
    elif cohort.n_given > 1:
        raise ValueError(
            f"max_trials is for one subject's recording, and the input counts as {cohort.n_given} "
            "subjects. Make one call for each, with all their conditions in one Epochs object."
        )
    else:
        _check_one_subject(cohort, contrast)
        test = partial(run_sequential, cohort, contrast, by, search, search.max_trials)
    return for_components(test, window, channels)


def _check_one_subject(cohort: Cohort, contrast: dict[str, float] | None) -> None:
    weights = list((contrast or {}).values())
    if cohort.n_given == 1 and len(weights) > 1 and not sums_to_zero(weights):
        raise ValueError(
            "One subject's trials can be tested only for the difference of conditions. Pass a "
            "pair of names, or weights that sum to zero."
        )


def against_zero(
    cohort: Cohort, contrast: dict[str, float] | None, by: By, search: Search, component: Component
) -> EffectTest:
    """Test a contrast against zero: over one subject's trials, or over several subjects."""
    _check_one_subject(cohort, contrast)
    cells = tested_cells(cohort, contrast, by)
    needs = Needs(scan=search.statistic == "scan")
    selection = select(cohort, component, cells, needs)
    weights = selection.cells.mixing[-1]
    note_blocks(selection, weights)
    with explained(selection):
        if cohort.n_given > 1 and len(selection.subjects) == 1:
            raise ValueError(
                f"Only {selection.subjects[0].title} has these conditions and "
                "channels. Pass that subject alone."
            )
        sample = Sample(selection, search.estimator)
        design: Design
        if cohort.n_given > 1:
            design = SeveralSubjects(sample, weights)
        else:
            design = OneSubject(sample, weights)
        return run_test(design, selection.cells.names[-1], contrast, search)


def tested_cells(cohort: Cohort, contrast: dict[str, float] | None, by: By) -> Cells:
    """Return the cells of a test, of which the last is what is tested. None is all trials."""
    if contrast is None:
        return all_trials(cohort.subjects)
    return contrast_cells(Conditions(cohort.subjects, by), contrast)


def for_components(
    test: Callable[[Component], Result], window: WindowLike, channels: ChannelsLike
) -> Result | dict[str, Result]:
    """Return the test of a window or a component, or those of a list of components by name."""
    with one_thread(), each_warning_once():
        results = {
            component.name: test(component) for component in as_components(window, channels)
        }
    if is_declared(window) and not isinstance(window, Component):
        return with_holm(results)
    (result,) = results.values()
    return result
