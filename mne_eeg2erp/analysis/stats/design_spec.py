"""What a design and its follow-ups ask for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ...data.conditions import contrast_name, contrast_weights
from ...data.settings import By, check_option
from ..selection.cells import ContrastLike, Factors, Weights

MEASURES = ("mean_amplitude", "area_latency")


@dataclass(frozen=True)
class DesignSpec:
    """The keywords of a design, checked."""

    within: Factors
    between: pd.DataFrame  # each subject's factors and covariates
    contrast: ContrastLike | None
    by: By
    measure: str
    equal_var: bool

    def __post_init__(self) -> None:
        """Refuse what can be known to be wrong without data."""
        check_option("measure", self.measure, MEASURES)
        check_option("equal_var", self.equal_var, (False, True))
        if self.by is not None and self.contrast is None:
            raise ValueError(
                f"by={self.by!r} names the conditions of a contrast. Pass it as within."
            )
        if in_both := [name for name in self.within if name in self.between]:
            raise ValueError(f"{in_both[0]!r} is both within and between. Keep it in one of them.")

    @property
    def weights(self) -> Weights | None:
        """The contrast's weight on each condition."""
        return None if self.contrast is None else contrast_weights(self.contrast)

    @property
    def dependent(self) -> str:
        """The contrast's name, or nothing."""
        return contrast_name(self.weights) if self.weights else ""

    @property
    def is_latency(self) -> bool:
        """Whether latencies are analysed."""
        return self.measure == "area_latency"


class FollowUp(NamedTuple):
    """A factor whose levels are compared, at each level of some others."""

    factor: str
    at: tuple[str, ...]

    @classmethod
    def of(cls, factor: str, at: str | Sequence[str] | None = None) -> "FollowUp":
        """Take ``at`` as one name or several."""
        if isinstance(at, str):
            return cls(factor, (at,))
        return cls(factor, tuple(at or ()))

    @property
    def factors(self) -> tuple[str, ...]:
        """All that it names."""
        return self.factor, *self.at

    def check(self, terms: Collection[str], covariates: Collection[str]) -> None:
        """Require different factors among the terms of a design."""
        choices = [name for name in terms if name not in covariates]
        for name in self.factors:
            if not isinstance(name, str) or name not in terms:
                raise ValueError(
                    f"{name!r} is no factor of the design, which has {choices}. Name one of "
                    "those, or add it to within or between."
                )
            if name in covariates:
                raise ValueError(
                    f"{name!r} holds numbers, so it is a slope and has no levels. If they are the "
                    "codes of groups, make it a category."
                )
        if len(set(self.factors)) < len(self.factors):
            raise ValueError(f"at must name other factors than {self.factor!r}, each once.")
