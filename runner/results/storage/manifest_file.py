"""Reading and writing `experiment.json`, and the records in `set_aside/` that it may not know yet."""

import json
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from bcp import InputError
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.storage.files import patiently, replacing
from runner.results.storage.schema import MANIFEST_FILE, SET_ASIDE_FOLDER, WITHDRAWAL_FILE
from runner.results.upgrade.steps import upgraded_manifest


class DamagedManifest(InputError):
    """The bytes of an `experiment.json` are wrong."""


def write_manifest(manifest: Manifest, folder: Path) -> None:
    with replacing(folder / MANIFEST_FILE) as file:
        file.write(manifest.model_dump_json(indent=1).encode())


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        content = patiently(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a results folder: {cause}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from error
    return with_withdrawals_of(folder, parse_manifest(content, path))


def parse_manifest(content: bytes, path: Path) -> Manifest:
    """Turn a manifest of any format into today's. Raises DamagedManifest."""
    try:
        return Manifest.model_validate(upgraded_manifest(json.loads(content), path))
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise DamagedManifest(f"{path} is damaged ({cause}). The trials beside it still open with pandas.") from error


def with_withdrawals_of(folder: Path, manifest: Manifest) -> Manifest:
    """A withdrawal holds from the moment that its folder is in `set_aside/`, even if no saved manifest has it."""
    for withdrawal in withdrawals_in(folder):
        manifest.withdraw(withdrawal)
    return manifest


def withdrawals_in(folder: Path) -> list[Withdrawal]:
    """Read the records in `set_aside/`, oldest first. A damaged one is left out, since the manifest has a copy."""
    found = []
    for path in folder.glob(f"{SET_ASIDE_FOLDER}/[0-9]*/{WITHDRAWAL_FILE}"):
        with suppress(OSError, ValidationError):
            found.append(Withdrawal.model_validate_json(path.read_bytes()))
    return sorted(found, key=lambda withdrawal: withdrawal.number)
