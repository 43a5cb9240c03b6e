"""Compile the few loops that array operations cannot replace."""

from typing import Any

import numba


def compiled(function: Any) -> Any:
    """Compile on first use, and keep the result on disk if there is anywhere to write."""
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except (OSError, RuntimeError):
        return numba.njit(nogil=True)(function)
