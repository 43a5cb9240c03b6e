"""One person's test, valid however often it is repeated on the trials so far.

Every arrangement is a path through all trials, fixed by the seed. Each look stops the most
extreme paths that are left, until the level is spent. The recorded trials are one of the paths,
and nothing but their size sets them apart, so the level is exact.
"""

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.conditions import cell_weights, tagged
from ..inputs.settings import By, check_count
from ..selection.bins import ALL_TRIALS, Conditions
from ..selection.cells import all_trials, contrast_cells
from ..selection.components import Component
from ..selection.roster import Roster
from ..selection.rules import Needs, select
from ..selection.times import FIRST_TRIALS
from . import wording
from .cautions import note_blocks
from .designs import OnePerson
from .permutation import p_values
from .result import LEVEL, EffectTest
from .sample import Sample
from .scan import EVIDENCE, scan_null, trained_null
from .shuffles import Paths
from .sizes import effect_sizes, selection_fields
from .testing import Search
from .units import over_trials

_N_LOOKS, _LEAST_STEP = 10, 5
_MAX_PATHS = 999  # more would not keep up with a recording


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
        "found at trial n", "go on" or "not found by the limit".
    max_trials : int
        The limit.
    looks : DataFrame
        The ``statistic`` at each look so far, by ``n_trials``, and the ``threshold`` to pass.
    """

    decision: str = ""
    max_trials: int = 0
    looks: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        """State the decision."""
        level = "" if self.decision == "go on" else f", p = {self.p_value:.3g}"
        text = f"{self.design}: {self.decision}{level} ({self.method}; {self.scope})."
        if sizes := self._sizes():
            text += f" {sizes} That is not corrected for the repeated looks."
        return text + " Not found does not mean absent." * self.decision.startswith("not")

    def plot(self, *, picks: Any = None, axes: Any = None, show: bool = True) -> Any:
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
        from ..viz.effects import plot_looks

        return plot_looks(self, axes, show)


def look_counts(max_trials: int) -> list[int]:
    """Return the trial counts of the looks. They thin out, as later trials each add less."""
    counts = [FIRST_TRIALS]
    for left in range(_N_LOOKS - 1, 0, -1):
        step = round(counts[-1] * ((max_trials / counts[-1]) ** (1 / left) - 1))
        counts.append(counts[-1] + max(step, _LEAST_STEP))
    return [count for count in counts if count < max_trials] + [max_trials]


def _paths(counts: list[int], n_paths: int, seed: int) -> Paths:
    """Draw signs, and orders that move a trial only among those between the same two looks."""
    signs, orders = [np.ones((n_paths + 1, 0), np.int8)], [np.ones((n_paths + 1, 0), int)]
    for start, stop in zip([0, *counts], counts, strict=False):
        rng = np.random.default_rng([seed, start])
        signs.append(1 - 2 * rng.integers(2, size=(n_paths + 1, stop - start), dtype=np.int8))
        orders.append(rng.permuted(np.tile(np.arange(start, stop), (n_paths + 1, 1)), axis=1))
    paths = Paths(np.hstack(signs), np.hstack(orders))
    paths.signs[0], paths.orders[0] = 1, np.arange(paths.orders.shape[1])
    return paths


def _trials_so_far(
    roster: Roster,
    contrast: dict[str, float] | None,
    by: By,
    component: Component,
    search: Search,
    max_trials: int,
) -> OnePerson:
    """Select the first trials of a contrast. A condition that has not come yet is empty."""
    (person,) = roster.people
    everything = cells = all_trials([person])
    notes = roster.notes.copy()
    if contrast is not None:
        conditions = Conditions([person], by)
        known = list(conditions.names)
        missing = [name for name in contrast if not tagged(name, known)]
        if missing and person.subject.n_trials >= 3 * FIRST_TRIALS:
            notes.add(
                f"There are no trials of {missing} yet, only of {known}.", "Check the names."
            )
        conditions.expect(missing)
        cells = contrast_cells(conditions, contrast)
    first = np.unique(np.concatenate([bin_.trials(person) for bin_ in cells.bins]))[:max_trials]
    needs = Needs(min_trials=0, names_gaps=False, baseline=len(contrast or ()) < 2)
    if len(first):
        # What comes after the limit must not change a channel's standing either.
        until_limit = np.arange(person.subject.n_trials) <= first[-1]
        roster = replace(search.gather([person.subject.keep(until_limit)]), notes=notes)
        sample = Sample(select(roster, component, cells, needs), roster.picks, search.estimator)
        note_blocks(sample.selection, cells.mixing[-1])
    else:  # other trials show the channels and times of the empty result
        selection = select(replace(roster, notes=notes), component, everything, needs)
        sample = Sample(selection, roster.picks, search.estimator)
        selection.cells = cells
        sample.people[0] = sample.people[0]._replace(bins=[first] * len(cells.bins))
    return OnePerson(sample, cells.mixing[-1])


def run_sequential(
    roster: Roster,
    contrast: dict[str, float] | None,
    by: By,
    search: Search,
    max_trials: int,
    component: Component,
) -> SequentialTest:
    """Make every look that the trials so far allow, and stop at the first that finds an effect."""
    check_count("max_trials", max_trials, minimum=2)
    if not isinstance(search.random_state, Integral):
        raise ValueError(
            "With max_trials, every call needs the same paths. Pass a whole random_state."
        )
    if search.statistic != "scan":
        raise ValueError(
            "A t-test does not hold when repeated. Leave out statistic or max_trials."
        )
    design = _trials_so_far(roster, contrast, by, component, search, max_trials)
    sample, planned = design.sample, look_counts(max_trials)
    (person,), n_trials = sample.people, int(sample.counts.sum())
    names = [bin_.name for bin_ in sample.selection.cells.bins]
    counts = [count for count in planned if count <= n_trials]
    paths = _paths(counts, min(search.n_permutations, _MAX_PATHS), int(search.random_state))
    left, looks = np.ones(len(paths.signs), bool), []
    decision, p_value, stopped_at = "go on", 1.0, None
    for count in counts:
        reached = [trials[trials < count] for trials in person.bins]
        cells = {name: trials for name, trials in zip(names, reached, strict=True) if len(trials)}
        if not all(tagged(name, cells) for name in contrast or ()):
            continue
        so_far = person._replace(data=person.data[:count], bins=list(cells.values()))
        shares = cell_weights(contrast or {ALL_TRIALS: 1.0}, cells)
        units = over_trials(so_far, np.array([shares.get(name, 0) for name in cells]))
        arrangements = units.shuffle.follow(paths)[left]  # type: ignore[attr-defined]
        if (trained := search.trained_effect(sample, contrast, count)) is None:
            null = scan_null(units, arrangements, sample, lean=True)
        else:
            null = trained_null(units, arrangements, sample, trained)
        # Paths that stopped before count as more extreme than any that are left.
        ranks = np.rint(p_values(null, null) * len(null)) + np.sum(~left)
        spent = LEVEL * np.log1p((np.e - 1) * count / max_trials)
        stops = ranks <= spent * len(left) + 1e-9
        looks.append((count, float(null[0]), float(null[~stops].max())))
        if stops[0] or count == max_trials:
            p_value, stopped_at = float(ranks[0] / len(left)), count if stops[0] else None
            break
        left[left] = ~stops
    if stopped_at or n_trials >= max_trials:
        decision = f"found at trial {stopped_at}" if stopped_at else "not found by the limit"

    name = sample.selection.cells.names[-1]
    words = wording.permutation_test(
        design, search.templates is not None, search.templates is None
    )
    words["method"] = f"sequential {words['method']}, with a limit of {max_trials} trials"
    words["methods"] += (
        f" The test was repeated after {', '.join(map(str, planned))} trials, spending the 5 % "
        "level by Lan and DeMets' (1983) function of the Pocock type."
    )
    fields = effect_sizes(design, design.plain([person.data]), name) | words
    return SequentialTest(
        p_value=p_value,
        statistic=looks[-1][1] if looks else np.nan,
        n_permutations=len(left) - 1,
        exact=False,
        evidence=pd.DataFrame(columns=EVIDENCE),
        stopped_at=stopped_at,
        decision=decision,
        max_trials=max_trials,
        looks=pd.DataFrame(looks, columns=["n_trials", "statistic", "threshold"]),
        **fields | selection_fields(sample.selection, words["methods"]),
    )
