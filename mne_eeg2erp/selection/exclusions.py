"""People who are out of a whole study: by name, or for having too few trials."""

from collections.abc import Mapping, Sequence

from ..core.messages import some_text
from .cells import Cells
from .notes import Absence
from .person import Person

ON_PURPOSE = "on purpose"


def on_purpose(reasons: Mapping[str, str]) -> dict[str, Absence]:
    """Return the absences of those whom the user named."""
    return {name: Absence(ON_PURPOSE, reason, warns=False) for name, reason in reasons.items()}


def too_few_trials(
    people: Sequence[Person], tested: Sequence[Cells], fewest: int
) -> dict[str, Absence]:
    """Return the absences of those who have fewer trials in a cell of any analysis."""
    reason = f"for having fewer than {fewest} trials in a tested cell"
    absences = {}
    for person in people:
        counts: dict[str, int] = {}
        for cells in tested:
            counts |= cells.trial_counts(person)
        if short := [f"{name}: {count}" for name, count in counts.items() if count < fewest]:
            absences[person.name] = Absence(reason, some_text(short))
    return absences
