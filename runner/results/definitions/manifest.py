"""`experiment.json`: what the folder's trials are trials of, and the runs that made them."""

import os
import platform
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from pydantic import BaseModel, Field, ValidationError

import bcp
from runner.results.definitions.identity import Identity
from runner.results.storage.files import check_version, patiently, replacing
from runner.results.storage.schema import FORMAT_VERSION, MANIFEST_FILE, SET_ASIDE_FOLDER, WITHDRAWAL_FILE


class InstanceInfo(BaseModel):
    fingerprint: str
    m: int
    n: int
    known_optimum: float | None = None
    lower_bound: float | None = None  # computed once, after the trials; theirs may be higher
    left_out: list[str] = Field(default_factory=list)  # of the file that it was read from
    failure_cost: float | None = None  # single cards for all demands, which no order exceeds; from version 3


class Run(BaseModel):
    """One start of `bcp-run`. A run that was killed has no figures."""

    started: str
    config: dict[str, Any]
    versions: dict[str, str]
    hardware: dict[str, Any]  # by host
    labels: list[str] | None = None  # those that had trials to run; unknown in version 1
    trials: int | None = None
    seconds: float | None = None
    share_in_trials: float | None = None  # of the workers' time, from the first batch of each
    failures: list[str] = Field(default_factory=list)


class LabelFindings(BaseModel):
    """What was seen of a user's solver while it ran."""

    repeats: bool | None = None  # whether a trial gave the same result again; None if that was not tried
    counts_evaluations: bool = False  # whether a program printed `evaluations N`
    warnings: dict[str, str] = Field(default_factory=dict)  # by kind; each is a sentence for the report


class StoredLabel(BaseModel):
    """What it takes, beside its definition, to run a label again from the folder alone."""

    parameters: dict[str, Any]
    rules: dict[str, Any]
    evaluator: str
    code: str | None = None  # the name of its folder in `code/`
    load_error: str | None = None  # in place of code that could not be loaded
    fingerprint_format: int = 3  # the format version whose way of taking fingerprints the label's latest one has


class Withdrawal(BaseModel):
    """What one `--redo`, `--redo-disturbed` or `bcp drop` has set aside: whole labels, or single trials.

    Each row has a `generation`: the number of the last withdrawal that its run knew of. A withdrawal takes only rows
    of earlier generations. So the trials that replace them count, and an old row that turns up later does not.
    """

    number: int
    labels: list[str] = Field(default_factory=list)
    trials: dict[str, dict[str, list[int]]] = Field(default_factory=dict)  # their numbers, by label and instance
    is_redo: bool = False  # whether its labels are to run again

    def covers(self, instance: str, label: str, trial: int) -> bool:
        return label in self.labels or trial in self.trials.get(label, {}).get(instance, ())


