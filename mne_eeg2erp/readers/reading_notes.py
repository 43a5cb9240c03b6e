"""The notes that come back with what was read."""

from ..core.messages import warn


def caution(notes: list[str], *messages: str) -> None:
    """Warn of each message, and keep it among the notes."""
    for message in messages:
        notes.append(message)
        warn(message)
