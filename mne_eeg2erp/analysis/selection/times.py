"""Which samples are measured and which are the baseline, when epochs may differ in both."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...core.noise import find_cosines
from ...core.notes import Note, Notes
from ...core.words import some_text, span_text
from ...data.conditions import sums_to_zero
from ...data.preprocessing import find_baseline
from ...data.settings import Window, check_window, window_mask
from .cells import Cells
from .entries import Entry
from .person import Piece

FIRST_TRIALS = 10  # show the units and the baseline, so that later trials cannot change them
ZERO = 1e-6  # seconds; files keep times in single precision

Span = tuple[float, float]

_FALSE_ALARMS = 0.001  # of selections, in whose noise alone somebody seems to have an offset


def is_locked(times: np.ndarray) -> bool:
    """Tell whether an epoch holds time zero and lies mostly after it, as for a stimulus."""
    return bool(0 <= ZERO - times[0] < times[-1])


def _is_open(window: Window) -> bool:
    """Tell whether a window leaves an end to the epochs."""
    return not np.isfinite(check_window("window", window)).all()


@dataclass(frozen=True)
class Timing:
    """A window, and the stretch of the epochs that it is looked for in."""

    window: Window
    shared: Span | None = None  # what all epochs cover, if people or bins are compared

    def samples(self, times: np.ndarray) -> np.ndarray:
        """Return the mask of the measured samples. Without a window, those from time zero on."""
        is_inside = np.ones(len(times), bool)
        if self.shared is not None and _is_open(self.window):
            is_inside = window_mask("window", self.shared, times, clip=True)
        samples = is_inside.copy()
        samples[is_inside] = window_mask("window", self.window, times[is_inside])
        if self.window is None and is_locked(times[is_inside]):
            samples &= times > -ZERO
        return samples

    def baseline(self, times: np.ndarray) -> np.ndarray:
        """Return the mask of the samples before zero, and before a window that starts earlier."""
        is_before = times <= ZERO
        if self.window is not None:
            start = times[self.samples(times)][0]
            if start < -ZERO:
                is_before &= times < start
        return is_before


def keep_covered(
    entries: list[Entry], cells: Cells, window: Window, complete: bool, notes: Notes
) -> list[Entry]:
    """Empty the bins whose epochs do not hold the window; with ``complete``, leave people out."""
    uncovered = _uncovered_bins(entries, window)
    staying = []
    details = {}
    for entry in entries:
        pieces = uncovered.get(entry.name)
        if pieces is None:
            staying.append(entry)
            continue
        for index in pieces:
            entry.bins[index] = np.zeros(0, int)
        first_piece = next(iter(pieces.values()))
        detail = f"{some_text(cells.bin_names(pieces))}: {span_text(*_span(first_piece))}"
        if complete or not entry.counts.any():
            notes.leave_out(entry.name, "window_not_held", detail)
        else:
            staying.append(entry)
            details[entry.name] = detail
    if details:
        emptied = sorted({index for name in details for index in uncovered[name]})
        somebody_has_them = any(entry.counts[emptied].any() for entry in staying)
        if somebody_has_them:
            notes.add("window_not_held_by_some", details)
        else:
            notes.add("window_not_held_by_bins", bins=cells.bin_names(emptied))
    return staying


def _uncovered_bins(entries: list[Entry], window: Window) -> dict[str, dict[int, Piece]]:
    """Return, by person and bin, a piece that does not hold the window. Raise if none holds it."""
    errors: dict[Span, ValueError | None] = {}
    uncovered: dict[str, dict[int, Piece]] = {}
    for entry in entries:
        for index, trials in enumerate(entry.bins):
            for piece in entry.person.pieces_with(trials):
                span = _span(piece)
                if span not in errors:
                    errors[span] = window_error(window, piece.times)
                if errors[span] is not None:
                    uncovered.setdefault(entry.name, {})[index] = piece
    failures = {span: error for span, error in errors.items() if error is not None}
    if failures and len(failures) == len(errors):
        longest = max(failures, key=np.ptp)
        raise failures[longest]
    return uncovered


def _span(piece: Piece) -> Span:
    return float(piece.times[0]), float(piece.times[-1])


def window_error(window: Window, times: np.ndarray, name: str = "window") -> ValueError | None:
    """Return why a window cannot be measured in epochs with these times, if it cannot."""
    try:
        window_mask(name, window, times)
    except ValueError as error:
        return error
    if Timing(window).samples(times).sum() < 2:
        return ValueError(f"{name}={window} holds one sample, and a measure needs two. Widen it.")
    return None


def choose_timing(entries: list[Entry], window: Window, complete: bool, notes: Notes) -> Timing:
    """Give an open window the same ends for everybody who is compared, or say that it has not."""
    pieces = [piece for entry in entries for piece, _ in entry.pieces()]
    starts, stops = np.transpose([_span(piece) for piece in pieces])
    step = 1 / min(piece.sfreq for piece in pieces)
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
        entry.name for entry in entries if not entry.has_together(np.flatnonzero(entry.counts))
    ]
    if misaligned:
        notes.add("starts_differ", misaligned)
    if ends_differ:
        notes.add("cropped_to_shared", span=shared, warns=is_open)
    return Timing(window, shared)


def note_cells_apart(entries: list[Entry], cells: Cells, notes: Notes) -> None:
    """Name the sums that are not measured, since their bins are on different time axes."""
    apart = {}
    for entry in entries:
        if len(entry.person.pieces) < 2:
            continue
        names = []
        for name, weights in zip(cells.names, cells.mixing, strict=True):
            bins = np.flatnonzero(weights)
            if entry.counts[bins].all() and not entry.has_together(bins):
                names.append(name)
        if names:
            apart[entry.name] = names
    if apart:
        notes.add("cells_apart", apart)


def has_baseline(entry: Entry) -> bool:
    """Tell from a person's first trials whether a baseline was subtracted, recorded or not."""
    person = entry.person
    piece, trials = next(entry.pieces())
    keys = sorted(person.good)
    rows = [piece.rows[key] for key in keys]
    data = piece.part.read(rows, piece.window, trials[:FIRST_TRIALS])
    scales = np.array([piece.scales.get(person.types[key], 1.0) for key in keys])
    data = np.nan_to_num(data, posinf=0, neginf=0) / scales[:, None]
    recorded = find_baseline(data, piece.times, piece.part.epochs.baseline)
    return find_cosines(data, piece.times, recorded).baseline is not None


