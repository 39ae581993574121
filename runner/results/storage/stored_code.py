"""A user's solver as `code/` keeps it. Nothing here runs it.

A results folder may go to a blind review, so it does not say where the files were: such paths hold the author's name.
This machine's cache does, so that a solver that runs from the folder still finds the data files beside its original.
"""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bcp import InputError
from bcp.library import cache_folder
from runner.results.definitions.code import Code, CodeFile, Origin, short_hash
from runner.results.storage.files import patiently, replacing
from runner.results.storage.schema import CODE_FOLDER
from runner.results.upgrade.code import earlier_digest, earlier_layout

_INDEX = "index.json"
_FILES = "files"


def _origin_file(key: str) -> Path:
    return cache_folder() / "origins" / f"{short_hash(key)}.json"


def known_origin(key: str) -> Origin | None:
    """Look up where some code was read. Returns None unless this machine has stored that code."""
    with suppress(OSError, ValueError):
        return Origin(**json.loads(_origin_file(key).read_bytes()))
    return None


def remember_origin(code: Code, config: Path | None) -> None:
    """Note in the cache where the code was read. If that fails, the stored code runs as on another machine."""
    known = known_origin(code.origin_key)
    origin = code.origin
    if config:
        origin.config = str(config.absolute())
    elif known:
        origin.config = known.config
    if code.unknown_origin or origin == known:
        return
    path = _origin_file(code.origin_key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(origin.model_dump()).encode())


def save_code(results: Path, code: Code) -> None:
    """Write `code/DIGEST/`, which appears whole or not at all."""
    folder = results / CODE_FOLDER / code.digest
    if folder.exists():
        return
    draft = folder.with_name(f".{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    code.copy_to(draft / _FILES)
    for name, content in code.pickles.items():
        (draft / f"{name}.pickle").write_bytes(content)
    files = {name: {"mode": file.mode, "place": str(code.place(name))} for name, file in code.files.items()}
    index = {"files": files, "origin": code.origin_key, "pickles": list(code.pickles), "python": code.python}
    (draft / _INDEX).write_text(json.dumps(index, indent=1))
    patiently(lambda: draft.rename(folder))


def read_code(results: Path, digest: str) -> Code:
    folder = results / CODE_FOLDER / digest
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        earlier = earlier_layout(index)
        code = _code_from(folder, index, *earlier) if earlier else _read(folder, index)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the code in {folder} cannot be read: {error}") from error
    if digest != (earlier_digest(code) if earlier else code.digest):
        raise InputError(f"the code in {folder} was edited or damaged after it was stored")
    return code


def _read(folder: Path, index: dict[str, Any]) -> Code:
    places = {name: file["place"] for name, file in index["files"].items()}
    origin = known_origin(index["origin"])
    if origin:
        return _code_from(folder, index, origin, places)
    nowhere = _origin_file(index["origin"]).with_suffix(".unknown")
    stand_in = Origin(files={name: str(nowhere / place) for name, place in places.items()}, folders=(str(nowhere),))
    return replace(_code_from(folder, index, stand_in, places), unknown_origin=index["origin"])


def _code_from(folder: Path, index: dict[str, Any], origin: Origin, places: dict[str, str]) -> Code:
    files = {
        name: CodeFile((folder / _FILES / places[name]).read_bytes(), file["mode"], origin.files[name])
        for name, file in index["files"].items()
    }
    pickles = {name: (folder / f"{name}.pickle").read_bytes() for name in index["pickles"]}
    return Code(files, origin.folders, pickles, index["python"], reusable=False)
