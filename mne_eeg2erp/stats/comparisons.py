"""The tests: of two conditions, of two groups, and of a response against none."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..core.messages import each_warning_once
from ..core.parallel import one_thread
from ..inputs.condition_names import sums_to_zero
from ..inputs.settings import By, contrast_weights, value_name
from ..selection.bins import Conditions
from ..selection.cells import Cells, all_trials, contrast_cells
from ..selection.components import Component, as_components, is_declared
from ..selection.notes import announce
from ..selection.roster import Roster, join_sides
from ..selection.rules import Needs, explained, select
from .cautions import note_blocks, several_tests, shared_people
from .designs import UNNAMED_GROUPS, Design, Groups, OnePerson, People
from .result import EffectTest
from .sample import Sample
from .sequential import run_sequential
from .testing import Search, run_test


def compare_conditions(
    epochs: Any,
    conditions: Any,
    *,
    estimator: Any = None,
    window: Any = None,
    channels: Any = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Any = 0,
    max_trials: int | None = None,
) -> Any:
    """Test whether two conditions differ, at any trial counts.

    For one person, labels are permuted over trials. That assumes that under no effect the
    trials are exchangeable: conditions are interleaved at random, and about equally noisy. For
    several, the sign of each person's difference is flipped. That assumes that under no effect
    a difference is as likely to be negative as positive.

    Parameters
    ----------
    epochs : Epochs | list of Epochs | dict | path-like
        One person's trials, or several people's. Those who lack a condition are left out.
    conditions : tuple of str | dict
        Two names or tags, of which the second is subtracted, or a contrast's weights. For one
        person those sum to zero. A tag weights its conditions equally.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The test is then
        one-sided: is that effect here? None searches for any effect, two-sided.
    window : tuple of float | Component | list of Component | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    statistic : "scan" | "mean"
        A permutation test for a deflection of any shape, or the t-test of the window's mean.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.
    max_trials : int | None
        For one person, the most trials that will be recorded, **of both conditions together**:
        for 20 of each, pass 40. The test may then be called on the trials so far, in recorded
        order, as often as you like, with all else unchanged. It returns a
        :class:`SequentialTest`. Without it, testing again after more trials finds false effects.

    Returns
    -------
    result : EffectTest | dict
        With ``p_value``, the unshrunk ``effect``, and ``plot()``. A list of components gives a
        dict of them by name.
    """
    contrast = contrast_weights(conditions)
    if len(contrast) < 2:
        raise ValueError("Name two conditions. To test one against no response, use detect_erp.")
    search = Search(estimator, statistic, n_permutations, random_state)
    roster = search.gather(epochs)
    return _test_within(roster, contrast, by, window, channels, search, max_trials)


def compare_groups(
    first: Any,
    second: Any,
    condition: Any = None,
    *,
    estimator: Any = None,
    window: Any = None,
    channels: Any = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> Any:
    """Test whether two groups of people differ in a condition or a contrast.

    Each person gives plain means. Their deviations from the common mean get random signs and are
    scored by Welch's t, so the groups may differ in size, noise and trial counts. It assumes that
    people are independent, and spread about symmetrically. Its level is approximate.

    Parameters
    ----------
    first, second : list of Epochs | dict | path-like
        The two groups, of at least three people each. The second is subtracted.
    condition : str | tuple of str | dict | None
        A name, two names for their difference, or a contrast's weights. None takes all trials.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The groups are
        compared in its size. None searches for any difference. Both are two-sided.
    window : tuple of float | Component | list of Component | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    statistic : "scan" | "mean"
        A permutation test for a deflection of any shape, or the t-test of the window's mean.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.

    Returns
    -------
    result : EffectTest | dict
        With ``p_value``, the unshrunk ``effect``, and ``plot()``. A list of components gives a
        dict of them by name.
    """
    contrast = None if condition is None else contrast_weights(condition)
    search = Search(estimator, statistic, n_permutations, random_state)
    sides = dict(zip(UNNAMED_GROUPS, map(search.gather, (first, second)), strict=True))
    return for_components(
        partial(between_groups, sides, UNNAMED_GROUPS, contrast, by, search), window, channels
    )


def between_groups(
    sides: Mapping[str, Roster],
    pair: tuple[str, str],
    contrast: dict[str, float] | None,
    by: By,
    search: Search,
    component: Component,
) -> EffectTest:
    """Test one group against another. All sides are selected together, so that pairs agree."""
    roster, groups = join_sides(sides)
    for note in shared_people(sides[pair[0]], sides[pair[1]]):
        roster.notes.add(note.fact, note.advice)
    cells = tested_cells(roster, contrast, by)
    selection = select(roster, component, cells, Needs(scan=search.statistic == "scan"), groups)
    for group in sides.keys() - set(pair):
        selection.drop_group([*sides[group].names, *sides[group].notes.absences])
    with explained(selection):
        if not selection.entries:
            raise ValueError("Nobody in these groups can be tested.")
        sample = Sample(selection, roster.picks, search.estimator)
        design = Groups(sample, selection.cells.mixing[-1], pair)
        return run_test(design, selection.cells.names[-1], contrast, search)


def detect_erp(
    epochs: Any,
    condition: Any = None,
    *,
    estimator: Any = None,
    window: Any = None,
    channels: Any = None,
    by: By = None,
    statistic: str = "scan",
    n_permutations: int = 9999,
    random_state: Any = 0,
    max_trials: int | None = None,
) -> Any:
    """Test one person's trials against no response.

    The sign of each trial is flipped. That assumes that without a response trials are
    independent, and as likely to be negative as positive. Anything that is locked to the event
    counts as a response, also a blink or the tail of the response before. Trials without a
    baseline are tested relative to the time before zero; if there is none, high-pass them.
    A finding in one person that a slow drift could explain comes with a warning.

    Parameters
    ----------
    epochs : Epochs | list of Epochs | dict | path-like
        One person's trials. Several people are tested together, by flipping people.
    condition : str | None
        The trials to test. None takes all.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The test is then
        one-sided: is that effect here? None searches for any effect, two-sided.
    window : tuple of float | Component | list of Component | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | list of str | None
        Metadata columns, whose values take the place of event names.
    statistic : "scan" | "mean"
        A permutation test for a deflection of any shape, or the t-test of the window's mean.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.
    max_trials : int | None
        For one person, the most tested trials that will be recorded. The test may then be called
        on the trials so far as often as you like, with all else unchanged, and returns a
        :class:`SequentialTest`. Without it, testing again after more trials finds false effects.

    Returns
    -------
    result : EffectTest | dict
        With ``p_value``, the unshrunk ``effect``, and ``plot()``. A list of components gives a
        dict of them by name.
    """
    if by is not None and condition is None:
        raise ValueError(f"With by={by!r}, pass the value to test as condition.")
    contrast = None if condition is None else {value_name(condition): 1.0}
    search = Search(estimator, statistic, n_permutations, random_state)
    return _test_within(search.gather(epochs), contrast, by, window, channels, search, max_trials)


def _test_within(
    roster: Roster,
    contrast: dict[str, float] | None,
    by: By,
    window: Any,
    channels: Any,
    search: Search,
    max_trials: int | None,
) -> Any:
    test: Callable[[Component], EffectTest]
    if max_trials is None:
        test = partial(against_zero, roster, contrast, by, search)
    elif roster.n_given > 1:
        raise ValueError(
            f"max_trials is for one person's recording, and the input counts as {roster.n_given} "
            "people. Make one call for each, with all their conditions in one Epochs object."
        )
    else:
        _check_one_person(roster, contrast)
        test = partial(run_sequential, roster, contrast, by, search, max_trials)
    return for_components(test, window, channels)


def _check_one_person(roster: Roster, contrast: dict[str, float] | None) -> None:
    weights = list((contrast or {}).values())
    if roster.n_given == 1 and len(weights) > 1 and not sums_to_zero(weights):
        raise ValueError(
            "One person's trials can be tested only for the difference of conditions. Pass a pair "
            "of names, or weights that sum to zero."
        )


def against_zero(
    roster: Roster, contrast: dict[str, float] | None, by: By, search: Search, component: Component
) -> EffectTest:
    """Test a contrast against zero: over one person's trials, or over several people."""
    _check_one_person(roster, contrast)
    cells = tested_cells(roster, contrast, by)
    needs = Needs(baseline=len(contrast or ()) < 2, scan=search.statistic == "scan")
    selection = select(roster, component, cells, needs)
    weights = selection.cells.mixing[-1]
    note_blocks(selection, weights)
    with explained(selection):
        if roster.n_given > len(selection.entries) == 1:
            raise ValueError(
                f"Only {selection.entries[0].person.subject.title} has these conditions and "
                "channels. Pass that person alone."
            )
        sample = Sample(selection, roster.picks, search.estimator)
        design: Design = (People if roster.n_given > 1 else OnePerson)(sample, weights)
        return run_test(design, selection.cells.names[-1], contrast, search)


def tested_cells(roster: Roster, contrast: dict[str, float] | None, by: By) -> Cells:
    """Return the cells of a test, of which the last is what is tested. None is all trials."""
    if contrast is None:
        return all_trials(roster.people)
    return contrast_cells(Conditions(roster.people, by), contrast)


def for_components(test: Callable[[Component], EffectTest], window: Any, channels: Any) -> Any:
    """Return the test of a window or a component, or those of a list of components by name."""
    with one_thread(), each_warning_once():
        results = {
            component.name: test(component) for component in as_components(window, channels)
        }
    if is_declared(window) and not isinstance(window, Component):
        announce(several_tests(len(results)))
        return results
    return results.popitem()[1]
