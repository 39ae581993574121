"""Telling an address from a folder, and showing it without its keys."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from bcp import InputError
from bcp.library import cache_folder
from runner.results.definitions.manifest import new_run_id

_KEYS = r"[^/@]*:[^@]*@(?:[^/@?]*@)*"  # a secret may hold / and @
_ADDRESS = re.compile(rf"(?P<scheme>[a-zA-Z][\w+.-]+://)(?P<keys>{_KEYS})?(?P<path>[^?]*)\??(?P<query>.*)", re.S)
# Any other option may be a secret, such as Azure's signature.
_PUBLIC_OPTIONS = ("region", "scheme", "endpoint_override", "allow_bucket_creation", "enable_tls", "tls_ca_file_path")

_ADDRESS_FILE = ".address"  # in the local copy of an address


@dataclass(frozen=True)
class Address:
    uri: str = field(repr=False)  # as it was given, perhaps with keys

    @property
    def _parts(self) -> re.Match[str]:
        parts = _ADDRESS.fullmatch(self.uri)
        assert parts is not None
        return parts

    @property
    def encoded(self) -> str:
        """The address as a strict URI.

        Given it as typed, pyarrow would drop all after a `#`, and refuse spaces, accents and doubled slashes.
        """
        scheme, keys, path, query = self._parts.group("scheme", "keys", "path", "query")
        if keys:
            keys = ":".join(quote(key, safe="%") for key in keys.removesuffix("@").split(":", 1)) + "@"
        steps = [step for step in path.split("/") if unquote(step) != "."]  # a store would write there, and not list it
        if ".." in map(unquote, steps):
            raise InputError(f"{self}: an address cannot lead upwards with `..`")
        path = quote(re.sub("/+", "/", "/".join(steps)), safe="%/@:", errors="surrogateescape")
        return f"{scheme}{keys or ''}{path}" + (f"?{query}" if query else "")

    def __str__(self) -> str:
        options = [option for option in self._parts["query"].split("&") if option.partition("=")[0] in _PUBLIC_OPTIONS]
        location = self._parts["scheme"] + self._parts["path"].rstrip("/")
        return f"{location}?{'&'.join(options)}" if options else location

    def __reduce__(self) -> tuple[type["Address"], tuple[str]]:
        return Address, (str(self),)  # a plan travels to the workers, which need no keys

    @property
    def name(self) -> str:
        """The last part of its path, fit to name a folder."""
        return re.sub(r"[^\w.-]", "_", self._parts["path"].rstrip("/").rpartition("/")[2]).strip(".") or "results"

    def with_suffix(self, suffix: str) -> "Address":
        """Append a suffix to the path. A bare bucket gets a folder instead, since the renamed one would not exist."""
        path = self._parts["path"].rstrip("/")
        path += suffix if "/" in path else f"/results{suffix}"
        return self._with_path(path)

    def __truediv__(self, name: str) -> "Address":
        return self._with_path(f"{self._parts['path'].rstrip('/')}/{name}")

    def _with_path(self, path: str) -> "Address":
        start, end = self._parts.span("path")
        return Address(self.uri[:start] + path + self.uri[end:])

    def without_keys(self, text: str) -> str:
        """Hide the keys in a message that may quote the address, or a part of it."""
        text = text.replace(self.uri, str(self)).replace(self.encoded, str(self))
        for key in (self._parts["keys"] or "").rstrip("@").split(":"):
            if len(key) > 3:
                text = text.replace(key, "***").replace(unquote(key), "***")
        return text


Place = Path | Address


def local_folder(place: Place) -> Path:
    """The folder that a run writes to. An address gets a new one each time, whose parent is named by the run's id.

    It lies in the cache, and is no temporary folder, as it may hold the only copy of some trials.
    """
    if isinstance(place, Path):
        return place
    digest = hashlib.sha256(str(place).encode(errors="replace")).hexdigest()[:16]
    return cache_folder().resolve() / "uploads" / digest / new_run_id() / place.name


def place_of(given: str | PathLike[str] | Address) -> Place:
    """What a user's name for some results stands for. Nothing is contacted."""
    if isinstance(given, Address):
        return given
    text = fspath(given)
    if text.startswith("file://"):
        parts = urlsplit(text.replace(os.sep, "/"))
        drive = f"/{parts.netloc}" if parts.netloc.endswith(":") else ""  # as in file://C:/results
        return Path(url2pathname(drive + parts.path))
    if _ADDRESS.fullmatch(text):
        return Address(text)
    with_one_slash = re.match(r"(s3|gs|gcs|abfss?|hdfs):[/\\]", text)
    if with_one_slash and not Path(text).exists():
        scheme = with_one_slash[1]
        raise InputError(f"an address starts with {scheme}://. Give it as a string: a Path drops one of the slashes.")
    return Path(text).expanduser()


def stands_for(folder: Path, address: str) -> None:
    (folder / _ADDRESS_FILE).write_bytes(os.fsencode(address))


def display_name(folder: Path) -> str:
    """What the user knows a folder as."""
    note = folder / _ADDRESS_FILE
    return os.fsdecode(note.read_bytes()) if note.exists() else str(folder)


def shown(text: str) -> str:
    """A command's argument or a config's value, without the keys of an address in it."""
    option, equals, value = text.partition("=") if text.startswith("--") else ("", "", text)
    return f"{option}{equals}{Address(value)}" if _ADDRESS.fullmatch(value) else text
