"""This module reads and writes the .npz files that hold records and checkpoints.

The member `header` is JSON in UTF-8: the file's kind, its format version, and a tree of contents
in which each array is replaced by the name of the member that holds it. Nothing is pickled.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from splitting._basics.types import Array
from splitting._runtime.atomic import opened, replacing

FORMAT_VERSIONS = {"record": 1, "checkpoint": 4}
FilePath: TypeAlias = str | os.PathLike[str]


def _packed(value: Any, name: str, members: dict[str, Array]) -> Any:
    """Return `value` in a form that JSON can hold, with its arrays moved into `members`.

    Each array is replaced by a reference to its member, whose name is `name` and the dict keys that
    lead to the array.
    """
    if isinstance(value, dict):
        return {key: _packed(item, f"{name}/{key}", members) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        return value
    if not value.dtype.hasobject:
        members[name] = value
        return {"@array": name}
    if value.ndim != 1 or not all(
        isinstance(part, np.ndarray)
        and part.ndim
        and not part.dtype.hasobject
        and (part.dtype, part.shape[1:]) == (value[0].dtype, value[0].shape[1:])
        for part in value
    ):
        raise TypeError(
            "a checkpoint holds no Python objects: the model's states must be an array of "
            "numbers, or an object array of arrays that differ only in length"
        )
    members[name] = np.concatenate(list(value)) if len(value) else np.empty(0)
    members[f"{name}/lengths"] = np.array([len(part) for part in value], np.int64)
    return {"@ragged": name}


def _unpacked(value: Any, members: Any) -> Any:
    """Undo `_packed`: return `value` with each reference replaced by its array from `members`.

    Only dictionaries are searched. An "@array" reference names a plain array. A "@ragged" one names
    arrays that were joined end to end, which come back as an object array of the parts.
    """
    if not isinstance(value, dict):
        return value
    if "@array" in value:
        return members[value["@array"]]
    if "@ragged" in value:
        ends = np.cumsum(members[f"{value['@ragged']}/lengths"])
        return np.fromiter(np.split(members[value["@ragged"]], ends)[:-1], object, len(ends))
    return {key: _unpacked(item, members) for key, item in value.items()}


def write(path: FilePath, kind: str, contents: dict[str, Any]) -> None:
    """Write `contents` as a file of this kind, "record" or "checkpoint".

    The write is atomic: whatever happens, `path` holds either all that it held or all of
    `contents`.
    """
    members: dict[str, Any] = {}
    header = {"kind": kind, "contents": _packed(contents, "contents", members)}
    members["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, format_version=FORMAT_VERSIONS[kind], **members)


@contextmanager
def as_damage(path: FilePath) -> Iterator[None]:
    """Turn an error inside the block into a `ValueError` that says that the file is damaged.

    This is for code that takes a file's contents apart, where any failure is the file's fault.
    """
    try:
        yield
    except (
        *(ValueError, TypeError, LookupError, AttributeError, OverflowError, EOFError, OSError),
        *(RuntimeError, zipfile.BadZipFile, zlib.error),
    ) as error:
        raise ValueError(
            f"{path} is truncated or damaged, or was not written by splitting ({error})"
        ) from None


def read(path: FilePath, kind: str) -> dict[str, Any]:
    """Return the contents that `write` stored.

    Raise `ValueError` if the file is damaged, is of another kind, or has a newer format.
    """
    with opened(path) as file:
        with as_damage(path):
            with zipfile.ZipFile(file) as zipped:
                if damaged := zipped.testzip():
                    raise ValueError(f"bad checksum for {damaged}")
            file.seek(0)
            members = np.load(file, allow_pickle=False)
            version = int(members["format_version"])
        if version > (newest := max(FORMAT_VERSIONS.values())):
            raise ValueError(
                f"{path} has the newer format version {version}, and this release reads up to "
                f"{newest}; upgrade splitting"
            )
        with as_damage(path):
            header = json.loads(members["header"].tobytes())
            found, contents = header["kind"], dict(_unpacked(header["contents"], members))
    if found != kind:
        raise ValueError(f"{path} holds a {found}, not a {kind}")
    return contents
