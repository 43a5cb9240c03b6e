"""Find the trials that a name or a contrast means."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

CANCELLED = 1e-12  # what rounding leaves of a weight that another one cancels
_ZERO_SUM = 1e-9  # what it may leave of the sum of a whole contrast

Member = TypeVar("Member", bound=Hashable)


def has_tags(name: str, tags: str) -> bool:
    """Tell whether a name such as "face/left/hit" has all of some tags, such as "hit/face"."""
    return set(tags.split("/")) <= set(name.split("/"))


def tagged(name: str, known: Collection[str]) -> list[str]:
    """Return the conditions that a name means: itself, or else all that have its tags."""
    if name in known:
        return [name]
    return [other for other in known if has_tags(other, name)]


def cell_weights(contrast: Mapping[str, float], known: Collection[str]) -> dict[str, float]:
    """Spread each name's weight equally over the conditions that it means."""
    if missing := [name for name in contrast if not tagged(name, known)]:
        raise ValueError(f"There are no trials of {missing}. Choose from {list(known)}.")
    return spread_weights(contrast, {name: tagged(name, known) for name in contrast})


def spread_weights(
    contrast: Mapping[str, float], members: Mapping[str, Sequence[Member]]
) -> dict[Member, float]:
    """Spread each name's weight equally over its members, and drop those that cancel."""
    sums: dict[Member, float] = {}
    for name, weight in contrast.items():
        for member in members[name]:
            sums[member] = sums.get(member, 0) + weight / len(members[name])
    weights = {member: weight for member, weight in sums.items() if abs(weight) > CANCELLED}
    if not weights:
        raise ValueError(f"The names {list(contrast)} mean the same trials. Choose others.")
    return weights


def sums_to_zero(weights: Iterable[float]) -> bool:
    """Tell a difference of conditions from a response against none."""
    return bool(abs(sum(weights)) < _ZERO_SUM)


def contrast_name(weights: Mapping[str, float]) -> str:
    """Spell out a contrast, such as "rare - frequent"."""
    terms = []
    for name, weight in weights.items():
        if weight:
            sign = "-" if weight < 0 else "+"
            factor = "" if abs(weight) == 1 else f"{abs(weight):g} × "
            terms.append(f"{sign} {factor}{name}")
    return " ".join(terms).removeprefix("+ ")
