"""Which samples are measured and which are the baseline, when epochs may differ in both."""

from dataclasses import dataclass

import numpy as np

from ...core.notes import Note, Notes
from ...core.words import some_text, span_text
from ...data.cautions import mixes
from ...data.conditions import sums_to_zero
from ...data.parts import BASELINE_TRIALS, Part
from ...data.settings import Window, check_window, window_mask
from ...data.subject import APART
from .cells import Cells
from .selected import SelectedSubject

FIRST_TRIALS = 10  # show the units, so that later trials cannot change them
ZERO = 1e-6  # seconds; files keep times in single precision

Span = tuple[float, float]

_EDGE = 0.05  # of an epoch: so early in one that starts with the event, no response has begun


def is_locked(times: np.ndarray) -> bool:
    """Tell whether an epoch holds time zero and lies mostly after it, as for a stimulus."""
    return bool(0 <= ZERO - times[0] < times[-1])


def first_samples(n_times: int) -> np.ndarray:
    """Return the mask of the very start of an epoch."""
    return np.arange(n_times) < max(_EDGE * n_times, 2)


def _is_open(window: Window) -> bool:
    """Tell whether a window leaves an end to the epochs."""
    return not np.isfinite(check_window("window", window)).all()


@dataclass(frozen=True)
class Timing:
    """A window, and the stretch of the epochs that it is looked for in."""

    window: Window
    shared: Span | None = None  # what all epochs cover, if subjects or bins are compared

    def samples(self, times: np.ndarray) -> np.ndarray:
        """Return the mask of the measured samples. Without a window, those from time zero on."""
        is_inside = np.ones(len(times), bool)
        if self.shared is not None:
            is_inside = window_mask("window", self.shared, times, clip=True)
        samples = is_inside.copy()
        samples[is_inside] = window_mask("window", self.window, times[is_inside])
        if self.window is None and is_locked(times[is_inside]):
            samples &= times > -ZERO
        return samples

    def baseline(self, times: np.ndarray) -> np.ndarray:
        """Return the mask of the samples before zero and the window, or else of the first ones."""
        is_shared = window_mask("window", self.shared, times, clip=True)
        is_before = is_shared & (times <= ZERO)
        if self.window is not None:
            start = times[self.samples(times)][0]
            if start < -ZERO:
                is_before &= times < start
        if not 1 < is_before.sum() < is_shared.sum():
            is_before[is_shared] = first_samples(is_shared.sum())
        return is_before


def keep_covered(
    subjects: list[SelectedSubject], cells: Cells, window: Window, complete: bool, notes: Notes
) -> list[SelectedSubject]:
    """Empty the bins whose epochs lack the window; with ``complete``, leave subjects out."""
    uncovered = _uncovered_bins(subjects, window)
    staying = []
    details = {}
    for subject in subjects:
        parts = uncovered.get(subject.name)
        if parts is None:
            staying.append(subject)
            continue
        for index in parts:
            subject.bins[index] = np.zeros(0, int)
        first_part = next(iter(parts.values()))
        detail = f"{some_text(cells.bin_names(parts))}: {span_text(*_span(first_part))}"
        if complete or not subject.counts.any():
            notes.leave_out(subject.name, "window_not_held", detail)
        else:
            staying.append(subject)
            details[subject.name] = detail
    if details:
        emptied = sorted({index for name in details for index in uncovered[name]})
        somebody_has_them = any(subject.counts[emptied].any() for subject in staying)
        if somebody_has_them:
            notes.add("window_not_held_by_some", details)
        else:
            notes.add("window_not_held_by_bins", bins=cells.bin_names(emptied))
    return staying


def _uncovered_bins(subjects: list[SelectedSubject], window: Window) -> dict[str, dict[int, Part]]:
    """Return, by subject and bin, a part that does not hold the window. Raise if none holds it."""
    errors: dict[Span, ValueError | None] = {}
    uncovered: dict[str, dict[int, Part]] = {}
    for subject in subjects:
        for index, trials in enumerate(subject.bins):
            for part in subject.parts_with(trials):
                span = _span(part)
                if span not in errors:
                    errors[span] = window_error(window, part.times)
                if errors[span] is not None:
                    uncovered.setdefault(subject.name, {})[index] = part
    failures = {span: error for span, error in errors.items() if error is not None}
    if failures and len(failures) == len(errors):
        longest = max(failures, key=np.ptp)
        raise failures[longest]
    return uncovered


