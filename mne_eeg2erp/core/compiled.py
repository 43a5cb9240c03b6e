"""Compile the few loops that array operations cannot replace."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def compiled(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile on first use, and keep the result on disk if there is anywhere to write."""
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except (OSError, RuntimeError):
        return numba.njit(nogil=True)(function)
