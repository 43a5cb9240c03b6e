"""What our own files are made of.

Models and checkpoints are safetensors files with a JSON manifest. A result is a FIF file, whose
``info["description"]`` says which entries are estimates.
"""

import dataclasses
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import safetensors
import safetensors.numpy

from .files import PathLike, atomic_write

FORMAT = 5
_MAGIC = "mne_eeg2erp"

Classes = Sequence[type]  # the data classes that a file may hold
# Makes an object from the name of its class and its fields.
Build = Callable[[str, dict[str, Any]], object]

RESULT_FORMAT = 2
MARKER = "\nmne_eeg2erp:"  # starts the note, which is the description's last line


def _encode(value: object, arrays: dict[str, np.ndarray], classes: Classes) -> object:
    """Turn a value into JSON, moving its numeric arrays into ``arrays``."""

    def encoded(part: object) -> object:
        return _encode(part, arrays, classes)

    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # a used generator cannot repeat the fit anyway
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        key = str(len(arrays))
        arrays[key] = np.array(value, order="C", copy=None)
        return {"array": key}
    if isinstance(value, list | np.ndarray | range | set):
        return [encoded(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encoded(list(value))}
    if isinstance(value, slice):
        return {"slice": encoded([value.start, value.stop, value.step])}
    if isinstance(value, dict):
        return {"dict": {key: encoded(item) for key, item in value.items()}}
    if dataclasses.is_dataclass(value) and type(value) in classes:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": [type(value).__name__, encoded(fields)]}
    raise TypeError(
        f"A {type(value).__name__} cannot be saved. Use plain numbers, text and lists."
    )


def _decode(value: object, arrays: dict[str, np.ndarray], build: Build | None) -> Any:
    """Undo ``_encode``."""

    def decoded(part: object) -> Any:
        return _decode(part, arrays, build)

    if isinstance(value, list):
        return [decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind == "dict":
        return {key: decoded(item) for key, item in content.items()}
    if kind == "record":
        class_name, fields = content
        # Where no objects are expected, the caller refuses the file for what it lacks.
        return None if build is None else build(class_name, decoded(fields))
    items = decoded(content)
    return slice(*items) if kind == "slice" else tuple(items)


def _checksum(manifest: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(manifest.encode())
    for key in sorted(arrays):
        digest.update(f"{key}{arrays[key].dtype}{arrays[key].shape}".encode())
        digest.update(arrays[key].tobytes())
    return digest.hexdigest()


def write_container(
    fname: PathLike, content: dict[str, Any], overwrite: bool, classes: Classes = ()
) -> None:
    """Write a tree of plain values and arrays atomically."""
    arrays: dict[str, np.ndarray] = {}
    manifest = json.dumps(_encode(content, arrays, classes))
    header = {_MAGIC: str(FORMAT), "manifest": manifest, "sha256": _checksum(manifest, arrays)}
    with atomic_write(fname, overwrite) as scratch:
        scratch.write_bytes(safetensors.numpy.save(arrays, header))


def read_container(fname: PathLike, build: Build | None = None) -> dict[str, Any]:
    """Read what ``write_container`` wrote. It adds the file's ``format``.

    Arrays never take more memory than the file's size.
    """
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file {fname}. Check the path.")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = file.metadata() or {}
            version = int(header[_MAGIC])
            arrays = {key: file.get_tensor(key) for key in file.keys() if version <= FORMAT}
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{fname} is not an mne_eeg2erp model file, or it is truncated or damaged. "
            "Copy it again, or write it again with estimator.save."
        ) from None
    if version > FORMAT:
        raise ValueError(
            f"{fname} has format {version}, from a newer mne_eeg2erp; this version reads up to "
            f"format {FORMAT}. Upgrade the package."
        )
    try:
        if header["sha256"] != _checksum(header["manifest"], arrays):
            raise ValueError("Its checksum does not match.")
        content = _decode(json.loads(header["manifest"]), arrays, build)
        return content | {"format": version}
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None


def damaged(fname: PathLike, error: Exception) -> ValueError:
    """Return the error for a file whose content makes no sense."""
    return ValueError(f"{fname} is damaged; copy it again or refit the model. ({error})")


def is_estimate(evoked: mne.Evoked) -> bool:
    """Tell a result of ours from a plain average, also if plain MNE has read it from a file."""
    saved = split_description(evoked.info)[1]
    return hasattr(evoked, "data_share") or bool(estimate_positions(saved))


def estimate_positions(saved: dict[str, Any]) -> set[int]:
    """Return the positions of a file's estimates, with or without a ``std``, by its note."""
    return {*saved.get("shrunk", ()), *(detail["position"] for detail in saved["estimates"])}


def split_description(info: mne.Info) -> tuple[str, dict[str, Any]]:
    """Return the user's description of a file, and what we noted in it."""
    description, marked, note = (info["description"] or "").partition(MARKER)
    if not marked:
        return description, {"format": RESULT_FORMAT, "estimates": []}
    saved, end = json.JSONDecoder().raw_decode(note)
    return description + note[end:], saved  # other code may have added to it
