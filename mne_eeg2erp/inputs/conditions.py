"""Find the trials that a name or a contrast means."""

from collections.abc import Collection, Mapping

CANCELLED = 1e-12  # what rounding leaves of weights that sum to zero


def tagged(name: str, known: Collection[str]) -> list[str]:
    """Return the conditions that a name means: itself, or else all that have its tags."""
    if name in known:
        return [name]
    return [other for other in known if set(name.split("/")) <= set(other.split("/"))]


def cell_weights(contrast: Mapping[str, float], known: Collection[str]) -> dict[str, float]:
    """Spread each name's weight equally over the conditions that it means."""
    if missing := [name for name in contrast if not tagged(name, known)]:
        raise ValueError(f"There are no trials of {missing}. Choose from {list(known)}.")
    weights: dict[str, float] = {}
    for name, weight in contrast.items():
        for cell in (cells := tagged(name, known)):
            weights[cell] = weights.get(cell, 0) + weight / len(cells)
    if not (weights := {cell: w for cell, w in weights.items() if abs(w) > CANCELLED}):
        raise ValueError(f"The names {list(contrast)} mean the same trials. Choose others.")
    return weights


def contrast_name(weights: Mapping[str, float]) -> str:
    """Spell out a contrast, such as "rare - frequent"."""
    terms = [
        ("- " if weight < 0 else "+ ") + ("" if abs(weight) == 1 else f"{abs(weight):g} × ") + name
        for name, weight in weights.items()
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")
