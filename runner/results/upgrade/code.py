"""`code/` of formats 3 and 4. They kept the origin in the index, and a file from outside under its whole path."""

import hashlib
import posixpath
from typing import Any

from runner.results.definitions.code import Code, CodeFile, Origin, short_hash, with_slashes


def earlier_layout(index: dict[str, Any]) -> tuple[Origin, dict[str, str]] | None:
    """Tell where the files were read, and where each lies now. Returns None for an index of today's format."""
    if "folders" not in index:
        return None
    origin = Origin(files={name: file["origin"] for name, file in index["files"].items()}, folders=index["folders"])
    listed = Code({name: CodeFile(b"", 0, path) for name, path in origin.files.items()}, ())
    places = {name: str(listed.place(name)) for name in listed.files}
    for name in listed.paths_outside:
        path = origin.files[name]
        places[name] = "outside" + posixpath.normpath(with_slashes(path, path)).replace(":", "")
    return origin, places


def earlier_digest(code: Code) -> str:
    files = sorted(
        (name, hashlib.sha256(file.content).digest(), file.mode, file.origin) for name, file in code.files.items()
    )
    return short_hash((files, code.folders, code.pickle_digests))
