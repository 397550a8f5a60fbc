"""This module replaces a file atomically, however many processes write it or are killed.

Each writer fills a temporary file of its own, called a draft, and then renames it.
"""

import contextlib
import os
import platform
import re
import secrets
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, TypeVar

Result = TypeVar("Result")

_WINDOWS = os.name == "nt"
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
# A draft this old is removed even if it is not known that its writer has ended.
_ABANDONED_SECONDS = 86_400
# On Windows a reader or a virus scanner briefly blocks a rename, and a rename blocks a reader.
# These are the seconds to wait between tries.
_RETRY_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
_NO_SUCH_PROCESS = 87  # This is Windows's ERROR_INVALID_PARAMETER.


class FileInUseError(PermissionError):
    """This error means that Windows would not replace a file, which another program has open."""


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a new file, which replaces `path` and takes its permissions if the block succeeds."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    prefix = f".{target.name[:48]}."
    _remove_abandoned(target.parent, prefix)
    draft = target.with_name(f"{prefix}{_HOST}-{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        with open(draft, "xb") as file:
            _copy_permissions(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(target.parent)


def opened(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a file for reading, and retry for a while if another process is replacing it."""
    return _patiently(lambda: open(path, "rb"))


def _copy_permissions(source: Path, draft: Path) -> None:
    """Give the draft the mode and the group of `source`, where that is possible."""
    if _WINDOWS:  # Its only permission is "read-only", which would stop the draft's removal.
        return
    with contextlib.suppress(OSError):  # There may be no old file, or no permissions.
        old = source.stat()
        os.chmod(draft, stat.S_IMODE(old.st_mode))
        if hasattr(os, "chown"):
            os.chown(draft, -1, old.st_gid)


def _patiently(act: Callable[[], Result]) -> Result:
    """Return `act()`, retrying on Windows for a while if it raises `PermissionError`."""
    for pause in _RETRY_PAUSES if _WINDOWS else ():
        try:
            return act()
        except PermissionError:
            time.sleep(pause)
    return act()


def _rename(draft: Path, target: Path) -> None:
    """Move the draft over the target. Raise `FileInUseError` if Windows holds the target open."""
    try:
        _patiently(lambda: os.replace(draft, target))
    except PermissionError as error:
        if _WINDOWS and target.is_file() and os.access(target, os.W_OK):
            raise FileInUseError(f"cannot replace {target}, which may be open elsewhere") from error
        raise


def _sync_folder(folder: Path) -> None:
    """Flush a folder to disk where the system can, so that a power cut cannot undo a rename."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@lru_cache(maxsize=64)
def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete the drafts with this prefix whose writers have ended, or that are over a day old.

    The cache makes this happen once for each file, since listing a large folder is slow.
    """
    pattern = re.compile(re.escape(prefix) + r"(\w{8})-(\d{1,9})-\w{8}\.partial")
    with contextlib.suppress(OSError):
        for match in filter(None, map(pattern.fullmatch, os.listdir(folder))):
            draft = folder / match[0]
            old = time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS
            if old or (match[1] == _HOST and _has_ended(int(match[2]))):
                draft.unlink()


def _has_ended(process: int) -> bool:
    """Return whether the process with this id is known to be no longer running."""
    if sys.platform == "win32":  # There, sending signal 0 is not a harmless test.
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, process)
        except OSError as error:
            return error.winerror == _NO_SUCH_PROCESS
        try:
            return _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0
        finally:
            _winapi.CloseHandle(handle)
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
