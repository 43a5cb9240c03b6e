"""Read MATLAB files of any version into plain Python values."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io


def read_matlab(path: Path) -> dict[str, Any]:
    """Return a file's variables; structs become dicts."""
    with open(path, "rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] < 2:
            return scipy.io.loadmat(file, simplify_cells=True)
    from pymatreader import read_mat  # version 7.3 is HDF5

    return read_mat(path)


def items(value: Any) -> list[Any]:
    """Return the elements of a cell or an array, which MATLAB squeezes when there is one."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def scalar(value: Any) -> Any:
    """Return a lone number or text; None if it is empty, NaN or more than one."""
    found = items(value)
    if len(found) != 1 or isinstance(found[0], dict):
        return None
    if isinstance(value, np.ndarray | list | tuple):
        return scalar(found[0])
    if isinstance(value, str):
        return value.strip() or None
    return None if value != value else value


def numbers(value: Any) -> list[float]:
    """Return all the numbers in a value, however deeply they are nested."""
    if isinstance(value, np.ndarray | list | tuple):
        return [number for item in items(value) for number in numbers(item)]
    return [float(value)] if isinstance(value, int | float | np.number) and value == value else []


def _length(values: Any) -> int:
    return len(values) if isinstance(values, list | tuple) or np.ndim(values) else 1


def rows(table: Any, key: str, count: int | None = None) -> list[dict[str, Any]]:
    """Return a struct array as one dict for each element.

    Version 7.3 comes as a dict of lists, which ``key``, a field that holds one value for each
    element, or the known ``count`` tells from a single element.
    """
    if not isinstance(table, dict):
        found = [
            row if isinstance(row, dict) else getattr(row, "__dict__", {}) for row in items(table)
        ]
        return [row for row in found if row]
    count = count or len(items(table.get(key)))
    if count <= 1:
        return [table] if table else []
    columns = {name: values for name, values in table.items() if _length(values) == count}
    return [{name: values[row] for name, values in columns.items()} for row in range(count)]
