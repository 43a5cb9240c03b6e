"""The result of a test that is repeated as trials arrive."""

from dataclasses import dataclass, field

import pandas as pd

from ...core.docstrings import fill_doc
from .result import EffectTest

GO_ON = "go on"
NOT_FOUND = "not found by the limit"
NO_VERDICT = "no verdict"


@fill_doc
@dataclass(repr=False, eq=False)
class SequentialTest(EffectTest):
    """What a test with ``max_trials`` returns: an :class:`EffectTest` with a decision.

    Its ``p_value`` is 1 until there is one. Its ``evidence`` is empty, and its sizes are not
    corrected for having stopped when they were large. The 5 % level is spent over the looks by a
    function of the Pocock type [1]_.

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

    References
    ----------
    .. [1] %(lan1983)s

    Examples
    --------
    Test the trials so far, as often as you like, until there is a decision.

    >>> import mne_eeg2erp as erp
    >>> (epochs,) = erp.datasets.simulate_study(1, 40, n_channels=4).epochs
    >>> targets = epochs["target"]
    >>> erp.detect_erp(targets[:5], max_trials=40).decision
    'go on'
    >>> erp.detect_erp(targets[:30], max_trials=40).decision
    'found at trial 10'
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
        if sizes := self._sizes_text():
            sentences.append(f"{sizes} That is not corrected for the repeated looks.")
        if self.decision == NOT_FOUND:
            sentences.append("Not found does not mean absent.")
        return " ".join(filter(None, [*sentences, self._context_text()]))
