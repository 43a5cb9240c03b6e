"""The container of models and checkpoints: a safetensors file with a JSON manifest."""

import dataclasses
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from .atomic import PathLike, atomic_write

FORMAT = 4
_MAGIC = "mne_eeg2erp"
_RETIRED = {"Tuning": ("surprise_limit", "relief")}  # fields of formats 1 and 2 that nothing reads


def _records() -> dict[str, type]:
    """Return the only classes that a file may ask for. Their fields are part of the format."""
    from ..bayes.model import BayesModel
    from ..bayes.prior import Basis, Prior
    from ..bayes.tuning import Tuning
    from ..inputs.layout import Layout
    from ..inputs.outlines import Outlines
    from ..inputs.preprocessing import Preprocessing
    from ..network.config import Architecture
    from ..uncertainty import ByCount, ErrorShape

    classes = [BayesModel, Basis, Prior, Tuning, ByCount, ErrorShape]
    classes += [Layout, Preprocessing, Outlines, Architecture]
    return {cls.__name__: cls for cls in classes}


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Turn a value into JSON, moving its numeric arrays into ``arrays``."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # a used generator cannot repeat the fit anyway
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays[key := str(len(arrays))] = np.array(value, order="C", copy=None)
        return {"array": key}
    if isinstance(value, list | np.ndarray | range | set):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, slice):
        return {"slice": _encode([value.start, value.stop, value.step], arrays)}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if dataclasses.is_dataclass(value) and type(value) in _records().values():
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"record": [type(value).__name__, _encode(fields, arrays)]}
    raise TypeError(
        f"A {type(value).__name__} cannot be saved. Use plain numbers, text and lists."
    )


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind == "dict":
        return {key: _decode(item, arrays) for key, item in content.items()}
    if kind == "record":
        fields = _decode(content[1], arrays)
        for name in _RETIRED.get(content[0], ()):
            fields.pop(name, None)
        return _records()[content[0]](**fields)
    items = _decode(content, arrays)
    return slice(*items) if kind == "slice" else tuple(items)


def _checksum(manifest: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(manifest.encode())
    for key in sorted(arrays):
        digest.update(f"{key}{arrays[key].dtype}{arrays[key].shape}".encode())
        digest.update(arrays[key].tobytes())
    return digest.hexdigest()


def write_record(fname: PathLike, content: dict[str, Any], overwrite: bool) -> None:
    """Write a tree of plain values and arrays atomically."""
    arrays: dict[str, np.ndarray] = {}
    manifest = json.dumps(_encode(content, arrays))
    header = {_MAGIC: str(FORMAT), "manifest": manifest, "sha256": _checksum(manifest, arrays)}
    with atomic_write(fname, overwrite) as scratch:
        scratch.write_bytes(safetensors.numpy.save(arrays, header))


def read_record(fname: PathLike) -> dict[str, Any]:
    """Read what ``write_record`` wrote. It adds the file's ``format``.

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
        return _decode(json.loads(header["manifest"]), arrays) | {"format": version}
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise damaged(fname, error) from None


def damaged(fname: PathLike, error: Exception) -> ValueError:
    """Return the error for a file whose content makes no sense."""
    return ValueError(f"{fname} is damaged; copy it again or refit the model. ({error})")
