"""The tests: of two conditions, of two groups, and of a response against none."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..inputs.conditions import Chosen, all_trials, with_cells
from ..inputs.settings import By, contrast_weights, value_name
from ..inputs.subjects import Subject
from ..parallel import one_thread
from ..prediction import contrast_name
from ..readers.people import gather_subjects
from ..selection.components import Component, as_components, is_declared
from .cautions import warn_of_blocks, warn_of_several, warn_of_shared_people
from .designs import Design, Groups, OnePerson, People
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
        For one person, the most tested trials that will be recorded. The test may then be called
        on the trials so far as often as you like, with all else unchanged, and returns a
        :class:`SequentialTest`. Without it, testing again after more trials finds false effects.

    Returns
    -------
    result : EffectTest | dict
        With ``p_value``, the unshrunk ``effect``, and ``plot()``. A list of components gives a
        dict of them by name.
    """
    contrast, subjects = contrast_weights(conditions), gather_subjects(epochs)
    if len(contrast) < 2:
        raise ValueError("Name two conditions. To test one against no response, use detect_erp.")
    if len(subjects) == 1 and abs(sum(contrast.values())) > 1e-9:
        raise ValueError(
            "One person's trials can be tested only for the difference of conditions. Pass a pair "
            "of names, or weights that sum to zero."
        )
    search = Search(estimator, statistic, n_permutations, random_state)
    return _test_within(subjects, contrast, by, window, channels, search, max_trials)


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
    sides = gather_subjects(first), gather_subjects(second)
    warn_of_shared_people(*sides)
    search = Search(estimator, statistic, n_permutations, random_state)
    chosen, weights, name = choose_trials(sides[0] + sides[1], contrast, by)

    def test(component: Component) -> EffectTest:
        sample = Sample(chosen, component, estimator)
        in_first = np.array([person.position < len(sides[0]) for person in sample.people])
        return run_test(Groups(sample, weights, in_first), name, contrast, search)

    return for_components(test, window, channels)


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
    return _test_within(
        gather_subjects(epochs), contrast, by, window, channels, search, max_trials
    )


def _test_within(
    subjects: list[Subject],
    contrast: dict[str, float] | None,
    by: By,
    window: Any,
    channels: Any,
    search: Search,
    max_trials: int | None,
) -> Any:
    """Test a contrast against zero: over one person's trials, or over several people."""
    if max_trials is not None:
        if len(subjects) > 1:
            raise ValueError("max_trials is for one person's recording. Make one call for each.")
        look = partial(
            run_sequential, subjects[0], contrast, by, search=search, max_trials=max_trials
        )
        return for_components(look, window, channels)
    chosen, weights, name = choose_trials(subjects, contrast, by)
    warn_of_blocks(chosen, weights)

    def test(component: Component) -> EffectTest:
        sample = Sample(chosen, component, search.estimator, rest=len(contrast or ()) < 2)
        if len(subjects) > len(sample.people) == 1:
            raise ValueError(
                f"Only {sample.people[0].recording.subject.title} has these conditions and "
                "channels. Pass that person alone."
            )
        design: Design = (People if len(subjects) > 1 else OnePerson)(sample, weights)
        return run_test(design, name, contrast, search)

    return for_components(test, window, channels)


def choose_trials(
    subjects: list[Subject], contrast: dict[str, float] | None, by: By
) -> tuple[list[Chosen | None], np.ndarray, str]:
    """Return each person's tested trials, the weights of their cells, and a name for it all."""
    if contrast is None:
        return list(all_trials(subjects)), np.ones(1), " + ".join(subjects[0].conditions)
    chosen, weights = with_cells(subjects, contrast, by)
    return chosen, np.array(list(weights.values())), contrast_name(contrast)


def for_components(test: Callable[[Component], EffectTest], window: Any, channels: Any) -> Any:
    """Return the test of a window or a component, or those of a list of components by name."""
    with one_thread():
        results = {
            component.name: test(component) for component in as_components(window, channels)
        }
    if is_declared(window) and not isinstance(window, Component):
        warn_of_several(len(results))
        return results
    return results.popitem()[1]
