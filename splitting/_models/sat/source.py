"""Read a file as text, whatever its compression and encoding, up to a limit on its size."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from typing import IO, Any, TypeAlias

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 256 * 2**20

_COMPRESSED: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"\x5d\0\0": ("lzma", lzma.open),
}
_UNSUPPORTED = {b"PK\3\4": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, the zero bytes of the first two characters give a wide encoding away.
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}


def name_of(source: Source) -> str:
    """Return the name by which messages refer to a path or an open file."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the input"))


def read_text(source: Source) -> str:
    """Return the decompressed and decoded text of a path, an open file, or "-" for stdin."""
    if source == "-":
        data = _read(getattr(sys.stdin, "buffer", sys.stdin))
    elif isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            data = _read(file)
    elif hasattr(source, "read"):
        data = _read(source)
    else:
        raise TypeError(f"expected a path or an open file, not {type(source).__name__}")
    return _decode(_decompress(data))


def _read(file: IO[Any]) -> bytes:
    """Return the rest of an open file as bytes, or raise ValueError if it exceeds `MAX_BYTES`."""
    chunks, size = [], 0
    while chunk := file.read(2**22):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        size += len(chunk)
        if size > MAX_BYTES:
            raise ValueError(f"the file holds more than the limit of {MAX_BYTES >> 20} MiB of text")
    return b"".join(chunks)


def _decompress(data: bytes) -> bytes:
    """Decompress the data if it is gzip, bzip2, xz or lzma. Refuse zip, tar and zstd."""
    for magic, (name, opener) in _COMPRESSED.items():
        if data.startswith(magic):
            try:
                data = _read(opener(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"its {name} data is damaged or cut short ({error})") from None
            break
    for magic, what in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise ValueError(f"it is {what}; unpack it first")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise ValueError("it is a tar archive; unpack it first")
    return data


def _decode(data: bytes) -> str:
    """Decode bytes as UTF-8, UTF-16 or UTF-32, as their start suggests, or else as Latin-1."""
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    marked = (encoding for mark, encoding in _MARKS.items() if data.startswith(mark))
    encoding = next(marked, _ZERO_PATTERNS.get(zeros, "utf-8"))
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # The file has some one-byte encoding. Only comments can hold more than ASCII, so it does
        # not matter which.
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
