"""Keep a slow drift from passing for one subject's response.

Within an epoch a drift is a straight line, and it may keep its direction for a whole recording.
A response can slope too, so the line is held against a finding only where it is the stronger
evidence. It runs through the ends of the epoch, where a response is least.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.conditions import sums_to_zero
from ..selection.times import first_samples, has_baseline
from .cautions import are_added, excess_of_runs
from .designs import Design, OneSubject, subject_sum
from .exchangeable import Units, over_trials
from .permutation import observed_p_value
from .result import LEVEL
from .sample import TestedTrials
from .scan import null_statistics

_IN_RUNS = 1.5  # deviations by which labels change too seldom for a drift to cancel
_N_ARRANGEMENTS = 1000  # of a test without the line; a smaller p-value changes nothing
_MOSTLY_LINE = 0.1  # of an average's energy; a response that leaves less has a drift under it


@dataclass
class Levelled:
    """One subject's tested trials, each without its straight line."""

    design: OneSubject
    trials: TestedTrials
    epochs: np.ndarray  # (n_trials, n_sites, n_times) over all samples
    p_of_line: float  # that its slope and its offset are zero at every site
    is_mostly_line: bool

    @classmethod
    def of(cls, design: Design, trials: TestedTrials | None = None) -> "Levelled | None":
        """Level all trials or the first ones. None says that a drift would cancel."""
        sample = design.sample
        if not isinstance(design, OneSubject) or len(sample.all_times) < 3:
            return None
        trials = trials or sample.subjects[0]
        is_added = are_added(trials.bins, design.contrast)
        if sums_to_zero(design.contrast) and excess_of_runs(is_added) <= _IN_RUNS:
            return None
        data = trials.epochs[: len(trials.data)]
        line = sample.all_times - sample.all_times[sample.baseline].mean()
        is_first = first_samples(len(line))
        across = is_first[::-1].astype(float) - is_first
        slopes = data @ (across / (across @ line))  # (n_trials, n_sites)
        offsets = np.zeros_like(slopes)
        if not sample.rebased and not has_baseline(trials.selected):
            offsets = data[..., sample.baseline].mean(axis=2)
        rest = data - offsets[..., None] - slopes[..., None] * line

        lines = subject_sum(np.c_[slopes, offsets], trials.bins, design.contrast)
        p_values = np.nan_to_num(lines.p_value[np.abs(lines.mean) > 0], nan=1)
        energy, energy_of_rest = (
            np.nansum(subject_sum(values, trials.bins, design.contrast).mean ** 2)
            for values in (data, rest)
        )
        return cls(
            design,
            trials._replace(data=rest[..., sample.samples]),
            rest,
            p_of_line=float(p_values.min(initial=1) * max(len(p_values), 1)),
            is_mostly_line=energy_of_rest < _MOSTLY_LINE * energy,
        )

    @property
    def units(self) -> Units:
        """What a test of these trials rearranges."""
        return over_trials(self.trials, self.design.contrast)

    @cached_property
    def p_of_response(self) -> float:
        """That of a scan of whole epochs. It shows a response, of which the slope may be part."""
        if self.is_mostly_line:
            return 1.0
        sample = self.design.sample.without_window()
        trials = self.trials._replace(data=self.epochs[..., sample.samples])
        units = over_trials(trials, self.design.contrast)
        rng = np.random.default_rng(0)
        arrangements, _ = units.shuffle.arrange(_N_ARRANGEMENTS - 1, True, rng)
        return observed_p_value(null_statistics(units, arrangements, sample, None, lean=True))

    def prevails(self, p_values: np.ndarray | float, p_of_rest: np.ndarray | float) -> np.ndarray:
        """Tell of which findings the line is stronger evidence than the rest."""
        threshold = np.maximum(p_values, max(self.p_of_line, 1 / _N_ARRANGEMENTS))
        return np.asarray((p_values <= LEVEL) & (p_of_rest > threshold))

    def overrules(self, p_values: np.ndarray | float, p_of_rest: np.ndarray | float) -> np.ndarray:
        """Tell which findings on a stretch of time have to give way to those without the line."""
        prevails = self.prevails(p_values, p_of_rest)
        return prevails & (prevails.any() and self.p_of_response > LEVEL)

    def note(self, p_of_rest: float) -> None:
        """Say that a result gave way, and warn if that cost it its significance."""
        self.design.sample.selection.notes.add("drift", warns=p_of_rest > LEVEL)


def allow_for_drift(
    design: Design,
    null: np.ndarray,
    arrangements: np.ndarray,
    trained: np.ndarray | None,
    trials: TestedTrials | None = None,
) -> None:
    """Lower the observed statistic, in place, to its rank without the line if that prevails.

    ``trials`` are those so far, in repeated looks.
    """
    p_value = observed_p_value(null)
    levelled = Levelled.of(design, trials) if p_value <= LEVEL else None
    if levelled is None:
        return
    some = fewer(arrangements)
    rest = null_statistics(levelled.units, some, design.sample, trained, lean=trials is not None)
    p_of_rest = observed_p_value(rest)
    is_narrowed = trained is not None or design.sample.component.window is not None
    if is_narrowed and levelled.prevails(p_value, p_of_rest):
        p_of_rest = min(p_of_rest, levelled.p_of_response)
    if levelled.prevails(p_value, p_of_rest):
        levelled.note(p_of_rest)
        null[0] = np.sort(null[1:])[-max(round(p_of_rest * len(null)) - 1, 1)]


def fewer(arrangements: np.ndarray) -> np.ndarray:
    """Return the observed arrangement, and as many others as a test without the line needs."""
    others = np.random.default_rng(0).permutation(arrangements[1:])
    return np.r_[arrangements[:1], others[: _N_ARRANGEMENTS - 1]]