def take_baselines(entries: list[Entry], timing: Timing, notes: Notes) -> None:
    """Measure trials that have no baseline against their early samples, if there are any."""
    is_stimulus_locked = True
    baseline_end = 0.0
    for entry in entries:
        time_axes = [piece.times for piece, _ in entry.pieces()]
        masks = [timing.baseline(times) for times in time_axes]
        can_rebase = all(1 < mask.sum() < len(mask) for mask in masks)
        is_window_too_early = any(
            times[0] < -ZERO and mask.sum() < 2
            for times, mask in zip(time_axes, masks, strict=True)
        )
        entry.rebased = can_rebase and not has_baseline(entry)
        if entry.rebased:
            is_stimulus_locked &= all(map(is_locked, time_axes))
            measured_times = time_axes[0][timing.samples(time_axes[0])]
            baseline_end = min(baseline_end, float(measured_times[0]))
        elif is_window_too_early and not has_baseline(entry):
            notes.add("baseline_impossible")
    if rebased := [entry.name for entry in entries if entry.rebased]:
        until = "the window" if timing.window is not None and baseline_end < -ZERO else "time zero"
        note = Note(
            "rebased" if len(rebased) == len(entries) else "rebased_some", rebased, until=until
        )
        if not is_stimulus_locked:  # the time before a response is seldom at rest
            note = Note("rebased_before_response", rebased, rebased=note)
        notes.keep(note)


def note_offsets(entries: list[Entry], cells: Cells, timing: Timing, notes: Notes) -> None:
    """Name whoever is compared as recorded, and does not lie at zero before the event."""
    if sums_to_zero(cells.mixing[-1]):  # an offset cancels in a difference
        return
    level = _FALSE_ALARMS / len(entries)
    shifted = [entry.name for entry in entries if _has_offset(entry, timing, level)]
    if shifted:
        notes.add("offsets", shifted)


def _has_offset(entry: Entry, timing: Timing, level: float) -> bool:
    """Test the early samples of each channel against zero, by Bonferroni's rule."""
    n_trials = len(entry.trials)
    starts_at_rest = all(
        is_locked(piece.times) and timing.baseline(piece.times).sum() > 1
        for piece, _ in entry.pieces()
    )
    if entry.rebased or n_trials < 2 or not starts_at_rest:
        return False
    early_means = entry.time_means(entry.keys, timing.baseline)  # (n_trials, n_keys)
    errors = early_means.std(axis=0, ddof=1) / np.sqrt(n_trials)
    threshold = stats.t.isf(level / 2 / len(entry.keys), n_trials - 1)
    is_off_zero = np.abs(early_means.mean(axis=0)) > threshold * errors
    return bool(is_off_zero.any()) and not has_baseline(entry)
