"""Find the trials that a name or a contrast means."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import mne
import numpy as np

from .settings import value_name

CANCELLED = 1e-12  # what rounding leaves of a weight that another one cancels
_ZERO_SUM = 1e-9  # what it may leave of the sum of a whole contrast

Member = TypeVar("Member", bound=Hashable)
COMMON = 0.5  # of the subjects with a tag; what fewer of them have is a stray

_UNNAMED = "average"  # the condition of an Evoked without a comment
_SHARE = re.compile(r"\b\d\.\d+ [×*] ")  # which MNE puts before each condition that it pools


def condition_of(evoked: mne.Evoked) -> str:
    """Return the name of an average's condition."""
    return _SHARE.sub("", str(evoked.comment or "")).strip() or _UNNAMED


def has_tags(name: str, tags: str) -> bool:
    """Tell whether a name such as "face/left/hit" has all of some tags, such as "hit/face"."""
    return set(tags.split("/")) <= set(name.split("/"))


def tagged(tag: str, *by_subject: Collection[str]) -> list[str]:
    """Return the conditions that a name means, given those of one subject or of several.

    It means itself if most who have its tags use it, and otherwise all that have those tags.
    """
    known = dict.fromkeys(name for names in by_subject for name in names)
    with_tags = [name for name in known if has_tags(name, tag)]
    is_used = [tag in names for names in by_subject if any(name in names for name in with_tags)]
    return [tag] if is_used and sum(is_used) >= COMMON * len(is_used) else with_tags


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


def contrast_weights(contrast: str | Iterable[object] | Mapping[str, float]) -> dict[str, float]:
    """Turn a name, a pair (the first minus the second) or a dict into weights by condition."""
    if isinstance(contrast, str):
        return {contrast: 1.0}
    if not isinstance(contrast, Mapping):
        pair = [value_name(name) for name in contrast] if np.iterable(contrast) else []
        if len(pair) != 2 or pair[0] == pair[1]:
            raise TypeError(
                "A contrast is a pair of different names, such as ('rare', 'frequent'), or a "
                f"dict of weights, such as {{'rare': 1, 'frequent': -1}}; got {contrast!r}."
            )
        return dict(zip(pair, (1.0, -1.0), strict=True))
    weights = {value_name(name): float(weight) for name, weight in contrast.items() if weight}
    if not weights or not np.isfinite(list(weights.values())).all():
        raise ValueError(f"A contrast needs finite weights, not all zero; got {contrast}.")
    return weights
