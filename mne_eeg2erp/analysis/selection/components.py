"""A component, declared once for measures, tests and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

from ...data.settings import Window, check_option, check_window, named_regions

RegionsLike: TypeAlias = Mapping[str, str | Sequence[str]]
ChannelsLike: TypeAlias = str | RegionsLike | Sequence[str | RegionsLike] | None

COMPONENT_COLUMNS = ["component", "window_start", "window_stop"]

_POLARITIES = ("abs", "pos", "neg")


@dataclass(frozen=True)
class Component:
    """Where and when an ERP component is measured. It goes wherever a ``window`` does.

    Parameters
    ----------
    name : str
        What rows and sentences call it, such as ``"P3"``.
    window : tuple of float
        The (start, stop) in seconds. Each end goes to the nearest sample.
    channels : str | list of str | dict | None
        Channels, or a region such as ``{"parietal": ["P3", "P4"]}``. None takes all good ones.
        Measures give a row for each; where one number is needed, they are averaged.
    polarity : "abs" | "pos" | "neg"
        The polarity of its peak and its area. Tests stay two-sided.

    Examples
    --------
    Declare a component before you see the data, and use it for measures and tests alike.

    >>> import mne_eeg2erp as erp
    >>> p3 = erp.Component("P3", (0.3, 0.5), {"midline": ["Cz", "Pz"]}, polarity="pos")
    >>> subjects = erp.datasets.simulate_study(6, 20, n_channels=4).epochs
    >>> result = erp.compare_conditions(subjects, ("target", "standard"), window=p3)
    >>> result.scope
    'P3 at midline, 297 to 500 ms'
    """

    name: str
    window: Window
    channels: ChannelsLike = None
    polarity: str = "abs"

    def __post_init__(self) -> None:
        """Refuse what can be known to be wrong without data."""
        if not isinstance(self.name, str):
            raise TypeError(f"A component's name comes first and is text, got {self.name!r}.")
        check_window("window", self.window)
        if self.window is not None:
            object.__setattr__(self, "window", tuple(self.window))
        named_regions(self.channels)
        check_option("polarity", self.polarity, _POLARITIES)


WindowLike: TypeAlias = Window | Component | Sequence[Component]


def is_declared(window: object) -> bool:
    """Tell components from a pair of times."""
    items = window if isinstance(window, list | tuple) else [window]
    return any(isinstance(item, Component) for item in items)


def as_components(
    window: WindowLike, channels: ChannelsLike = None, mode: str = "abs"
) -> list[Component]:
    """Return the components given as ``window``, or one with no name for a pair of times."""
    check_option("mode", mode, _POLARITIES)
    if not is_declared(window):
        return [Component("", cast(Window, window), channels, mode)]  # which checks it
    items = list(window) if isinstance(window, Sequence) else [window]
    components = [item for item in items if isinstance(item, Component)]
    if len(components) < len(items):
        raise TypeError("Pass one (start, stop), or a list that holds components alone.")
    if channels is not None or mode != "abs":
        raise ValueError("A Component has its own channels and polarity. Give them there.")
    names = [component.name for component in components]
    if len(set(names)) < len(names):
        raise ValueError(f"Each component needs a name of its own, got {names}.")
    return components


def component_columns(component: Component, span: tuple[object, object]) -> dict[str, object]:
    """Return what names a component and its window in a row, on the samples that were used."""
    start, stop = span
    return dict(zip(COMPONENT_COLUMNS, (component.name or None, start, stop), strict=True))
