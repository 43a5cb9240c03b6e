"""What Analyzer's markers mean, in its own files and in sets that were imported from them."""

from .trial_file import Event, Mark

_PLACEHOLDERS = ("time 0", "new segment", "syncstatus", "dc correction")


def translate_marker(
    trial: int,
    time: float,
    kind: str,
    label: str,
    channel: int,
    fields: dict[str, object] | None = None,
) -> Event | Mark:
    """Return a marker's event or mark. ``channel`` counts from one, and zero is all of them."""
    if kind.lower() == "bad interval":
        return Mark(trial, "marked as a bad interval", channel - 1 if channel > 0 else None)
    name = None if kind.lower() in _PLACEHOLDERS else label or kind
    return Event(trial, time, name, fields or {}, is_stimulus=kind.lower() == "stimulus")
