"""Permutation tests: of two conditions, of two groups, and of a response against none."""

from typing import Any

from ..base import EpochsLike
from ..inputs.settings import contrast_weights, value_name
from ..inputs.subjects import split_subjects
from .result import EffectTest
from .sample import with_conditions
from .testing import Search, run_test


def compare_conditions(
    epochs: EpochsLike,
    conditions: Any,
    *,
    estimator: Any = None,
    window: tuple[float, float] | None = None,
    channels: Any = None,
    by: str | None = None,
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> EffectTest:
    """Test whether two conditions differ, at any trial counts.

    For one person, labels are permuted over trials. That assumes that under no effect the
    trials are exchangeable: conditions are interleaved at random, and about equally noisy. For
    several, the sign of each person's difference is flipped. That assumes that under no effect
    a difference is as likely to be negative as positive.

    Parameters
    ----------
    epochs : Epochs | list of Epochs
        One person's trials, or several people's. Those who lack a condition are left out.
    conditions : tuple of str | dict
        Two names, of which the second is subtracted. Several people may take any weights.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The test is then
        one-sided: is that effect here? None searches for any effect, two-sided.
    window : tuple of float | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | None
        A metadata column, whose values take the place of event names.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.

    Returns
    -------
    result : EffectTest
        With ``p_value``, the unshrunk ``effect``, and ``plot()``.
    """
    weights, subjects = contrast_weights(conditions), split_subjects(epochs)
    if len(weights) < 2:
        raise ValueError("Name two conditions. To test one against no response, use detect_erp.")
    kept = with_conditions(subjects, list(weights), by)
    if len(subjects) > len(kept) == 1:
        raise ValueError(f"Only {kept[0].title} has trials of {list(weights)}. Pass those alone.")
    if len(kept) == 1 and (len(weights) > 2 or sum(weights.values()) != 0):
        raise ValueError(
            "One person's trials can be tested only for the difference of two conditions. Pass "
            "a pair of names."
        )
    search = Search(estimator, window, channels, by, n_permutations, random_state)
    return run_test(kept, weights, search)


def compare_groups(
    first: EpochsLike,
    second: EpochsLike,
    condition: Any = None,
    *,
    estimator: Any = None,
    window: tuple[float, float] | None = None,
    channels: Any = None,
    by: str | None = None,
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> EffectTest:
    """Test whether two groups of people differ in a condition or a contrast.

    Each person gives plain means. Their deviations from the common mean get random signs and are
    scored by Welch's t, so the groups may differ in size, noise and trial counts. It assumes that
    people are independent, and spread about symmetrically. Its level is approximate.

    Parameters
    ----------
    first, second : list of Epochs
        The two groups, of at least three people each. The second is subtracted.
    condition : str | tuple of str | dict | None
        A name, two names for their difference, or a contrast's weights. None takes all trials.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The groups are
        compared in its size. None searches for any difference. Both are two-sided.
    window : tuple of float | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | None
        A metadata column, whose values take the place of event names.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.

    Returns
    -------
    result : EffectTest
        With ``p_value``, the unshrunk ``effect``, and ``plot()``.
    """
    weights = None if condition is None else contrast_weights(condition)
    sides = [split_subjects(first), split_subjects(second)]
    if weights is not None:
        sides = [with_conditions(side, list(weights), by) for side in sides]
    if min(map(len, sides)) < 3:
        raise ValueError(
            f"The groups have {len(sides[0])} and {len(sides[1])} people, and each needs three to "
            "show its spread. Pass a list with one Epochs object for each person."
        )
    search = Search(estimator, window, channels, by, n_permutations, random_state)
    return run_test(sides[0] + sides[1], weights, search, n_first=len(sides[0]))


def detect_erp(
    epochs: EpochsLike,
    condition: Any = None,
    *,
    estimator: Any = None,
    window: tuple[float, float] | None = None,
    channels: Any = None,
    by: str | None = None,
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> EffectTest:
    """Test one person's trials against no response.

    The sign of each trial is flipped. That assumes that without a response trials are
    independent, and as likely to be negative as positive. Anything that is locked to the event
    counts as a response, also a blink or the tail of the response before. Trials without a
    baseline are tested relative to the time before zero; if there is none, high-pass them.

    Parameters
    ----------
    epochs : Epochs
        One person's trials. Several people are tested together, by flipping people.
    condition : str | None
        The trials to test. None takes all.
    estimator : estimator | None
        A model fitted on other people, which says what the effect looks like. The test is then
        one-sided: is that effect here? None searches for any effect, two-sided.
    window : tuple of float | None
        The (start, stop) in seconds that is searched and measured. Choose it before you see the
        data. None searches from time zero on, or all of an epoch that lies mostly before zero.
    channels : str | list of str | dict | None
        The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
        them into regions. None takes all good data channels.
    by : str | None
        A metadata column, whose values take the place of event names.
    n_permutations : int
        The number of random arrangements. If there are no more than that, all are taken.
    random_state : int | Generator | RandomState | None
        The seed.

    Returns
    -------
    result : EffectTest
        With ``p_value``, the unshrunk ``effect``, and ``plot()``.
    """
    subjects, weights = split_subjects(epochs), None
    if by is not None and condition is None:
        raise ValueError(f"With by={by!r}, pass the value to test as condition.")
    if condition is not None:
        weights = {value_name(condition): 1.0}
        subjects = with_conditions(subjects, list(weights), by)
    search = Search(estimator, window, channels, by, n_permutations, random_state)
    return run_test(subjects, weights, search)
