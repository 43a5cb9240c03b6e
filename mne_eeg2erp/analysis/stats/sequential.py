"""One subject's test, valid however often it is repeated on the trials so far.

Every arrangement is a path through all trials, fixed by the seed. Each look stops the most
extreme paths that are left, until the level is spent. The recorded trials are one of the paths,
and nothing but their size sets them apart, so the level is exact.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.notes import Notes
from ...core.words import joined, plural
from ...data.cohort import Cohort
from ...data.conditions import cell_weights, tagged
from ...data.settings import By
from ...data.subject import Subject
from ..selection.bins import ALL_TRIALS, Conditions
from ..selection.cells import Cells, all_trials, contrast_cells
from ..selection.components import Component
from ..selection.rules import Needs, select
from ..selection.times import FIRST_TRIALS
from . import wording
from .cautions import come_in_blocks, note_order
from .designs import OneSubject
from .drift import allow_for_drift
from .exchangeable import over_trials
from .permutation import Paths, p_values
from .result import LEVEL
from .sample import Sample
from .scan import EVIDENCE, null_statistics
from .sequential_result import GO_ON, NO_VERDICT, NOT_FOUND, SequentialTest
from .sizes import effect_sizes, selection_fields
from .testing import Search

_N_LOOKS = 10  # at most
_LEAST_STEP = 5  # trials between two looks
_OVERDUE = 3 * FIRST_TRIALS  # trials, after which a condition that has not come may be misspelt
_MAX_PATHS = 999  # more would not keep up with a recording
_ROUNDING = 1e-9  # of a count of paths


class _Look(NamedTuple):
    """One test of the trials so far."""

    n_trials: int
    statistic: float
    threshold: float


@dataclass
class _Course:
    """The looks that were made, and where they left the recording."""

    looks: list[_Look]
    n_paths: int
    could_stop: bool = False  # whether any path stopped, so that this one might have
    stopped_at: int | None = None
    p_value: float = 1.0


def look_counts(max_trials: int) -> list[int]:
    """Return the trial counts of the looks. They thin out, as later trials each add less."""
    counts = [FIRST_TRIALS]
    for n_looks_left in range(_N_LOOKS - 1, 0, -1):
        growth = (max_trials / counts[-1]) ** (1 / n_looks_left)
        step = round(counts[-1] * (growth - 1))
        counts.append(counts[-1] + max(step, _LEAST_STEP))
    return [count for count in counts if count < max_trials] + [max_trials]


def _paths(counts: list[int], n_paths: int, seed: int) -> Paths:
    """Draw signs, and orders that move a trial only among those between the same two looks."""
    n_rows = n_paths + 1
    signs = [np.ones((n_rows, 0), np.int8)]
    orders = [np.ones((n_rows, 0), int)]
    for start, stop in pairwise([0, *counts]):
        rng = np.random.default_rng([seed, start])
        is_flipped = rng.integers(2, size=(n_rows, stop - start), dtype=np.int8)
        signs.append(1 - 2 * is_flipped)
        in_order = np.tile(np.arange(start, stop), (n_rows, 1))
        orders.append(rng.permuted(in_order, axis=1))
    paths = Paths(np.hstack(signs), np.hstack(orders))
    # The first path is the recording itself.
    paths.signs[0] = 1
    paths.orders[0] = np.arange(paths.orders.shape[1])
    return paths


def _expected_cells(subject: Subject, contrast: dict[str, float], by: By, notes: Notes) -> Cells:
    """Make the cells of a contrast, some of whose conditions may not have come yet."""
    conditions = Conditions([subject], by)
    recorded = list(conditions.names)
    missing = [name for name in contrast if not tagged(name, recorded)]
    if missing and subject.n_trials >= _OVERDUE:
        notes.add("conditions_overdue", missing=missing, recorded=recorded)
    conditions.expect(missing)
    return contrast_cells(conditions, contrast)


def _trials_so_far(
    cohort: Cohort,
    contrast: dict[str, float] | None,
    by: By,
    component: Component,
    search: Search,
    max_trials: int,
) -> OneSubject:
    """Select the first trials of a contrast. A condition that has not come yet is empty."""
    (subject,) = cohort.subjects
    notes = cohort.notes.copy()
    everything = all_trials([subject])
    cells = everything if contrast is None else _expected_cells(subject, contrast, by, notes)
    given_trials = np.unique(np.concatenate([bin_.trials(subject) for bin_ in cells.bins]))
    needs = Needs(min_trials=0, names_gaps=False)
    if len(given_trials) > max_trials:  # a trial that recorded nothing does not count
        given_trials = select(cohort, component, cells, needs).subjects[0].trials
    used_trials = given_trials[:max_trials]
    if len(given_trials) > max_trials:
        notes.add("beyond_max_trials", max_trials=max_trials, total=len(given_trials))
    if len(used_trials):
        # What comes after the limit must not change a channel's standing either.
        until_limit = np.arange(subject.n_trials) <= used_trials[-1]
        cohort = search.gather([subject.keep(until_limit)])
        selection = select(replace(cohort, notes=notes), component, cells, needs)
        sample = Sample(selection, search.estimator)
        note_order(sample.selection, cells.mixing[-1])
    else:  # other trials show the channels and times of the empty result
        selection = select(replace(cohort, notes=notes), component, everything, needs)
        sample = Sample(selection, search.estimator)
        selection.cells = cells
        sample.subjects[0] = sample.subjects[0]._replace(bins=[used_trials for _ in cells.bins])
    return OneSubject(sample, cells.mixing[-1])


def run_sequential(
    cohort: Cohort,
    contrast: dict[str, float] | None,
    by: By,
    search: Search,
    max_trials: int,
    component: Component,
) -> SequentialTest:
    """Make every look that the trials so far allow, and stop at the first that finds an effect."""
    if not isinstance(search.random_state, Integral):
        raise ValueError(
            "With max_trials, every call needs the same paths. Pass a whole random_state."
        )
    if search.statistic != "scan":
        raise ValueError(
            "A t-test does not hold when repeated. Leave out statistic or max_trials."
        )
    design = _trials_so_far(cohort, contrast, by, component, search, max_trials)
    selection = design.sample.selection
    course = _look(design, contrast, search, max_trials, seed=int(search.random_state))
    decision, basis = _decide(design, course, max_trials)
    if decision == NO_VERDICT:
        selection.notes.add("no_verdict", basis=basis)

    is_trained = search.templates is not None
    words = wording.permutation_test(design, is_trained, two_sided=not is_trained)
    limit = _limit_text(max_trials, n_conditions=len(contrast or ()))
    words["method"] = f"sequential {words['method']}, with {limit}"
    words["methods"].say(
        f"The 5 % level was spent by Lan and DeMets' (1983) function of the Pocock type, up to "
        f"{limit}.",
        _looks_text(course.looks),
        citing=["lan1983"],
    )
    plain = design.plain([design.sample.subjects[0].data])
    fields = effect_sizes(design, plain, selection.cells.names[-1]) | words
    fields |= selection_fields(selection, words["methods"])
    return SequentialTest(
        p_value=1.0 if decision == NO_VERDICT else course.p_value,
        statistic=course.looks[-1].statistic if course.looks else np.nan,
        n_permutations=course.n_paths - 1,
        exact=False,
        evidence=pd.DataFrame(columns=EVIDENCE),
        stopped_at=course.stopped_at,
        decision=decision,
        basis=basis,
        max_trials=max_trials,
        looks=pd.DataFrame(course.looks, columns=_Look._fields),
        **fields,
    )


def _look(
    design: OneSubject,
    contrast: dict[str, float] | None,
    search: Search,
    max_trials: int,
    seed: int,
) -> _Course:
    """Look at each planned count at which every condition has a trial."""
    sample = design.sample
    (subject,) = sample.subjects
    names = [bin_.name for bin_ in sample.selection.cells.bins]
    counts = [count for count in look_counts(max_trials) if count <= sample.counts.sum()]
    paths = _paths(counts, min(search.n_permutations, _MAX_PATHS), seed)
    course = _Course([], len(paths.signs))
    is_running = np.ones(course.n_paths, bool)
    for count in counts:
        bins_so_far = [trials[trials < count] for trials in subject.bins]
        cells = {
            name: trials for name, trials in zip(names, bins_so_far, strict=True) if len(trials)
        }
        if not all(tagged(name, cells) for name in contrast or ()):
            continue
        so_far = subject._replace(data=subject.data[:count], bins=list(cells.values()))
        shares = cell_weights(contrast or {ALL_TRIALS: 1.0}, cells)
        weights = np.array([shares.get(name, 0) for name in cells])
        units = over_trials(so_far, weights)
        arrangements = units.shuffle.follow(paths)[is_running]
        trained = search.trained_effect(sample, contrast, count)
        null = null_statistics(units, arrangements, sample, trained, lean=True)
        allow_for_drift(OneSubject(sample, weights), null, arrangements, trained, so_far)
        # Paths that stopped before count as more extreme than any that are left.
        ranks = np.rint(p_values(null, null) * len(null)) + np.sum(~is_running)
        level_spent = LEVEL * np.log1p((np.e - 1) * count / max_trials)
        is_stopped = ranks <= level_spent * course.n_paths + _ROUNDING
        threshold = float(null[~is_stopped].max())
        course.looks.append(_Look(count, float(null[0]), threshold))
        course.could_stop |= bool(is_stopped.any())
        if is_stopped[0] or count == max_trials:
            course.p_value = float(ranks[0] / course.n_paths)
            course.stopped_at = count if is_stopped[0] else None
            break
        is_running[is_running] = ~is_stopped
    return course


def _decide(design: OneSubject, course: _Course, max_trials: int) -> tuple[str, str]:
    """Return the decision, and what it rests on if that is not simply all the trials."""
    n_trials = int(design.sample.counts.sum())
    n_tested = course.looks[-1].n_trials if course.looks else 0
    if course.stopped_at:
        later = f"The test used the first {n_tested} trials, and sizes are from all {n_trials}."
        return f"found at trial {n_tested}", later if n_tested < n_trials else ""
    if n_trials < max_trials:
        upcoming = next(count for count in look_counts(max_trials) if count > n_trials)
        if not course.looks:
            return GO_ON, f"Nothing is tested yet. The next look is at trial {upcoming}."
        return GO_ON, (
            f"{n_tested} of the {n_trials} trials are tested so far. The next look is at trial "
            f"{upcoming}."
        )
    if not course.looks:
        return NO_VERDICT, (
            f"No look was made, since a condition has no trial among the first {max_trials}."
        )
    if come_in_blocks(design.sample.selection, design.contrast):
        return NO_VERDICT, "Repeated looks cannot compare conditions that come in blocks."
    if not course.could_stop:
        return NO_VERDICT, (
            "No look could have found anything, with so few trials of a condition or so few "
            "permutations."
        )
    return NOT_FOUND, ""


def _limit_text(max_trials: int, n_conditions: int) -> str:
    text = f"a limit of {max_trials} trials"
    if n_conditions < 2:
        return text
    return f"{text} of {'both' if n_conditions == 2 else 'all'} conditions together"


def _looks_text(looks: list[_Look]) -> str:
    if not looks:
        return "No look was made."
    counts = joined(str(look.n_trials) for look in looks)
    return f"The data had {plural(len(looks), 'look')}, after {counts} trials."
