"""The result of a test that is repeated as trials arrive."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from .result import EffectTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GO_ON = "go on"
NOT_FOUND = "not found by the limit"
NO_VERDICT = "no verdict"


@dataclass(repr=False, eq=False)
class SequentialTest(EffectTest):
    """What a test with ``max_trials`` returns: an :class:`EffectTest` with a decision.

    Its ``p_value`` is 1 until there is one. Its ``evidence`` is empty, and its sizes are not
    corrected for having stopped when they were large.

    Attributes
    ----------
    stopped_at : int | None
        The trial at which the effect was found. More trials never change it.
    decision : str
        "found at trial n", "go on" or "not found by the limit". It is "no verdict" at the limit
        if no look could have found anything, or if the conditions came in blocks.
    max_trials : int
        The limit. It counts the trials of all tested conditions together.
    n_tested : int
        The trials at the last look, which are all that the decision rests on.
    looks : DataFrame
        The ``statistic`` at each look so far, by ``n_trials``, and the ``threshold`` to pass.
    """

    decision: str = ""
    max_trials: int = 0
    looks: pd.DataFrame = field(default_factory=pd.DataFrame)
    basis: str = field(default="", kw_only=True)  # in words: what the decision rests on

    @property
    def n_tested(self) -> int:
        """The trials at the last look."""
        return int(self.looks["n_trials"].iloc[-1]) if len(self.looks) else 0

    def __repr__(self) -> str:
        """State the decision."""
        level = "" if self.decision in (GO_ON, NO_VERDICT) else f", p = {self.p_value:.3g}"
        sentences = [f"{self.design}: {self.decision}{level} ({self.method}; {self.scope})."]
        sentences.append(self.basis)
        if sizes := self._sizes():
            sentences.append(f"{sizes} That is not corrected for the repeated looks.")
        if self.decision == NOT_FOUND:
            sentences.append("Not found does not mean absent.")
        return " ".join(filter(None, sentences))

    def plot(
        self, *, picks: None = None, axes: "Axes | None" = None, show: bool = True
    ) -> "Figure":
        """Plot the evidence against trials, with the threshold of each look.

        Parameters
        ----------
        picks : None
            Ignored; the evidence is that of all tested channels.
        axes : Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : Figure
            The figure.
        """
        from ..viz.effect_plots import plot_looks

        return plot_looks(self, axes, show)
