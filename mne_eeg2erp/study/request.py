"""What a user or a plan asks to have saved."""

from dataclasses import dataclass, field

import pandas as pd

from ..selection.cells import Weights
from ..selection.components import Component
from ..selection.notes import Note
from ..stats.result import EffectTest


@dataclass
class Request:
    """What is to be measured, and the finished analyses that go with it."""

    components: list[Component]
    contrasts: list[Weights]
    tests: dict[str, EffectTest]
    designs: list[pd.DataFrame]
    equate: bool
    notes: list[Note] = field(default_factory=list)
    plan: bytes | None = None  # the file that all this follows
    failures: list[str] = field(default_factory=list)  # what it asked for in vain
