"""Reading and writing `experiment.json`.

That file may be stale: a kill may have come before it was saved, or an old copy may have replaced it. So each run and
each withdrawal also leaves a record under a name of its own, and a reader adds those that the manifest does not know.
"""

import json
import re
from contextlib import suppress
from functools import reduce
from pathlib import Path

from pydantic import ValidationError

from bcp import InputError
from runner.results.definitions.manifest import RUN_ID, Manifest, Run
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.storage.files import patiently, replacing
from runner.results.storage.schema import MANIFEST_FILE, RUNS_FOLDER, SET_ASIDE_FOLDER, WITHDRAWAL_FILE
from runner.results.upgrade.steps import upgraded_manifest, upgraded_withdrawal


class DamagedManifest(InputError):
    """The bytes of an `experiment.json` are wrong."""


def write_manifest(manifest: Manifest, folder: Path) -> None:
    with replacing(folder / MANIFEST_FILE) as file:
        file.write(manifest.model_dump_json(indent=1).encode())


def write_run(manifest: Manifest, folder: Path, run: Run) -> None:
    """Write `runs/ID.json`: the part of the manifest that is about this run."""
    labels = {label: record for label, record in manifest.labels.items() if record.run == run.id}
    instances = {name: manifest.instances[name] for name in run.instances}
    part = manifest.model_copy(update={"runs": [run], "labels": labels, "instances": instances, "withdrawals": []})
    (folder / RUNS_FOLDER).mkdir(exist_ok=True)
    with replacing(folder / RUNS_FOLDER / f"{run.id}.json") as file:
        file.write(part.model_dump_json(indent=1).encode())


def read_run(folder: Path, run_id: str) -> Manifest | None:
    path = folder / RUNS_FOLDER / f"{run_id}.json"
    with suppress(OSError, DamagedManifest):
        return parse_manifest(patiently(path.read_bytes), path)
    return None


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        content = patiently(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a results folder: {cause}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from error
    return brought_up_to_date(folder, parse_manifest(content, path))


def parse_manifest(content: bytes, path: Path) -> Manifest:
    """Turn a manifest of any format into today's. Raises DamagedManifest."""
    try:
        return Manifest.model_validate(upgraded_manifest(json.loads(content), path))
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise DamagedManifest(f"{path} is damaged ({cause}). The trials beside it still open with pandas.") from error


def brought_up_to_date(folder: Path, manifest: Manifest) -> Manifest:
    """Add the runs and the withdrawals that the manifest does not know."""
    unknown = {path.stem for path in folder.glob(f"{RUNS_FOLDER}/*.json")} - {run.id for run in manifest.runs}
    of_runs = filter(None, (read_run(folder, run_id) for run_id in unknown if re.fullmatch(RUN_ID, run_id)))
    by_age = sorted([manifest, *of_runs], key=lambda known: max((run.id for run in known.runs), default=""))
    manifest = reduce(_followed_by, by_age)
    for withdrawal in withdrawals_in(folder).values():
        manifest.withdraw(withdrawal)
    return manifest


def _followed_by(older: Manifest, newer: Manifest) -> Manifest:
    for label, record in older.labels.items():
        record.planned_trials = None
        if label in newer.labels:
            newer.labels[label].code_folders = record.code_folders | newer.labels[label].code_folders
    newer.labels = older.labels | newer.labels
    newer.instances = older.instances | newer.instances
    newer.runs = older.runs + newer.runs
    newer.withdrawals = older.withdrawals + newer.withdrawals
    return newer


def withdrawals_in(folder: Path) -> dict[Path, Withdrawal]:
    """Read the records in `set_aside/`, by folder and oldest first. The manifest has a copy of a damaged one."""
    found = {}
    for path in folder.glob(f"{SET_ASIDE_FOLDER}/[!.]*/{WITHDRAWAL_FILE}"):
        with suppress(OSError, ValueError, TypeError, KeyError):
            found[path.parent] = Withdrawal.model_validate(upgraded_withdrawal(json.loads(path.read_bytes())))
    return dict(sorted(found.items(), key=lambda item: item[1].number))
