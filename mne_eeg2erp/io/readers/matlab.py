"""Read MATLAB files of any version into plain Python values."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

Struct = dict[str, Any]  # one element of a struct array: its fields may hold anything


def read_matlab(path: Path) -> Struct:
    """Return a file's variables; structs become dicts."""
    with open(path, "rb") as file:
        major_version, _ = scipy.io.matlab.matfile_version(file)
        if major_version < 2:
            return scipy.io.loadmat(file, simplify_cells=True)
    from pymatreader import read_mat  # version 7.3 is HDF5

    return read_mat(path)


def items(value: object) -> list[Any]:
    """Return the elements of a cell or an array, which MATLAB squeezes when there is one."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value is None else [value]


def scalar(value: object) -> Any:
    """Return a lone number or text; None if it is empty, NaN or more than one."""
    elements = items(value)
    if len(elements) != 1 or isinstance(elements[0], dict):
        return None
    if isinstance(value, np.ndarray | list | tuple):
        return scalar(elements[0])
    if isinstance(value, str):
        return value.strip() or None
    is_nan = value != value
    return None if is_nan else value


def numbers(value: object) -> list[float]:
    """Return all the numbers in a value, however deeply they are nested."""
    if isinstance(value, np.ndarray | list | tuple):
        return [number for item in items(value) for number in numbers(item)]
    if isinstance(value, int | float | np.number) and not np.isnan(float(value)):
        return [float(value)]
    return []


def _length(values: Any) -> int:
    return len(values) if isinstance(values, list | tuple) or np.ndim(values) else 1


def _as_struct(element: object) -> Struct:
    """Return the fields of a struct, which SciPy gives as a dict or as an object."""
    return element if isinstance(element, dict) else getattr(element, "__dict__", {})


def rows(table: object, key: str, count: int | None = None) -> list[Struct]:
    """Return a struct array as one dict for each element.

    Version 7.3 comes as a dict of lists, which ``key``, a field that holds one value for each
    element, or the known ``count`` tells from a single element.
    """
    if not isinstance(table, dict):
        structs = map(_as_struct, items(table))
        return [struct for struct in structs if struct]
    count = count or len(items(table.get(key)))
    if count <= 1:
        return [table] if table else []
    columns = {name: values for name, values in table.items() if _length(values) == count}
    return [{name: values[row] for name, values in columns.items()} for row in range(count)]
