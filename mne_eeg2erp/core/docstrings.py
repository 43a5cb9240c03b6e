"""Parameter texts that several public names share. As in MNE, ``%(name)s`` stands for one."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

from .references import REFERENCES

Documented = TypeVar("Documented", bound=Callable[..., object])

_WIDTH = 88  # of a reference, once it is wrapped

_SHARED = {
    # Everywhere
    "random_state": """
        random_state : int | Generator | RandomState | None
            The seed of the random numbers. The same number gives the same result again.
        """,
    "verbose": """
        verbose : bool | str | int | None
            MNE's log level while this runs. Above INFO, no progress is shown.
        """,
    "overwrite": """
        overwrite : bool
            Whether to replace an existing file. An interrupted write leaves the old one whole.
        """,
    "by": """
        by : str | list of str | None
            Metadata columns, whose values take the place of event names.
        """,
    # Estimators
    "epochs_one_subject": """
        epochs : Epochs
            One subject's trials.
        """,
    "picks_estimate": """
        picks : str | list | slice | None
            The channels to estimate, as in MNE. None takes the data channels.
        """,
    # Measures and tests
    "subjects": """
        subjects : list of Epochs | dict | path-like
            Everybody, as :func:`read_subjects` gives them or by name, or a folder for it to read.
        """,
    "window_test": """
        window : tuple of float | Component | list of Component | None
            The (start, stop) in seconds that is searched and measured. Choose it before you see
            the data. None searches from time zero on, or all of an epoch that lies mostly before
            zero.
        """,
    "channels_test": """
        channels : str | list of str | dict | None
            The channels that are searched. A dict such as ``{"parietal": ["P3", "P4"]}`` averages
            them into regions. None takes all good data channels.
        """,
    "condition_test": """
        condition : str | tuple of str | dict | None
            A name or tag, two for their difference, or a contrast's weights. None takes all
            trials.
        """,
    "estimator_test": """
        estimator : estimator | None
            A model fitted on other subjects, which says what the effect looks like. The test is
            then one-sided: is that effect here? None searches for any effect, two-sided.
        """,
    "statistic": """
        statistic : "scan" | "mean"
            A permutation test for a deflection of any shape, or the t-test of the window's mean.
        """,
    "n_permutations": """
        n_permutations : int
            The number of random arrangements in a scan. If there are no more than that, all are
            taken.
        """,
    "result_test": """
        result : EffectTest | dict
            With ``p_value``, the unshrunk ``effect``, and ``plot()``. A list of components gives a
            dict of them by name.
        """,
    "contrast_design": """
        contrast : str | tuple of str | dict | None
            Analyse this condition, difference or weighted sum, such as ``("win", "loss")``.
        """,
    "by_design": """
        by : str | list of str | None
            Metadata columns, whose values take the place of event names in ``contrast``.
        """,
    "axes_panels": """
        axes : Axes | list of Axes | None
            One for each panel. None makes a new figure.
        """,
    # Readers, evaluation and figures
    "picks_read": """
        picks : str | list | None
            The channels to keep, by name in any letter case or by type. None keeps all.
        """,
    "scores": """
        scores : DataFrame
            From :func:`~mne_eeg2erp.evaluate`.
        """,
    "estimator_network": """
        estimator : ERPEstimator
            A fitted estimator.
        """,
    "subjects_unseen": """
        subjects : Epochs | list of Epochs
            Subjects that were not used in ``fit``.
        """,
    "n_trials_latent": """
        n_trials : int
            How many trials of one condition are averaged for each latent. No trial is used twice.
        """,
    "picks_ch_type": """
        picks : str | None
            The channel type. None takes the first.
        """,
    "picks_panels": """
        picks : str | list | None
            The channels, one panel each. None takes the largest channel of each type.
        """,
    "axes_one": """
        axes : Axes | None
            Where to draw. None makes a new figure.
        """,
    "axes_two": """
        axes : list of Axes | None
            Two axes. None makes a new figure.
        """,
    "show": """
        show : bool
            Whether to show the figure.
        """,
    "fig": """
        fig : Figure
            The figure.
        """,
}


def fill_doc(documented: Documented) -> Documented:
    """Put the shared texts and the references into the docstring of a function or a class."""
    if documented.__doc__ is not None:  # python -OO drops docstrings
        documented.__doc__ = re.sub(r"(?m)^(.*)%\((\w+)\)s$", _filled, documented.__doc__)
    return documented


def _filled(placeholder: re.Match[str]) -> str:
    """Return a placeholder's line with its text, whose later lines start in the same column."""
    start, name = placeholder.groups()
    if name in REFERENCES:
        lines = textwrap.wrap(REFERENCES[name], _WIDTH - len(start), break_on_hyphens=False)
    else:
        lines = textwrap.dedent(_SHARED[name]).strip().splitlines()
    new_line = "\n" + " " * len(start)
    return start + new_line.join(lines)
