"""What a ``drop_log`` says."""

from collections.abc import Iterable

# Events that were never meant to be trials, or that another trial at the same time stands for.
_NO_TRIAL = {"IGNORED", "EQUALIZED_COUNT", "MERGE DUPLICATE", "DROP DUPLICATE"}


def rejections(drop_log: Iterable[tuple[str, ...]]) -> list[bool]:
    """Tell of each trial that was wanted whether it was rejected."""
    return [bool(reasons) for reasons in drop_log if not _NO_TRIAL & set(reasons)]
