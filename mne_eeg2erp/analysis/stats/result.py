"""The result of a test."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, TypeGuard, TypeVar

import numpy as np
import pandas as pd

from ...core.docstrings import fill_doc
from ...core.notes import Note
from ...core.words import number_text, plot_unit
from ...evoked import EstimatedEvoked
from ..selection.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEVEL = 0.05  # of significance
_DOUBTS = ("too_noisy", "noisy", "outlying", "drift")  # the notes that a statement repeats
_Value = TypeVar("_Value")
Result = TypeVar("Result", bound="EffectTest")


class _TypeSizes(NamedTuple):
    """The size of an effect in one channel type."""

    ch_type: str
    label: str  # names the type in a sentence, if there are several
    amplitude: float | None
    interval: tuple[float, float] | None
    bound: float


def _is_known(value: _Value | None) -> TypeGuard[_Value]:
    return value is not None and bool(np.isfinite(np.asarray(value)).all())


def _interval_text(interval: tuple[float, float] | None, factor: float) -> str:
    if not _is_known(interval):
        return " (one trial gives no interval)"
    low, high = interval
    return f", 95 % CI [{number_text(factor * low)}, {number_text(factor * high)}]"


def amount_text(value: float, ch_type: str) -> str:
    """Write an amplitude in the unit that MNE plots in."""
    factor, unit = plot_unit(ch_type)
    return f"{number_text(factor * value)} {unit}"


@dataclass(repr=False, eq=False)
class EffectTest:
    """What the tests return. Its ``repr`` is a statement for a paper.

    Nothing in it is shrunk. "Not significant" does not mean that the effect is absent:
    ``interval`` and ``bound`` say how large it may be.

    Attributes
    ----------
    p_value : float
        The share of arrangements, the observed one among them, with as large a statistic.
        With ``statistic="mean"``, that of the t-test.
    p_holm : float | None
        In a list of components, the p-value corrected for all ``n_tests`` by Holm's method.
    effect : Evoked
        The effect in plain averages, in SI units, with its standard error as ``std``.
    amplitude : float | None
        The effect's mean over the window and the tested channels, if a window was given. It is
        NaN for channels that cancel, as all do under an average reference.
    interval : tuple of float | None
        Student's or Welch's 95 % confidence interval on ``amplitude``.
    t, df, cohens_d : float | None
        The t statistic of ``amplitude``, its degrees of freedom, and the amplitude over the
        (pooled) standard deviation of the subjects or trials.
    share, share_interval : float | None, tuple of float | None
        In a trained test, the multiple of the training set's effect that fits the plain averages
        best, with its 95 % interval. It is negative if reversed. That effect is the model's, which
        is denoised and smoothed, so an exact replication can give more than 1.
    amplitudes : DataFrame | None
        The amplitude at each ``channel`` or region: ``amplitude``, ``lower``, ``upper``, ``unit``.
    cells : DataFrame | None
        In a window, each ``cell`` that the effect is made of, and last the effect: its ``mean``,
        the 95 % interval ``lower`` to ``upper``, the ``unit``, and ``n`` subjects or trials.
    bound : float
        A 95 % upper bound on the effect's size at any tested channel and time.
    evidence : DataFrame
        Where a mean over an interval of time differs from zero: ``channel``, ``start`` and
        ``stop`` in seconds, ``amplitude``, and a ``p_value`` that is corrected for all channels
        and intervals. Neighbours of one sign are joined. It lists those at or below 0.05,
        strongest first, and may be empty when a diffuse effect is significant.
    statistic : float
        The observed statistic.
    n_permutations : int
        The arrangements that it was compared with; 0 for a t-test.
    exact : bool
        Whether those were all that there are.
    design, method, scope : str
        In words: what was compared with which counts, how, and where.
    methods : str
        A paragraph for a paper's methods: the statistic, window, channels and exclusions.
    ch_type : str
        The channel type that ``amplitude`` and ``bound`` are of.
    by_type : DataFrame
        The ``amplitude``, ``lower``, ``upper``, ``bound``, ``t``, ``df``, ``cohens_d`` and
        ``unit`` of each ``ch_type`` that was tested.
    notes : list of str
        Everything that was dropped, pooled or assumed.
    left_out : dict
        The reason of each subject who was given and not tested.
    selection : dict
        Those two, with the names of the ``subjects`` who were tested.
    sites : dict
        The channels behind each tested channel or region.
    window : tuple of float | None
        The window that was given, on the samples that were tested.
    component : str | None
        The name of the :class:`Component` that was given.

    Examples
    --------
    Print the result for a statement, and read its fields for the numbers.

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(8, 20, n_channels=4).epochs
    >>> result = erp.compare_conditions(
    ...     subjects, ("target", "standard"), window=(0.3, 0.5), channels="Pz", statistic="mean"
    ... )
    >>> print(result)
    target - standard, 8 subjects (20 and 20 trials each): t(7) = ... Mean amplitude ...
    >>> result.cells["cell"].tolist()
    ['target', 'standard', 'target - standard']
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
    methods: str = ""
    component: str | None = None
    t: float | None = None
    df: float | None = None
    cohens_d: float | None = None
    share: float | None = None
    share_interval: tuple[float, float] | None = None
    stopped_at: int | None = None  # only with max_trials
    cells: pd.DataFrame | None = field(default=None, kw_only=True)
    p_holm: float | None = field(default=None, kw_only=True)
    n_tests: int = field(default=1, kw_only=True)
    by_type: pd.DataFrame = field(kw_only=True)
    amplitude_scope: str = field(default="", kw_only=True)  # where that is not ``scope``
    selection: Record = field(kw_only=True)
    # Of a t-test: the name of the mean that it tested, and its waveform and error in SI units.
    tested_wave: tuple[str, np.ndarray, np.ndarray] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        """State the test."""
        if not self.n_permutations:
            sentences = [
                f"{self.design}: t({self.df:.4g}) = {self.t:.2f}, p = {self.p_value:.3g}, Cohen's "
                f"d = {self.cohens_d:.2f} ({self.method}; {self.scope}).",
                self._sizes_text(),
            ]
        else:
            count = f"{self.n_permutations:,} permutations"
            if self.exact:
                count = f"all {count}"
            sentences = [
                f"{self.design}: p = {self.p_value:.3g} ({self.method}; {self.scope}; {count}).",
                self._sizes_text(),
            ]
            if _is_known(self.interval):
                sentences.append(
                    "The p-value is for a difference of any shape in the window and the interval "
                    "for its mean alone, so they can disagree."
                )
        return " ".join(filter(None, [*sentences, self._caution_text(), self._context_text()]))

    @property
    def notes(self) -> list[str]:
        """Everything that was dropped, pooled or assumed."""
        return self.selection["notes"]

    @property
    def left_out(self) -> dict[str, str]:
        """The reason of each subject who was given and not tested."""
        return self.selection["left_out"]

    def _each_type(self) -> list[_TypeSizes]:
        """Return the sizes in each channel type."""
        if len(self.by_type) == 1:
            return [_TypeSizes(self.ch_type, "", self.amplitude, self.interval, self.bound)]
        each_type = []
        for row in self.by_type.itertuples():
            label = f" of {row.ch_type}"
            interval = row.lower, row.upper
            each_type.append(_TypeSizes(row.ch_type, label, row.amplitude, interval, row.bound))
        return each_type

    def _sizes_text(self) -> str:
        """Write the sentences on the effect's size."""
        text = ""
        for sizes in self._each_type():
            if _is_known(sizes.amplitude):
                to_plot_unit, _ = plot_unit(sizes.ch_type)
                where = sizes.label + self.amplitude_scope
                amount = amount_text(sizes.amplitude, sizes.ch_type)
                limits = _interval_text(sizes.interval, to_plot_unit)
                text += f"Mean amplitude{where} {amount}{limits}. "
        if _is_known(self.share):
            side = "in" if self.share > 0 else "against"
            text += (
                f"The plain averages lie {side} the trained direction, with {self.share:.2f} "
                f"times that effect{_interval_text(self.share_interval, 1)}."
            )
            if self.p_value <= LEVEL:
                text += " The p-value shows a difference, not that the trained effect is there."
        return text.strip()

    def _context_text(self) -> str:
        """Say what else the p-value depends on: other tests, and doubtful subjects."""
        notes = map(Note.of, self.selection["noted"])
        sentences = [note.fact for note in notes if note.kind in _DOUBTS]
        if self.n_tests > 1:
            corrected = f"Corrected for {self.n_tests} tests (Holm), p = {self.p_holm:.3g}."
            sentences.insert(0, corrected)
        return " ".join(sentences)

    def _caution_text(self) -> str:
        """Say what a result that is not significant leaves open."""
        if self.p_value <= LEVEL:
            return ""
        text = "Not significant does not mean absent"
        if _is_known(self.interval):
            text += ": the data allow any mean in that interval"
        elif _is_known(self.bound):
            bounds = [
                amount_text(sizes.bound, sizes.ch_type) + sizes.label
                for sizes in self._each_type()
            ]
            text += f": the data allow an effect of up to {' and '.join(bounds)} (95 % bound)"
        text += "."
        if 0 < self.n_permutations * LEVEL < 1:
            text += " So few permutations cannot reach p = 0.05."
        return text

    @fill_doc
    def plot(
        self,
        *,
        picks: str | list[str] | None = None,
        axes: "Axes | list[Axes] | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the effect with its standard error, the window, and where the evidence lies.

        A :class:`NormTest` shows the person over the range of controls with as few and as noisy
        trials. A :class:`SequentialTest` shows the evidence against trials, with the threshold of
        each look, in one panel for all tested channels.

        Parameters
        ----------
        picks : str | list of str | None
            Tested channels or regions, one panel each. None takes the mean that a t-test
            tested, and otherwise the strongest site.
        %(axes_panels)s
        %(show)s

        Returns
        -------
        %(fig)s

        Examples
        --------
        Draw one panel for each of two channels.

        >>> import mne_eeg2erp as erp
        >>> subjects = erp.datasets.simulate_study(8, 10, n_channels=4).epochs
        >>> result = erp.compare_conditions(subjects, ("target", "standard"))
        >>> fig = result.plot(picks=["Cz", "Pz"], show=False)
        >>> fig.savefig("effect.png")
        """
        from ...viz.effect_plots import plot_test

        return plot_test(self, picks, axes, show)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return p-values that hold the chance of any false finding among them (Holm, 1979)."""
    order = np.argsort(p_values)  # with NaN last, which is no test
    n_remaining = np.isfinite(p_values).sum() - np.arange(len(order))
    stepped = np.maximum.accumulate(p_values[order] * n_remaining)
    return np.minimum(stepped, 1)[np.argsort(order)]


def with_holm(tests: Mapping[str, Result]) -> dict[str, Result]:
    """Return the tests of one run, each with its p-value corrected for the others."""
    corrected = holm(np.array([test.p_value for test in tests.values()]))
    return {
        title: replace(test, p_holm=float(p_holm), n_tests=len(tests))
        for (title, test), p_holm in zip(tests.items(), corrected, strict=True)
    }