def _span(part: Part) -> Span:
    return float(part.times[0]), float(part.times[-1])


def window_error(window: Window, times: np.ndarray, name: str = "window") -> ValueError | None:
    """Return why a window cannot be measured in epochs with these times, if it cannot."""
    try:
        window_mask(name, window, times)
    except ValueError as error:
        return error
    if Timing(window).samples(times).sum() < 2:
        return ValueError(f"{name}={window} holds one sample, and a measure needs two. Widen it.")
    return None


def choose_timing(
    subjects: list[SelectedSubject], window: Window, complete: bool, notes: Notes
) -> Timing:
    """Give an open window the same ends for everybody who is compared, or say that it has not."""
    parts = [part for subject in subjects for part, _ in subject.used_parts()]
    starts, stops = np.transpose([_span(part) for part in parts])
    step = 1 / min(part.sfreq for part in parts)
    ends_differ = max(np.ptp(starts), np.ptp(stops)) > step - ZERO
    is_open = _is_open(window)
    if not complete:
        if ends_differ and is_open:
            notes.add("ends_differ")
        return Timing(window)
    shared = float(starts.max()), float(stops.min())
    if shared[1] - shared[0] < step - ZERO:
        raise ValueError("These epochs have no stretch of time in common. Cut all epochs alike.")
    misaligned = [
        subject.name
        for subject in subjects
        if not subject.has_together(np.flatnonzero(subject.counts))
    ]
    if misaligned:
        notes.add("starts_differ", misaligned)
    if ends_differ:
        notes.add("cropped_to_shared", span=shared, warns=is_open)
    return Timing(window, shared)


def note_cells_apart(subjects: list[SelectedSubject], cells: Cells, notes: Notes) -> None:
    """Name the sums that are not measured, since their bins are on different time axes."""
    apart = {}
    for subject in subjects:
        if len(subject.parts) < 2:
            continue
        names = []
        for name, weights in zip(cells.names, cells.mixing, strict=True):
            bins = np.flatnonzero(weights)
            if subject.counts[bins].all() and not subject.has_together(bins):
                names.append(name)
        if names:
            apart[subject.name] = names
    if apart:
        notes.add("cells_apart", apart)


def has_baseline(subject: SelectedSubject) -> bool:
    """Tell from each bin's first trials whether a baseline was subtracted, on record or not."""
    firsts = np.concatenate([trials[:BASELINE_TRIALS] for trials in subject.bins])
    return all(part.has_baseline(trials) for part, trials in subject.split(np.unique(firsts)))


def offsets_cancel(subjects: list[SelectedSubject], cells: Cells, compared: bool) -> bool:
    """Tell whether every tested effect is a difference within one recording and one site."""
    tested = cells.mixing if cells.factors else cells.mixing[-1:]
    are_factors_within = bool(cells.factors) and not cells.site_factors and not compared
    if not are_factors_within and not all(map(sums_to_zero, tested)):
        return False
    return not any(_is_of_several_recordings(subject) for subject in subjects)


def _is_of_several_recordings(subject: SelectedSubject) -> bool:
    trials = subject.trials
    if len(subject.parts_with(trials)) > 1:
        return True
    return any(mixes(subject, column, [trials]) for column in ("file", *APART))


def take_baselines(subjects: list[SelectedSubject], timing: Timing, notes: Notes) -> None:
    """Measure trials that have no baseline against their early samples."""
    for subject in subjects:
        subject.rebased = not has_baseline(subject)
    if rebased := [subject for subject in subjects if subject.rebased]:
        names = [subject.name for subject in rebased]
        time_axes = [part.times for subject in rebased for part, _ in subject.used_parts()]
        span = time_axes[0][timing.baseline(time_axes[0])][[0, -1]].tolist()
        note = Note("rebased" if len(names) == len(subjects) else "rebased_some", names, span=span)
        if not all(map(is_locked, time_axes)):  # the time before a response is seldom at rest
            note = Note("rebased_before_response", names, rebased=note)
        notes.keep(note)