# The fields of a manifest that have an entry for each label.
BY_LABEL = "algorithms", "defaults", "code", "entries", "titles", "conduct"


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    name: str
    seed: int
    stand_in_cause: str | None = None
    planned_trials: dict[str, int] = Field(default_factory=dict)  # for each instance, by label
    planned_instances: list[str] = Field(default_factory=list)  # of the last config; the folder may hold more
    instances: dict[str, InstanceInfo] = Field(default_factory=dict)
    algorithms: dict[str, dict[str, Any]] = Field(default_factory=dict)
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)  # of each label's parameters
    code: dict[str, list[str]] = Field(default_factory=dict)  # by label: fingerprints that count as the same code
    entries: dict[str, StoredLabel] = Field(default_factory=dict)  # by label
    program_outputs: list[str] = Field(default_factory=list)  # files that a command names, and its program writes
    titles: dict[str, str] = Field(default_factory=dict)  # by label, for print
    conduct: dict[str, LabelFindings] = Field(default_factory=dict)  # by label
    comparisons: dict[str, dict[str, Any]] = Field(default_factory=dict)
    runs: list[Run] = Field(default_factory=list)
    same_code: dict[str, str] = Field(default_factory=dict)  # a fingerprint -> the one that the same code had before
    withdrawals: list[Withdrawal] = Field(default_factory=list)
    redoing: list[str] = Field(default_factory=list)  # the labels whose `--redo` has not yet run to its end

    @property
    def generation(self) -> int:
        """Of the rows that a run would add now."""
        return max((withdrawal.number for withdrawal in self.withdrawals), default=0)

    def withdraw(self, withdrawal: Withdrawal) -> None:
        """Take note of it, unless that has been done."""
        if withdrawal in self.withdrawals:
            return
        self.withdrawals.append(withdrawal)
        self.forget(withdrawal.labels)
        if withdrawal.is_redo:
            self.redoing += withdrawal.labels

    def forget(self, labels: Collection[str]) -> None:
        """Remove all that is said of these labels."""
        for name in (*BY_LABEL, "planned_trials"):
            setattr(self, name, {label: value for label, value in getattr(self, name).items() if label not in labels})
        self.redoing = [label for label in self.redoing if label not in labels]
        for run in self.runs:
            run.labels = run.labels and [label for label in run.labels if label not in labels]
        for title, comparison in list(self.comparisons.items()):
            comparison["algorithms"] = [label for label in comparison["algorithms"] if label not in labels]
            if comparison.get("control") in labels:
                comparison["control"] = None
            if not comparison["algorithms"]:
                del self.comparisons[title]

    def identity(self, label: str) -> Identity:
        return Identity(self.algorithms.get(label, {}), self.defaults.get(label, {}), tuple(self.code.get(label, ())))

    def code_version(self, fingerprint: str) -> str:
        """The first fingerprint that this very code had. One changes with no edit, as when a file proves an output."""
        while fingerprint in self.same_code:
            fingerprint = self.same_code[fingerprint]
        return fingerprint

    def note_same_code(self, label: str, fingerprint: str, earlier: str) -> None:
        if fingerprint not in self.code[label]:
            self.code[label].append(fingerprint)
            if self.code_version(earlier) != fingerprint:
                self.same_code[fingerprint] = earlier

    def cpus(self, label: str, hosts: set[str]) -> set[str]:
        """The CPUs that these hosts had in the runs of this label."""
        runs = [run for run in self.runs if run.trials != 0 and (run.labels is None or label in run.labels)]
        return {str(run.hardware[host].get("cpu")) for run in runs for host in hosts & run.hardware.keys()}

    def save(self, folder: Path) -> None:
        self.format_version = FORMAT_VERSION
        with replacing(folder / MANIFEST_FILE) as file:
            file.write(self.model_dump_json(indent=1).encode())


class DamagedManifest(bcp.InputError):
    """Its bytes are wrong."""


def read_manifest(folder: Path) -> Manifest:
    """A withdrawal holds from the moment that its folder is in `set_aside/`, even if the manifest was not saved."""
    manifest = _as_saved(folder)
    for withdrawal in withdrawals_in(folder):
        manifest.withdraw(withdrawal)
    return manifest


def withdrawals_in(folder: Path) -> list[Withdrawal]:
    """Oldest first. One that cannot be read is left out, since the manifest has a copy."""
    found = []
    for path in folder.glob(f"{SET_ASIDE_FOLDER}/[0-9]*/{WITHDRAWAL_FILE}"):
        with suppress(OSError, ValidationError):
            found.append(Withdrawal.model_validate_json(path.read_bytes()))
    return sorted(found, key=lambda withdrawal: withdrawal.number)


def _as_saved(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        text = patiently(path.read_bytes)
        if stated := re.search(rb'"format_version":\s*(\d+)', text):
            check_version(int(stated[1]), path)
        return Manifest.model_validate_json(text)
    except (FileNotFoundError, NotADirectoryError):
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise bcp.InputError(f"{folder} is not a results folder: {cause}") from None
    except OSError as error:
        raise bcp.InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise DamagedManifest(f"{path} is damaged ({cause}). The trials beside it still open with pandas.") from None


def new_run(config: dict[str, Any], labels: list[str] | None = None) -> Run:
    versions = {name: version(name) for name in ("ray", "numba", "numpy", "pyarrow")}
    return Run(
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        config=config,
        labels=labels,
        versions={"band-collocation": bcp.__version__, "python": platform.python_version(), **versions},
        hardware={platform.node(): describe_hardware()},
    )


def describe_hardware() -> dict[str, Any]:
    linux = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", linux.read_text()) if linux.exists() else None
    return {
        "cpu": model[1] if model else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
        "system": platform.platform(),
    }
