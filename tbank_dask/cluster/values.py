"""Tasks' batches and results as bytes, without pickle: reading them back runs none of their code.

A value is a line of JSON that gives its structure, followed by its arrays in NumPy's `.npy` format.
"""

import hashlib
import io
import json
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial, reduce
from typing import Any

import cloudpickle
import numpy as np
from numpy.lib.format import read_array, write_array

CONTAINERS: dict[str, Callable[[list[Any]], Any]] = {
    "tuple": tuple,
    "list": list,
    "dict": dict,
    "slice": lambda ends: slice(*ends),
    "range": lambda ends: range(*ends),
    "complex": lambda parts: complex(*parts),
}


def encode(value: Any) -> bytes:
    """Arrays, numbers, text and None, in tuples, lists, dicts, NamedTuples and dataclasses."""
    arrays: list[Any] = []
    file = io.BytesIO()
    file.write(json.dumps(_outline(value, arrays, _refuse)).encode() + b"\n")
    for array in arrays:
        write_array(file, array, allow_pickle=False)
    return file.getvalue()


def decode(content: bytes) -> Any:
    """What `encode` was given, bit for bit. Raises `ValueError` if this is no such thing."""
    file = io.BytesIO(content)
    try:
        return _rebuild(json.loads(file.readline()), file)
    except (LookupError, AttributeError, TypeError) as error:
        raise ValueError(f"not an encoded value: {error!r}") from error


def fingerprint(value: Any) -> str:
    """A digest of a value's content. Functions count by name.

    An object that `encode` refuses counts by its pickle, which equal objects may not share.
    """
    arrays: list[Any] = []
    digest = hashlib.sha256(json.dumps(_outline(value, arrays, _digest_of_pickle)).encode())
    for array in arrays:
        digest.update(f"{array.dtype.descr}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _refuse(value: Any) -> str:
    raise TypeError(f"a task's result cannot hold {type(value).__name__} objects")


def _digest_of_pickle(value: Any) -> str:
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()


def _outline(value: Any, arrays: list[Any], other: Callable[[Any], str]) -> Any:
    """`value` as JSON, where a list starts with what it stands for. Its arrays go to `arrays`."""
    kind = type(value)
    parts: Any = ()
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        head = "array" if isinstance(value, np.ndarray) else "scalar"
    elif kind in (tuple, list, dict):
        head, parts = kind.__name__, value.items() if kind is dict else value
    elif kind in (slice, range):
        head, parts = kind.__name__, (value.start, value.stop, value.step)
    elif kind is complex:
        head, parts = "complex", (value.real, value.imag)
    elif _is_named_tuple(kind):
        head, parts = _name(kind), value
    elif is_dataclass(kind):
        head, parts = _name(kind), [getattr(value, field.name) for field in fields(kind)]
    elif kind is partial:
        head, parts = "partial", (value.func, value.args, value.keywords)
    elif callable(value) and hasattr(value, "__qualname__"):
        head, parts = "function", [_name(value)]
    else:
        head, parts = "other", [other(value)]
    return [head, *(_outline(part, arrays, other) for part in parts)]


def _rebuild(outline: Any, file: io.BytesIO) -> Any:
    if not isinstance(outline, list):
        return outline
    head, parts = outline[0], [_rebuild(part, file) for part in outline[1:]]
    if head in ("array", "scalar"):
        array = read_array(file, allow_pickle=False)
        return array if head == "array" else array[()]
    if head in CONTAINERS:
        return CONTAINERS[head](parts)
    module, _, path = head.partition(":")
    kind: Any = reduce(getattr, path.split("."), sys.modules[module])  # nothing is imported
    if _is_named_tuple(kind):
        return tuple.__new__(kind, parts)
    record = object.__new__(kind)
    for field, part in zip(fields(kind), parts, strict=True):
        object.__setattr__(record, field.name, part)
    return record


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _name(thing: Any) -> str:
    return f"{getattr(thing, '__module__', '')}:{thing.__qualname__}"
