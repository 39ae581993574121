"""The one place where bytes become text."""

import codecs
import stat
import warnings
from pathlib import Path

from bcp.errors import DataWarning, InputError
from bcp.limits import MAX_FILE_BYTES

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # starts with the mark of UTF-16
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        with path.open("rb") as file:
            data = b"" if status.st_size > limit else file.read(status.st_size + 1 if status.st_size else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path}: no file can have this name") from error
    if max(status.st_size, len(data)) > limit:  # a pipe tells its size only by being read
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Returns the text, with plain newlines and no byte-order mark."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(data, path)
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{path}: unknown encoding {encoding!r}") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the bytes there are not {encoding} text") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def _guess_encoding(data: bytes, path: Path) -> str:
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if 0 not in head:
            message = f"{path}: not UTF-8, so read as Windows-1252. If names look wrong, save the file as UTF-8."
            warnings.warn(message, DataWarning, stacklevel=2)
        return "cp1252" if all(byte not in data for byte in b"\x81\x8d\x8f\x90\x9d") else "latin-1"
    return "utf-8"
