"""The result of a test."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..evoked import EstimatedEvoked
from ..units import plot_unit

LEVEL = 0.05


@dataclass(repr=False, eq=False)
class EffectTest:
    """What the three tests return. Its ``repr`` is a statement for a paper.

    Nothing in it is shrunk. "Not significant" does not mean that the effect is absent:
    ``interval`` and ``bound`` say how large it may be.

    Attributes
    ----------
    p_value : float
        The share of arrangements, the observed one among them, with as large a statistic.
    effect : Evoked
        The effect in plain means, in SI units, with its standard error as ``std``.
    amplitude : float | None
        The effect's mean over the window and the tested channels, if a window was given.
    interval : tuple of float | None
        Student's or Welch's 95 % confidence interval on ``amplitude``.
    amplitudes : DataFrame | None
        The same for each ``channel`` or region: ``amplitude``, ``lower``, ``upper``, ``unit``.
    bound : float
        A 95 % upper bound on the effect's size at any tested channel and time.
    evidence : DataFrame
        Where a mean over an interval of time differs from zero: ``channel``, ``start`` and
        ``stop`` in seconds, ``amplitude``, and a ``p_value`` that is corrected for all channels
        and intervals. It lists those at or below 0.05, strongest first, and may be empty when
        a diffuse effect is significant.
    statistic : float
        The observed statistic.
    n_permutations : int
        The arrangements that it was compared with.
    exact : bool
        Whether those were all that there are.
    design, method, scope : str
        In words: what was compared with which counts, how, and where.
    ch_type : str
        The channel type that ``amplitude`` and ``bound`` are of: the first that was tested.
    sites : dict
        The channels behind each tested channel or region.
    window : tuple of float | None
        The window that was given.
    """

    p_value: float
    effect: EstimatedEvoked
    amplitude: float | None
    interval: tuple[float, float] | None
    amplitudes: pd.DataFrame | None
    bound: float
    evidence: pd.DataFrame
    statistic: float
    n_permutations: int
    exact: bool
    design: str
    method: str
    scope: str
    ch_type: str
    sites: dict[str, list[str]]
    window: tuple[float, float] | None

    def __repr__(self) -> str:
        """State the test."""
        factor, unit = plot_unit(self.ch_type)
        count = f"{'all ' * self.exact}{self.n_permutations:,} permutations"
        text = (
            f"{self.design}: p = {self.p_value:.3g} ({self.method}; {self.scope}; "
            f"statistic = {self.statistic:.2f}, {count})."
        )
        if self.amplitude is not None and self.interval is not None:
            low, high = (factor * end for end in self.interval)
            text += f" Mean amplitude {factor * self.amplitude:.2f} {unit}, "
            text += f"95 % CI [{low:.2f}, {high:.2f}]."
        if self.p_value > LEVEL:
            text += " Not significant does not mean absent: the data allow "
            if self.interval is not None:
                text += "any effect in that interval."
            else:
                text += f"an effect of up to {factor * self.bound:.2f} {unit} (95 % bound)."
            if self.n_permutations * LEVEL < 1:
                text += " So few permutations cannot reach p = 0.05."
        return text

    def plot(self, *, picks: Any = None, axes: Any = None, show: bool = True) -> Any:
        """Plot the effect with its standard error, the window, and where the evidence lies.

        Parameters
        ----------
        picks : str | list of str | None
            Tested channels or regions, one panel each. None takes the strongest.
        axes : Axes | list of Axes | None
            One for each panel.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : Figure
            The figure.
        """
        from ..viz.effects import plot_test

        return plot_test(self, picks, axes, show)
