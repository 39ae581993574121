"""How far the run in a folder has got, for `bcp status`."""

import os
import platform
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import psutil
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ValidationError

from runner.results.definitions.manifest import Manifest
from runner.results.storage.files import replacing
from runner.results.storage.index import Index
from runner.results.storage.schema import FAILURES_FOLDER, KEY, TRIALS_FOLDER
from runner.results.storage.writer import has_writer

HEARTBEAT_FILE = ".heartbeat.json"
_SILENT_SECONDS = 30  # after which a run on another machine counts as ended


class Heartbeat(BaseModel):
    """What a run says of itself every few seconds."""

    host: str
    pid: int
    process_began: float
    time: float
    seconds_left: float | None = None
    has_ended: bool = False

    @classmethod
    def now(cls, seconds_left: float | None = None, has_ended: bool = False) -> Self:
        process = {"host": platform.node(), "pid": os.getpid(), "process_began": psutil.Process().create_time()}
        return cls(**process, time=time.time(), seconds_left=seconds_left, has_ended=has_ended)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        with suppress(OSError, ValidationError):
            return cls.model_validate_json(path.read_bytes())
        return None

    def save(self, folder: Path) -> None:
        with suppress(OSError), replacing(folder / HEARTBEAT_FILE) as file:  # no result depends on it
            file.write(self.model_dump_json().encode())

    @property
    def is_running(self) -> bool:
        if self.has_ended:
            return False
        if self.host != platform.node():
            return time.time() - self.time < _SILENT_SECONDS
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            return bool(abs(process.create_time() - self.process_began) < 2 and process.status() != "zombie")
        return False


class Status(NamedTuple):
    running: bool
    seconds_left: int | None
    labels: dict[str, dict[str, int]]  # each with its trials `planned`, `done` and `failed`


def folder_status(folder: Path) -> Status:
    heartbeat = Heartbeat.read(folder / HEARTBEAT_FILE)
    running = has_writer(folder)
    if running is None:
        running = bool(heartbeat and heartbeat.is_running)
    index = Index(folder)
    labels = count_trials(index.manifest, index.table(TRIALS_FOLDER, KEY), index.table(FAILURES_FOLDER, KEY))
    return Status(running, seconds_left([heartbeat] if running and heartbeat else []), labels)


def seconds_left(of_running: list[Heartbeat]) -> int | None:
    """The time until the last of these runs ends, or None if none can tell yet."""
    return max(
        (round(heartbeat.seconds_left) for heartbeat in of_running if heartbeat.seconds_left is not None), default=None
    )


def count_trials(manifest: Manifest, trials: pa.Table, failures: pa.Table) -> dict[str, dict[str, int]]:
    """Count each label's planned, done and failed trials, from the keys of the rows.

    Trials of earlier configs count as planned too, so that no label is over 100%.
    """
    done = trials.group_by(KEY).aggregate([])
    failed = failures
    if failures.num_rows:
        failed = failures.group_by(KEY).aggregate([]).join(done, KEY, join_type="left anti")
    if manifest.tuning:  # whose settings are all one label to the user
        planned = manifest.tuning.trials or manifest.tuning.race.budget
        return {manifest.tuning.race.label: {"planned": planned, "done": done.num_rows, "failed": failed.num_rows}}
    done_by_label = _by_label(done)
    failed_by_label = _by_label(failed)
    tried = pa.concat_tables([done.select(KEY), failed.select(KEY)])
    missing = Counter({label: n * len(manifest.planned_instances) for label, n in manifest.planned_trials.items()})
    missing.subtract(_by_label(_within_the_plan(tried, manifest)))
    return {
        label: {
            "planned": done_by_label[label] + failed_by_label[label] + missing[label],
            "done": done_by_label[label],
            "failed": failed_by_label[label],
        }
        for label in dict.fromkeys([*manifest.labels, *missing, *done_by_label, *failed_by_label])
    }


def _within_the_plan(keys: pa.Table, manifest: Manifest) -> pa.Table:
    labels = pa.array(list(manifest.planned_trials), pa.string())
    counts = pa.array(list(manifest.planned_trials.values()), pa.int64())
    last_trial = counts.take(pc.index_in(keys["algorithm"], labels))
    is_planned = pc.is_in(keys["instance"], pa.array(manifest.planned_instances, pa.string()))
    return keys.filter(pc.and_(is_planned, pc.less_equal(keys["trial"], last_trial)))


def _by_label(keys: pa.Table) -> Counter[str]:
    return Counter({row["values"]: row["counts"] for row in pc.value_counts(keys["algorithm"]).to_pylist()})
