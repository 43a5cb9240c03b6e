"""The result of comparing one person with controls."""

from dataclasses import dataclass, field

import numpy as np

from ...core.words import number_text, plot_unit, span_text
from .result import LEVEL, EffectTest, amount_text

_MAX_PLACES = 3  # in a sentence


def percentile_text(value: float) -> str:
    """Write a percentile, which is never quite 0 or 100."""
    if value < 0.1:
        return "below 0.1"
    return "above 99.9" if value > 99.9 else f"{value:.1f}"


def range_text(limits: tuple[float, float], ch_type: str) -> str:
    """Write two amplitudes in the unit that MNE plots in."""
    low, high = limits
    return f"{number_text(plot_unit(ch_type)[0] * low)} to {amount_text(high, ch_type)}"


@dataclass(repr=False, eq=False)
class NormTest(EffectTest):
    """What :func:`compare_to_norms` returns: an :class:`EffectTest` of the person minus controls.

    It says how unusual a recording is, and is no diagnosis. ``interval`` is on how far the
    person's true amplitude lies from the controls' mean, which typical people do too.

    The attributes below need a window, apart from ``waves``. ``p_value``, ``z_score``,
    ``percentile`` and ``typical_range`` say the same thing: p is at most 0.05 just when z is
    beyond 1.96, the percentile beyond 2.5 or 97.5, and the person outside the range.

    Attributes
    ----------
    z_score : float | None
        The normal deviate that has the ``p_value``, with the sign of the departure.
    percentile : float | None
        The percentage of typical people who would lie below this person, if they had as few and
        as noisy trials.
    percentile_interval : tuple of float | None
        The 95 % interval of the percentile that endless trials would show.
    person_amplitude, control_mean : float | None
        The person's mean amplitude, and the mean of the controls', in SI units.
    control_range : tuple of float | None
        The lowest and the highest control.
    typical_range : tuple of float | None
        Where 95 % of typical people would lie, if they had as few and as noisy trials.
    waves : dict
        For each tested channel or region: the person's plain average, the controls' mean, and half
        the width of their 95 % range at this person's noise; shape (3, n_times), in SI units.

    Examples
    --------
    In a window, the result places the person among the controls.

    >>> import mne_eeg2erp as erp
    >>> person, *controls = erp.datasets.simulate_study(11, 20, n_channels=4).epochs
    >>> result = erp.compare_to_norms(person, controls, "target", window=(0.3, 0.5), channels="Pz")
    >>> round(result.z_score, 1), round(result.percentile)
    (0.1, 54)
    >>> low, high = result.typical_range
    >>> low < result.person_amplitude < high
    True
    """

    z_score: float | None = None
    percentile: float | None = None
    percentile_interval: tuple[float, float] | None = None
    waves: dict[str, np.ndarray] = field(default_factory=dict)
    person_amplitude: float | None = field(default=None, kw_only=True)
    control_mean: float | None = field(default=None, kw_only=True)
    control_range: tuple[float, float] | None = field(default=None, kw_only=True)
    typical_range: tuple[float, float] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        """State the comparison."""
        sentences = [
            f"{self.design}: p = {self.p_value:.3g} ({self.method}; {self.scope}).",
            self._amplitudes_text(),
            self._standing_text() or self._places_text(),
            "This says how unusual the recording is, and is no diagnosis.",
            self._context_text(),
        ]
        return " ".join(filter(None, sentences))

    def _amplitudes_text(self) -> str:
        if self.person_amplitude is None or self.control_mean is None:
            return ""
        assert self.control_range is not None and self.typical_range is not None
        return (
            f"The person's mean amplitude is {amount_text(self.person_amplitude, self.ch_type)}. "
            f"The controls' mean is {amount_text(self.control_mean, self.ch_type)}, and they "
            f"range from {range_text(self.control_range, self.ch_type)}. With trials as few and "
            "as noisy as this person's, 95 % of typical people lie from "
            f"{range_text(self.typical_range, self.ch_type)}."
        )

    def _standing_text(self) -> str:
        if self.typical_range is None:
            return ""
        assert self.percentile is not None and self.percentile_interval is not None
        side = "outside" if self.p_value <= LEVEL else "within"
        low, high = self.percentile_interval
        return (
            f"The person lies {side} that range: z = {self.z_score:.2f}, percentile "
            f"{percentile_text(self.percentile)}. With endless trials the percentile may lie "
            f"anywhere in the 95 % CI [{low:.1f}, {high:.1f}]."
        )

    def _places_text(self) -> str:
        places = [
            f"{row.channel}, {span_text(row.start, row.stop)} "
            f"(by {amount_text(row.amplitude, self._type_of(row.channel))})"
            for row in self.evidence[:_MAX_PLACES].itertuples()
        ]
        if len(self.evidence) > _MAX_PLACES:
            places.append("and elsewhere")
        return f"It departs at {'; '.join(places)}." if places else ""

    def _type_of(self, site: str) -> str:
        """Return the channel type of a tested channel or region."""
        keys = [name.casefold() for name in self.effect.ch_names]
        for channel in self.sites[site]:
            if channel.casefold() in keys:
                return self.effect.get_channel_types(keys.index(channel.casefold()))[0]
        return self.ch_type
