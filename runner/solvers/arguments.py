"""A function's parameters as JSON, and back as the caller gave them: arrays, tuples, paths and the like.

The values are stored plain, as a YAML file would give them. Their types are stored beside them, under AS_TYPED.
"""

import copy
from collections import namedtuple
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from runner.results.definitions.identity import AS_TYPED

Json = Any
TypeNote = dict[str, Json] | None  # None for a value that is plain already


def plain(value: object) -> Json:
    """Convert a value to the form that a YAML file would give it. What has no such form stays as it is."""
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, np.generic):
        return value.item()
    return fspath(value) if isinstance(value, PathLike) else value


def type_note(value: object) -> TypeNote:
    """What it takes to make the value again from its plain form."""
    if isinstance(value, np.ndarray):
        return {"type": "array", "dtype": value.dtype.str, "shape": list(value.shape)}
    if isinstance(value, range):
        return {"type": "range", "arguments": [value.start, value.stop, value.step]}
    if isinstance(value, PathLike):
        return {"type": "path"}
    if isinstance(value, tuple):
        fields = {"name": type(value).__name__, "fields": list(value._fields)} if hasattr(value, "_fields") else {}
        return {"type": "tuple", **fields, **_notes_on_items(value)}
    if isinstance(value, list):
        note = _notes_on_items(value)
        return {"type": "list", **note} if note else None
    if isinstance(value, Mapping):
        note = _notes_on_items(value.values())
        if not all(isinstance(key, str) for key in value):
            note |= {"keys": plain(list(value)), "key types": type_note(list(value))}
        return {"type": "dict", **note} if note else None
    return None


def _notes_on_items(items: Iterable[object]) -> dict[str, Json]:
    notes = list(map(type_note, items))
    return {"items": notes} if any(notes) else {}


def function_arguments(parameters: Mapping[str, Json]) -> dict[str, Any]:
    """A fresh copy of a label's parameters, each with the type that it was given in."""
    notes = parameters.get(AS_TYPED, {})
    return {name: _restored(value, notes.get(name)) for name, value in parameters.items() if name != AS_TYPED}


def _restored(value: Json, note: TypeNote) -> Any:
    if note is None:
        return copy.deepcopy(value)
    if note["type"] == "array":
        return np.array(value, note["dtype"]).reshape(note["shape"])
    if note["type"] == "range":
        return range(*note["arguments"])
    if note["type"] == "path":
        return Path(value)
    stored = value.values() if note["type"] == "dict" else value
    items = list(map(_restored, stored, note.get("items", [None] * len(value))))
    if note["type"] == "dict":
        keys = _restored(note["keys"], note["key types"]) if "keys" in note else value
        return dict(zip(keys, items, strict=True))
    if "fields" in note:
        return namedtuple(note["name"], note["fields"], rename=True)(*items)
    return tuple(items) if note["type"] == "tuple" else items
